//! The log on a real disk: openraft's conformance suite, and what survives a restart.

use std::path::Path;
use std::sync::Arc;

use futures::future::BoxFuture;
use openraft::testing::log::{StoreBuilder, Suite};
use openraft::{AsyncRuntime, StorageError};
use sealdex_storage::{OsDisk, Platform};
use sealdex_wire::{ClusterId, Fault, FaultKind, Listener, Network, NodeConfig, NodeId};
use sealdex_wire::{Stream, Target};
use tempfile::TempDir;

use super::log::Log;
use super::machine::Driven;
use super::records::{Applied, Ballot, Entry, Payload, Record, Snapshot};
use super::runtime::LocalRuntime;
use super::*;
use crate::site::{Site, unavailable};
use crate::{Event, Rig};

struct Offline;

impl Network for Offline {
    fn connect<'a>(&'a self, _: &'a str, _: Target) -> BoxFuture<'a, Result<Stream, Fault>> {
        Box::pin(async { Err(unavailable("offline")) })
    }

    fn listen<'a>(&'a self, _: &'a str) -> BoxFuture<'a, Result<Box<dyn Listener>, Fault>> {
        Box::pin(async { Err(unavailable("offline")) })
    }
}

fn start(dir: &Path) -> Driven {
    let config = NodeConfig {
        cluster: ClusterId([0; 16]),
        node: NodeId(1),
        listen: String::new(),
        monitor: String::new(),
        data: dir.into(),
        founding: None,
        nodes: Default::default(),
        timing: Default::default(),
        limits: Default::default(),
    };
    let site = Site::new(config, Platform::real(), Arc::new(Offline), Rig::default());
    let contents = Contents::default();
    let file = LogFile::create(Arc::new(OsDisk), dir.join("log"), 1, &contents.encode()).unwrap();
    Driven { log: Log::start(site.clone(), file, contents), site, machine: Arc::default() }
}

fn reopen(dir: &Path) -> Result<Contents, Fault> {
    LogFile::open(Arc::new(OsDisk), dir.join("log"), 1)
        .map(|(_, records)| Contents::replay(records))
}

struct OnDisk;

impl StoreBuilder<Types, Log, Driven, TempDir> for OnDisk {
    async fn build(&self) -> Result<(TempDir, Log, Driven), StorageError<Types>> {
        let dir = tempfile::tempdir().unwrap();
        let driven = start(dir.path());
        Ok((dir, driven.log.clone(), driven))
    }
}

#[test]
fn the_log_passes_the_conformance_suite_of_openraft() {
    LocalRuntime::new(1).block_on(Suite::test_all(OnDisk)).unwrap();
}

fn id(term: u64, index: u64) -> EntryId {
    EntryId { term, leader: 1, index }
}

fn entry(term: u64, index: u64) -> Record {
    Record::Entry(Entry { id: id(term, index), payload: Payload::Blank })
}

fn snapshot(last: EntryId) -> Snapshot {
    Snapshot { applied: Applied { last: Some(last), ..Applied::default() }, state: "state".into() }
}

fn tail(contents: &Contents) -> Vec<EntryId> {
    contents.tail().map(|entry| entry.id).collect()
}

#[test]
fn votes_truncations_and_compactions_survive_a_restart() {
    let dir = tempfile::tempdir().unwrap();
    LocalRuntime::new(1).block_on(async {
        let Driven { log, site, .. } = start(dir.path());
        let vote = Ballot { term: 2, candidate: 1, won: true };
        let records = [entry(1, 0), entry(1, 1), entry(1, 2), Record::Truncate(1), entry(2, 1)];
        for record in records.into_iter().chain([Record::Vote(vote)]) {
            log.write(record).await.unwrap();
        }
        assert_eq!(tail(&reopen(dir.path()).unwrap()), [id(1, 0), id(2, 1)]);

        log.keep(snapshot(id(1, 0)));
        log.write(entry(2, 2)).await.unwrap();
        log.write(entry(2, 3)).await.unwrap();
        assert_eq!(site.rig.counters.get(Event::LogCompaction), 1);
        let contents = reopen(dir.path()).unwrap();
        assert_eq!(
            (contents.vote, tail(&contents)),
            (Some(vote), vec![id(2, 1), id(2, 2), id(2, 3)])
        );

        log.write(Record::Snapshot(snapshot(id(3, 2)))).await.unwrap();
        assert_eq!(reopen(dir.path()).unwrap().last(), Some(id(3, 2)));
    });
}

#[test]
fn a_log_that_lost_an_acknowledged_entry_is_not_taken_for_a_shorter_one() {
    let dir = tempfile::tempdir().unwrap();
    LocalRuntime::new(1)
        .block_on(async { start(dir.path()).log.write(entry(1, 0)).await })
        .unwrap();
    let path = dir.path().join("log");
    let mut bytes = std::fs::read(&path).unwrap();
    let at = bytes.windows(5).position(|window| window == b"blank").unwrap();
    bytes[at] ^= 1;
    std::fs::write(&path, bytes).unwrap();
    assert_eq!(reopen(dir.path()).err().map(|fault| fault.kind), Some(FaultKind::Damaged));
    std::fs::remove_file(&path).unwrap();
    assert_eq!(reopen(dir.path()).err().map(|fault| fault.kind), Some(FaultKind::Missing));
}
