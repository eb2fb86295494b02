//! Keeping one grant's flood from delaying another's search.
//!
//! A request that has been let in waits behind all the others, in each queue of each server. So the
//! requests of a flood are made to wait here, where they are in nobody's way.
//!
//! Each grant has a *ration*: a rate of work, with a burst, that is above what a person needs.
//! Requests within it go at once. The rest take turns at a few *spare places*, which all grants
//! share. There are many while one grant has the coordinator to itself, and few otherwise.
//!
//! Small requests and transfers are rationed apart, so a renewal never waits behind a put. A single
//! transfer keeps several threads of several servers busy, so its spare place also rests.

use std::cell::{Cell, RefCell};
use std::collections::BTreeMap;
use std::rc::Rc;
use std::time::Duration;

use prometheus_client::metrics::counter::Counter;
use sealdex_wire::{CoordinatorRequest, GrantId, Lane, Plant, Request};
use tokio::sync::{Mutex, Semaphore, SemaphorePermit};
use tokio::time::{Instant, sleep_until};

/// How much of a ration a small request uses, so that a grant gets 500 a second.
const REQUEST_COST: Duration = Duration::from_millis(2);
/// The tokens, and the bytes of objects, that cost as much again. That is 32 MiB a second.
const TOKENS_PER_COST: usize = 32;
const BYTES_PER_COST: usize = 64 << 10;
/// How much of its ration a grant may use ahead of time.
const BURST: Duration = Duration::from_millis(250);
/// The spare places of a grant that is alone.
const PLACES: u32 = 64;
/// The spare places when it is not, for small requests and for transfers.
const CONTENDED_SMALL: u32 = 2;
const CONTENDED_TRANSFERS: u32 = 1;
/// After such a transfer, its place rests for this many times as long as it was held.
const REST_PER_USE: u32 = 4;
/// The longest rest, since a transfer may have waited for a node and done no work.
const LONGEST_REST: Duration = Duration::from_millis(250);
/// For how long after its last request a grant counts as present.
const PRESENCE: Duration = Duration::from_secs(1);
/// Up to this many rations are kept without looking for those that are whole again.
const FEW_RATIONS: usize = 1024;

pub(crate) struct Fairness {
    small: Queue,
    transfers: Queue,
    /// The two grants that called last, the latest first, and when.
    latest: Cell<[Option<(GrantId, Instant)>; 2]>,
    /// The requests that were past their ration.
    pub rationed: Counter,
}

/// The rations and the spare places for one kind of request.
struct Queue {
    rations: RefCell<BTreeMap<GrantId, Rc<Ration>>>,
    /// How many rations there may be before those that are whole again are forgotten.
    sweep_at: Cell<usize>,
    spare: Semaphore,
    contended_places: u32,
    /// When the spare place for contended transfers may be used again.
    rests_until: Cell<Instant>,
}

/// A spare place, which is held until a request is answered.
pub(crate) struct Place<'a> {
    _share: Option<SemaphorePermit<'a>>,
    since: Instant,
    /// Where its rest is noted, if it has one.
    rests_until: Option<&'a Cell<Instant>>,
}

impl Drop for Place<'_> {
    fn drop(&mut self) {
        if let Some(rests_until) = self.rests_until {
            let rest = LONGEST_REST.min(self.since.elapsed() * REST_PER_USE);
            rests_until.set(Instant::now() + rest);
        }
    }
}

struct Ration {
    /// The time up to which it is used.
    used_until: Cell<Instant>,
    /// Held by the grant's first request in line. The others wait for it, in order.
    first_in_line: Mutex<()>,
}

impl Ration {
    /// When a request is next within it.
    fn available_at(&self, now: Instant) -> Instant {
        now + self.used_until.get().saturating_duration_since(now + BURST)
    }

    fn spend(&self, cost: Duration) {
        self.used_until.set(self.used_until.get().max(Instant::now()) + cost);
    }
}

impl Queue {
    fn new(contended_places: u32) -> Self {
        Self {
            rations: RefCell::default(),
            sweep_at: FEW_RATIONS.into(),
            spare: Semaphore::new(PLACES as usize),
            contended_places,
            rests_until: Instant::now().into(),
        }
    }

    /// Waits for one of so many `places`. One place among few is a large share of them all.
    async fn take_place(&self, places: u32) -> Place<'_> {
        let share = self.spare.acquire_many(PLACES / places).await.ok();
        let rests_until = (places == CONTENDED_TRANSFERS).then_some(&self.rests_until);
        if let Some(rests_until) = rests_until {
            sleep_until(rests_until.get()).await;
        }
        Place { _share: share, since: Instant::now(), rests_until }
    }

    fn ration_of(&self, grant: GrantId, now: Instant) -> Rc<Ration> {
        let mut rations = self.rations.borrow_mut();
        if rations.len() >= self.sweep_at.get() {
            rations.retain(|_, it| it.used_until.get() > now || Rc::strong_count(it) > 1);
            self.sweep_at.set(FEW_RATIONS.max(2 * rations.len()));
        }
        let whole = || Rc::new(Ration { used_until: now.into(), first_in_line: Mutex::new(()) });
        rations.entry(grant).or_insert_with(whole).clone()
    }
}

impl Default for Fairness {
    fn default() -> Self {
        Self {
            small: Queue::new(CONTENDED_SMALL),
            transfers: Queue::new(CONTENDED_TRANSFERS),
            latest: Cell::default(),
            rationed: Counter::default(),
        }
    }
}

impl Fairness {
    /// Waits until a `request` of `grant` may go on. What it returns is to be kept until the
    /// request is answered.
    pub async fn admit(&self, grant: GrantId, request: &CoordinatorRequest) -> Option<Place<'_>> {
        self.note_call(grant);
        let bytes = request.object_bytes();
        let queue =
            if Lane::for_bytes(bytes) == Lane::Bulk { &self.transfers } else { &self.small };
        let cost =
            REQUEST_COST * (1 + bytes / BYTES_PER_COST + tokens(request) / TOKENS_PER_COST) as u32;

        let ration = queue.ration_of(grant, Instant::now());
        let _first_in_line = ration.first_in_line.lock().await;
        let now = Instant::now();
        let available_at = ration.available_at(now);
        if available_at > now && !Plant::FloodUnrationed.is_planted() {
            self.rationed.inc();
            let places = if self.is_alone(grant) { PLACES } else { queue.contended_places };
            tokio::select! {
                biased;
                place = queue.take_place(places) => return Some(place),
                () = sleep_until(available_at) => {}
            }
        }
        ration.spend(cost);
        None
    }

    fn note_call(&self, grant: GrantId) {
        let [latest, before] = self.latest.get();
        let other = if latest.is_some_and(|(it, _)| it == grant) { before } else { latest };
        self.latest.set([Some((grant, Instant::now())), other]);
    }

    /// Whether no other grant has called lately.
    fn is_alone(&self, grant: GrantId) -> bool {
        let mut latest = self.latest.get().into_iter().flatten();
        latest.all(|(other, at)| other == grant || at.elapsed() > PRESENCE)
    }
}

fn tokens(request: &CoordinatorRequest) -> usize {
    match request {
        CoordinatorRequest::Store { request: Request::Search { indexes, .. }, .. } => {
            indexes.iter().map(|index| index.tokens.len()).sum()
        }
        _ => 0,
    }
}

#[cfg(test)]
mod tests {
    use futures::future::join_all;
    use tokio::time::sleep;

    use super::*;

    const FLOOD: GrantId = GrantId(1);
    const OTHER: GrantId = GrantId(2);
    /// How long the cluster takes over a request here.
    const WORK: Duration = Duration::from_millis(1);

    /// Sends `count` requests of `grant` at once, and returns when each was let in.
    async fn send(fairness: &Fairness, grant: GrantId, count: usize) -> Vec<Instant> {
        let one = async |_| {
            let _place = fairness.admit(grant, &CoordinatorRequest::Ping).await;
            let let_in = Instant::now();
            sleep(WORK).await;
            let_in
        };
        join_all((0..count).map(one)).await
    }

    /// The most of a flood's requests that are let in at one moment, once its burst is spent.
    async fn most_at_once(fairness: &Fairness) -> usize {
        let let_in = send(fairness, FLOOD, 1000).await;
        let later = let_in.chunk_by(|a, b| a == b).skip(1);
        later.map(<[_]>::len).max().unwrap()
    }

    #[tokio::test(start_paused = true)]
    async fn a_flood_is_let_in_a_few_at_a_time_while_another_grant_is_present() {
        let fairness = Fairness::default();
        assert!(most_at_once(&fairness).await >= PLACES as usize);

        send(&fairness, OTHER, 1).await;
        // One more may be within the ration.
        assert!(most_at_once(&fairness).await <= CONTENDED_SMALL as usize + 1);

        sleep(PRESENCE).await;
        assert!(most_at_once(&fairness).await >= PLACES as usize);
    }

    #[tokio::test(start_paused = true)]
    async fn a_grant_within_its_ration_never_waits_for_a_flood() {
        let fairness = Fairness::default();
        let person = async {
            sleep(10 * WORK).await;
            (Instant::now(), send(&fairness, OTHER, 100).await)
        };
        let (flood, (sent, let_in)) = tokio::join!(send(&fairness, FLOOD, 2000), person);
        assert!(flood.last() > Some(&sent), "the flood should still have been waiting");
        assert_eq!(let_in, [sent; 100]);
    }

    #[tokio::test(start_paused = true)]
    async fn the_one_place_for_contended_transfers_rests_after_each() {
        let transfers = Queue::new(CONTENDED_TRANSFERS);
        for (places, held, rest) in [
            (CONTENDED_TRANSFERS, WORK, WORK * REST_PER_USE),
            (CONTENDED_TRANSFERS, PRESENCE, LONGEST_REST),
            (PLACES, WORK, Duration::ZERO),
        ] {
            let place = transfers.take_place(places).await;
            sleep(held).await;
            drop(place);
            let freed = Instant::now();
            assert_eq!(transfers.take_place(places).await.since - freed, rest);
        }
    }

    #[tokio::test(start_paused = true)]
    async fn a_grant_gets_its_ration_though_every_spare_place_is_held() {
        let fairness = Fairness::default();
        let _held = fairness.small.spare.acquire_many(PLACES).await;
        let start = Instant::now();
        let let_in = send(&fairness, FLOOD, 626).await;
        assert_eq!(let_in[625] - start, Duration::from_secs(1));
    }
}
