//! Ten editions of the mail beside one. Both are read from mboxes by `sealdex add`.

use std::path::{Path, PathBuf};
use std::sync::Arc;
use std::sync::atomic::{AtomicU64, Ordering::Relaxed};

use anyhow::{Result, bail, ensure};
use sealdex::{Collection, Document, Options, Query, internals};

use crate::bench::Bench;
use crate::generate::{RARE, write_edition};
use crate::programs::{Usage, watch};
use crate::queries::{COMMONEST_PHRASE, WORD};
use crate::report::{Amount, Column, Table};
use crate::systems::client::{self, Client};
use crate::systems::cluster::Cluster;
use crate::systems::wait;
use crate::timing::Times;

const EDITIONS: u8 = 10;

/// The folder with an mbox for each edition.
fn editions(bench: &Bench) -> Result<PathBuf> {
    bench.kept("editions", |dir| {
        (0..EDITIONS)
            .try_for_each(|edition| write_edition(&bench.mail, edition, &mbox(dir, edition)))
    })
}

fn mbox(dir: &Path, edition: u8) -> PathBuf {
    dir.join(format!("{edition}.mbox"))
}

fn add(bench: &Bench, client: &Client, path: &Path, nodes: &[u32]) -> Result<Usage> {
    client.create()?;
    watch(client.command(bench.programs()?).arg("add").arg(path), nodes)
}

/// Merges the one large index with a small one, which rebuilds it.
fn merge(bench: &Bench, client: &Client, nodes: &[u32]) -> Result<Usage> {
    let collection = client.open()?;
    wait(collection.add([Document::text("one more")]))?;
    let usage = watch(client.command(bench.programs()?).arg("compact"), nodes)?;
    ensure!(wait(collection.status())?.indexes.len() == 1, "compact left several indexes");
    Ok(usage)
}

pub fn local(bench: &Bench) -> Result<()> {
    let all = editions(bench)?;
    let small_dir = bench.scratch()?;
    let large_dir = bench.scratch()?;
    let small = Client::local(small_dir.path());
    let large = Client::local(large_dir.path());
    let once = add(bench, &small, &mbox(&all, 0), &[])?;
    let tenfold = add(bench, &large, &all, &[])?;

    let one = small.open()?;
    let ten = large.open()?;
    compare_sizes(bench, &one, &ten)?;
    let rare = words_rare_in_both(bench, &one, &ten)?;
    let Some(word) = rare.first() else { bail!("the mail has no rare word") };
    let list_ids = |collection: &Collection| -> Result<Amount> {
        let times = Times::of_each(&rare, 10, |query| Ok(wait(collection.ids(query, ..))?))?;
        Ok(times.median().into())
    };
    record_both(bench, "List the ids of a rare word", list_ids(&one)?, list_ids(&ten)?);

    let few = cold_traffic(bench, &small, word)?;
    let many = cold_traffic(bench, &large, word)?;
    record_both(bench, "Bytes moved to count a rare word, with no state", few.count, many.count);
    record_both(bench, "Bytes moved to add one message, with no state", few.add, many.add);

    // The time of one edition is no figure of its own: the section `add` has that.
    let growth = Amount::Ratio(tenfold.time.div_duration_f64(once.time));
    let row = "One add, as a multiple of one edition's";
    bench.report.record(Table::Scale, row, Column::TenEditions, growth);
    record_usage(bench, Column::TenEditions, tenfold, merge(bench, &large, &[])?);
    record_searches(bench, Column::TenEditions, &large)?;
    record_reindex(bench, Column::TenEditions, &large)?;
    Ok(())
}

fn compare_sizes(bench: &Bench, one: &Collection, ten: &Collection) -> Result<()> {
    // One add has made one index in each.
    let few = internals::shapes(one).swap_remove(0);
    let many = internals::shapes(ten).swap_remove(0);
    ensure!(many.documents == few.documents * u32::from(EDITIONS), "some messages were lost");
    let messages = |count: u32| Amount::Count(count.into());
    record_both(bench, "Messages", messages(few.documents), messages(many.documents));
    record_both(bench, "Distinct terms", Amount::Count(few.terms), Amount::Count(many.terms));
    Ok(())
}

/// Queries for rare words that have as many matches in ten editions as in one. A word of the
/// headers is not respelled, so it is in every edition and is left out.
fn words_rare_in_both(bench: &Bench, one: &Collection, ten: &Collection) -> Result<Vec<Query>> {
    let mut rare = Vec::new();
    for query in client::queries(&bench.mail.words(1..=RARE, 400))? {
        let few = wait(one.count(&query))?;
        let many = wait(ten.count(&query))?;
        ensure!(few > 0 && many >= few, "a rare word was lost");
        if many == few {
            rare.push(query);
        }
    }
    Ok(rare)
}

fn record_both(bench: &Bench, row: &str, one_edition: Amount, ten_editions: Amount) {
    bench.report.record(Table::Scale, row, Column::OneEdition, one_edition);
    bench.report.record(Table::Scale, row, Column::TenEditions, ten_editions);
}

fn record_usage(bench: &Bench, column: Column, added: Usage, merged: Usage) {
    let record = |row, amount: Amount| bench.report.record(Table::Scale, row, column, amount);
    record("One add, from mboxes", added.time.into());
    record("The client's peak memory in that add", Amount::Bytes(added.peak));
    record("A merge of everything", merged.time.into());
    record("The client's peak memory in that merge", Amount::Bytes(merged.peak));
}

/// Lists first pages on a new device, which has to fetch all that they need.
fn record_searches(bench: &Bench, column: Column, client: &Client) -> Result<()> {
    let collection = client.open()?;
    for query in [WORD, COMMONEST_PHRASE] {
        if wait(collection.ids(&Query::parse(query)?, ..1))?.is_empty() {
            eprintln!("this mail lacks {query}, so its rows are left out");
            continue;
        }
        let state = bench.scratch()?;
        let mut search = client.command(bench.programs()?);
        search.env("SEALDEX_STATE_DIR", state.path()).args(["search", query, "--limit=20"]);
        let usage = watch(&mut search, &[])?;
        let record = |row: &str, amount| bench.report.record(Table::Scale, row, column, amount);
        record(&format!("Newest 20 of `{query}`, with no state"), usage.time.into());
        record(&format!("The client's peak memory for `{query}`"), Amount::Bytes(usage.peak));
    }
    Ok(())
}

fn record_reindex(bench: &Bench, column: Column, client: &Client) -> Result<()> {
    let programs = bench.programs()?;
    if !programs.has_command("reindex")? {
        return Ok(());
    }
    let word = Query::parse(WORD)?;
    let counts = || {
        let collection = client.open()?;
        anyhow::Ok((wait(collection.status())?.documents, wait(collection.count(&word))?))
    };
    let before = counts()?;
    let usage = watch(client.command(programs).args(["reindex", "--yes"]), &[])?;
    ensure!(counts()? == before, "reindex changed the documents, or the matches of {WORD}");

    let record = |row, amount: Amount| bench.report.record(Table::Scale, row, column, amount);
    record("A reindex", usage.time.into());
    record("The client's peak memory in that reindex", Amount::Bytes(usage.peak));
    Ok(())
}

/// The bytes that a new device sends and receives.
struct ColdTraffic {
    /// To count one word.
    count: Amount,
    /// To add one message.
    add: Amount,
}

fn cold_traffic(bench: &Bench, client: &Client, word: &Query) -> Result<ColdTraffic> {
    let moved = |work: &dyn Fn(Collection) -> Result<()>| {
        let total = Arc::new(AtomicU64::new(0));
        let state = bench.scratch()?;
        let sum = total.clone();
        let store = internals::tapped(&client.store, move |request, response| {
            let bytes = internals::message_bytes(request) + internals::message_bytes(response);
            sum.fetch_add(bytes, Relaxed);
        });
        work(client.open_with(&store, Options::default().state_dir(state.path()))?)?;
        anyhow::Ok(Amount::Bytes(total.load(Relaxed)))
    };
    let count = moved(&|collection| Ok(wait(collection.count(word)).map(drop)?))?;
    let add = moved(&|collection| {
        let message = [b"X-Edition: new\n", bench.mail.messages[0].bytes()].concat();
        let changes = wait(collection.add([Document::mail(message)]))?;
        ensure!(changes.added == 1 && changes.merged_orders.is_empty(), "the add caused a merge");
        Ok(())
    })?;
    Ok(ColdTraffic { count, add })
}

pub fn on_cluster(bench: &Bench) -> Result<()> {
    let all = editions(bench)?;
    let cluster = Cluster::up(bench)?;
    let dir = bench.scratch()?;
    let client = Client::remote(dir.path(), &cluster, "large")?;
    let nodes = cluster.nodes()?;
    let added = add(bench, &client, &all, &nodes)?;
    let merged = merge(bench, &client, &nodes)?;
    record_usage(bench, Column::TenOnThreeNodes, added, merged);
    record_searches(bench, Column::TenOnThreeNodes, &client)?;
    record_reindex(bench, Column::TenOnThreeNodes, &client)?;
    let peak = Amount::Bytes(added.server_peak.max(merged.server_peak));
    let row = "A node's peak memory, besides mapped files";
    bench.report.record(Table::Scale, row, Column::TenOnThreeNodes, peak);
    Ok(())
}
