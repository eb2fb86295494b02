//! The catalog's replica: the group that holds manifests, uploads, grants and the topology.
//!
//! Every replica keeps the state, which is in `crate::state`. All that is here happens only
//! while the replica leads:
//!
//! | file | job |
//! |---|---|
//! | `actor` | The `CatalogReplica`, which starts the rest and takes the requests |
//! | `leader` | Linearizable reads and writes of the state |
//! | `requests` | What each of a coordinator's requests does |
//! | `uploads`, `silence`, `reaper` | Noticing clients that have fallen silent, and ending their uploads |
//! | `quotas`, `charges` | Keeping a grant within its quota, also in uploads that are open |
//! | `history`, `archivist` | The links that are kept on the shards: reading them, and moving them there |
//! | `editor`, `rebalancer` | Changing the topology: for an operator, and by the plan |

mod actor;
mod archivist;
mod charges;
mod editor;
mod history;
mod leader;
mod quotas;
mod reaper;
mod rebalancer;
mod requests;
mod silence;
mod uploads;

#[cfg(test)]
mod tests;

pub use actor::{AnswerCoordinator, CatalogReplica, start};
