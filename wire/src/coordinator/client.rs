//! A client's way to a cluster: any of its coordinators, tried until one serves.

use std::collections::BTreeMap;
use std::sync::Arc;
use std::sync::atomic::{AtomicUsize, Ordering::Relaxed};
use std::time::Duration;

use sealdex_storage::Platform;
use tokio::time::{Instant, sleep};

use super::{CoordinatorReply, CoordinatorRequest};
use crate::{Fault, FaultKind, Lane, Link, Message, Network, Request, Target, split_address};

/// How long a coordinator that owes an answer may send nothing.
const SILENCE: Duration = Duration::from_secs(3);
/// How long coordinators that cannot be reached are tried, as one may be restarting.
const UNREACHED: Duration = Duration::from_secs(4);
/// How long coordinators that have no majority are tried.
const UNAVAILABLE: Duration = Duration::from_secs(9);
/// How long a busy cluster is tried.
const BUSY: Duration = Duration::from_secs(30);
/// How long a live coordinator may work on a request, besides moving its bytes.
const ANSWER: Duration = Duration::from_secs(30);
/// The first and the longest pause between rounds of the coordinators.
const PAUSES: (Duration, Duration) = (Duration::from_millis(20), Duration::from_millis(500));

/// The coordinators of one cluster. Calls may come from any tokio runtime that
/// has its I/O and time drivers on.
pub struct Coordinators {
    links: Vec<Link>,
    /// The one that last served, which is asked first.
    current: AtomicUsize,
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
        Ok(Self { links, current: current.into(), platform })
    }

    /// Has some coordinator answer `request`. Every coordinator is tried before
    /// this fails for want of one, and passing trouble is waited out.
    pub async fn call(&self, request: CoordinatorRequest) -> Result<CoordinatorReply, Fault> {
        let (bytes, workers) = (request.object_bytes(), &self.platform.workers);
        let within = match request {
            CoordinatorRequest::Store { request: Request::Purge, .. } => 3 * ANSWER,
            _ => ANSWER + Lane::allowance(bytes),
        };
        let lane = Lane::for_bytes(bytes);
        let request = Message::pack(request, lane, workers).await;
        let mut trouble = Trouble::new();
        loop {
            let first = self.current.load(Relaxed);
            for place in (first..self.links.len()).chain(0..first) {
                if trouble.was_refused(place) {
                    continue;
                }
                let sent = Instant::now();
                match self.links[place].exchange(lane, request.clone(), within).await {
                    Ok(Ok(reply)) => {
                        self.current.store(place, Relaxed);
                        return reply.unpack(workers).await;
                    }
                    Ok(Err(fault)) if !is_passing(&fault) => return Err(fault),
                    Ok(Err(fault)) => trouble.answered(place, fault),
                    Err(fault) => trouble.unanswered(place, sent, fault),
                }
            }
            let pause = trouble.pause()?;
            // Clients that were refused together must not come back together.
            let [jitter] = self.platform.random();
            sleep(pause / 2 + pause * jitter.into() / 256).await;
        }
    }
}

fn is_passing(fault: &Fault) -> bool {
    [FaultKind::Unavailable, FaultKind::Busy].contains(&fault.kind)
}

/// How a coordinator last failed a call, the least telling first.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
enum Setback {
    Unreached,
    Answered,
    /// No wait will make it serve.
    Refused,
}

/// What has gone wrong with one call so far.
struct Trouble {
    started: Instant,
    /// For each coordinator: its last fault, and the time until which that is borne.
    last: BTreeMap<usize, (Setback, Instant, Fault)>,
    may_have_happened: bool,
    pause: Duration,
}

impl Trouble {
    fn new() -> Self {
        let (started, pause) = (Instant::now(), PAUSES.0);
        Self { started, last: BTreeMap::new(), may_have_happened: false, pause }
    }

    fn was_refused(&self, place: usize) -> bool {
        matches!(self.last.get(&place), Some((Setback::Refused, ..)))
    }

    fn answered(&mut self, place: usize, fault: Fault) {
        let busy = fault.kind == FaultKind::Busy;
        self.may_have_happened |= !busy;
        let until = self.started + if busy { BUSY } else { UNAVAILABLE };
        self.last.insert(place, (Setback::Answered, until, fault));
    }

    /// Notes a try that began at `sent`, and got no answer.
    fn unanswered(&mut self, place: usize, sent: Instant, fault: Fault) {
        let (setback, until) = match (fault.kind, self.last.get(&place)) {
            (FaultKind::Busy, _) => return self.answered(place, fault),
            (FaultKind::Unavailable, Some((Setback::Unreached, until, _))) => {
                (Setback::Unreached, *until)
            }
            (FaultKind::Unavailable, None) if sent.elapsed() < UNREACHED => {
                (Setback::Unreached, self.started + UNREACHED)
            }
            // It was there until now: it answered before, or took a long transfer.
            (FaultKind::Unavailable, _) => (Setback::Unreached, Instant::now() + UNREACHED),
            _ => (Setback::Refused, self.started),
        };
        self.may_have_happened |= setback == Setback::Unreached;
        self.last.insert(place, (setback, until, fault));
    }

    /// Ends a round: how long to wait before the next, or why there is none.
    fn pause(&mut self) -> Result<Duration, Fault> {
        if self.last.values().any(|(_, until, _)| Instant::now() < *until) {
            let next = PAUSES.1.min(2 * self.pause);
            return Ok(std::mem::replace(&mut self.pause, next));
        }
        let telling = self.last.values().max_by_key(|(setback, ..)| *setback);
        let mut fault = telling.expect("a round tries a coordinator").2.clone();
        if fault.kind == FaultKind::Busy && self.may_have_happened {
            fault.kind = FaultKind::Unavailable;
        }
        Err(fault)
    }
}
