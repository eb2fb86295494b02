//! The network seam. It lies above TLS: a network hands out streams whose peers
//! it has authenticated, so a simulator can offer plain streams and state who
//! is at the other end.

use std::io;
use std::net::Ipv6Addr;
use std::sync::Arc;

use futures::future::BoxFuture;
use tokio::io::{AsyncRead, AsyncWrite};

use crate::credentials::Credentials;
use crate::peer::{Peer, Target};
use crate::protocol::Fault;

/// The longest DNS name.
const HOST_BYTES: usize = 253;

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
    let malformed = || {
        Fault::invalid(format_args!(
            "{address:?} is not an address; write HOST:PORT, as in db1:7400"
        ))
    };
    let (host, port) = address.rsplit_once(':').ok_or_else(malformed)?;
    match port.parse() {
        Ok(port @ 1..) if is_host(host) => Ok((host, port)),
        _ => Err(malformed()),
    }
}

/// Whether `host` has the form of a DNS name, an IPv4 address, or an IPv6 one in brackets.
fn is_host(host: &str) -> bool {
    if let Some(bracketed) = host.strip_prefix('[').and_then(|rest| rest.strip_suffix(']')) {
        return bracketed.parse::<Ipv6Addr>().is_ok();
    }
    let is_allowed = |c: char| c.is_ascii_alphanumeric() || "._-".contains(c);
    (1..=HOST_BYTES).contains(&host.len()) && host.chars().all(is_allowed)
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
