//! A client's requests about a collection, in terms of the catalog and the shards.
//!
//! A search or a read goes to any replicas that have the objects. A put goes to the
//! leaders of its objects' shards. All else is for the catalog's leader. The caller has
//! been admitted and authorised already.

use std::collections::BTreeMap;

use futures::future::try_join_all;
use sealdex_storage::{
    CollectionName, IndexQuery, ObjectInfo, ObjectName, SearchPlan, Span, Stamp,
};
use sealdex_storage::{UploadId, limits};
use sealdex_wire::actor::Address;
use sealdex_wire::cluster::Charge;
use sealdex_wire::{Caller, Fault, FaultKind, Lane, Purpose, Request, Response, StoredObject};
use sealdex_wire::{GrantId, Quota, Swap, SwapOutcome};
use tokio::time::Instant;

use crate::gather::{Job, Read, Search, Sharing, gather};
use crate::leader::{ask_catalog, ask_leader};
use crate::node_client::NodeClient;
use crate::questions::catalog::{self, CatalogQuestion};
use crate::questions::{self, unexpected};
use crate::stamps::{Stamps, read_stamp};
use crate::uploads::{Forget, IsOverdue, Renewed, UploadKey, Uploads};

/// One request in hand.
pub(crate) struct StoreCall<'a> {
    pub nodes: &'a NodeClient,
    pub stamps: &'a Address<Stamps>,
    pub uploads: &'a Address<Uploads>,
    pub sharing: &'a Sharing,
    pub collection: CollectionName,
    pub grant: GrantId,
    pub quota: Quota,
    /// Whether the client may only read, so that its uploads must be pins.
    pub is_reader: bool,
    /// When to stop waiting for a leader or a replica.
    pub deadline: Instant,
}

/// Why the look-ups of a search were cut short.
enum NotCurrent {
    /// The manifest has changed.
    Stale,
    /// The catalog did not say whether it has.
    Unknown(Fault),
}

impl StoreCall<'_> {
    pub async fn answer(&self, caller: &mut Caller, request: Request) -> Result<Response, Fault> {
        match request {
            Request::Head { since } => {
                self.ask_catalog(catalog::head(self.name(), since)).await.map(Response::Head)
            }
            Request::Search { current, indexes, failed_checks } => {
                self.search(current, &indexes, failed_checks).await
            }
            Request::Read { object, spans, failed_checks } => {
                self.read(caller, object, &spans, failed_checks).await
            }
            Request::Open { purpose } => self.open(caller, purpose).await.map(Response::Opened),
            Request::Renew { upload } => self.renew(caller, upload).await.map(|()| Response::Done),
            Request::Put { upload, objects } => {
                self.put(caller, upload, objects).await.map(|()| Response::Done)
            }
            Request::Reuse { upload, object } => {
                self.reuse(upload, object).await.map(Response::Granted)
            }
            Request::TakeWriterLock { upload } => {
                self.take_writer_lock(caller, upload).await.map(Response::Granted)
            }
            Request::Swap(swap) => self.swap(swap).await.map(Response::Swapped),
            Request::Close { upload } => self.close(upload).await.map(|()| Response::Done),
            Request::Purge => {
                self.ask_catalog(catalog::purge(self.name())).await.map(|()| Response::Done)
            }
            Request::Drop { upload } => {
                self.ask_catalog(catalog::drop(self.name(), upload)).await?;
                self.note_closed(upload).await;
                Ok(Response::Done)
            }
        }
    }

    /// Looks the tokens up, and beside that checks that the `current` manifest still is.
    async fn search(
        &self,
        current: Option<Stamp>,
        indexes: &[IndexQuery],
        failed_checks: u8,
    ) -> Result<Response, Fault> {
        let plan = SearchPlan::new(indexes).ok_or_else(|| {
            Fault::invalid(format_args!(
                "a search has at most {} tokens, for indexes that can exist",
                limits::TOKENS_PER_REQUEST
            ))
        })?;
        let job =
            Search { sharing: self.sharing, collection: &self.collection, parts: plan.parts() };
        // A look-up may fail just because the manifest has changed. So its fault is
        // wrapped in `Ok`, and is reported only once the check has passed.
        let look_up = async { Ok(gather(self.nodes, &job, failed_checks, self.deadline).await) };
        match tokio::try_join!(biased; self.check_current(current), look_up) {
            Ok(((), answers)) => plan.union(answers?).map(Response::Answers).ok_or_else(unexpected),
            Err(NotCurrent::Stale) => Ok(Response::Stale),
            Err(NotCurrent::Unknown(fault)) => Err(fault),
        }
    }

    async fn check_current(&self, expected: Option<Stamp>) -> Result<(), NotCurrent> {
        if expected.is_none() {
            return Ok(());
        }
        let stamp = read_stamp(self.stamps, &self.collection, self.deadline).await;
        if stamp.map_err(NotCurrent::Unknown)? == expected {
            Ok(())
        } else {
            Err(NotCurrent::Stale)
        }
    }

    async fn read(
        &self,
        caller: &mut Caller,
        object: ObjectName,
        spans: &[Span],
        failed_checks: u8,
    ) -> Result<Response, Fault> {
        if !Span::within_limits(spans) {
            return Err(Fault::invalid(format_args!(
                "a read has at most {} spans and {} bytes",
                limits::SPANS_PER_READ,
                limits::OBJECT_BYTES
            )));
        }
        let job = Read { collection: &self.collection, object, spans };
        caller.reserve(job.bytes()).await?;
        let spans = gather(self.nodes, &job, failed_checks, self.deadline).await?.pop();
        spans.map(Response::Spans).ok_or_else(unexpected)
    }

    async fn put(
        &self,
        caller: &Caller,
        upload: UploadId,
        objects: Vec<StoredObject>,
    ) -> Result<(), Fault> {
        let bytes: usize = objects.iter().map(|object| object.bytes.len()).sum();
        if objects.len() > limits::OBJECTS_PER_PUT || bytes > limits::OBJECT_BYTES {
            return Err(Fault::invalid(format_args!(
                "a put has at most {} objects and {} bytes",
                limits::OBJECTS_PER_PUT,
                limits::OBJECT_BYTES
            )));
        }
        self.charge(upload, objects.iter().map(|it| (it.name, it.bytes.len() as u64))).await?;
        let topology = self.nodes.topology(self.deadline).await?;
        let mut by_shard = BTreeMap::<_, Vec<_>>::new();
        for object in objects {
            by_shard.entry(topology.shard_of(&object.name)).or_default().push(object);
        }
        // All shards are sent their objects at once, so each gets time for the whole put.
        let extra = Lane::allowance(bytes);
        let puts = by_shard.into_iter().map(|(shard, objects)| async move {
            let question = questions::put(self.name(), upload, objects, &self.nodes.workers).await;
            ask_leader(self.nodes, shard, question, self.deadline, extra).await
        });
        // A failed put must not cut the renewal short, or the catalog would hear of one that
        // `Uploads` does not. So its fault is wrapped in `Ok`, and waits for the renewal.
        let puts = async { Ok(try_join_all(puts).await) };
        let (stored, ()) = tokio::try_join!(biased; puts, self.keep_alive(caller, upload))?;
        match stored {
            Ok(_) => Ok(()),
            Err(fault) if fault.kind == FaultKind::Full => Err(self.make_room(fault).await),
            Err(fault) => Err(fault),
        }
    }

    /// Has the catalog count `objects` against the client's quota of bytes, if it has one.
    async fn charge(
        &self,
        upload: UploadId,
        objects: impl Iterator<Item = (ObjectName, u64)>,
    ) -> Result<(), Fault> {
        if self.quota.bytes.is_none() {
            return Ok(());
        }
        let objects = objects.collect();
        let charge = Charge { payer: self.grant, collection: self.name(), upload, objects };
        self.ask_catalog(catalog::charge(charge)).await
    }

    /// Lets a put stand in for renewals, which may be stuck behind it on a slow link.
    /// Fails only if the upload is closed, when there is no point in sending more.
    async fn keep_alive(&self, caller: &Caller, upload: UploadId) -> Result<(), Fault> {
        let is_overdue = self.uploads.ask(IsOverdue(self.key(upload))).await == Ok(true);
        if !is_overdue {
            return Ok(());
        }
        match self.renew(caller, upload).await {
            Err(fault) if fault.kind == FaultKind::UploadClosed => Err(fault),
            _ => Ok(()),
        }
    }

    /// Has silent clients' objects give way to a put that failed with `full`. If some
    /// do, the fault becomes `Busy`, so that the client tries again.
    async fn make_room(&self, full: Fault) -> Fault {
        match self.ask_catalog(catalog::make_room()).await {
            Ok(true) => Fault::new(FaultKind::Busy, full),
            _ => full,
        }
    }

    async fn reuse(&self, upload: UploadId, object: ObjectInfo) -> Result<bool, Fault> {
        // Bytes are reused only if they have the length that is claimed.
        self.charge(upload, [(object.name, object.len)].into_iter()).await?;
        let shard = self.nodes.topology(self.deadline).await?.shard_of(&object.name);
        // The length is the client's claim, so it is capped before it earns time.
        let extra = Lane::allowance(object.len.min(limits::OBJECT_BYTES as u64) as usize);
        let question = questions::reuse(self.name(), upload, object);
        ask_leader(self.nodes, shard, question, self.deadline, extra).await
    }

    async fn open(&self, caller: &Caller, purpose: Purpose) -> Result<UploadId, Fault> {
        let upload = self.ask_catalog(catalog::open(self.name(), purpose)).await?;
        self.note_renewal(caller, upload).await;
        Ok(upload)
    }

    async fn renew(&self, caller: &Caller, upload: UploadId) -> Result<(), Fault> {
        self.ask_catalog(catalog::renew(self.name(), upload, self.is_reader)).await?;
        self.note_renewal(caller, upload).await;
        Ok(())
    }

    async fn take_writer_lock(&self, caller: &Caller, upload: UploadId) -> Result<bool, Fault> {
        let has_lock = self.ask_catalog(catalog::take_writer_lock(self.name(), upload)).await?;
        self.note_renewal(caller, upload).await;
        Ok(has_lock)
    }

    async fn swap(&self, swap: Box<Swap>) -> Result<SwapOutcome, Fault> {
        let upload = swap.upload;
        let outcome = self.ask_catalog(catalog::swap(self.name(), swap, self.grant)).await?;
        if outcome == SwapOutcome::Done {
            self.note_closed(upload).await;
        }
        Ok(outcome)
    }

    async fn close(&self, upload: UploadId) -> Result<(), Fault> {
        self.ask_catalog(catalog::close(self.name(), upload, self.is_reader)).await?;
        self.note_closed(upload).await;
        Ok(())
    }

    // What `Uploads` knows is only a hint. Should it have stopped, the client must still
    // hear what the catalog has done, so neither of these two fails.

    async fn note_renewal(&self, caller: &Caller, upload: UploadId) {
        let connection = caller.connection().clone();
        let _ = self.uploads.ask(Renewed { key: self.key(upload), connection }).await;
    }

    async fn note_closed(&self, upload: UploadId) {
        let _ = self.uploads.ask(Forget(self.key(upload))).await;
    }

    async fn ask_catalog<R>(&self, question: CatalogQuestion<R>) -> Result<R, Fault> {
        ask_catalog(self.nodes, question, self.deadline).await
    }

    fn name(&self) -> CollectionName {
        self.collection.clone()
    }

    fn key(&self, upload: UploadId) -> UploadKey {
        UploadKey { collection: self.name(), upload }
    }
}
