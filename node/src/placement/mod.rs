//! Where replicas are, and how they get there.
//!
//! The catalog's leader decides (the steward, by the pure functions of `plan` and
//! `balance`), and writes each decision into the topology. Each node then starts and
//! stops replicas to match (the host), and each group's leader changes its voters
//! (the mover). All three work from stored state alone, so any may be restarted.

mod balance;
mod host;
mod joiner;
mod mover;
mod plan;
mod steward;
mod witness;
mod witness_file;

#[cfg(test)]
mod tests;

pub use host::{Host, salt};
pub use joiner::Joiner;
pub use plan::{Survey, abandon, drain, is_settled, reseed, restart_on};
pub use steward::{Steward, survey};
pub use witness::Witness;
pub use witness_file::WitnessFile;
