//! A client's requests about a collection, in terms of the catalog and the shards.

use std::collections::BTreeMap;

use futures::future::try_join_all;
use sealdex_storage::{
    CollectionName, IndexQuery, ObjectName, Plan, Span, Stamp, UploadId, limits,
};
use sealdex_wire::cluster::{CatalogReply, CatalogRequest, NodeReply, NodeRequest};
use sealdex_wire::{Caller, Fault, FaultKind, Lane, Message, Request, Response, StoredObject};
use sealdex_wire::{ConnectionWatch, SwapOutcome};
use tokio::time::Instant;

use crate::gather::{Job, LookUp, Read};
use crate::leader::Errand;
use crate::nodes::{Nodes, unexpected};
use crate::stamps::Stamps;
use crate::uploads::{UploadKey, Uploads};

/// One request in hand.
pub(crate) struct Visit<'a> {
    pub nodes: &'a Nodes,
    pub stamps: &'a Stamps,
    pub uploads: &'a Uploads,
    pub collection: CollectionName,
    pub is_reader: bool,
    pub deadline: Instant,
}

fn invalid(why: impl std::fmt::Display) -> Fault {
    Fault::new(FaultKind::Invalid, why)
}

impl Visit<'_> {
    pub async fn answer(&self, caller: &mut Caller, request: Request) -> Result<Response, Fault> {
        let (collection, pin_only) = (self.collection.clone(), self.is_reader);
        let closes = match &request {
            Request::Swap(swap) => Some(self.key(swap.upload)),
            Request::Close { upload } => Some(self.key(*upload)),
            _ => None,
        };
        let request = match request {
            Request::Search { current, indexes, attempt } => {
                return self.search(current, &indexes, attempt).await;
            }
            Request::Read { object, spans, attempt } => {
                return self.read(caller, object, &spans, attempt).await;
            }
            Request::Put { upload, objects } => return self.put(caller, upload, objects).await,
            Request::Reuse { upload, object } => {
                let group = self.nodes.topology(self.deadline).await?.shard_of(&object.name);
                let extra = Lane::allowance(object.len.min(limits::OBJECT_BYTES as u64) as usize);
                let request = Message::encode(&NodeRequest::Reuse { collection, upload, object });
                let errand = Errand { group, request, deadline: self.deadline, extra };
                return match self.nodes.lead(errand).await? {
                    NodeReply::Granted(granted) => Ok(Response::Granted(granted)),
                    _ => Err(unexpected()),
                };
            }
            Request::Head { since } => CatalogRequest::Head { collection, since },
            Request::Open { purpose } => CatalogRequest::Open { collection, purpose },
            Request::Renew { upload } => {
                return self.renew(caller.connection(), upload).await.map(|()| Response::Done);
            }
            Request::TakeWriterLock { upload } => {
                CatalogRequest::TakeWriterLock { collection, upload }
            }
            Request::Swap(swap) => CatalogRequest::Swap { collection, swap },
            Request::Close { upload } => CatalogRequest::Close { collection, upload, pin_only },
            Request::Purge => CatalogRequest::Purge { collection },
        };
        let reply = self.nodes.catalog(request, self.deadline).await?;
        match (&reply, closes) {
            (CatalogReply::Opened(upload), _) => {
                self.uploads.renewed(self.key(*upload), caller.connection());
            }
            (CatalogReply::Done | CatalogReply::Swapped(SwapOutcome::Done), Some(closed)) => {
                self.uploads.forget(&closed);
            }
            _ => {}
        }
        match reply {
            CatalogReply::Done => Ok(Response::Done),
            CatalogReply::Head(head) => Ok(Response::Head(head)),
            CatalogReply::Opened(upload) => Ok(Response::Opened(upload)),
            CatalogReply::Granted(granted) => Ok(Response::Granted(granted)),
            CatalogReply::Swapped(outcome) => Ok(Response::Swapped(outcome)),
            _ => Err(unexpected()),
        }
    }

    fn key(&self, upload: UploadId) -> UploadKey {
        UploadKey { collection: self.collection.clone(), upload }
    }

    async fn renew(&self, connection: &ConnectionWatch, upload: UploadId) -> Result<(), Fault> {
        let collection = self.collection.clone();
        let request = CatalogRequest::Renew { collection, upload, pin_only: self.is_reader };
        self.nodes.catalog(request, self.deadline).await?;
        self.uploads.renewed(self.key(upload), connection);
        Ok(())
    }

    /// Lets a put stand in for renewals, which may be stuck behind it on a slow link.
    /// Fails only if the upload is closed, when there is no point in sending more.
    async fn keep_alive(&self, caller: &Caller, upload: UploadId) -> Result<(), Fault> {
        if !self.uploads.is_overdue(&self.key(upload)) {
            return Ok(());
        }
        match self.renew(caller.connection(), upload).await {
            Err(fault) if fault.kind == FaultKind::UploadClosed => Err(fault),
            _ => Ok(()),
        }
    }

    /// Looks the tokens up, and beside that checks that `current` still is.
    async fn search(
        &self,
        current: Option<Stamp>,
        indexes: &[IndexQuery],
        attempt: u8,
    ) -> Result<Response, Fault> {
        let plan = Plan::new(indexes).ok_or_else(|| {
            let most = limits::TOKENS_PER_REQUEST;
            invalid(format_args!("a search has at most {most} tokens, for indexes that can exist"))
        })?;
        // Only `Stale` or a failed check ends the wait early: a look-up may fail
        // just because the manifest has changed.
        let check = async {
            let Some(current) = current else { return Ok(()) };
            match self.stamps.read(Some(&self.collection), self.deadline).await {
                Ok(stamp) if stamp == Some(current) => Ok(()),
                outcome => Err(outcome.map(|_| Response::Stale)),
            }
        };
        let job = LookUp(&self.collection, plan.parts());
        let look_up = async { Ok(self.nodes.gather(&job, attempt, self.deadline).await) };
        match tokio::try_join!(biased; check, look_up) {
            Ok(((), answers)) => plan.union(answers?).map(Response::Answers).ok_or_else(unexpected),
            Err(outcome) => outcome,
        }
    }

    async fn read(
        &self,
        caller: &mut Caller,
        object: ObjectName,
        spans: &[Span],
        attempt: u8,
    ) -> Result<Response, Fault> {
        let job = Read(&self.collection, object, spans);
        let (most_spans, most_bytes) = (limits::SPANS_PER_READ, limits::OBJECT_BYTES);
        if !Span::within_limits(spans) {
            return Err(invalid(format_args!(
                "a read has at most {most_spans} spans and {most_bytes} bytes"
            )));
        }
        caller.reserve(job.bytes()).await?;
        let spans = self.nodes.gather(&job, attempt, self.deadline).await?.pop();
        spans.map(Response::Spans).ok_or_else(unexpected)
    }

    /// Sends each shard its objects, all shards at once.
    async fn put(
        &self,
        caller: &Caller,
        upload: UploadId,
        objects: Vec<StoredObject>,
    ) -> Result<Response, Fault> {
        let size = |objects: &[StoredObject]| objects.iter().map(|object| object.bytes.len()).sum();
        let (most_objects, most_bytes) = (limits::OBJECTS_PER_PUT, limits::OBJECT_BYTES);
        let bytes: usize = size(&objects);
        if objects.len() > most_objects || bytes > most_bytes {
            return Err(invalid(format_args!(
                "a put has at most {most_objects} objects and {most_bytes} bytes"
            )));
        }
        let extra = Lane::allowance(bytes);
        let topology = self.nodes.topology(self.deadline).await?;
        let mut shares = BTreeMap::<_, Vec<_>>::new();
        for object in objects {
            shares.entry(topology.shard_of(&object.name)).or_default().push(object);
        }
        let puts = shares.into_iter().map(|(group, objects)| async move {
            let lane = Lane::for_bytes(size(&objects));
            let request = NodeRequest::Put { collection: self.collection.clone(), upload, objects };
            let request = Message::pack(request, lane, &self.nodes.workers).await;
            match self.nodes.lead(Errand { group, request, deadline: self.deadline, extra }).await?
            {
                NodeReply::Done => Ok(()),
                _ => Err(unexpected()),
            }
        });
        match tokio::try_join!(biased; try_join_all(puts), self.keep_alive(caller, upload)) {
            Ok(_) => Ok(Response::Done),
            Err(fault) if fault.kind == FaultKind::Full => Err(self.make_room(fault).await),
            Err(fault) => Err(fault),
        }
    }

    /// Has silent clients' objects give way to a put that failed with `full`. If some
    /// do, the client is told to try again.
    async fn make_room(&self, full: Fault) -> Fault {
        match self.nodes.catalog(CatalogRequest::MakeRoom, self.deadline).await {
            Ok(CatalogReply::Granted(true)) => Fault::new(FaultKind::Busy, full),
            _ => full,
        }
    }
}
