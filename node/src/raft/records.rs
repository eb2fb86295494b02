//! Raft's facts as they are stored and sent, and their conversions to and from
//! openraft's types, which may change from one release of it to the next.

use std::collections::BTreeSet;

use bytes::Bytes;
use openraft::impls::leader_id_adv::LeaderId;
use openraft::type_config::alias::{
    EntryOf, LogIdOf, SnapshotMetaOf, SnapshotOf, StoredMembershipOf, VoteOf,
};
use openraft::{EmptyNode, EntryPayload, Membership};
use sealdex_wire::cluster::ReplicaId;
use serde::{Deserialize, Serialize};

use super::{Command, Types};

/// An entry's place in a log, and the leader that wrote it. The greater is the later.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
pub struct EntryId {
    pub term: u64,
    pub leader: u64,
    pub index: u64,
}

impl From<LogIdOf<Types>> for EntryId {
    fn from(id: LogIdOf<Types>) -> Self {
        Self { term: id.leader_id.term, leader: id.leader_id.node_id, index: id.index }
    }
}

impl From<EntryId> for LogIdOf<Types> {
    fn from(id: EntryId) -> Self {
        Self::new(LeaderId { term: id.term, node_id: id.leader }, id.index)
    }
}

/// A vote, and whether its candidate is known to have won.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct Ballot {
    pub term: u64,
    pub candidate: u64,
    pub won: bool,
}

impl From<VoteOf<Types>> for Ballot {
    fn from(vote: VoteOf<Types>) -> Self {
        Self { term: vote.leader_id.term, candidate: vote.leader_id.node_id, won: vote.committed }
    }
}

impl From<Ballot> for VoteOf<Types> {
    fn from(Ballot { term, candidate, won }: Ballot) -> Self {
        Self { leader_id: LeaderId { term, node_id: candidate }, committed: won }
    }
}

/// A group's members.
#[derive(Clone, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
pub struct Roster {
    /// One set of voters, or the old and the new while they are joint.
    pub voters: Vec<BTreeSet<ReplicaId>>,
    pub learners: BTreeSet<ReplicaId>,
}

impl Roster {
    /// A roster of `voters` alone.
    pub fn of(voters: BTreeSet<ReplicaId>) -> Self {
        Self { voters: vec![voters], learners: BTreeSet::new() }
    }

    /// Whether `replicas` are a majority of each set of voters.
    pub fn is_majority(&self, replicas: &BTreeSet<ReplicaId>) -> bool {
        self.voters.iter().all(|voters| 2 * voters.intersection(replicas).count() > voters.len())
    }

    /// The voters and the learners.
    pub fn members(&self) -> BTreeSet<ReplicaId> {
        self.voters.iter().flatten().chain(&self.learners).copied().collect()
    }
}

impl From<&Membership<u64, EmptyNode>> for Roster {
    fn from(membership: &Membership<u64, EmptyNode>) -> Self {
        let set = |voters: &BTreeSet<u64>| voters.iter().copied().map(ReplicaId).collect();
        let voters = membership.get_joint_config().iter().map(set).collect();
        Self { voters, learners: membership.learner_ids().map(ReplicaId).collect() }
    }
}

impl From<&Roster> for Membership<u64, EmptyNode> {
    fn from(roster: &Roster) -> Self {
        let set = |voters: &BTreeSet<ReplicaId>| voters.iter().map(|voter| voter.0).collect();
        let learners = roster.learners.iter().map(|learner| learner.0);
        Self::new_with_defaults(roster.voters.iter().map(set).collect(), learners)
    }
}

/// What an entry holds.
#[derive(Clone, Debug, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum Payload {
    Blank,
    Command(Command),
    Roster(Roster),
}

/// One entry of a log.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Entry {
    pub id: EntryId,
    pub payload: Payload,
}

impl From<EntryOf<Types>> for Entry {
    fn from(entry: EntryOf<Types>) -> Self {
        let payload = match entry.payload {
            EntryPayload::Blank => Payload::Blank,
            EntryPayload::Normal(command) => Payload::Command(command),
            EntryPayload::Membership(membership) => Payload::Roster((&membership).into()),
        };
        Self { id: entry.log_id.into(), payload }
    }
}

impl From<Entry> for EntryOf<Types> {
    fn from(entry: Entry) -> Self {
        let payload = match entry.payload {
            Payload::Blank => EntryPayload::Blank,
            Payload::Command(command) => EntryPayload::Normal(command),
            Payload::Roster(roster) => EntryPayload::Membership((&roster).into()),
        };
        Self { log_id: entry.id.into(), payload }
    }
}

/// How far a state machine is.
#[derive(Clone, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
pub struct Applied {
    pub last: Option<EntryId>,
    pub roster: Roster,
    /// The entry that set the roster.
    pub roster_at: Option<EntryId>,
}

impl Applied {
    pub(super) fn membership(&self) -> StoredMembershipOf<Types> {
        StoredMembershipOf::<Types>::new(self.roster_at.map(Into::into), (&self.roster).into())
    }
}

impl From<&SnapshotMetaOf<Types>> for Applied {
    fn from(meta: &SnapshotMetaOf<Types>) -> Self {
        Self {
            last: meta.last_log_id.map(Into::into),
            roster: meta.last_membership.membership().into(),
            roster_at: meta.last_membership.log_id().map(Into::into),
        }
    }
}

/// A state machine at one point of its log.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Snapshot {
    pub applied: Applied,
    /// The encoded [`State`](super::machine::State).
    pub state: Bytes,
}

impl From<Snapshot> for SnapshotOf<Types, Bytes> {
    fn from(Snapshot { applied, state }: Snapshot) -> Self {
        let (last_log_id, last_membership) = (applied.last.map(Into::into), applied.membership());
        Self { meta: SnapshotMetaOf::<Types> { last_log_id, last_membership }, snapshot: state }
    }
}

/// One change to a log. A log's file is a list of them.
#[derive(Clone, Debug, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum Record {
    Vote(Ballot),
    Entry(Entry),
    /// Drops the entries from this index on.
    Truncate(u64),
    /// Stands for the entries up to its last.
    Snapshot(Snapshot),
}
