//! Ports that belong to one test.
//!
//! The port of a server that a test has killed looks free. If another test took it meanwhile, that
//! server could not come back.

use std::hash::{BuildHasher as _, RandomState};
use std::net::TcpListener;
use std::ops::RangeInclusive;

/// These lie below the ports that outgoing connections take.
const FIRST_PORT: u16 = 10_000;
const BLOCKS: u16 = 220;
const BLOCK_PORTS: u16 = 100;

/// A block of ports. Listening on its first keeps every other test out, in any process.
pub(crate) struct Ports {
    first: u16,
    _lease: TcpListener,
}

impl Ports {
    pub fn lease() -> Ports {
        // From a random block on, so that one which was just given up is seldom the next.
        let start = (RandomState::new().hash_one(()) % u64::from(BLOCKS)) as u16;
        let firsts = (0..BLOCKS).map(|step| FIRST_PORT + (start + step) % BLOCKS * BLOCK_PORTS);
        let mut leases = firsts.filter_map(|first| {
            Some(Ports { first, _lease: TcpListener::bind(("127.0.0.1", first)).ok()? })
        });
        leases.next().expect("a block of ports is free")
    }

    pub fn range(&self) -> RangeInclusive<u16> {
        self.first + 1..=self.first + BLOCK_PORTS - 1
    }
}
