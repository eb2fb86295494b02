//! Many adds of one message each, as a mail filter would make them.

use std::time::Duration;

use anyhow::{Result, bail, ensure};
use sealdex::{Query, internals};
use sealdex_wire::{Request, Response};

use crate::bench::Bench;
use crate::report::{Amount, Column, Table};
use crate::systems::client::Client;
use crate::systems::wait;
use crate::timing::time;

const ADDS: usize = 20_000;

pub fn run(bench: &Bench) -> Result<()> {
    let Bench { mail, report, .. } = bench;
    let dir = bench.scratch()?;
    let client = Client::local(dir.path());
    let collection = client.create()?;
    let store = internals::backend(&client.store);
    let name = client.name.parse()?;
    let mut times = Vec::new();
    let mut largest_manifest = 0;
    let mut added = 0;
    for number in mail.days().iter().flatten().take(ADDS) {
        let message = mail.messages[*number as usize].clone();
        times.push(time(|| {
            added += wait(collection.add([message]))?.added;
            Ok(())
        })?);
        let Response::Head(Some(head)) = wait(store.call(&name, Request::Head { since: None }))?
        else {
            bail!("the collection has no manifest");
        };
        largest_manifest = largest_manifest.max(head.manifest.bytes().len() as u64);
    }
    ensure!(wait(collection.count(&Query::all()))? == added, "some adds were lost");
    wait(collection.check())?;

    let record = |row: &str, amount| report.record(Table::Growth, row, Column::Sealdex, amount);
    let total = |times: &[Duration]| Amount::Time(times.iter().sum());
    let twentieth = times.len().div_ceil(20);
    let some = Amount::Count(twentieth as u64);
    let all = Amount::Count(times.len() as u64);
    record(&format!("The first {some} of {all} adds of one message"), total(&times[..twentieth]));
    record(&format!("The last {some}"), total(&times[times.len() - twentieth..]));
    record("The largest manifest over those adds", Amount::Bytes(largest_manifest));
    Ok(())
}
