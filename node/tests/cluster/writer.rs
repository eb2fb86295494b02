//! A client of the simplest kind: it stores objects, and publishes manifests that
//! have no indexes.

use bytes::Bytes;
use sealdex_storage::{Batch, CollectionId, CollectionName, Head, Manifest, ObjectKind};
use sealdex_storage::{ObjectName, PublicHalf, Span, Stamp, UploadId, Version};
use sealdex_wire::cluster::{CatalogReply, CatalogRequest, NodeReply, NodeRequest};
use sealdex_wire::{Fault, Purpose, StoredObject, Swap, SwapOutcome};

use crate::world::World;

/// The collection's name. It would lead out of `objects/` if a node took it for a path.
pub fn mail() -> CollectionName {
    "../Mail".parse().unwrap()
}

/// Consecutive numbers go to consecutive shards.
pub fn name(number: u32) -> ObjectName {
    Batch([0; 16]).object(ObjectKind::Pack, number)
}

pub fn bytes(number: u32) -> Bytes {
    format!("object {number:04} ").repeat(100).into()
}

impl World {
    pub async fn open(&self, purpose: Purpose) -> Result<UploadId, Fault> {
        match self.catalog(CatalogRequest::Open { collection: mail(), purpose }).await? {
            CatalogReply::Opened(upload) => Ok(upload),
            other => panic!("{other:?}"),
        }
    }

    pub async fn close(&self, upload: UploadId) {
        let request = CatalogRequest::Close { collection: mail(), upload, pin_only: false };
        self.catalog(request).await.unwrap();
    }

    pub async fn put(&self, upload: UploadId, number: u32, bytes: Bytes) -> Result<(), Fault> {
        let objects = vec![StoredObject { name: name(number), bytes }];
        self.ask_leader(NodeRequest::Put { collection: mail(), upload, objects }).await.map(drop)
    }

    pub async fn stamp(&self) -> Result<Option<Stamp>, Fault> {
        match self.catalog(CatalogRequest::Stamps(vec![mail()])).await? {
            CatalogReply::Stamps(stamps) => Ok(stamps[0]),
            other => panic!("{other:?}"),
        }
    }

    /// Publishes the next manifest, which adds and retires the objects with these numbers.
    pub async fn swap(
        &self,
        upload: UploadId,
        added: &[u32],
        retired: &[u32],
    ) -> Result<(), Fault> {
        let expected = self.stamp().await?;
        let Stamp { version, hash: previous } = expected.unwrap_or_default();
        let id = CollectionId([1; 16]);
        let version = Version(version.0 + 1);
        let public = PublicHalf { id, version, previous, indexes: Vec::new() };
        let head = Head { manifest: Manifest::decode(public.encode().into())?, links: Vec::new() };
        let added = added.iter().copied().map(name).collect();
        let retired = retired.iter().copied().map(name).collect();
        let swap = Box::new(Swap { upload, expected, head, added, retired, is_upkeep: false });
        let reply =
            self.catalog(CatalogRequest::Swap { collection: mail(), swap, payer: None }).await?;
        assert_eq!(reply, CatalogReply::Swapped(SwapOutcome::Done));
        Ok(())
    }

    /// Publishes each of `numbers` in an update of its own.
    pub async fn add(&self, numbers: impl IntoIterator<Item = u32>) {
        for number in numbers {
            let upload = self.open(Purpose::Update).await.unwrap();
            self.put(upload, number, bytes(number)).await.unwrap();
            self.swap(upload, &[number], &[]).await.unwrap();
        }
    }

    /// What `node` has for an object, if it has a replica of its shard.
    pub async fn read(&self, node: u32, number: u32, verify: bool) -> Option<Result<Bytes, Fault>> {
        let spans = vec![Span { offset: 0, len: bytes(number).len() as u64 }];
        let request = NodeRequest::Read { collection: mail(), object: name(number), spans, verify };
        match self.ask(node, &request).await {
            Ok(NodeReply::Spans(mut spans)) => Some(Ok(spans.remove(0))),
            Ok(_) => None,
            Err(fault) => Some(Err(fault)),
        }
    }

    /// Checks that each of `numbers` is whole on `copies` nodes.
    pub async fn assert_copies(&self, numbers: impl IntoIterator<Item = u32>, copies: usize) {
        for number in numbers {
            let mut found = Vec::new();
            for node in self.up() {
                found.extend(self.read(node, number, false).await);
            }
            assert_eq!(found, vec![Ok(bytes(number)); copies], "object {number}");
        }
    }
}
