//! What a coordinator asks of a node.
//!
//! A [`NodeRequest`] is for the catalog's leader, for a shard's leader, for any
//! replica of a shard, or for any node. A node never forwards: when it is the
//! wrong one it answers [`NodeReply::Elsewhere`], and a [`LeaderSearch`] goes on from there.
//!
//! Every request may be sent again after `Elsewhere`, `Unavailable` or `Busy`,
//! to this node or another. Any other fault is final, except that a read or
//! look-up that fails on one replica may succeed on the next.

mod catalog;
mod leader;
mod log_version;
mod request;
mod status;
mod topology;

pub use catalog::{CatalogReply, CatalogRequest, Charge, LISTING_PAGE};
pub use leader::{Found, LeaderQuestion, LeaderSearch, NodeAnswer, RETRY_PAUSE, leaderless};
pub use log_version::LogVersion;
pub use request::{LookUp, NodeReply, NodeRequest, PartAnswers};
pub use status::{CertificateStatus, NodeStatus, ReplicaStatus};
pub use topology::{Epoch, GroupId, Incarnation, Member, Placement, Removal, ReplicaId};
pub use topology::{Seed, ShardId, Slot, Topology};
