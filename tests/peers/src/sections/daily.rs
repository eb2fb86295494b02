//! The paper's experiment: one durable add for each day, from raw messages in memory.

use std::path::{Path, PathBuf};
use std::time::Duration;

use anyhow::Result;

use super::add;
use crate::Peer;
use crate::bench::Bench;
use crate::mail::Mail;
use crate::report::Target;
use crate::systems::client::{self, Client};
use crate::systems::{cores, findex, tantivy};
use crate::timing::time;

const WHAT: &str = "Daily replay, local";
const SEALDEX: &str = "sealdex-daily";
const TANTIVY: &str = "tantivy-daily";
/// The least that Tantivy takes.
const TANTIVY_BUDGET: usize = 15_000_000;

pub fn run(bench: &Bench) -> Result<()> {
    let Bench { mail, report, .. } = bench;
    let words = mail.mixed_words();
    let batches = bench.build(SEALDEX, |dir| {
        let client = Client::local(dir);
        let batches = client.replay(mail)?;
        client::check(&client.open()?, mail, &words)?;
        add::report_size(bench, "the daily replay", dir).map(|()| batches)
    })?;
    let ours = batches.total();
    bench.daily.set(Some(ours));
    if bench.has(Peer::Tantivy) {
        // Each thread syncs a segment of its own, so one thread may well be faster.
        let many = replay_tantivy(mail, bench.scratch()?.path(), cores())?;
        let one = bench.build(TANTIVY, |dir| replay_tantivy(mail, dir, 1))?;
        eprintln!("Tantivy took {one:.2?} with one thread, and {many:.2?} with {}", cores());
        report.ratio(WHAT, ours, ("Tantivy", one.min(many)), Target::AtMost(1.0));
    } else {
        report.figure(WHAT, ours);
    }
    if bench.has(Peer::Findex) {
        let (findex, batches) = (findex::Narrow::new(), mail.batches());
        let theirs = time(|| batches.into_iter().try_for_each(|batch| findex.add(batch)))?;
        findex.check(&words)?;
        report.ratio(WHAT, ours, ("Findex in memory", theirs), Target::None);
    }
    let one_add = match bench.one_add.get() {
        Some(time) => time,
        None => add::add_everything(bench, bench.scratch()?.path())?,
    };
    let beside = ("one add of everything", one_add);
    report.ratio("The slowest daily batch", batches.slowest(), beside, Target::AtMost(2.0));
    report.figure("The median daily batch", batches.median());
    Ok(())
}

fn replay_tantivy(mail: &Mail, dir: &Path, threads: usize) -> Result<Duration> {
    let settings = tantivy::Settings { threads, budget: TANTIVY_BUDGET };
    let (mut writer, batches) = (tantivy::Writer::create(dir, settings)?, mail.batches());
    let took = time(|| batches.into_iter().try_for_each(|batch| writer.add(batch)))?;
    writer.finish()?;
    tantivy::Reader::open(dir)?.check(&mail.mixed_words())?;
    Ok(took)
}

/// The local collection as the daily replay leaves it.
pub fn client(bench: &Bench) -> Result<Client> {
    Ok(Client::local(&bench.kept(SEALDEX, |dir| Client::local(dir).replay(&bench.mail))?))
}

/// Tantivy's index as the daily replay leaves it.
pub fn tantivy_dir(bench: &Bench) -> Result<PathBuf> {
    bench.kept(TANTIVY, |dir| replay_tantivy(&bench.mail, dir, 1))
}
