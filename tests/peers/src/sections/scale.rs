//! Ten editions of the mail beside one. Both are read from mboxes by `sealdex add`.

use std::path::{Path, PathBuf};
use std::sync::Arc;
use std::sync::atomic::{AtomicU64, Ordering::Relaxed};

use anyhow::{Result, bail, ensure};
use sealdex::{Collection, Document, Options, Query, internals};

use crate::bench::Bench;
use crate::generate::{RARE, write_edition};
use crate::programs::{Usage, watch};
use crate::report::{Amount, Column, Table};
use crate::systems::client::{self, Client};
use crate::systems::cluster::Cluster;
use crate::systems::wait;
use crate::timing::Times;

const EDITIONS: u8 = 10;

/// The folder of all editions, and the mbox of the first.
fn editions(bench: &Bench) -> Result<(PathBuf, PathBuf)> {
    let mbox = |dir: &Path, edition| dir.join(format!("{edition}.mbox"));
    let dir = bench.kept("editions", |dir| {
        (0..EDITIONS)
            .try_for_each(|edition| write_edition(&bench.mail, edition, &mbox(dir, edition)))
    })?;
    Ok((dir.clone(), mbox(&dir, 0)))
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
    let record = |row: &str, few: Amount, many: Amount| {
        bench.report.record(Table::Scale, row, Column::OneEdition, few);
        bench.report.record(Table::Scale, row, Column::TenEditions, many);
    };
    let (all, first) = editions(bench)?;
    let dirs = [bench.scratch()?, bench.scratch()?];
    let [small, large] = dirs.each_ref().map(|dir| Client::local(dir.path()));
    let once = add(bench, &small, &first, &[])?;
    let tenfold = add(bench, &large, &all, &[])?;
    let collections = [small.open()?, large.open()?];
    let [few, many] = collections.each_ref().map(|one| internals::shapes(one).swap_remove(0));
    ensure!(many.documents == few.documents * u32::from(EDITIONS), "some messages were lost");
    record("Messages", Amount::Count(few.documents.into()), Amount::Count(many.documents.into()));
    record("Distinct terms", Amount::Count(few.words), Amount::Count(many.words));

    // A word of the headers is in every edition, and so is no longer rare.
    let mut rare = Vec::new();
    for query in client::queries(&bench.mail.words(1..=RARE, 400))? {
        let [few, many] = collections.each_ref().map(|one| wait(one.count(&query)));
        let (few, many) = (few?, many?);
        ensure!(few > 0 && many >= few, "a rare word was lost");
        rare.extend((many == few).then_some(query));
    }
    let Some(word) = rare.first() else { bail!("the mail has no rare word") };
    let [few, many] = collections
        .each_ref()
        .map(|one| Times::of_each(&rare, 10, |query| Ok(wait(one.ids(query, ..))?)));
    record("List the ids of a rare word", few?.median().into(), many?.median().into());

    let few = cold_traffic(bench, &small, word)?;
    let many = cold_traffic(bench, &large, word)?;
    for (place, what) in ["count a rare word", "add one message"].into_iter().enumerate() {
        record(&format!("Bytes moved to {what}, with no state"), few[place], many[place]);
    }

    // The time of one edition is no figure of its own: the section `add` has that.
    let growth = Amount::Ratio(tenfold.time.div_duration_f64(once.time));
    let row = "One add, as a multiple of one edition's";
    bench.report.record(Table::Scale, row, Column::TenEditions, growth);
    record_usage(bench, Column::TenEditions, tenfold, merge(bench, &large, &[])?);
    Ok(())
}

fn record_usage(bench: &Bench, column: Column, added: Usage, merged: Usage) {
    let record = |row, amount: Amount| bench.report.record(Table::Scale, row, column, amount);
    record("One add, from mboxes", added.time.into());
    record("The client's peak memory in that add", Amount::Bytes(added.peak));
    record("A merge of everything", merged.time.into());
    record("The client's peak memory in that merge", Amount::Bytes(merged.peak));
}

/// The bytes that a new device sends and receives to count `word`, and to add a message.
fn cold_traffic(bench: &Bench, client: &Client, word: &Query) -> Result<[Amount; 2]> {
    let moved = |work: &dyn Fn(Collection) -> Result<()>| {
        let (total, state) = (Arc::new(AtomicU64::new(0)), bench.scratch()?);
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
    Ok([count, add])
}

pub fn on_cluster(bench: &Bench) -> Result<()> {
    let (all, _) = editions(bench)?;
    let cluster = Cluster::up(bench)?;
    let dir = bench.scratch()?;
    let client = Client::remote(dir.path(), &cluster, "large")?;
    let nodes = cluster.nodes()?;
    let added = add(bench, &client, &all, &nodes)?;
    let merged = merge(bench, &client, &nodes)?;
    record_usage(bench, Column::TenOnThreeNodes, added, merged);
    let peak = Amount::Bytes(added.server_peak.max(merged.server_peak));
    let row = "A node's peak memory, besides mapped files";
    bench.report.record(Table::Scale, row, Column::TenOnThreeNodes, peak);
    Ok(())
}
