//! One add of everything, from the files to a durable index.

use std::path::Path;
use std::time::Duration;

use anyhow::Result;

use crate::Peer;
use crate::bench::{Bench, folder_bytes};
use crate::report::{Amount, Target};
use crate::systems::client::{self, Client};
use crate::systems::notmuch::Notmuch;
use crate::systems::{cores, findex, tantivy, wait};
use crate::timing::{Times, time};

const WHAT: &str = "One add of everything, local";
/// Enough that no thread writes more than one segment of Enron's largest department.
const TANTIVY_BUDGET: usize = 256 << 20;

pub fn run(bench: &Bench) -> Result<()> {
    let Bench { mail, report, .. } = bench;
    let words = mail.mixed_words();
    let (mut ours, mut theirs) = (Times::default(), Times::default());
    // They take turns, so that a change in the machine's load reaches both.
    for run in 1..=bench.runs {
        let dir = bench.scratch()?;
        ours.0.push(add_everything(bench, dir.path())?);
        if run == bench.runs {
            client::check(&Client::local(dir.path()).open()?, mail, &words)?;
            report_size(bench, "one add", dir.path())?;
        }
        if bench.has(Peer::Tantivy) {
            let dir = bench.scratch()?;
            let settings = tantivy::Settings { threads: cores(), budget: TANTIVY_BUDGET };
            let mut writer = tantivy::Writer::create(dir.path(), settings)?;
            theirs.0.push(time(|| writer.add((0..).zip(mail.files())))?);
            writer.finish()?;
            tantivy::Reader::open(dir.path())?.check(&words)?;
        }
    }
    let ours = ours.median();
    bench.one_add.set(Some(ours));
    if bench.has(Peer::Tantivy) {
        report.ratio(WHAT, ours, ("Tantivy", theirs.median()), Target::AtMost(1.5));
    } else {
        report.figure(WHAT, ours);
    }
    if bench.has(Peer::Findex) {
        let findex = findex::Narrow::new();
        let theirs = time(|| findex.add((0..).zip(mail.files())))?;
        findex.check(&words)?;
        report.ratio(WHAT, ours, ("Findex in memory", theirs), Target::None);
    }
    if bench.has(Peer::Notmuch) {
        let theirs = bench.build("notmuch", |dir| {
            let took = time(|| Notmuch::create(dir, mail))?;
            Notmuch::open(dir).check(mail, &words).map(|()| took)
        })?;
        report.ratio(WHAT, ours, ("notmuch", theirs), Target::TimesAsFast(25.0));
    }
    Ok(())
}

/// Makes a collection in `dir`, and times one add of all the mail's files.
pub fn add_everything(bench: &Bench, dir: &Path) -> Result<Duration> {
    let collection = Client::local(dir).create()?;
    time(|| Ok(wait(collection.add(bench.mail.files()))?))
}

/// Reports the size of the local store in `dir`.
pub fn report_size(bench: &Bench, after: &str, dir: &Path) -> Result<()> {
    let status = wait(Client::local(dir).open()?.status())?;
    bench.report.ratio(
        &format!("Bytes of index a pair, after {after}"),
        Amount::Bytes(status.index_bytes),
        ("pairs", Amount::Count(status.pairs)),
        Target::AtMost(14.0),
    );
    bench.report.ratio(
        &format!("The whole store, after {after}"),
        Amount::Bytes(folder_bytes(&dir.join("store"))?),
        ("raw mail", Amount::Bytes(bench.mail.bytes)),
        Target::AtMost(1.5),
    );
    Ok(())
}
