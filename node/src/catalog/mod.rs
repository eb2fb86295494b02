//! The catalog: the group that holds manifests, uploads, grants and the topology.

mod admin;
mod janitor;
mod requests;
mod silence;
mod state;

#[cfg(test)]
mod tests;

pub use admin::replace_topology;
pub use janitor::Janitor;
pub use requests::{answer, read};
pub use silence::Silences;
pub use state::{Catalog, CatalogCommand, Verdict};
