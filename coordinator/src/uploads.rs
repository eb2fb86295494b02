//! Telling a client that has gone from one that is only silent.
//!
//! The catalog keeps a silent client's upload for a long time, since its laptop may
//! be asleep. A process that was killed is silent too, and its objects should go
//! soon. Only the coordinator sees the difference: a process that ends closes its
//! connections. So it remembers which connections each upload was used on, and
//! reports to the catalog when the client has closed them all.
//!
//! This is only a hint. If it is lost with the coordinator, garbage stays longer.

use std::cell::RefCell;
use std::collections::BTreeMap;
use std::convert::Infallible;
use std::time::Duration;

use futures::future::join_all;
use sealdex_storage::{CollectionName, UploadId};
use sealdex_wire::cluster::{CatalogReply, CatalogRequest};
use sealdex_wire::{ConnectionWatch, Presence, UPLOAD_RENEWAL};
use tokio::time::{Instant, sleep};

use crate::nodes::Nodes;

/// How long an upload is remembered after its last renewal here. It may have been
/// closed through another coordinator.
const MEMORY: Duration = Duration::from_secs(10 * 60);
/// For how long a departure is reported to a catalog that fails to take it.
const INSISTENCE: Duration = Duration::from_secs(2 * 60);

/// An upload, with the collection in which the catalog has confirmed it.
#[derive(Clone, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) struct UploadKey {
    pub collection: CollectionName,
    pub upload: UploadId,
}

struct OpenUpload {
    /// When it was last opened or renewed through this coordinator.
    renewed: Instant,
    connections: Vec<ConnectionWatch>,
}

impl OpenUpload {
    /// When its client left, if that has closed every connection.
    fn departure(&self) -> Option<Instant> {
        // A renewal may still have been under way when the last one closed.
        self.connections.iter().try_fold(self.renewed, |latest, connection| {
            let Presence::HungUp(at) = connection.presence() else { return None };
            Some(latest.max(at))
        })
    }
}

/// The uploads that clients keep open through this coordinator.
#[derive(Default)]
pub(crate) struct Uploads(RefCell<BTreeMap<UploadKey, OpenUpload>>);

impl Uploads {
    /// Notes that the catalog has opened or renewed an upload, as asked on `connection`.
    pub fn renewed(&self, key: UploadKey, connection: &ConnectionWatch) {
        let earlier = self.0.borrow_mut().remove(&key);
        let mut connections = earlier.map(|open| open.connections).unwrap_or_default();
        // The client has outlived those that are over, so they say nothing about it.
        connections.retain(|other| other.presence() == Presence::Connected && other != connection);
        connections.push(connection.clone());
        self.0.borrow_mut().insert(key, OpenUpload { renewed: Instant::now(), connections });
    }

    /// Whether an upload has gone without the renewal that its client owes.
    pub fn is_overdue(&self, key: &UploadKey) -> bool {
        self.0.borrow().get(key).is_none_or(|open| open.renewed.elapsed() > 2 * UPLOAD_RENEWAL)
    }

    /// Forgets an upload that is closed.
    pub fn forget(&self, key: &UploadKey) {
        self.0.borrow_mut().remove(key);
    }

    /// Keeps telling the catalog of the clients that have left.
    pub async fn report_departures(&self, nodes: &Nodes) -> Infallible {
        loop {
            sleep(UPLOAD_RENEWAL).await;
            self.0.borrow_mut().retain(|_, open| open.renewed.elapsed() < MEMORY);
            let reports: Vec<_> = (self.0.borrow().iter())
                .filter_map(|(key, open)| Some(self.report(nodes, key.clone(), open.departure()?)))
                .collect();
            join_all(reports).await;
        }
    }

    async fn report(&self, nodes: &Nodes, key: UploadKey, left: Instant) {
        let request = CatalogRequest::Departed {
            collection: key.collection.clone(),
            upload: key.upload,
            ago_ms: left.elapsed().as_millis() as u64,
        };
        let is_settled = match nodes.catalog(request, Instant::now() + nodes.timing.patience).await
        {
            Ok(reply) => reply != CatalogReply::Granted(false),
            // A node of the first release refuses the request, whether or not it leads.
            Err(_) => left.elapsed() > INSISTENCE,
        };
        if is_settled {
            self.forget(&key);
        }
    }
}
