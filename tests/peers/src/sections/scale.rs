//! Ten editions of the mail beside one. Both are read from mboxes by `sealdex add`.

use std::path::{Path, PathBuf};
use std::sync::Arc;
use std::sync::atomic::{AtomicU64, Ordering::Relaxed};

use anyhow::{Result, bail, ensure};
use sealdex::{Collection, Document, Options, Query, internals};

use crate::bench::Bench;
use crate::generate::{RARE, write_edition};
use crate::programs::{Usage, watch};
use crate::report::{Amount, Target};
use crate::systems::client::{self, Client};
use crate::systems::cluster::Cluster;
use crate::systems::wait;
use crate::timing::Times;

const EDITIONS: u8 = 10;
const BESIDE: &str = "the mail itself";
const CLIENT_MEMORY: u64 = 512 << 20;
const NODE_MEMORY: u64 = 256 << 20;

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
    let (report, (all, first)) = (&bench.report, editions(bench)?);
    let dirs = [bench.scratch()?, bench.scratch()?];
    let [small, large] = dirs.each_ref().map(|dir| Client::local(dir.path()));
    let (once, tenfold) = (add(bench, &small, &first, &[])?, add(bench, &large, &all, &[])?);
    let collections = [small.open()?, large.open()?];
    let [few, many] = collections.each_ref().map(|one| internals::shapes(one).swap_remove(0));
    ensure!(many.documents == few.documents * u32::from(EDITIONS), "some messages were lost");
    for (what, many, few) in [
        ("messages", many.documents.into(), few.documents.into()),
        ("distinct terms", many.words, few.words),
    ] {
        let what = format!("Ten times the mail: {what}");
        report.ratio(&what, Amount::Count(many), (BESIDE, Amount::Count(few)), Target::None);
    }
    let what = "Ten times the mail: one add";
    report.ratio(what, tenfold.time, (BESIDE, once.time), Target::AtMost(12.0));
    report.under("Ten times the mail: the client's peak in that add", tenfold.peak, CLIENT_MEMORY);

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
        .map(|collection| Times::of_each(&rare, 10, |query| client::list(collection, query)));
    let what = "Ten times the mail: a search for a rare word";
    report.ratio(what, many?.median(), (BESIDE, few?.median()), Target::AtMost(2.0));

    let (few, many) = (cold_traffic(bench, &small, word)?, cold_traffic(bench, &large, word)?);
    for (place, what) in ["count a rare word", "add one message"].into_iter().enumerate() {
        let what = format!("Ten times the mail: bytes moved to {what}, with no state");
        report.ratio(&what, many[place], (BESIDE, few[place]), Target::AtMost(2.0));
    }

    let merged = merge(bench, &large, &[])?;
    report.figure("Ten times the mail: a merge of everything", merged.time);
    report.under("Ten times the mail: the client's peak in that merge", merged.peak, CLIENT_MEMORY);
    Ok(())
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
    const WHAT: &str = "Ten times the mail, three nodes";
    let (report, (all, _)) = (&bench.report, editions(bench)?);
    let (cluster, dir) = (Cluster::up(bench)?, bench.scratch()?);
    let (client, nodes) = (Client::remote(dir.path(), &cluster, "large")?, cluster.nodes()?);
    let (added, merged) = (add(bench, &client, &all, &nodes)?, merge(bench, &client, &nodes)?);
    report.figure(&format!("{WHAT}: one add"), added.time);
    report.figure(&format!("{WHAT}: a merge of everything"), merged.time);
    report.under(&format!("{WHAT}: the client's peak"), added.peak.max(merged.peak), CLIENT_MEMORY);
    let node = added.server_peak.max(merged.server_peak);
    report.under(&format!("{WHAT}: a node's peak besides mapped files"), node, NODE_MEMORY);
    Ok(())
}
