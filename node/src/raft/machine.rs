//! Applying a log's entries to a state machine, and making and installing its snapshots.

use std::io;
use std::sync::Arc;

use bytes::Bytes;
use futures::future::BoxFuture;
use futures::{Stream, TryStreamExt};
use openraft::RaftSnapshotBuilder;
use openraft::storage::{EntryResponder, RaftStateMachine};
use parking_lot::Mutex;
use sealdex_storage::{Format, FormatError};
use sealdex_wire::cluster::{LogVersion, Seed};
use sealdex_wire::{Fault, FaultKind};
use tokio::sync::watch;

use super::contents::Contents;
use super::log::Log;
use super::records::{Applied, Ballot, Entry, EntryId, Membership, Payload, Record, Snapshot};
use super::records::{RaftEntryId, RaftSnapshot, RaftSnapshotMeta, RaftStoredMembership};
use super::types::{Position, StateMachine, Types};
use crate::context::NodeContext;
use crate::hooks::Event;

/// A snapshot has the version of its log. An earlier release would pass over the fields that it
/// does not know, and so has to refuse the whole.
const FIRST_FORMAT: Format = Format::new("snapshot", b"snp", 1);
const SECOND_FORMAT: Format = Format::new("snapshot", b"snp", 2);

/// A state, and how far into its log it is.
#[derive(Clone, Default)]
pub struct Machine<M> {
    pub applied: Applied,
    pub state: M,
}

impl<M: StateMachine> Machine<M> {
    pub(super) fn restore(snapshot: Option<&Snapshot>) -> Result<Self, FormatError> {
        let Some(Snapshot { applied, state }) = snapshot else { return Ok(Self::default()) };
        let is_first = state.starts_with(&FIRST_FORMAT.header());
        let mut state: M = if is_first { FIRST_FORMAT } else { SECOND_FORMAT }.decode(state)?;
        state.restored(applied.last.map_or(0, |last| last.index));
        Ok(Self { applied: applied.clone(), state })
    }

    /// The machine after all of a log's entries, committed or not. A group that has lost
    /// its majority cannot tell which they are.
    pub fn salvage(contents: &Contents<M::Command>) -> Result<Self, FormatError> {
        let mut machine = Self::restore(contents.snapshot.as_ref())?;
        for entry in contents.tail() {
            // Nobody waits for the outcome, and a command that fails changes nothing.
            let _ = machine.apply(entry.clone());
        }
        Ok(machine)
    }

    /// The log with which a voter of `seed` starts a group from this state. It is one
    /// snapshot, of a new term, so replicas that join later must begin with that snapshot.
    pub fn into_first_log(mut self, seed: &Seed) -> Contents<M::Command> {
        let first = match self.applied.last {
            Some(last) => EntryId { term: last.term + 1, leader: 0, index: last.index + 1 },
            None => EntryId::default(),
        };
        self.applied = Applied {
            last: Some(first),
            membership: Membership::of(seed.voters.clone()),
            membership_at: Some(first),
        };
        // No replica has the id 0, so this is a vote for nobody.
        let vote = Ballot { term: first.term, candidate: 0, won: false };
        Contents::replay(vec![Record::Snapshot(self.snapshot()), Record::Vote(vote)])
    }

    fn snapshot(&self) -> Snapshot {
        let is_first = self.state.log_version() == LogVersion::FIRST;
        let mut state = if is_first { FIRST_FORMAT } else { SECOND_FORMAT }.encode(&self.state);
        // It is kept until the next one.
        state.shrink_to_fit();
        Snapshot { applied: self.applied.clone(), state: state.into() }
    }

    fn apply(&mut self, entry: Entry<M::Command>) -> Result<M::Reply, Fault> {
        self.applied.last = Some(entry.id);
        match entry.payload {
            Payload::Blank => Ok(M::DONE),
            Payload::Membership(membership) => {
                self.applied.membership = membership;
                self.applied.membership_at = Some(entry.id);
                Ok(M::DONE)
            }
            Payload::Command(command) => {
                let membership = &self.applied.membership;
                self.state.apply(command, Position { index: entry.id.index, membership })
            }
        }
    }
}

/// Whoever must learn of each new state before anyone is told that it has been reached.
pub trait Observer<M>: Send + Sync {
    /// Looks at `state`, and returns what is to be waited for.
    fn observe(&self, state: &M) -> BoxFuture<'static, ()>;
}

/// A machine as openraft drives it. Only this changes the machine.
#[derive(Clone)]
pub struct Applier<M: StateMachine> {
    pub context: Arc<NodeContext>,
    pub log: Log<M>,
    pub machine: Arc<Mutex<Machine<M>>>,
    pub observer: Arc<dyn Observer<M>>,
    /// Signalled whenever the machine has moved on.
    pub progress: watch::Sender<()>,
}

impl<M: StateMachine> Applier<M> {
    /// Stops the node if its group has moved on to entries that it cannot read.
    fn check_log_version(&self) {
        let LogVersion(needed) = self.machine.lock().state.log_version();
        let LogVersion(known) = self.context.hooks.log_version;
        if needed > known {
            let problem = format!(
                "the cluster's logs have version {needed}, and this release reads version \
                 {known}; upgrade Sealdex"
            );
            self.context.fail(Fault::new(FaultKind::Unsupported, problem));
        }
    }
}

impl<M: StateMachine> RaftSnapshotBuilder<Types<M>> for Applier<M> {
    type SnapshotData = Bytes;

    async fn build_snapshot(&mut self) -> io::Result<RaftSnapshot> {
        let machine = self.machine.lock().clone();
        let snapshot = self.context.platform.workers.run(move || machine.snapshot()).await;
        self.log.keep(snapshot.clone());
        Ok(snapshot.into())
    }
}

impl<M: StateMachine> RaftStateMachine<Types<M>> for Applier<M> {
    type SnapshotData = Bytes;
    type SnapshotBuilder = Self;

    async fn applied_state(&mut self) -> io::Result<(Option<RaftEntryId>, RaftStoredMembership)> {
        let applied = &self.machine.lock().applied;
        Ok((applied.last.map(Into::into), applied.stored_membership()))
    }

    async fn apply<S>(&mut self, mut entries: S) -> io::Result<()>
    where
        S: Stream<Item = io::Result<EntryResponder<Types<M>>>> + Unpin + openraft::OptionalSend,
    {
        while let Some((entry, responder)) = entries.try_next().await? {
            let outcome = self.machine.lock().apply(entry.into());
            self.progress.send_replace(());
            let observed = self.observer.observe(&self.machine.lock().state);
            observed.await;
            // Only the leader has someone who waits for the outcome.
            if let Some(responder) = responder {
                responder.send(outcome);
            }
        }
        self.check_log_version();
        Ok(())
    }

    /// Openraft offers a snapshot every so many entries. Taking one only when the log outweighs
    /// the last keeps an entry's share of the cost the same, however large the state is.
    async fn try_create_snapshot_builder(&mut self, force: bool) -> Option<Self> {
        (force || self.log.read(Contents::outweighs_snapshot)).then(|| self.clone())
    }

    async fn get_snapshot_builder(&mut self) -> Self {
        self.clone()
    }

    async fn install_snapshot(&mut self, meta: &RaftSnapshotMeta, state: Bytes) -> io::Result<()> {
        let snapshot = Snapshot { applied: meta.into(), state };
        // It is decoded first, so that one which cannot be never reaches the log.
        let copy = snapshot.clone();
        let restore = move || Machine::<M>::restore(Some(&copy));
        let machine = self.context.platform.workers.run(restore).await.map_err(io::Error::other)?;
        self.log.write(Record::Snapshot(snapshot)).await?;
        self.observer.observe(&machine.state).await;
        *self.machine.lock() = machine;
        self.progress.send_replace(());
        self.context.count(Event::SnapshotInstall);
        Ok(())
    }

    async fn get_current_snapshot(&mut self) -> io::Result<Option<RaftSnapshot>> {
        Ok(self.log.read(|contents| contents.snapshot.clone()).map(Into::into))
    }
}
