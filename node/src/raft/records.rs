//! Raft's facts as they are stored and sent, and their conversions to and from
//! openraft's types, which may change from one release of it to the next.
//!
//! `C` is the type of the state machine's commands. A membership is spelled `roster`
//! in files and messages.

use std::collections::BTreeSet;

use bytes::Bytes;
use openraft::impls::leader_id_adv::LeaderId;
use openraft::storage::SnapshotMeta;
use openraft::{AppData, EmptyNode, EntryPayload, LogId, StoredMembership};
use sealdex_wire::cluster::ReplicaId;
use serde::{Deserialize, Serialize};

// Openraft's forms of the types below.
pub(super) type RaftLeaderId = LeaderId<u64, u64>;
pub(super) type RaftEntryId = LogId<RaftLeaderId>;
pub(super) type RaftVote = openraft::impls::Vote<RaftLeaderId>;
pub(super) type RaftEntry<C> = openraft::Entry<RaftLeaderId, EntryPayload<C, u64, EmptyNode>>;
pub(super) type RaftMembership = openraft::Membership<u64, EmptyNode>;
pub(super) type RaftStoredMembership = StoredMembership<RaftLeaderId, u64, EmptyNode>;
pub(super) type RaftSnapshotMeta = SnapshotMeta<RaftLeaderId, u64, EmptyNode>;
pub(super) type RaftSnapshot = openraft::storage::Snapshot<RaftLeaderId, u64, EmptyNode, Bytes>;

/// An entry's place in a log, and the leader that wrote it. The greater is the later.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
pub struct EntryId {
    pub term: u64,
    pub leader: u64,
    pub index: u64,
}

impl From<RaftEntryId> for EntryId {
    fn from(id: RaftEntryId) -> Self {
        Self { term: id.leader_id.term, leader: id.leader_id.node_id, index: id.index }
    }
}

impl From<EntryId> for RaftEntryId {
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

impl From<RaftVote> for Ballot {
    fn from(vote: RaftVote) -> Self {
        Self { term: vote.leader_id.term, candidate: vote.leader_id.node_id, won: vote.committed }
    }
}

impl From<Ballot> for RaftVote {
    fn from(Ballot { term, candidate, won }: Ballot) -> Self {
        Self { leader_id: LeaderId { term, node_id: candidate }, committed: won }
    }
}

/// A group's members.
#[derive(Clone, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
pub struct Membership {
    /// One set of voters, or the old and the new set while they are joint.
    pub voters: Vec<BTreeSet<ReplicaId>>,
    /// The replicas that are sent the log, and have no vote.
    pub learners: BTreeSet<ReplicaId>,
}

impl Membership {
    /// A membership of `voters` alone.
    pub fn of(voters: BTreeSet<ReplicaId>) -> Self {
        Self { voters: vec![voters], learners: BTreeSet::new() }
    }

    /// Whether the group is between two sets of voters.
    pub fn is_joint(&self) -> bool {
        self.voters.len() > 1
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

impl From<&RaftMembership> for Membership {
    fn from(membership: &RaftMembership) -> Self {
        let convert = |voters: &BTreeSet<u64>| voters.iter().copied().map(ReplicaId).collect();
        Self {
            voters: membership.get_joint_config().iter().map(convert).collect(),
            learners: membership.learner_ids().map(ReplicaId).collect(),
        }
    }
}

impl From<&Membership> for RaftMembership {
    fn from(membership: &Membership) -> Self {
        let convert = |voters: &BTreeSet<ReplicaId>| voters.iter().map(|voter| voter.0).collect();
        let voters = membership.voters.iter().map(convert).collect();
        let learners = membership.learners.iter().map(|learner| learner.0);
        Self::new_with_defaults(voters, learners)
    }
}

/// What an entry holds.
#[derive(Clone, Debug, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum Payload<C> {
    /// A new leader's first entry.
    Blank,
    Command(C),
    #[serde(rename = "roster")]
    Membership(Membership),
}

/// One entry of a log.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Entry<C> {
    pub id: EntryId,
    pub payload: Payload<C>,
}

impl<C: AppData> From<RaftEntry<C>> for Entry<C> {
    fn from(entry: RaftEntry<C>) -> Self {
        let payload = match entry.payload {
            EntryPayload::Blank => Payload::Blank,
            EntryPayload::Normal(command) => Payload::Command(command),
            EntryPayload::Membership(membership) => Payload::Membership((&membership).into()),
        };
        Self { id: entry.log_id.into(), payload }
    }
}

impl<C: AppData> From<Entry<C>> for RaftEntry<C> {
    fn from(entry: Entry<C>) -> Self {
        let payload = match entry.payload {
            Payload::Blank => EntryPayload::Blank,
            Payload::Command(command) => EntryPayload::Normal(command),
            Payload::Membership(membership) => EntryPayload::Membership((&membership).into()),
        };
        Self { log_id: entry.id.into(), payload }
    }
}

/// How far a state machine is.
#[derive(Clone, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
pub struct Applied {
    /// The last entry that it has applied.
    pub last: Option<EntryId>,
    #[serde(rename = "roster")]
    pub membership: Membership,
    /// The entry that set the membership.
    #[serde(rename = "roster_at")]
    pub membership_at: Option<EntryId>,
}

impl Applied {
    pub(super) fn stored_membership(&self) -> RaftStoredMembership {
        StoredMembership::new(self.membership_at.map(Into::into), (&self.membership).into())
    }
}

impl From<&RaftSnapshotMeta> for Applied {
    fn from(meta: &RaftSnapshotMeta) -> Self {
        Self {
            last: meta.last_log_id.map(Into::into),
            membership: meta.last_membership.membership().into(),
            membership_at: meta.last_membership.log_id().map(Into::into),
        }
    }
}

/// A state machine at one point of its log.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Snapshot {
    pub applied: Applied,
    /// The encoded state.
    pub state: Bytes,
}

impl From<Snapshot> for RaftSnapshot {
    fn from(Snapshot { applied, state }: Snapshot) -> Self {
        let meta = RaftSnapshotMeta {
            last_log_id: applied.last.map(Into::into),
            last_membership: applied.stored_membership(),
        };
        Self { meta, snapshot: state }
    }
}

/// One change to a log. A log's file is a list of them.
#[derive(Clone, Debug, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum Record<C> {
    Vote(Ballot),
    Entry(Entry<C>),
    /// Drops the entries from this index on.
    Truncate(u64),
    /// Stands for the entries up to its last.
    Snapshot(Snapshot),
}
