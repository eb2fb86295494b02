//! The paper's experiment: one durable add for each day, from raw messages in memory.

use std::path::{Path, PathBuf};

use anyhow::Result;

use super::add;
use crate::bench::{Bench, Peer, folder_bytes};
use crate::mail::Mail;
use crate::report::{Column, Table};
use crate::systems::client::{self, Client};
use crate::systems::tantivy::{self, Settings};
use crate::systems::{cores, findex};
use crate::timing::Times;

const SEALDEX: &str = "sealdex-daily";
const TANTIVY: &str = "tantivy-daily";
const TANTIVY_WITH_NORMS: &str = "tantivy-daily-norms";
/// The least that Tantivy takes.
const TANTIVY_BUDGET: usize = 15_000_000;
const ONE_THREAD: Settings = Settings { threads: 1, budget: TANTIVY_BUDGET, norms: false };

pub fn run(bench: &Bench) -> Result<()> {
    let mail = &bench.mail;
    let words = mail.mixed_words();
    let record = |column, days: &Times, bytes| {
        record_days(bench, column, days);
        add::record_size(bench, "Size after the replay", column, bytes);
    };
    bench.build(SEALDEX, |dir| {
        let client = Client::local(dir);
        let days = client.replay(mail)?;
        client::check(&client.open()?, mail, &words)?;
        record(Column::Sealdex, &days, add::store_bytes(dir)?);
        add::record_bytes_per_pair(bench, &client, "the daily replay")
    })?;
    if bench.has(Peer::Tantivy) {
        // Each thread syncs a segment of its own, so one thread may well be faster.
        let all_cores = Settings { threads: cores(), ..ONE_THREAD };
        let many = replay_tantivy(mail, bench.scratch()?.path(), all_cores)?;
        bench.build(TANTIVY, |dir| {
            let one = replay_tantivy(mail, dir, ONE_THREAD)?;
            let faster = if one.total() < many.total() { one } else { many };
            record(Column::Tantivy, &faster, folder_bytes(dir)?);
            Ok(())
        })?;
    }
    if bench.has(Peer::Findex) {
        let findex = findex::Narrow::new();
        let days = mail.replay(|batch| findex.add(batch))?;
        findex.check(&words)?;
        record(Column::Findex, &days, findex.bytes());
    }
    Ok(())
}

pub fn record_days(bench: &Bench, column: Column, days: &Times) {
    bench.report.record(Table::Adding, "Daily replay", column, days.total());
    bench.report.record(Table::Adding, "Its median day", column, days.median());
    bench.report.record(Table::Adding, "Its slowest day", column, days.slowest());
}

fn replay_tantivy(mail: &Mail, dir: &Path, settings: Settings) -> Result<Times> {
    let mut writer = tantivy::Writer::create(dir, settings)?;
    let days = mail.replay(|batch| writer.add(batch))?;
    writer.finish()?;
    tantivy::Reader::open(dir)?.check(&mail.mixed_words())?;
    Ok(days)
}

/// The local collection as the daily replay leaves it.
pub fn client(bench: &Bench) -> Result<Client> {
    Ok(Client::local(&bench.kept(SEALDEX, |dir| Client::local(dir).replay(&bench.mail))?))
}

/// Tantivy's index as the daily replay leaves it.
pub fn tantivy_dir(bench: &Bench) -> Result<PathBuf> {
    bench.kept(TANTIVY, |dir| replay_tantivy(&bench.mail, dir, ONE_THREAD))
}

/// The same with norms, for ranking.
pub fn tantivy_dir_with_norms(bench: &Bench) -> Result<PathBuf> {
    let settings = Settings { norms: true, ..ONE_THREAD };
    bench.kept(TANTIVY_WITH_NORMS, |dir| replay_tantivy(&bench.mail, dir, settings))
}
