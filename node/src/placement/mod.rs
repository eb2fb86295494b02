//! Deciding where replicas belong. Apart from [`survey`], which asks the nodes how they are,
//! all here are pure functions from a topology and a survey to the next topology.
//!
//! Three tasks carry a decision out. The rebalancer, on the catalog's leader, commits it in
//! the topology. Each node's reconciler then opens and closes replicas to match, and the mover
//! of each group's leader changes its voters. All three work from stored state alone, so any
//! may be restarted at any moment.
//!
//! A function that edits a topology is given it with the epoch that is being made.

mod balance;
mod founding;
mod members;
mod moves;
mod plan;
mod reseed;
mod survey;
mod targets;

#[cfg(test)]
mod tests;

pub use balance::spread_leaders;
pub use founding::{FoundingMember, first_topology};
pub use members::{abandon, add_node, drain};
pub use plan::{advance, is_settled};
pub use reseed::{reseed, restart_on};
pub use survey::{Survey, survey};
pub use targets::intended_nodes;
