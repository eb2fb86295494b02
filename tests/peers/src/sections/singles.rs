//! Many adds of one message each, as a mail filter would make them.

use std::time::Duration;

use anyhow::{Result, bail, ensure};
use sealdex::{Query, internals};
use sealdex_wire::{Request, Response};

use crate::bench::Bench;
use crate::report::Target;
use crate::systems::client::Client;
use crate::systems::wait;
use crate::timing::time;

const ADDS: usize = 20_000;

pub fn run(bench: &Bench) -> Result<()> {
    let (Bench { mail, report, .. }, dir) = (bench, bench.scratch()?);
    let client = Client::local(dir.path());
    let (collection, store, name) =
        (client.create()?, internals::backend(&client.store), client.name.parse()?);
    let (mut times, mut manifest, mut added) = (Vec::new(), 0, 0);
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
        manifest = manifest.max(head.manifest.bytes().len() as u64);
    }
    ensure!(wait(collection.count(&Query::all()))? == added, "some adds were lost");
    wait(collection.check())?;

    let (adds, some) = (times.len(), times.len().div_ceil(20));
    let [first, last]: [Duration; 2] =
        [&times[..some], &times[adds - some..]].map(|times| times.iter().sum());
    let what = format!("The last {some} of {adds} adds of one message");
    report.ratio(&what, last, (&format!("the first {some}"), first), Target::AtMost(3.0));
    report.under("The largest manifest over those adds", manifest, 16 << 10);
    Ok(())
}
