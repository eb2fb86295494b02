//! The actor that tells a client that has gone from one that is only silent.
//!
//! The catalog keeps a silent client's upload for a long time, since its laptop may be
//! asleep. A process that was killed is silent too, and its objects should go soon. Only
//! the coordinator sees the difference: a process that ends closes its connections. So
//! this actor remembers which connections each upload was used on, and lists the uploads
//! whose client has closed them all.
//!
//! This is only a hint. If it is lost with the coordinator, garbage stays longer.

use std::collections::BTreeMap;
use std::time::Duration;

use actix::{Actor, Context, Handler, Message};
use sealdex_storage::{CollectionName, UploadId};
use sealdex_wire::{ConnectionWatch, Presence, UPLOAD_RENEWAL};
use tokio::time::Instant;

/// How long an upload is remembered after its last renewal here. It may have been
/// closed through another coordinator.
const REMEMBERED_FOR: Duration = Duration::from_secs(10 * 60);

/// An upload, with the collection in which the catalog has confirmed it.
#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord)]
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
    fn client_left_at(&self) -> Option<Instant> {
        // A renewal may still have been under way when the last connection closed.
        let mut latest = self.renewed;
        for connection in &self.connections {
            let Presence::HungUp(at) = connection.presence() else { return None };
            latest = latest.max(at);
        }
        Some(latest)
    }
}

/// The uploads that clients keep open through this coordinator.
#[derive(Default)]
pub(crate) struct Uploads {
    open: BTreeMap<UploadKey, OpenUpload>,
}

impl Actor for Uploads {
    type Context = Context<Self>;
}

/// The catalog has opened or renewed an upload, as was asked on `connection`. Asking for the
/// writer's lock renews it too.
///
/// This must follow every request that the catalog takes as a sign of life. A killed client's
/// last one may arrive there after it has hung up, and would otherwise pass for its return.
pub(crate) struct Renewed {
    pub key: UploadKey,
    pub connection: ConnectionWatch,
}

impl Message for Renewed {
    type Result = ();
}

impl Handler<Renewed> for Uploads {
    type Result = ();

    fn handle(&mut self, Renewed { key, connection }: Renewed, _: &mut Context<Self>) {
        let earlier = self.open.remove(&key);
        let mut connections = earlier.map(|upload| upload.connections).unwrap_or_default();
        // The client has outlived the connections that are over, so they say nothing about it.
        connections.retain(|other| other.presence() == Presence::Connected && *other != connection);
        connections.push(connection);
        self.open.insert(key, OpenUpload { renewed: Instant::now(), connections });
    }
}

/// Whether an upload has gone without the renewal that its client owes, or is unknown here.
pub(crate) struct IsOverdue(pub UploadKey);

impl Message for IsOverdue {
    type Result = bool;
}

impl Handler<IsOverdue> for Uploads {
    type Result = bool;

    fn handle(&mut self, IsOverdue(key): IsOverdue, _: &mut Context<Self>) -> bool {
        self.open.get(&key).is_none_or(|upload| upload.renewed.elapsed() > 2 * UPLOAD_RENEWAL)
    }
}

/// Forgets an upload that is closed.
pub(crate) struct Forget(pub UploadKey);

impl Message for Forget {
    type Result = ();
}

impl Handler<Forget> for Uploads {
    type Result = ();

    fn handle(&mut self, Forget(key): Forget, _: &mut Context<Self>) {
        self.open.remove(&key);
    }
}

/// An upload whose client has closed all its connections.
#[derive(Debug, PartialEq, Eq)]
pub(crate) struct Departure {
    pub key: UploadKey,
    pub left_at: Instant,
}

/// Forgets the uploads that were last renewed long ago, and lists the departures among the rest.
pub(crate) struct ListDepartures;

impl Message for ListDepartures {
    type Result = Vec<Departure>;
}

impl Handler<ListDepartures> for Uploads {
    type Result = Vec<Departure>;

    fn handle(&mut self, _: ListDepartures, _: &mut Context<Self>) -> Vec<Departure> {
        self.open.retain(|_, upload| upload.renewed.elapsed() < REMEMBERED_FOR);
        let departures = self.open.iter().filter_map(|(key, upload)| {
            upload.client_left_at().map(|left_at| Departure { key: key.clone(), left_at })
        });
        departures.collect()
    }
}

/// A departure needs no further report. Its upload is forgotten, unless it has been renewed
/// since the departure was listed: the catalog's answer may rest on that very renewal.
pub(crate) struct Settled(pub Departure);

impl Message for Settled {
    type Result = ();
}

impl Handler<Settled> for Uploads {
    type Result = ();

    fn handle(&mut self, Settled(Departure { key, left_at }): Settled, _: &mut Context<Self>) {
        if self.open.get(&key).and_then(OpenUpload::client_left_at) == Some(left_at) {
            self.open.remove(&key);
        }
    }
}

#[cfg(test)]
pub(crate) mod tests {
    use sealdex_wire::actor::{Address, Child};
    use tokio::sync::watch;
    use tokio::task::LocalSet;
    use tokio::time::sleep;

    use super::*;

    fn key() -> UploadKey {
        UploadKey { collection: "mail".parse().unwrap(), upload: UploadId(1) }
    }

    /// Renews the one upload on a new connection, and returns the means to end that.
    pub(crate) async fn renew_on_new_connection(
        uploads: &Address<Uploads>,
    ) -> watch::Sender<Presence> {
        let (presence, watched) = watch::channel(Presence::Connected);
        uploads.ask(Renewed { key: key(), connection: watched.into() }).await.unwrap();
        presence
    }

    async fn with_uploads(test: impl AsyncFnOnce(&Address<Uploads>)) {
        LocalSet::new().run_until(async { test(&Child::start(Uploads::default())).await }).await;
    }

    #[tokio::test(start_paused = true)]
    async fn a_client_has_left_when_it_has_closed_its_last_connection() {
        with_uploads(async |uploads| {
            let first = renew_on_new_connection(uploads).await;
            let second = renew_on_new_connection(uploads).await;
            second.send_replace(Presence::HungUp(Instant::now()));
            assert_eq!(uploads.ask(ListDepartures).await.unwrap(), []);

            sleep(Duration::from_secs(1)).await;
            first.send_replace(Presence::HungUp(Instant::now()));
            let departure = Departure { key: key(), left_at: Instant::now() };
            assert_eq!(uploads.ask(ListDepartures).await.unwrap(), [departure]);

            sleep(REMEMBERED_FOR).await;
            assert_eq!(uploads.ask(ListDepartures).await.unwrap(), []);
        })
        .await;
    }

    #[tokio::test(start_paused = true)]
    async fn a_connection_that_the_server_dropped_is_no_departure_and_is_outlived() {
        with_uploads(async |uploads| {
            renew_on_new_connection(uploads).await.send_replace(Presence::Dropped);
            assert_eq!(uploads.ask(ListDepartures).await.unwrap(), []);

            renew_on_new_connection(uploads).await.send_replace(Presence::HungUp(Instant::now()));
            assert_eq!(uploads.ask(ListDepartures).await.unwrap().len(), 1);
        })
        .await;
    }

    #[tokio::test(start_paused = true)]
    async fn an_upload_is_overdue_when_it_is_unknown_or_has_missed_two_renewals() {
        with_uploads(async |uploads| {
            let is_overdue = async || uploads.ask(IsOverdue(key())).await.unwrap();
            renew_on_new_connection(uploads).await;
            sleep(2 * UPLOAD_RENEWAL).await;
            assert!(!is_overdue().await);
            sleep(Duration::from_millis(1)).await;
            assert!(is_overdue().await);

            renew_on_new_connection(uploads).await;
            uploads.ask(Forget(key())).await.unwrap();
            assert!(is_overdue().await);
        })
        .await;
    }
}
