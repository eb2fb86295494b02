//! What a client asks of a store. The local store answers in process, and a
//! coordinator over the network, with the same meaning.
//!
//! An update opens an upload, puts objects under it, and swaps the manifest. A
//! store keeps a put object under its name *and* its upload. That pair is garbage
//! once the upload is closed, unless the collection holds the name through that
//! very upload, or a pin covers it. An upload never opens again, so garbage stays
//! garbage, and collecting it cannot race with a copy that brings the name back.
//!
//! Every request may be sent twice. A repeated `Open` leaves an idle upload to
//! expire, and a repeated `Swap` finds its upload closed; the client then reads
//! the outcome from the collection's history.

mod fault;

use std::time::Duration;

use bytes::Bytes;
use futures::future::BoxFuture;
use sealdex_storage::{Answer, CollectionName, Head, IndexQuery, ObjectInfo, ObjectName};
use sealdex_storage::{Span, Stamp, UploadId, Version};
use serde::{Deserialize, Serialize};

pub use fault::{Fault, FaultKind};

/// How often a client renews each upload that it has open.
pub const UPLOAD_RENEWAL: Duration = Duration::from_secs(2);

/// A place that holds collections.
pub trait Store: Send + Sync {
    /// Answers one request about `collection`, within a deadline. Passing trouble,
    /// such as an election or a busy server, is waited out before a fault is returned.
    fn call<'a>(
        &'a self,
        collection: &'a CollectionName,
        request: Request,
    ) -> BoxFuture<'a, Result<Response, Fault>>;

    /// What tells this store from every other, for the client's memory of the
    /// versions that it has seen. It never comes from a server.
    fn identity(&self) -> Vec<u8>;

    /// Whether reads cross a network, and so are worth caching on disk.
    fn is_remote(&self) -> bool;
}

/// Why an upload is opened.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum Purpose {
    /// To change the collection. Soon after its client falls silent it loses the
    /// writer's lock. It is aborted if the client has gone, and otherwise after a day,
    /// when the collection is purged, or when its room is needed.
    Update,
    /// To copy a collection in. Its objects are kept for a day after its client
    /// has gone, for the next copy to reuse, or until another copy is published or
    /// the collection is purged. It loses the writer's lock as soon as an update would.
    Copy,
    /// To read for a long time. It writes nothing, and while it is open no object
    /// retired after its opening is collected. Readers may open one.
    Pin,
}

/// An object on its way into a store.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct StoredObject {
    /// Its name.
    pub name: ObjectName,
    /// Its bytes.
    pub bytes: Bytes,
}

/// The compare-and-swap that publishes an upload.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct Swap {
    /// The upload, which must be open, and which a successful swap closes.
    pub upload: UploadId,
    /// The current manifest, or `None` if the collection must not exist yet.
    pub expected: Option<Stamp>,
    /// The new manifest. Only a copy skips versions, and so brings links. See
    /// [`Head::may_replace`].
    pub head: Head,
    /// The objects of this upload that join the collection. Each must be durable
    /// already, and new to the collection.
    pub added: Vec<ObjectName>,
    /// The collection's objects that leave it.
    pub retired: Vec<ObjectName>,
    /// Whether the update brings no new document, as a deletion or a compaction does not. Such
    /// upkeep may go a bounded way past a quota.
    #[serde(default)]
    pub is_upkeep: bool,
}

/// How a swap ended. Unless it is `Done`, the upload is still open.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum SwapOutcome {
    /// The manifest is published and durable.
    Done,
    /// The current manifest is not the expected one.
    Lost,
    /// Another upload holds the writer's lock. The swap is refused, and does not wait.
    #[serde(rename = "queued")]
    Locked,
}

/// A request about one collection.
///
/// `failed_checks` is 0 at first. After an answer failed a check the client asks again
/// with 1, 2 and so on. A cluster then starts from its first node, its second and so on,
/// and the node hashes the object before it answers from it.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum Request {
    /// Reads the manifest, linearizably. Answered by [`Response::Head`].
    Head {
        /// Also return the links of the versions after this one.
        since: Option<Version>,
    },
    /// Looks tokens up. Answered by [`Response::Answers`] or [`Response::Stale`].
    Search {
        /// The manifest that must be current, by a linearizable read. If it is
        /// not, the answer is `Stale` whatever became of the look-ups.
        current: Option<Stamp>,
        /// The tokens.
        indexes: Vec<IndexQuery>,
        /// How many answers failed a check so far.
        #[serde(rename = "attempt")]
        failed_checks: u8,
    },
    /// Reads spans of an object. Answered by [`Response::Spans`].
    Read {
        /// The object.
        object: ObjectName,
        /// The spans.
        spans: Vec<Span>,
        /// How many answers failed a check so far.
        #[serde(rename = "attempt")]
        failed_checks: u8,
    },
    /// Opens an upload, even before the collection exists. Answered by [`Response::Opened`].
    Open {
        /// What it is for.
        purpose: Purpose,
    },
    /// Keeps an upload from being aborted as idle. Answered by [`Response::Done`].
    Renew {
        /// The upload.
        upload: UploadId,
    },
    /// Stores objects durably. Answered by [`Response::Done`].
    Put {
        /// The upload that they belong to.
        upload: UploadId,
        /// The objects.
        objects: Vec<StoredObject>,
    },
    /// Like `Put`, from bytes that the store holds under another upload of this
    /// collection. Answered by [`Response::Granted`]: false if it has none such.
    Reuse {
        /// The upload that the object joins.
        upload: UploadId,
        /// The object.
        object: ObjectInfo,
    },
    /// Joins the queue for the writer's lock: the sole right to swap the collection's
    /// manifest, which is held until the upload closes or is suspended. Answered at once by
    /// [`Response::Granted`]; ask again until it is true. The lock only makes sure that
    /// a writer gets on. What keeps updates safe is the swap's comparison.
    #[serde(rename = "take_turn")]
    TakeWriterLock {
        /// The upload.
        upload: UploadId,
    },
    /// Publishes an upload. Answered by [`Response::Swapped`].
    Swap(Box<Swap>),
    /// Aborts an upload, if it is still open. Once this is answered, by
    /// [`Response::Done`], no swap of that upload can take effect.
    Close {
        /// The upload.
        upload: UploadId,
    },
    /// Revokes the collection's pins, and removes its garbage from every replica
    /// that is up. Answered by [`Response::Done`].
    Purge,
    /// Removes the whole collection, and closes all its uploads. Its bytes are gone from every
    /// replica that is up once this is answered, by [`Response::Done`].
    Drop {
        /// Any upload of the collection that is open. A duplicate of this request finds it
        /// closed, and so cannot remove a later collection of the same name.
        upload: UploadId,
    },
}

/// A store's answer. The client trusts none of it unchecked.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum Response {
    /// The request was carried out.
    Done,
    /// The manifest, or `None` if there is no such collection.
    Head(Option<Box<Head>>),
    /// One answer for each token, in the order asked.
    Answers(Vec<Answer>),
    /// The manifest has changed.
    Stale,
    /// The bytes of each span.
    Spans(Vec<Bytes>),
    /// The new upload.
    Opened(UploadId),
    /// Whether the request was granted.
    Granted(bool),
    /// How the swap ended.
    Swapped(SwapOutcome),
}
