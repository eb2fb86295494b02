//! A client's way to a cluster: any of its coordinators, tried until one serves.

use std::sync::Arc;
use std::sync::atomic::{AtomicUsize, Ordering::Relaxed};
use std::time::Duration;

use sealdex_storage::Platform;
use tokio::time::sleep;

use super::trouble::{SILENCE, Trouble};
use super::{CoordinatorReply, CoordinatorRequest};
use crate::{Fault, Lane, Link, Message, Network, Request};
use crate::{Stopwatch, Target, split_address};

/// How long a live coordinator may work on a request, besides moving its bytes.
const ANSWER: Duration = Duration::from_secs(30);

/// The coordinators of one cluster. Calls may come from any tokio runtime that
/// has its I/O and time drivers on.
pub struct Coordinators {
    links: Vec<Link>,
    /// The one that last served, which is asked first.
    current: AtomicUsize,
    /// The bytes of objects that the calls under way send or ask for.
    in_flight: AtomicUsize,
    platform: Platform,
}

impl Coordinators {
    /// What a cluster's address starts with.
    pub const SCHEME: &str = "sealdex://";

    /// The coordinators at `address`: `sealdex://HOST:PORT[,HOST:PORT…]`. Nothing
    /// is connected until the first call.
    pub fn new(
        address: &str,
        network: Arc<dyn Network>,
        platform: Platform,
    ) -> Result<Self, Fault> {
        let listed = address.trim().split(',').map(|one| one.trim().trim_end_matches('/'));
        let links = listed.map(|one| {
            let one = one.strip_prefix(Self::SCHEME).unwrap_or(one);
            split_address(one)
                .map(|_| Link::new(network.clone(), one, Target::Coordinator, SILENCE))
        });
        let links: Vec<_> = links.collect::<Result<_, _>>()?;
        // Clients start at different coordinators, and so spread their load.
        let current = usize::from(u16::from_le_bytes(platform.random())) % links.len();
        Ok(Self { links, current: current.into(), in_flight: 0.into(), platform })
    }

    /// Has some coordinator answer `request`. Every coordinator is tried before
    /// this fails for want of one, and passing trouble is waited out.
    pub async fn call(&self, request: CoordinatorRequest) -> Result<CoordinatorReply, Fault> {
        let (bytes, workers) = (request.object_bytes(), &self.platform.workers);
        let _in_flight = InFlight::add(&self.in_flight, bytes);
        let within = match request {
            CoordinatorRequest::Store { request: Request::Purge, .. } => 3 * ANSWER,
            // Transfers share one connection, so this one may have to wait for the others.
            _ if bytes > 0 => ANSWER + Lane::allowance(self.in_flight.load(Relaxed)),
            _ => ANSWER,
        };
        let lane = Lane::for_bytes(bytes);
        let request = Message::pack(request, lane, workers).await;
        let mut trouble = Trouble::new();
        let mut stopwatch = Stopwatch::start();
        loop {
            let first = self.current.load(Relaxed);
            for place in (first..self.links.len()).chain(0..first) {
                if trouble.was_refused(place) {
                    continue;
                }
                let sent = stopwatch.elapsed();
                let exchange = self.links[place].exchange(lane, request.clone(), within);
                match stopwatch.time(exchange).await {
                    Ok(Ok(reply)) => {
                        self.current.store(place, Relaxed);
                        return reply.unpack(workers).await;
                    }
                    Ok(Err(fault)) if !fault.is_transient() => return Err(fault),
                    Ok(Err(fault)) => trouble.answered(place, fault),
                    Err(fault) => trouble.unanswered(place, sent..stopwatch.elapsed(), fault),
                }
            }
            let pause = trouble.pause(stopwatch.elapsed())?;
            // Clients that were refused together must not come back together.
            let [jitter] = self.platform.random();
            stopwatch.time(sleep(pause / 2 + pause * jitter.into() / 256)).await;
        }
    }
}

/// One call's bytes, which count among those in flight until this is dropped.
struct InFlight<'a> {
    total: &'a AtomicUsize,
    bytes: usize,
}

impl<'a> InFlight<'a> {
    fn add(total: &'a AtomicUsize, bytes: usize) -> Self {
        total.fetch_add(bytes, Relaxed);
        Self { total, bytes }
    }
}

impl Drop for InFlight<'_> {
    fn drop(&mut self) {
        self.total.fetch_sub(self.bytes, Relaxed);
    }
}
