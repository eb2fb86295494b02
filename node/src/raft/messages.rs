//! What the replicas of a group say to each other. `C` is the type of its commands.

use bytes::Bytes;
use sealdex_wire::cluster::ReplicaId;
use serde::de::DeserializeOwned;
use serde::{Deserialize, Serialize};

use super::records::{Applied, Ballot, Entry, EntryId};

/// One replica's request to another.
#[derive(Clone, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum RaftRequest<C> {
    Append(Append<C>),
    Vote(RequestVote),
    Snapshot(SnapshotPiece),
    HandOver(TakeOver),
}

/// One kind of [`RaftRequest`], with the type of its reply.
pub trait RaftCall<C>: Into<RaftRequest<C>> {
    type Reply: DeserializeOwned;
}

/// Raft's AppendEntries. Without entries it is a heartbeat.
#[derive(Clone, Serialize, Deserialize)]
pub struct Append<C> {
    /// The vote that elected the sender.
    pub vote: Ballot,
    /// The entry that these follow.
    pub after: Option<EntryId>,
    pub entries: Vec<Entry<C>>,
    /// The last entry that the sender knows to be committed.
    pub commit: Option<EntryId>,
}

/// What a follower made of an [`Append`].
#[derive(Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum Appended {
    All,
    UpTo(Option<EntryId>),
    /// It lacks the entry that they follow.
    Conflict,
    /// It has cast a later vote, so the sender leads no more.
    Outvoted(Ballot),
}

impl<C> RaftCall<C> for Append<C> {
    type Reply = Appended;
}

impl<C> From<Append<C>> for RaftRequest<C> {
    fn from(request: Append<C>) -> Self {
        Self::Append(request)
    }
}

/// Raft's RequestVote.
#[derive(Clone, Serialize, Deserialize)]
pub struct RequestVote {
    pub vote: Ballot,
    /// The last entry in the candidate's log.
    pub last: Option<EntryId>,
    /// A pre-vote only asks whether the candidate would win, and changes nothing.
    #[serde(rename = "trial")]
    pub is_pre_vote: bool,
    /// The leader asked the candidate to stand, so its lease need not run out first.
    pub handed_over: bool,
}

/// The answer to a [`RequestVote`].
#[derive(Serialize, Deserialize)]
pub struct Voted {
    pub vote: Ballot,
    pub granted: bool,
    pub last: Option<EntryId>,
}

impl<C> RaftCall<C> for RequestVote {
    type Reply = Voted;
}

impl<C> From<RequestVote> for RaftRequest<C> {
    fn from(request: RequestVote) -> Self {
        Self::Vote(request)
    }
}

/// Raft's InstallSnapshot: the bytes of a snapshot from `offset` on.
#[derive(Clone, Serialize, Deserialize)]
pub struct SnapshotPiece {
    pub vote: Ballot,
    pub applied: Applied,
    pub offset: u64,
    pub piece: Bytes,
    /// Whether it is the last piece.
    pub done: bool,
}

impl<C> RaftCall<C> for SnapshotPiece {
    /// The follower's vote, once it has the last piece.
    type Reply = Option<Ballot>;
}

impl<C> From<SnapshotPiece> for RaftRequest<C> {
    fn from(request: SnapshotPiece) -> Self {
        Self::Snapshot(request)
    }
}

/// From a leader that gives its group up: the replica `to` is to stand for election.
#[derive(Clone, Serialize, Deserialize)]
pub struct TakeOver {
    pub vote: Ballot,
    pub to: ReplicaId,
    /// The entry that it must have first.
    pub last: Option<EntryId>,
}

impl<C> RaftCall<C> for TakeOver {
    type Reply = ();
}

impl<C> From<TakeOver> for RaftRequest<C> {
    fn from(request: TakeOver) -> Self {
        Self::HandOver(request)
    }
}
