//! The real network: TCP under mutual TLS 1.3, which is the only way into a cluster.

mod expiring;
mod explain;
mod network;

#[cfg(test)]
mod tests;

pub(crate) use explain::explain;
pub use network::TlsNetwork;
