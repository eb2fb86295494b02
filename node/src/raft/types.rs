//! What a group agrees on, and how that is declared to openraft.

use std::cmp::Ordering;
use std::fmt::{self, Debug, Display};
use std::marker::PhantomData;

use openraft::impls::{BoxedErrorSource, InlineBatch, ProgressResponder};
use openraft::{EmptyNode, EntryPayload, OptionalSend, RaftTypeConfig};
use sealdex_wire::Fault;
use sealdex_wire::cluster::LogVersion;
use serde::Serialize;
use serde::de::DeserializeOwned;

use super::records::{Membership, RaftEntry, RaftLeaderId, RaftVote};
use super::runtime::LocalRuntime;

/// The state that a group's replicas agree on.
///
/// It lives in memory, and comes back after a restart from the log's snapshot and the
/// entries after it. A clone is encoded for each snapshot, so cloning should be cheap.
pub trait StateMachine:
    Clone + Default + Serialize + DeserializeOwned + Send + Sync + 'static
{
    /// What a leader asks the group to do.
    type Command: Clone + Debug + Display + Serialize + DeserializeOwned + Send + Sync + 'static;
    /// What the leader learns of a command that was carried out.
    type Reply: Serialize + DeserializeOwned + Send + Sync + 'static;

    /// The reply to an entry that holds no command.
    const DONE: Self::Reply;

    /// Works out whatever a snapshot leaves out, after one at the entry `index` was decoded.
    fn restored(&mut self, _index: u64) {}

    /// What a node must be able to read in order to hold this state.
    fn log_version(&self) -> LogVersion {
        LogVersion::FIRST
    }

    /// Applies a committed command. Every replica must come to the same result, so this
    /// touches no file and reads no clock. A fault is a result like any other.
    fn apply(&mut self, command: Self::Command, position: Position) -> Result<Self::Reply, Fault>;
}

/// Where a command stands in its log.
pub struct Position<'a> {
    /// The index of its entry.
    pub index: u64,
    /// The group's members at that entry.
    pub membership: &'a Membership,
}

/// The types that openraft works with, for the state machine `M`.
pub struct Types<M>(PhantomData<M>);

impl<M: StateMachine> RaftTypeConfig for Types<M> {
    type D = M::Command;
    type R = Result<M::Reply, Fault>;
    /// What openraft calls a node is a replica here.
    type NodeId = u64;
    type Node = EmptyNode;
    type Term = u64;
    type LeaderId = RaftLeaderId;
    type Vote = RaftVote;
    type Payload = EntryPayload<M::Command, u64, EmptyNode>;
    type Entry = RaftEntry<M::Command>;
    type Responder<T: OptionalSend + 'static> = ProgressResponder<Self, T>;
    type Batch<T: OptionalSend + 'static> = InlineBatch<T>;
    type AsyncRuntime = LocalRuntime;
    type ErrorSource = BoxedErrorSource;
}

// Openraft asks for the traits below, and deriving them would ask them of `M` too.

impl<M> Debug for Types<M> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str("Types")
    }
}

impl<M> Default for Types<M> {
    fn default() -> Self {
        Self(PhantomData)
    }
}

impl<M> Clone for Types<M> {
    fn clone(&self) -> Self {
        *self
    }
}

impl<M> Copy for Types<M> {}

impl<M> PartialEq for Types<M> {
    fn eq(&self, _: &Self) -> bool {
        true
    }
}

impl<M> Eq for Types<M> {}

impl<M> PartialOrd for Types<M> {
    fn partial_cmp(&self, other: &Self) -> Option<Ordering> {
        Some(self.cmp(other))
    }
}

impl<M> Ord for Types<M> {
    fn cmp(&self, _: &Self) -> Ordering {
        Ordering::Equal
    }
}
