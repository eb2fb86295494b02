//! A group's state machine. It lives in memory, and comes back after a restart from
//! the log's snapshot and the entries after it. Applying an entry touches no file.

use std::collections::BTreeSet;
use std::sync::Arc;
use std::{fmt, io};

use bytes::Bytes;
use futures::{Stream, TryStreamExt};
use openraft::RaftSnapshotBuilder;
use openraft::storage::{EntryResponder, RaftStateMachine};
use openraft::type_config::alias::{LogIdOf, SnapshotMetaOf, SnapshotOf, StoredMembershipOf};
use parking_lot::Mutex;
use sealdex_storage::{Format, FormatError};
use sealdex_wire::Fault;
use sealdex_wire::cluster::{CatalogReply, Epoch, ReplicaId, Seed};
use serde::{Deserialize, Serialize};

use super::Types;
use super::log::{Contents, Log};
use super::records::{Applied, Entry, EntryId, Payload, Record, Roster, Snapshot};
use crate::catalog::{Catalog, CatalogCommand};
use crate::rig::{Event, Plant, Rig};
use crate::shard::{Listing, ShardCommand};
use crate::site::Site;

const FORMAT: Format = Format::new("snapshot", b"snp", 1);

/// What a leader asks its group to do.
#[derive(Clone, Debug, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum Command {
    Catalog(CatalogCommand),
    Shard(ShardCommand),
    /// From here on, no leader changes the roster by a placement older than this.
    Fence(Epoch),
}

impl fmt::Display for Command {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(match self {
            Self::Catalog(_) => "catalog command",
            Self::Shard(_) => "shard command",
            Self::Fence(_) => "fence",
        })
    }
}

/// What came of a command.
pub type Outcome = Result<CatalogReply, Fault>;

/// What a group agrees on. The catalog has no listing, and a shard no catalog.
#[derive(Clone, Default, Serialize, Deserialize)]
pub struct State {
    pub fence: Epoch,
    pub catalog: Catalog,
    pub listing: Listing,
}

/// A state, and how far it is.
#[derive(Clone, Default)]
pub struct Machine {
    pub applied: Applied,
    pub state: State,
}

impl Machine {
    pub(super) fn restore(snapshot: Option<&Snapshot>) -> Result<Self, FormatError> {
        let Some(Snapshot { applied, state }) = snapshot else { return Ok(Self::default()) };
        Ok(Self { applied: applied.clone(), state: FORMAT.decode(state)? })
    }

    /// The machine after all of a log's entries, committed or not.
    pub fn salvage(contents: &Contents) -> Result<Self, FormatError> {
        let (mut machine, rig) = (Self::restore(contents.snapshot.as_ref())?, Rig::default());
        contents.tail().for_each(|entry| drop(machine.apply(entry.clone(), &rig)));
        Ok(machine)
    }

    /// The log with which a voter of `seed` starts from this state. Replicas that
    /// join later cannot but begin with its snapshot.
    pub fn seed(mut self, seed: &Seed) -> Contents {
        let next =
            |last: EntryId| EntryId { term: last.term + 1, leader: 0, index: last.index + 1 };
        let last = Some(self.applied.last.map_or_else(EntryId::default, next));
        let voters: BTreeSet<ReplicaId> = seed.voters.clone();
        self.applied = Applied { last, roster: Roster::of(voters), roster_at: last };
        let vote =
            last.map(|last| super::records::Ballot { term: last.term, candidate: 0, won: false });
        let snapshot = Record::Snapshot(self.snapshot());
        Contents::replay([snapshot].into_iter().chain(vote.map(Record::Vote)).collect())
    }

    fn snapshot(&self) -> Snapshot {
        Snapshot { applied: self.applied.clone(), state: FORMAT.encode(&self.state).into() }
    }

    fn apply(&mut self, Entry { id, payload }: Entry, rig: &Rig) -> Outcome {
        let Self { applied, state } = self;
        applied.last = Some(id);
        match payload {
            Payload::Blank => {}
            Payload::Roster(roster) => (applied.roster, applied.roster_at) = (roster, Some(id)),
            Payload::Command(Command::Fence(epoch)) => state.fence = state.fence.max(epoch),
            Payload::Command(Command::Shard(command)) => {
                state.listing.apply(command, id.index, &applied.roster)?;
            }
            Payload::Command(Command::Catalog(command)) => {
                let compare = !rig.has(Plant::SwapWithoutCompare);
                return state.catalog.apply(command, id.index, compare);
            }
        }
        Ok(CatalogReply::Done)
    }
}

/// A machine as openraft drives it.
#[derive(Clone)]
pub struct Driven {
    pub site: Arc<Site>,
    pub log: Log,
    pub machine: Arc<Mutex<Machine>>,
}

impl Driven {
    fn announce(&self, machine: &Machine) {
        self.site.progress.send_replace(());
        if let Some(topology) = &machine.state.catalog.topology {
            self.site.hear(topology.clone());
        }
    }
}

impl RaftSnapshotBuilder<Types> for Driven {
    type SnapshotData = Bytes;

    async fn build_snapshot(&mut self) -> io::Result<SnapshotOf<Types, Bytes>> {
        let machine = self.machine.lock().clone();
        let snapshot = self.site.platform.workers.run(move || machine.snapshot()).await;
        self.log.keep(snapshot.clone());
        Ok(snapshot.into())
    }
}

impl RaftStateMachine<Types> for Driven {
    type SnapshotData = Bytes;
    type SnapshotBuilder = Self;

    async fn applied_state(
        &mut self,
    ) -> io::Result<(Option<LogIdOf<Types>>, StoredMembershipOf<Types>)> {
        let applied = &self.machine.lock().applied;
        Ok((applied.last.map(Into::into), applied.membership()))
    }

    async fn apply<S>(&mut self, mut entries: S) -> io::Result<()>
    where
        S: Stream<Item = io::Result<EntryResponder<Types>>> + Unpin + openraft::OptionalSend,
    {
        while let Some((entry, responder)) = entries.try_next().await? {
            let mut machine = self.machine.lock();
            let outcome = machine.apply(entry.into(), &self.site.rig);
            self.announce(&machine);
            if let Some(responder) = responder {
                responder.send(outcome);
            }
        }
        Ok(())
    }

    async fn get_snapshot_builder(&mut self) -> Self {
        self.clone()
    }

    async fn install_snapshot(
        &mut self,
        meta: &SnapshotMetaOf<Types>,
        state: Bytes,
    ) -> io::Result<()> {
        let snapshot = Snapshot { applied: meta.into(), state };
        let copy = snapshot.clone();
        let restore = self.site.platform.workers.run(move || Machine::restore(Some(&copy)));
        let machine = restore.await.map_err(io::Error::other)?;
        self.log.write(Record::Snapshot(snapshot)).await?;
        self.announce(&machine);
        *self.machine.lock() = machine;
        self.site.count(Event::SnapshotInstall);
        Ok(())
    }

    async fn get_current_snapshot(&mut self) -> io::Result<Option<SnapshotOf<Types, Bytes>>> {
        Ok(self.log.read(|contents| contents.snapshot.clone()).map(Into::into))
    }
}
