//! A cluster of very many small collections, each with a grant and a quota, beside one of ten.

use std::sync::Arc;
use std::thread;
use std::time::{Duration, Instant};

use anyhow::{Context, Result, ensure};
use sealdex::{Collection, Document, Key, Options, Query, Store};
use sealdex_wire::{AdminRequest, CoordinatorRequest, Coordinators};
use sealdex_wire::{Grant, GrantId, Quota, Role, Terms};
use tokio::task::JoinSet;

use super::{compare, failures, record};
use crate::bench::Bench;
use crate::programs::{processor_time, resident_bytes};
use crate::report::{Amount, Table};
use crate::systems::cluster::Cluster;
use crate::systems::wait;
use crate::timing::{Times, time};

const FEW: u32 = 10;
/// How many collections are made at once.
const MADE_AT_ONCE: usize = 48;
/// How many adds and searches are timed on each cluster.
const PROBES: u32 = 200;
/// How long a cluster is left alone before it counts as idle, and how long it is then watched.
const SETTLING: Duration = Duration::from_secs(10);
const WATCHING: Duration = Duration::from_secs(60);

pub fn run(bench: &Bench) -> Result<()> {
    let count = bench.collections;
    let among = format!("among {} collections", Amount::Count(count.into()));
    let many = Cluster::up(bench)?;
    fill(bench, &many, count)?;

    watch_idle(bench, &many, &among)?;
    let mut probe = Probe::new(&many, count)?;
    add_and_search(bench, &mut probe, &among)?;
    let restart = failures::restart(bench, &many, &mut probe)?;
    record(bench, &format!("From a node's restart to an add that needs it, {among}"), restart);
    Ok(())
}

fn name(number: u32) -> String {
    format!("person-{number}")
}

/// The key of every collection. A cluster cannot tell that they share one.
fn key() -> Key {
    Key::from_bytes([7; 32])
}

fn note(text: &str) -> Document {
    Document::text(format!("Dear all, the ferry leaves at noon from the north pier. {text}"))
}

/// Makes `count` collections of one document.
fn fill(bench: &Bench, cluster: &Cluster, count: u32) -> Result<()> {
    let store = cluster.store()?;
    let admin = Arc::new(cluster.coordinators()?);
    let start = Instant::now();
    wait(async {
        let mut making = JoinSet::new();
        for number in 0..count {
            if making.len() == MADE_AT_ONCE {
                making.join_next().await.context("nothing is being made")???;
            }
            making.spawn(admit(admin.clone(), store.clone(), number));
            if number % 10_000 == 9_999 {
                eprintln!("{} collections after {:.0?}", number + 1, start.elapsed());
            }
        }
        making.join_all().await.into_iter().collect::<Result<()>>()
    })?;
    let took = Amount::Time(start.elapsed());
    bench.report.note(Table::Provider, format!("Making the collections took {took}."));
    Ok(())
}

async fn admit(admin: Arc<Coordinators>, store: Store, number: u32) -> Result<()> {
    let name = name(number);
    let role = Role::Writer([name.parse()?].into());
    let grant = Grant { id: GrantId(number.into()), name: name.clone(), role };
    let quota = Quota { bytes: Some(10 << 30), collections: Some(1) };
    let terms = Terms { grant, quota, revision: 0 };
    admin.call(CoordinatorRequest::Admin(AdminRequest::SetTerms(terms))).await?;

    let collection = Collection::create(&store, &name, &key(), Options::default()).await?;
    collection.add([note(&name)]).await?;
    Ok(())
}

/// Adds to the collections of a cluster and searches them, as a device with no state would.
pub struct Probe {
    store: Store,
    collections: u32,
    done: u32,
}

impl Probe {
    fn new(cluster: &Cluster, collections: u32) -> Result<Self> {
        Ok(Self { store: cluster.store()?, collections, done: 0 })
    }

    /// A probe of a new cluster, which this gives ten collections.
    pub fn of_new(cluster: &Cluster) -> Result<Self> {
        let admin = Arc::new(cluster.coordinators()?);
        for number in 0..FEW {
            wait(admit(admin.clone(), cluster.store()?, number))?;
        }
        Self::new(cluster, FEW)
    }

    /// Opens the collection whose turn it is. A large prime spreads the turns over all of them.
    fn open(&self) -> Result<Collection> {
        let number = u64::from(self.done) * 7919 % u64::from(self.collections);
        let name = name(number.try_into()?);
        Ok(wait(Collection::open(&self.store, &name, &key(), Options::default()))?)
    }

    fn word(&self) -> String {
        format!("probe{}", self.done)
    }

    /// Adds a document to the next collection.
    pub fn add(&mut self) -> Result<()> {
        self.done += 1;
        wait(self.open()?.add([note(&self.word())]))?;
        Ok(())
    }

    /// Finds the document that was added last.
    pub fn search(&self) -> Result<()> {
        let hits = wait(self.open()?.search(&Query::parse(&self.word())?, ..20))?;
        ensure!(hits.len() == 1, "a search found {} documents of one", hits.len());
        Ok(())
    }
}

fn add_and_search(bench: &Bench, crowded: &mut Probe, among: &str) -> Result<()> {
    let mut adds = [Times::default(), Times::default()];
    let mut searches = [Times::default(), Times::default()];
    // A new small cluster now and then keeps its collections as small as the crowd's.
    for _ in 0..PROBES / (2 * FEW) {
        let few = Cluster::up(bench)?;
        let mut roomy = Probe::of_new(&few)?;
        for _ in 0..2 * FEW {
            for (side, probe) in [&mut *crowded, &mut roomy].into_iter().enumerate() {
                adds[side].0.push(time(|| probe.add())?);
                searches[side].0.push(time(|| probe.search())?);
            }
        }
    }
    for (what, [crowded, roomy]) in [("An add", adds), ("A search", searches)] {
        compare(bench, &format!("{what} {among}, against {FEW}"), crowded.median(), roomy.median());
    }
    Ok(())
}

fn watch_idle(bench: &Bench, cluster: &Cluster, among: &str) -> Result<()> {
    let nodes = cluster.nodes()?;
    let times = || nodes.iter().map(|&node| processor_time(node)).collect::<Result<Vec<_>>>();
    thread::sleep(SETTLING);
    let before = times()?;
    thread::sleep(WATCHING);
    let spent = times()?.into_iter().zip(before).map(|(after, before)| after - before);
    let share = spent.max().unwrap_or_default().div_duration_f64(WATCHING);
    record(
        bench,
        &format!("The busiest idle node's share of a core, {among}"),
        Amount::Share(share),
    );

    let held = nodes.iter().map(|&node| resident_bytes(node)).collect::<Result<Vec<_>>>()?;
    let most = Amount::Bytes(held.into_iter().max().unwrap_or(0));
    record(bench, &format!("The largest idle node's memory, {among}"), most);
    Ok(())
}
