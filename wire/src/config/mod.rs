//! The configuration files of nodes and coordinators: how they are written, read and
//! amended. One file is all that a server needs, its credentials included.

mod amend;
mod nodes_table;
mod peers;
mod server;
mod timing;

#[cfg(test)]
mod tests;

pub use amend::{replace_credentials, replace_nodes, replace_store};
pub use peers::PeerFiles;
pub use server::{CoordinatorConfig, Founding, NodeConfig};
pub use timing::Timing;
