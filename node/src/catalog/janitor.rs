//! The actor that deals with uploads whose clients have fallen silent.
//!
//! An idle upload is first *suspended*: it loses the writer's lock, so that nobody
//! waits for it, and keeps its objects, so that its client can wake and carry on.
//! It is *aborted* once it has been kept long enough, or its room is needed.
//!
//! No invariant rests on these timers: an upload that is aborted too soon only makes
//! its client start again.

use std::collections::BTreeMap;
use std::rc::Rc;
use std::time::{Duration, UNIX_EPOCH};

use sealdex_storage::UploadId;
use sealdex_wire::cluster::GroupId;
use sealdex_wire::{Fault, Purpose, UPLOAD_RENEWAL};
use tokio::time::Instant;

use super::CatalogCommand;
use super::requests::write;
use super::state::{UPLOADS, UPLOADS_PER_COLLECTION, Upload};
use crate::chore::Chore;
use crate::messages::Refusal;
use crate::node::Node;
use crate::rig::Event;

/// The time in which a live client renews, even behind a queue of some seconds. A new
/// leader waits this long, since it cannot know how long a client has been silent
/// already. An upload that was suspended by mistake has as long before it is aborted.
const GRACE: Duration = UPLOAD_RENEWAL.saturating_mul(3);
/// The longest that a suspended pin is kept. It holds back all that its collection
/// retires meanwhile, and losing it costs only a read.
const PIN_KEPT: Duration = Duration::from_secs(60 * 60);
/// The most suspended updates and pins in one collection, and in all. They must
/// not use up the places that live clients need.
const SUSPENDED_PER_COLLECTION: usize = UPLOADS_PER_COLLECTION / 8;
const SUSPENDED: usize = UPLOADS / 2;

pub struct Janitor {
    node: Rc<Node>,
    /// The term that it last led in.
    term: Option<u64>,
    last_round: Instant,
}

/// What one round has decided.
#[derive(Default)]
struct Decisions {
    suspend: Vec<UploadId>,
    abort: Vec<UploadId>,
}

/// Aborts the uploads of silent clients.
pub(super) async fn abort(node: &Node, uploads: Vec<UploadId>) -> Result<(), Refusal> {
    let count = uploads.len();
    if count > 0 {
        write(node, CatalogCommand::Close(uploads)).await?;
        node.site.rig.counters.add(Event::UploadExpired, count);
    }
    Ok(())
}

impl Janitor {
    pub fn new(node: Rc<Node>) -> Self {
        Self { node, term: None, last_round: Instant::now() }
    }

    fn begin_term(&self, uploads: &BTreeMap<UploadId, Upload>) {
        let presumed = self.node.site.config.timing.upload_idle.saturating_sub(GRACE);
        for &upload in uploads.keys() {
            self.node.silences.borrow_mut().presume(upload, presumed);
        }
        if !uploads.is_empty() {
            self.node.site.count(Event::ElectionInUpload);
        }
    }

    /// Counts `period` as silence for each upload. `now` is in seconds of Unix time.
    fn decide(
        &self,
        uploads: &BTreeMap<UploadId, Upload>,
        period: Duration,
        now: u64,
    ) -> Decisions {
        let timing = self.node.site.config.timing;
        let is_any_disk_full = !self.node.full.borrow().is_empty();
        let mut silences = self.node.silences.borrow_mut();
        let mut decisions = Decisions::default();
        let mut kept_in_collection = BTreeMap::<_, usize>::new();
        let mut kept_in_all = 0;
        // The newest come first, so that it is the oldest that give way.
        for (&upload, open) in uploads.iter().rev() {
            let witnessed = silences.witness(upload, open.silent_since.is_some(), period);
            let Some(since) = open.silent_since else {
                if witnessed >= timing.upload_idle {
                    decisions.suspend.push(upload);
                }
                continue;
            };
            // The calendar carries the time from leader to leader, and may be set back.
            let silent_for = witnessed.max(Duration::from_secs(now.saturating_sub(since)));
            let mut must_go = silent_for >= timing.upload_kept
                || (open.purpose == Purpose::Pin && silent_for >= PIN_KEPT);
            // A copy's objects are for the next copy, which a full disk is no reason to slow.
            if open.purpose != Purpose::Copy {
                let kept_here = kept_in_collection.entry(&open.collection).or_default();
                *kept_here += 1;
                kept_in_all += 1;
                let is_one_too_many =
                    *kept_here > SUSPENDED_PER_COLLECTION || kept_in_all > SUSPENDED;
                must_go |= is_one_too_many || is_any_disk_full || silences.is_forfeit(upload);
            }
            if must_go && witnessed >= timing.upload_idle + GRACE {
                decisions.abort.push(upload);
            }
        }
        decisions
    }
}

impl Chore for Janitor {
    async fn round(&mut self) -> Result<(), Fault> {
        // A round that comes late means that this node stood still, and heard nobody.
        let period = self.last_round.elapsed().min(2 * self.rest());
        self.last_round = Instant::now();
        let node = &*self.node;
        let Some(replica) = node.replica(GroupId::Catalog).ok().filter(|it| it.leads()) else {
            return Ok(());
        };
        let uploads = replica.read(|machine| machine.state.catalog.uploads.clone());
        node.silences.borrow_mut().retain(|upload| uploads.contains_key(upload));
        if self.term.replace(replica.term()) != Some(replica.term()) {
            self.begin_term(&uploads);
        }

        let calendar = node.site.platform.clock.now();
        let now = calendar.duration_since(UNIX_EPOCH).unwrap_or_default().as_secs();
        let decisions = self.decide(&uploads, period, now);
        for upload in decisions.suspend {
            write(node, CatalogCommand::Silence { upload, since: Some(now) }).await?;
        }
        Ok(abort(node, decisions.abort).await?)
    }

    fn rest(&self) -> Duration {
        self.node.site.config.timing.refresh
    }
}
