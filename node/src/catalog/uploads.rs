//! The `Uploads` actor: what the catalog's leader knows of open uploads and does not log.
//! It decides which to suspend and which to abort, and does no I/O.
//!
//! An upload whose client has fallen silent is first *suspended*: it loses the writer's
//! lock, so that nobody waits for it, and keeps its objects, so that its client can wake
//! and carry on. It is *aborted* once it has been kept long enough, or its room is needed.
//!
//! No invariant rests on these timers: an upload that is aborted too soon only makes its
//! client start again.

use std::collections::{BTreeMap, BTreeSet};
use std::sync::Arc;
use std::time::Duration;

use actix::{Actor, Context, Handler, Message, MessageResult};
use sealdex_storage::{CollectionName, ObjectName, UploadId};
use sealdex_wire::{Fault, FaultKind, NodeId, Purpose, UPLOAD_RENEWAL};
use tokio::time::Instant;

use super::charges::{Charged, Charges};
use super::silence::Silences;
use crate::context::NodeContext;
use crate::hooks::Event;
use crate::state::{UPLOADS, UPLOADS_PER_COLLECTION, Upload};

/// The time in which a live client renews, even behind a queue of some seconds. A new
/// leader waits this long, since it cannot know how long a client has been silent
/// already. An upload that was suspended by mistake has as long before it is aborted.
pub(super) const GRACE: Duration = UPLOAD_RENEWAL.saturating_mul(3);
/// The longest that a suspended pin is kept. It holds back all that its collection
/// retires meanwhile, and losing it costs only a read.
const PIN_KEPT: Duration = Duration::from_secs(60 * 60);
/// The most suspended updates and pins in one collection. They must not use up the
/// places that live clients need.
pub(super) const SUSPENDED_PER_COLLECTION: usize = UPLOADS_PER_COLLECTION / 8;
/// The same, in all collections.
const SUSPENDED: usize = UPLOADS / 2;
/// Within this many of its collector's rounds, a node has removed an aborted upload's files.
const ROUNDS_TO_FREE_ROOM: u32 = 3;

pub struct Uploads {
    context: Arc<NodeContext>,
    silences: Silences,
    charges: Charges,
    /// The term of the last review.
    term: Option<u64>,
    /// The nodes whose disks were full at the last survey.
    full_nodes: BTreeSet<NodeId>,
    /// When suspended uploads were last aborted because a put found no room.
    room_made_at: Option<Instant>,
}

impl Actor for Uploads {
    type Context = Context<Self>;
}

impl Uploads {
    pub fn new(context: Arc<NodeContext>) -> Self {
        Self {
            context,
            silences: Silences::default(),
            charges: Charges::default(),
            term: None,
            full_nodes: BTreeSet::new(),
            room_made_at: None,
        }
    }

    /// Leaves each client only the grace period in which to speak to its new leader.
    fn begin_term(&mut self, uploads: &BTreeMap<UploadId, Upload>) {
        let presumed = self.context.timing().upload_idle.saturating_sub(GRACE);
        for &upload in uploads.keys() {
            self.silences.presume(upload, presumed);
        }
        if !uploads.is_empty() {
            self.context.count(Event::ElectionInUpload);
        }
    }

    fn decide(&mut self, review: &Review) -> Decisions {
        let timing = self.context.timing();
        let mut decisions = Decisions::default();
        let mut places = SuspendedPlaces::default();
        // The newest come first, so that it is the oldest that give way.
        for (&upload, open) in review.uploads.iter().rev() {
            let witnessed = self.silences.witness(upload, open.is_suspended(), review.period);
            let Some(suspended_at) = open.silent_since else {
                if witnessed >= timing.upload_idle {
                    decisions.suspend.push(upload);
                }
                continue;
            };

            // The calendar carries the time from leader to leader, but may be set back.
            let by_calendar = Duration::from_secs(review.now.saturating_sub(suspended_at));
            let silent_for = witnessed.max(by_calendar);
            let has_expired = silent_for >= timing.upload_kept
                || (open.purpose == Purpose::Pin && silent_for >= PIN_KEPT);

            // A copy's objects are for the next copy, which a full disk is no reason to slow.
            let must_give_way = open.purpose != Purpose::Copy
                && (!places.take(&open.collection)
                    || !self.full_nodes.is_empty()
                    || self.silences.is_forfeit(upload));

            // The calendar may also jump ahead, so this leader's own clock must agree.
            let has_had_grace = witnessed >= timing.upload_idle + GRACE;
            if (has_expired || must_give_way) && has_had_grace {
                decisions.abort.push(upload);
            }
        }
        decisions
    }
}

/// Counts the places that suspended uploads take.
#[derive(Default)]
struct SuspendedPlaces<'a> {
    in_collection: BTreeMap<&'a CollectionName, usize>,
    in_all: usize,
}

impl<'a> SuspendedPlaces<'a> {
    /// Counts one more upload, and returns whether it is still within the limits.
    fn take(&mut self, collection: &'a CollectionName) -> bool {
        let in_collection = self.in_collection.entry(collection).or_default();
        *in_collection += 1;
        self.in_all += 1;
        *in_collection <= SUSPENDED_PER_COLLECTION && self.in_all <= SUSPENDED
    }
}

/// From the reaper: counts the time since the last review as silence, and asks what to do.
pub struct Review {
    /// The term in which this node leads.
    pub term: u64,
    /// The uploads that are open.
    pub uploads: BTreeMap<UploadId, Upload>,
    /// The time for which this node has listened since the last review.
    pub period: Duration,
    /// The second of Unix time.
    pub now: u64,
}

#[derive(Debug, Default, PartialEq, Eq)]
pub struct Decisions {
    pub suspend: Vec<UploadId>,
    pub abort: Vec<UploadId>,
}

impl Message for Review {
    type Result = Decisions;
}

impl Handler<Review> for Uploads {
    type Result = MessageResult<Review>;

    fn handle(&mut self, review: Review, _: &mut Context<Self>) -> Self::Result {
        self.silences.retain(|upload| review.uploads.contains_key(upload));
        self.charges.retain(|upload| review.uploads.contains_key(upload));
        if self.term != Some(review.term) {
            self.term = Some(review.term);
            self.begin_term(&review.uploads);
        }
        MessageResult(self.decide(&review))
    }
}

/// Tells that an upload's client has just spoken. A coordinator must note each request that
/// leads here as a renewal, so that it never reports a departure from before that request.
pub struct ClientSpoke(pub UploadId);

impl Message for ClientSpoke {
    type Result = ();
}

impl Handler<ClientSpoke> for Uploads {
    type Result = ();

    fn handle(&mut self, ClientSpoke(upload): ClientSpoke, _: &mut Context<Self>) {
        self.silences.hear(upload);
    }
}

/// Asks whether an upload's client has spoken to this node within the last `period`.
pub struct SpokeWithin {
    pub upload: UploadId,
    pub period: Duration,
}

impl Message for SpokeWithin {
    type Result = bool;
}

impl Handler<SpokeWithin> for Uploads {
    type Result = bool;

    fn handle(&mut self, request: SpokeWithin, _: &mut Context<Self>) -> bool {
        self.silences.heard_within(request.upload, request.period)
    }
}

/// Has these uploads aborted, and not kept, if they become idle before their clients speak again.
pub struct Forfeit(pub Vec<UploadId>);

impl Message for Forfeit {
    type Result = ();
}

impl Handler<Forfeit> for Uploads {
    type Result = ();

    fn handle(&mut self, Forfeit(uploads): Forfeit, _: &mut Context<Self>) {
        uploads.into_iter().for_each(|upload| self.silences.forfeit(upload));
    }
}

/// From the rebalancer: the nodes whose disks are full.
pub struct FullNodes(pub BTreeSet<NodeId>);

impl Message for FullNodes {
    type Result = ();
}

impl Handler<FullNodes> for Uploads {
    type Result = ();

    fn handle(&mut self, FullNodes(nodes): FullNodes, _: &mut Context<Self>) {
        self.full_nodes = nodes;
    }
}

/// Is refused when so many of the catalog's disks are full that a new update's entries would
/// use up the room that elections need.
pub struct CheckRoom {
    pub catalog_nodes: Vec<NodeId>,
}

impl Message for CheckRoom {
    type Result = Result<(), Fault>;
}

impl Handler<CheckRoom> for Uploads {
    type Result = Result<(), Fault>;

    fn handle(&mut self, request: CheckRoom, _: &mut Context<Self>) -> Self::Result {
        let full = request.catalog_nodes.iter().filter(|node| self.full_nodes.contains(node));
        let full: Vec<_> = full.map(NodeId::to_string).collect();
        let has_a_majority_room = 2 * full.len() < request.catalog_nodes.len();
        if has_a_majority_room {
            return Ok(());
        }
        self.context.count(Event::DiskFull);
        let problem = format!("the disk is full on {}; free some room there", full.join(" and "));
        Err(Fault::new(FaultKind::Full, problem))
    }
}

/// Tells that a put found no room, and whether uploads are being aborted for it. It is
/// answered by whether room is about to be freed, by those or by others aborted lately.
pub struct MakeRoom {
    pub aborts_any: bool,
}

impl Message for MakeRoom {
    type Result = bool;
}

impl Handler<MakeRoom> for Uploads {
    type Result = bool;

    fn handle(&mut self, request: MakeRoom, _: &mut Context<Self>) -> bool {
        if request.aborts_any {
            self.room_made_at = Some(Instant::now());
        }
        let time_to_free = ROUNDS_TO_FREE_ROOM * self.context.timing().garbage;
        self.room_made_at.is_some_and(|at| at.elapsed() < time_to_free)
    }
}

/// See [`Charges::charge`].
pub struct ChargePut {
    pub upload: UploadId,
    pub objects: Vec<(ObjectName, u64)>,
    pub others: Vec<UploadId>,
    pub room: u64,
}

impl Message for ChargePut {
    type Result = Charged;
}

impl Handler<ChargePut> for Uploads {
    type Result = MessageResult<ChargePut>;

    fn handle(&mut self, put: ChargePut, _: &mut Context<Self>) -> Self::Result {
        MessageResult(self.charges.charge(put.upload, &put.objects, &put.others, put.room))
    }
}

/// See [`Charges::pin`].
pub struct ChargePins {
    pub pins: Vec<UploadId>,
    pub bytes: u64,
    pub room: u64,
}

impl Message for ChargePins {
    type Result = Vec<UploadId>;
}

impl Handler<ChargePins> for Uploads {
    type Result = Vec<UploadId>;

    fn handle(&mut self, retired: ChargePins, _: &mut Context<Self>) -> Vec<UploadId> {
        self.charges.pin(retired.pins, retired.bytes, retired.room)
    }
}
