//! A client's way to a cluster: any of its coordinators, tried until one serves.
//!
//! This module sends. [`Lanes`] decides on which connection, [`find_standby`] when to turn to
//! another coordinator, and [`Retries`] how long that goes on, and which fault ends it.

use std::sync::Arc;
use std::sync::atomic::{AtomicUsize, Ordering::Relaxed};
use std::time::Duration;

use sealdex_storage::Platform;
use tokio::time::sleep;

use super::in_flight::InFlight;
use super::lanes::{Lanes, Traffic};
use super::request::{CoordinatorReply, CoordinatorRequest};
use super::retries::{Retries, SILENCE};
use super::standby::{ASKED_SILENCE, find_standby};
use crate::network::{Network, split_address};
use crate::peer::Target;
use crate::protocol::{Fault, FaultKind, Request};
use crate::rpc::{Lane, Link, Message, SilenceRange};
use crate::stopwatch::Stopwatch;

/// How long a live coordinator may work on a request, besides moving its bytes.
const ANSWER: Duration = Duration::from_secs(30);

/// The coordinators of one cluster. Calls may come from any tokio runtime that
/// has its I/O and time drivers on.
pub struct Coordinators {
    links: Vec<Link>,
    /// The one that last served, which is asked first.
    current: AtomicUsize,
    /// The bytes of objects that the calls under way send or ask for.
    in_flight: InFlight,
    lanes: Lanes,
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
        let has_several = address.contains(',');
        let silence =
            if has_several { SilenceRange { asked: ASKED_SILENCE, ..SILENCE } } else { SILENCE };
        let mut links = Vec::new();
        for listed in address.split(',') {
            // Each may have the scheme and a final slash of its own.
            let listed = listed.trim().trim_end_matches('/');
            let one = listed.strip_prefix(Self::SCHEME).unwrap_or(listed);
            split_address(one)?;
            links.push(Link::new(network.clone(), one, Target::Coordinator, silence));
        }
        // Clients start at different coordinators, and so spread their load.
        let current = usize::from(u16::from_le_bytes(platform.random())) % links.len();
        Ok(Self {
            links,
            current: current.into(),
            in_flight: InFlight::default(),
            lanes: Lanes::default(),
            platform,
        })
    }

    /// Has some coordinator answer `request`. Every coordinator is tried before
    /// this fails for want of one, and passing trouble is waited out.
    pub async fn call(&self, request: CoordinatorRequest) -> Result<CoordinatorReply, Fault> {
        let bytes = request.object_bytes();
        let _in_flight = self.in_flight.add(bytes);
        let within = self.time_to_answer(&request, bytes);
        let traffic = Traffic::of(&request);

        let is_swap =
            matches!(request, CoordinatorRequest::Store { request: Request::Swap(_), .. });

        let later_feature = request.later_feature();
        let workers = &self.platform.workers;
        let request = Message::pack(request, Lane::for_bytes(bytes), workers).await;
        let mut retries = Retries::new();
        match self.send_until_served(traffic, request, within, &mut retries).await {
            Ok(reply) => reply.unpack(workers).await,
            Err(fault) if fault.is_undecodable() && later_feature.is_some() => {
                let feature = later_feature.unwrap_or_default();
                let problem = format!("{feature} has to wait until every server is upgraded");
                // An upgraded coordinator may have carried it out before an older one was asked.
                Err(match retries.may_have_happened() {
                    true => Fault::unavailable(format_args!("no answer came, and now {problem}")),
                    false => Fault::new(FaultKind::Unsupported, problem),
                })
            }
            Err(fault) if retries.may_have_happened() => Err(fault.after_uncertain_try(is_swap)),
            Err(fault) => Err(fault),
        }
    }

    /// How long one coordinator gets for `request`, which moves `bytes` of objects.
    fn time_to_answer(&self, request: &CoordinatorRequest, bytes: usize) -> Duration {
        match request {
            // These wait for every node to remove its garbage.
            CoordinatorRequest::Store {
                request: Request::Purge | Request::Drop { .. }, ..
            } => 3 * ANSWER,
            // Transfers share one connection, so this one may have to wait for the others.
            _ if bytes > 0 => ANSWER + Lane::allowance(self.in_flight.bytes()),
            _ => ANSWER + Lane::allowance(self.lanes.borrowed_bytes()),
        }
    }

    /// Goes round the coordinators, from the one that last served, for as long as
    /// [`Retries`] allows.
    async fn send_until_served(
        &self,
        traffic: Traffic,
        request: Message,
        within: Duration,
        retries: &mut Retries,
    ) -> Result<Message, Fault> {
        let mut stopwatch = Stopwatch::start();
        'rounds: loop {
            let first = self.current.load(Relaxed);
            for place in (first..self.links.len()).chain(0..first) {
                if retries.was_refused(place) {
                    continue;
                }
                let sent = stopwatch.elapsed();
                let link = &self.links[place];
                let choice = self.lanes.choose(link, traffic);
                let exchange = link.exchange(choice.lane, request.clone(), within);
                let outcome = tokio::select! {
                    biased;
                    outcome = stopwatch.time(exchange) => outcome,
                    standby = find_standby(&self.links, place), if retries.may_pass_over(place) => {
                        retries.passed_over(place);
                        self.current.store(standby, Relaxed);
                        continue 'rounds;
                    }
                };
                match outcome {
                    Ok(Ok(reply)) => {
                        self.current.store(place, Relaxed);
                        return Ok(reply);
                    }
                    Ok(Err(fault)) if !fault.is_transient() => return Err(fault),
                    Ok(Err(fault)) => retries.answered(place, fault),
                    Err(fault) => retries.unanswered(place, sent..stopwatch.elapsed(), fault),
                }
            }
            let pause = retries.end_round(stopwatch.elapsed())?;
            stopwatch.time(sleep(self.with_jitter(pause))).await;
        }
    }

    /// From a half to one and a half times `pause`, so that clients which were turned away
    /// together do not come back together.
    fn with_jitter(&self, pause: Duration) -> Duration {
        let [jitter] = self.platform.random();
        pause / 2 + pause * jitter.into() / 256
    }
}

#[cfg(test)]
mod tests {
    use std::cell::RefCell;
    use std::rc::Rc;

    use tokio::task::{LocalSet, spawn_local};

    use super::*;
    use crate::peer::{CoordinatorId, Peer};
    use crate::rpc::{Caller, Limits, Service, serve};
    use crate::testing::{MemoryNetwork, any_swap};

    /// A coordinator that fails with each of these kinds in turn. `Invalid` is what an earlier
    /// release says of a request that it does not know.
    struct Failing(RefCell<std::vec::IntoIter<FaultKind>>);

    impl Service for Failing {
        fn admit(&self, _: &Peer) -> Result<(), Fault> {
            Ok(())
        }

        async fn call(&self, _: &mut Caller, _: Message) -> Result<Message, Fault> {
            Err(match self.0.borrow_mut().next().unwrap() {
                FaultKind::Invalid => Fault::undecodable(),
                kind => Fault::new(kind, "no"),
            })
        }
    }

    /// How `request` fails at a coordinator that answers with `kinds`.
    async fn outcome(request: Request, kinds: Vec<FaultKind>) -> FaultKind {
        let network = MemoryNetwork::default().join(Peer::Coordinator(CoordinatorId(1)));
        let listener = network.listen("coordinator:1").await.unwrap();
        spawn_local(serve(listener, Limits::default(), Rc::new(Failing(kinds.into_iter().into()))));
        let coordinators = Coordinators::new("coordinator:1", network, Platform::real()).unwrap();
        let request = CoordinatorRequest::Store { collection: "mail".parse().unwrap(), request };
        coordinators.call(request).await.unwrap_err().kind
    }

    #[tokio::test(start_paused = true)]
    async fn a_swap_is_denied_only_if_no_earlier_try_may_have_published_it() {
        use FaultKind::{Busy, Denied, Unavailable};
        let test = async {
            assert_eq!(outcome(any_swap(), vec![Busy, Denied]).await, Denied);
            assert_eq!(outcome(any_swap(), vec![Unavailable, Denied]).await, Unavailable);
            assert_eq!(outcome(Request::Purge, vec![Unavailable, Denied]).await, Denied);
        };
        LocalSet::new().run_until(test).await;
    }

    #[tokio::test(start_paused = true)]
    async fn a_drop_is_unsupported_only_if_no_earlier_try_may_have_taken_effect() {
        use FaultKind::{Busy, Invalid, Unavailable, Unsupported};
        let drop = || Request::Drop { upload: sealdex_storage::UploadId(1) };
        let test = async {
            assert_eq!(outcome(drop(), vec![Busy, Invalid]).await, Unsupported);
            assert_eq!(outcome(drop(), vec![Unavailable, Invalid]).await, Unavailable);
        };
        LocalSet::new().run_until(test).await;
    }

    #[tokio::test(start_paused = true)]
    async fn a_cluster_is_busy_only_if_no_earlier_try_may_have_taken_effect() {
        use FaultKind::{Busy, Unavailable};
        let busy_after = |first| [vec![first], vec![Busy; 1000]].concat();
        let test = async {
            assert_eq!(outcome(Request::Purge, busy_after(Busy)).await, Busy);
            assert_eq!(outcome(Request::Purge, busy_after(Unavailable)).await, Unavailable);
        };
        LocalSet::new().run_until(test).await;
    }
}
