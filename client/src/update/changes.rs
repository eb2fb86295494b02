//! What an update tells its caller that it changes.

/// What an add or a sync does to a collection. Documents with the same bytes count once.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub struct Changes {
    /// Documents that are new.
    pub added: u64,
    /// Documents that were there already, under the same names.
    pub unchanged: u64,
    /// Documents that were there already, and gained or lost a name.
    pub renamed: u64,
    /// Documents that are deleted.
    pub deleted: u64,
    /// For [`sync_sources`](crate::Collection::sync_sources), those of the deleted whose files may
    /// still be there, left out by a pattern.
    pub excluded: u64,
    /// For a sync, the documents that had a name under its roots.
    pub in_scope: u64,
    /// The orders of the indexes that are merged, lowest first.
    pub merged_orders: Vec<u8>,
    /// The order of the index that is built, if one is.
    pub order: Option<u8>,
}
