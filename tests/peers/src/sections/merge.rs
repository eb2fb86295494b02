//! Searches while another process merges every index into one. No merge of the
//! daily replay is larger.

use std::time::{Duration, Instant};

use anyhow::{Result, ensure};

use super::daily;
use crate::bench::Bench;
use crate::programs::Running;
use crate::report::Target;
use crate::systems::client::{self, Client};
use crate::systems::wait;
use crate::timing::{Times, time};

const IDLE: Duration = Duration::from_secs(1);

pub fn run(bench: &Bench) -> Result<()> {
    let dir = bench.scratch()?;
    search_during_merge(bench, &daily::client(bench)?.copy(dir.path())?, "local")
}

/// Searches without a pause, first alone and then during `sealdex compact`.
pub fn search_during_merge(bench: &Bench, client: &Client, place: &str) -> Result<()> {
    let (collection, words) = (client.open()?, bench.mail.mixed_words());
    let counted = |query| Ok((wait(collection.count(&query))?, query));
    let queries: Vec<_> =
        client::queries(&words)?.into_iter().map(counted).collect::<Result<_>>()?;
    let search_until = |is_done: &mut dyn FnMut() -> Result<bool>| {
        let mut times = Times::default();
        for (right, query) in queries.iter().cycle() {
            times.0.push(time(|| {
                ensure!(wait(collection.count(query))? == *right, "a merge changed a count");
                Ok(())
            })?);
            if is_done()? {
                break;
            }
        }
        anyhow::Ok(times)
    };
    let start = Instant::now();
    let idle = search_until(&mut || Ok(start.elapsed() > IDLE))?;
    let mut merge = Running::start(client.command(bench.programs()?).arg("compact"))?;
    let busy = search_until(&mut || merge.is_done())?;
    ensure!(wait(collection.status())?.indexes.len() == 1, "compact left several indexes");
    client::check(&collection, &bench.mail, &words)?;

    let what = format!("99th-percentile search during the largest merge, {place}");
    let beside = ("idle", idle.percentile(0.99));
    bench.report.ratio(&what, busy.percentile(0.99), beside, Target::AtMost(10.0));
    let what = format!("The slowest search during that merge, {place}");
    bench.report.ratio(&what, busy.slowest(), ("idle", idle.slowest()), Target::None);
    Ok(())
}
