//! What an update tells its caller that it changes.

use std::sync::Arc;

use sealdex_extract::Name;

use crate::index::Hit;

/// What an update does to a collection. Documents with the same bytes count once.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub struct Changes {
    /// Documents that are new, or are back from the trash.
    pub added: u64,
    /// Documents that were there already, under the same names.
    pub unchanged: u64,
    /// Documents that were there already, and gained or lost a name.
    pub renamed: u64,
    /// Documents that are deleted.
    pub deleted: u64,
    /// Those documents, newest first, with the names that they had.
    pub removed: Arc<[Hit]>,
    /// The [`Trashed::deletion`](crate::Trashed::deletion) of those documents, if there are any and
    /// the collection has format 2.
    pub deletion: Option<u64>,
    /// Documents that were left out because they are [forgotten](crate::Collection::forget).
    pub forgotten: u64,
    /// For [`sync_sources`](crate::Collection::sync_sources), those of the deleted whose files may
    /// still be there, left out by a pattern.
    pub excluded: u64,
    /// For a sync, the documents that had a name under its roots.
    pub in_scope: u64,
    /// For a sync, the other roots under which its documents are known too.
    pub moved: Vec<Moved>,
    /// The orders of the indexes that are merged, lowest first.
    pub merged_orders: Vec<u8>,
    /// The order of the index that is built, if one is.
    pub order: Option<u8>,
}

/// A sign that the files under a root of a sync used to lie elsewhere. Their documents have names
/// under both paths, and so outlive their files, until one is [renamed](crate::Collection::rename)
/// to the other.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Moved {
    /// The other path.
    pub from: Name,
    /// The sync's root.
    pub to: Name,
    /// The documents that show it: those which get their first name under the root, or lose their
    /// last there, and have the same name under the other path.
    pub documents: u64,
}
