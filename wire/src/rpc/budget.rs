//! What a server takes on at once. One peer gets at most half of each limit, so
//! a greedy or slow one leaves room for the rest.
//!
//! A connection or request past its limit is refused at once. A large message waits a
//! little for room first, and a small one needs none.

use std::sync::Arc;
use std::time::Duration;

use serde::Deserialize;
use tokio::sync::{OwnedSemaphorePermit, Semaphore};
use tokio::time::timeout;

use super::frame::SMALL_BYTES;
use crate::protocol::{Fault, FaultKind};

/// How long a large message waits for room before it is refused.
const WAIT_FOR_ROOM: Duration = Duration::from_secs(2);

/// The limits on a server's load. Past one, a caller is told that it is busy.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub struct Limits {
    /// Open connections.
    pub connections: u16,
    /// Requests that are not yet answered.
    pub requests: u16,
    /// Mebibytes of large requests and replies in flight.
    pub transfer_mib: u16,
}

impl Default for Limits {
    fn default() -> Self {
        Self { connections: 1024, requests: 4096, transfer_mib: 256 }
    }
}

/// One limited thing, as the whole server or one peer may use it.
struct Pool {
    what: &'static str,
    /// How many units `own` has in all.
    size: u32,
    /// What is left of this peer's share.
    own: Arc<Semaphore>,
    /// What is left for all peers together.
    whole: Arc<Semaphore>,
}

/// Some of a pool, given back when this is dropped.
pub(super) struct Held {
    _own: OwnedSemaphorePermit,
    _whole: OwnedSemaphorePermit,
}

impl Pool {
    fn new(what: &'static str, size: u32) -> Self {
        let whole = Arc::new(Semaphore::new(size as usize));
        Self { what, size, own: whole.clone(), whole }
    }

    fn half(&self) -> Self {
        let size = self.size.div_ceil(2);
        let own = Arc::new(Semaphore::new(size as usize));
        Self { what: self.what, size, own, whole: self.whole.clone() }
    }

    fn busy(&self) -> Fault {
        let problem = format!("the server is busy: it is at its limit of {}", self.what);
        Fault::new(FaultKind::Busy, problem)
    }

    fn take_one(&self) -> Result<Held, Fault> {
        let take =
            |from: &Arc<Semaphore>| from.clone().try_acquire_owned().map_err(|_| self.busy());
        Ok(Held { _own: take(&self.own)?, _whole: take(&self.whole)? })
    }

    /// Waits a while for `amount` units. More than the share has takes all of it.
    async fn wait_for(&self, amount: usize) -> Result<Held, Fault> {
        let amount = amount.min(self.size as usize) as u32;
        let take = async {
            // The share comes first, so that a peer past it takes nothing from the others.
            let _own = self.own.clone().acquire_many_owned(amount).await.ok()?;
            let _whole = self.whole.clone().acquire_many_owned(amount).await.ok()?;
            Some(Held { _own, _whole })
        };
        timeout(WAIT_FOR_ROOM, take).await.ok().flatten().ok_or_else(|| self.busy())
    }
}

/// A server's pools, or one peer's share of them.
pub(super) struct Budget {
    connections: Pool,
    requests: Pool,
    kibibytes: Pool,
}

impl Budget {
    pub fn new(limits: Limits) -> Self {
        Self {
            connections: Pool::new("connections", limits.connections.into()),
            requests: Pool::new("requests", limits.requests.into()),
            kibibytes: Pool::new("transfers", u32::from(limits.transfer_mib) << 10),
        }
    }

    /// A new share for one peer. Only shares are drawn on.
    pub fn share(&self) -> Self {
        Self {
            connections: self.connections.half(),
            requests: self.requests.half(),
            kibibytes: self.kibibytes.half(),
        }
    }

    pub fn connection(&self) -> Result<Held, Fault> {
        self.connections.take_one()
    }

    pub fn request(&self) -> Result<Held, Fault> {
        self.requests.take_one()
    }

    /// Room for a message of `bytes`. It is `None` for a small one, which needs none.
    pub async fn room(&self, bytes: usize) -> Result<Option<Held>, Fault> {
        if bytes <= SMALL_BYTES {
            return Ok(None);
        }
        self.kibibytes.wait_for(bytes.div_ceil(1 << 10)).await.map(Some)
    }
}
