//! The actor that aborts uploads whose clients have fallen silent.
//!
//! Renewals are kept in the leader's memory alone, so a new leader gives every
//! upload a full period. No invariant rests on these timers: an upload that is
//! aborted too soon only makes its client start again.

use std::rc::Rc;
use std::time::{Duration, UNIX_EPOCH};

use sealdex_wire::cluster::GroupId;
use sealdex_wire::{Fault, Purpose};
use tokio::time::Instant;

use super::CatalogCommand;
use super::requests::write;
use crate::chore::Chore;
use crate::node::Node;
use crate::rig::Event;

/// How long a silent copy's objects are kept for the next copy, in seconds.
const COPY_KEPT: u64 = 24 * 60 * 60;

pub struct Janitor {
    node: Rc<Node>,
    /// The term that it last led in.
    term: Option<u64>,
}

impl Janitor {
    pub fn new(node: Rc<Node>) -> Self {
        Self { node, term: None }
    }
}

impl Chore for Janitor {
    async fn round(&mut self) -> Result<(), Fault> {
        let (node, site) = (&*self.node, &self.node.site);
        let Some(replica) = node.replica(GroupId::Catalog).ok().filter(|it| it.leads()) else {
            node.renewals.borrow_mut().clear();
            return Ok(());
        };
        let uploads = replica.read(|machine| machine.state.catalog.uploads.clone());
        if self.term.replace(replica.term()) != Some(replica.term()) {
            node.renewals.borrow_mut().clear();
            if !uploads.is_empty() {
                site.count(Event::ElectionInUpload);
            }
        }
        node.renewals.borrow_mut().retain(|upload, _| uploads.contains_key(upload));

        let now =
            site.platform.clock.now().duration_since(UNIX_EPOCH).unwrap_or_default().as_secs();
        let mut expired = Vec::new();
        for (upload, open) in uploads {
            let renewed = *node.renewals.borrow_mut().entry(upload).or_insert_with(Instant::now);
            match (open.purpose, open.silent_since) {
                _ if renewed.elapsed() < site.config.timing.upload_idle => {}
                (Purpose::Copy, None) => {
                    write(node, CatalogCommand::Silence { upload, since: Some(now) }).await?;
                }
                (Purpose::Copy, Some(since)) if now.saturating_sub(since) < COPY_KEPT => {}
                _ => expired.push(upload),
            }
        }
        if !expired.is_empty() {
            let count = expired.len();
            write(node, CatalogCommand::Close(expired)).await?;
            site.rig.counters.add(Event::UploadExpired, count);
        }
        Ok(())
    }

    fn rest(&self) -> Duration {
        self.node.site.config.timing.refresh
    }
}
