//! The log on a real disk: openraft's conformance suite, and what survives a restart.

use std::path::Path;
use std::sync::Arc;

use futures::future::{BoxFuture, ready};
use openraft::testing::log::{StoreBuilder, Suite};
use openraft::{AsyncRuntime, StorageError};
use sealdex_storage::OsDisk;
use sealdex_wire::{Fault, FaultKind, NodeId};
use serde::{Deserialize, Serialize};
use tempfile::TempDir;
use tokio::sync::watch;

use super::log::Log;
use super::machine::Applier;
use super::records::{Ballot, Entry, Payload, Snapshot};
use super::runtime::LocalRuntime;
use super::*;
use crate::hooks::Event;
use crate::testing;

/// A state machine that adds its commands up.
#[derive(Clone, Default, Serialize, Deserialize)]
struct Sum(u64);

impl StateMachine for Sum {
    type Command = u64;
    type Reply = u64;

    const DONE: u64 = 0;

    fn apply(&mut self, command: u64, _: Position) -> Result<u64, Fault> {
        self.0 += command;
        Ok(self.0)
    }
}

type Types = super::types::Types<Sum>;
type Record = super::records::Record<u64>;

struct Unobserved;

impl Observer<Sum> for Unobserved {
    fn observe(&self, _: &Sum) -> BoxFuture<'static, ()> {
        Box::pin(ready(()))
    }
}

fn start(dir: &Path) -> Applier<Sum> {
    let context = testing::context(testing::config(NodeId(1), dir));
    let contents = Contents::default();
    let file = LogFile::create(Arc::new(OsDisk), dir.join("log"), 1, &contents.encode()).unwrap();
    let progress = watch::Sender::new(());
    let log = Log::start(context.clone(), file, contents, progress.clone());
    Applier { context, log, machine: Arc::default(), observer: Arc::new(Unobserved), progress }
}

fn reopen(dir: &Path) -> Result<Contents<u64>, Fault> {
    let (_, records) = LogFile::open(Arc::new(OsDisk), dir.join("log"), 1)?;
    Ok(Contents::replay(records))
}

struct OnDisk;

impl StoreBuilder<Types, Log<Sum>, Applier<Sum>, TempDir> for OnDisk {
    async fn build(&self) -> Result<(TempDir, Log<Sum>, Applier<Sum>), StorageError<Types>> {
        let dir = tempfile::tempdir().unwrap();
        let applier = start(dir.path());
        Ok((dir, applier.log.clone(), applier))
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

fn tail(contents: &Contents<u64>) -> Vec<EntryId> {
    contents.tail().map(|entry| entry.id).collect()
}

#[test]
fn votes_truncations_and_compactions_survive_a_restart() {
    let dir = tempfile::tempdir().unwrap();
    LocalRuntime::new(1).block_on(async {
        let Applier { log, context, .. } = start(dir.path());
        let vote = Ballot { term: 2, candidate: 1, won: true };
        let records = [entry(1, 0), entry(1, 1), entry(1, 2), Record::Truncate(1), entry(2, 1)];
        for record in records.into_iter().chain([Record::Vote(vote)]) {
            log.write(record).await.unwrap();
        }
        assert_eq!(tail(&reopen(dir.path()).unwrap()), [id(1, 0), id(2, 1)]);

        log.keep(snapshot(id(1, 0)));
        log.write(entry(2, 2)).await.unwrap();
        log.write(entry(2, 3)).await.unwrap();
        assert_eq!(context.hooks.counters.get(Event::LogCompaction), 1);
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
