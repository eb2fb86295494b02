//! One add of everything, from the files to a durable index.

use std::path::Path;
use std::time::Duration;

use anyhow::Result;

use crate::bench::{Bench, NOTMUCH, Peer, folder_bytes};
use crate::mail::Mail;
use crate::programs::output;
use crate::report::{Amount, Column, Table};
use crate::systems::client::{self, Client};
use crate::systems::notmuch::Notmuch;
use crate::systems::{cores, findex, tantivy, wait};
use crate::timing::{Times, time};

/// Enough that no thread writes more than one segment of Enron's largest department.
const TANTIVY_BUDGET: usize = 256 << 20;

pub fn run(bench: &Bench) -> Result<()> {
    let mail = &bench.mail;
    let words = mail.mixed_words();

    // The two alternate, so that a change in the machine's load reaches both.
    let mut sealdex_times = Times::default();
    let mut tantivy_times = Times::default();
    for run in 1..=bench.runs {
        let is_last = run == bench.runs;
        let dir = bench.scratch()?;
        let client = Client::local(dir.path());
        sealdex_times.0.push(time_sealdex(bench, &client)?);
        if is_last {
            client::check(&client.open()?, mail, &words)?;
            record(bench, Column::Sealdex, sealdex_times.median(), store_bytes(dir.path())?);
            record_bytes_per_pair(bench, &client, "one add")?;
        }

        if bench.has(Peer::Tantivy) {
            let dir = bench.scratch()?;
            tantivy_times.0.push(time_tantivy(mail, dir.path())?);
            tantivy::Reader::open(dir.path())?.check(&words)?;
            if is_last {
                record(bench, Column::Tantivy, tantivy_times.median(), folder_bytes(dir.path())?);
                let ratio = sealdex_times.median().div_duration_f64(tantivy_times.median());
                let row = "One add, as a multiple of Tantivy's";
                bench.report.record(Table::Adding, row, Column::Sealdex, Amount::Ratio(ratio));
            }
        }
    }

    if bench.has(Peer::Findex) {
        let findex = findex::Narrow::new();
        let took = time(|| findex.add((0..).zip(mail.files())))?;
        findex.check(&words)?;
        record(bench, Column::Findex, took, findex.bytes());
    }
    if bench.has(Peer::Notmuch) {
        bench.build(NOTMUCH, |dir| {
            let took = time(|| Notmuch::create(dir, mail))?;
            Notmuch::open(dir).check(mail, &words)?;
            record(bench, Column::Notmuch, took, folder_bytes(dir)?);
            Ok(())
        })?;
    }
    Ok(())
}

fn time_sealdex(bench: &Bench, client: &Client) -> Result<Duration> {
    client.create()?;
    let mut add = client.command(bench.programs()?);
    time(|| output(add.arg("add").arg(&bench.mail.dir)))
}

fn time_tantivy(mail: &Mail, dir: &Path) -> Result<Duration> {
    let settings = tantivy::Settings { threads: cores(), budget: TANTIVY_BUDGET, norms: false };
    let mut writer = tantivy::Writer::create(dir, settings)?;
    let took = time(|| writer.add((0..).zip(mail.files())))?;
    writer.finish()?;
    Ok(took)
}

fn record(bench: &Bench, column: Column, took: Duration, bytes: u64) {
    bench.report.record(Table::Adding, "One add of everything", column, took);
    record_size(bench, "Size after that add", column, bytes);
}

/// Records the size of a system's files in `row`, and under it their ratio to the mail's.
pub fn record_size(bench: &Bench, row: &str, column: Column, bytes: u64) {
    bench.report.record(Table::Adding, row, column, Amount::Bytes(bytes));
    let ratio = Amount::Ratio(bytes as f64 / bench.mail.bytes as f64);
    let row = format!("{row}, as a multiple of the mail's");
    bench.report.record(Table::Adding, &row, column, ratio);
}

/// The size of the store of the local client in `dir`.
pub fn store_bytes(dir: &Path) -> Result<u64> {
    folder_bytes(&dir.join("store"))
}

pub fn record_bytes_per_pair(bench: &Bench, client: &Client, after: &str) -> Result<()> {
    let status = wait(client.open()?.status())?;
    let row = format!("Bytes of index for a pair, after {after}");
    let ratio = Amount::Ratio(status.index_bytes as f64 / status.pairs as f64);
    bench.report.record(Table::Growth, &row, Column::Sealdex, ratio);
    Ok(())
}
