//! The network seam. It lies above TLS: a network hands out streams whose peers
//! it has authenticated, so a simulator can offer plain streams and state who
//! is at the other end.

use std::io;
use std::sync::Arc;

use futures::future::BoxFuture;
use tokio::io::{AsyncRead, AsyncWrite};

use crate::{Credentials, Fault, FaultKind, Peer, Target};

/// Bytes in both directions.
pub trait Duplex: AsyncRead + AsyncWrite + Send + Unpin {}

impl<T: AsyncRead + AsyncWrite + Send + Unpin> Duplex for T {}

/// A connection to an authenticated peer.
pub type Stream = Box<dyn Duplex>;

/// A connection whose peer has yet to prove who it is.
pub type Arrival = BoxFuture<'static, Result<(Stream, Peer), Fault>>;

/// One program's way to reach the others. Its callers set the deadlines.
pub trait Network: Send + Sync {
    /// Connects to `address`, and fails unless `target` is there.
    fn connect<'a>(
        &'a self,
        address: &'a str,
        target: Target,
    ) -> BoxFuture<'a, Result<Stream, Fault>>;

    /// Starts to listen on `address`.
    fn listen<'a>(&'a self, address: &'a str) -> BoxFuture<'a, Result<Box<dyn Listener>, Fault>>;

    /// The credentials that its next connection presents, if it presents any.
    fn own_credentials(&self) -> Option<Arc<Credentials>> {
        None
    }
}

/// A bound address.
pub trait Listener: Send {
    /// Waits for the next connection.
    fn accept(&mut self) -> BoxFuture<'_, io::Result<Arrival>>;
}

/// Splits `HOST:PORT`, where an IPv6 host is in brackets.
pub fn split_address(address: &str) -> Result<(&str, u16), Fault> {
    let is_host = |host: &str| match host.strip_prefix('[').and_then(|h| h.strip_suffix(']')) {
        Some(inner) => inner.parse::<std::net::Ipv6Addr>().is_ok(),
        None => {
            let allowed = |c: char| c.is_ascii_alphanumeric() || "._-".contains(c);
            (1..=253).contains(&host.len()) && host.chars().all(allowed)
        }
    };
    let split = address.rsplit_once(':').filter(|(host, _)| is_host(host));
    split.and_then(|(host, port)| Some((host, port.parse().ok().filter(|&p| p > 0)?))).ok_or_else(
        || {
            let problem = format!("{address:?} is not an address; write HOST:PORT, as in db1:7400");
            Fault::new(FaultKind::Invalid, problem)
        },
    )
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn an_address_has_a_host_and_a_port() {
        assert_eq!(split_address("db-1.example:7400"), Ok(("db-1.example", 7400)));
        assert_eq!(split_address("[::1]:80"), Ok(("[::1]", 80)));
        for bad in ["", "db", "db:", ":1", "db:0", "db:70000", "::1:80", "a b:1", "http://db:1"] {
            assert!(split_address(bad).is_err(), "{bad}");
        }
    }
}
