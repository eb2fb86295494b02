//! What admits a program to a cluster.
//!
//! A cluster has one authority at a time, which signs a certificate for each node, coordinator and
//! client. A certificate names its holder and that holder's role. It names no host, so a
//! server can move without a new one. Revocation is not here: the topology lists what was
//! revoked, and each server checks that itself.

#[cfg(any(test, feature = "authority"))]
mod authority;
mod bundle;
mod certificate;

#[cfg(any(test, feature = "authority"))]
pub use authority::Authority;
pub use bundle::Credentials;
pub(crate) use certificate::{Identity, has_expired, server_name};
