//! The questions for the catalog's leader. Each means what the [`CatalogRequest`] of its
//! name does.

use std::time::Duration;

use sealdex_storage::{CollectionName, Head, PublicHalf, Stamp, UploadId, Version};
use sealdex_wire::cluster::{CatalogReply, CatalogRequest, Charge, NodeReply, NodeRequest};
use sealdex_wire::{
    Account, AccountQuery, Grant, GrantId, NodeId, Purpose, Swap, SwapOutcome, Terms,
};

use super::typed::{Expected, Question, expected};

/// A request for the catalog, whose reply is an `R`.
pub(crate) struct CatalogQuestion<R> {
    pub request: CatalogRequest,
    pub reply: Expected<CatalogReply, R>,
}

/// `request` as it is put to the node that leads the catalog.
pub(crate) fn for_node(request: CatalogRequest) -> Question<CatalogReply> {
    Question::new(
        NodeRequest::Catalog(request),
        expected!(NodeReply::Catalog { reply, .. } => reply),
    )
}

fn command(request: CatalogRequest) -> CatalogQuestion<()> {
    CatalogQuestion { request, reply: expected!(CatalogReply::Done => ()) }
}

fn yes_or_no(request: CatalogRequest) -> CatalogQuestion<bool> {
    CatalogQuestion { request, reply: expected!(CatalogReply::Granted(yes) => yes) }
}

pub(crate) fn stamps(collections: Vec<CollectionName>) -> CatalogQuestion<Vec<Option<Stamp>>> {
    let request = CatalogRequest::Stamps(collections);
    CatalogQuestion { request, reply: expected!(CatalogReply::Stamps(stamps) => stamps) }
}

pub(crate) fn head(
    collection: CollectionName,
    since: Option<Version>,
) -> CatalogQuestion<Option<Box<Head>>> {
    let request = CatalogRequest::Head { collection, since };
    CatalogQuestion { request, reply: expected!(CatalogReply::Head(head) => head) }
}

pub(crate) fn open(collection: CollectionName, purpose: Purpose) -> CatalogQuestion<UploadId> {
    let request = CatalogRequest::Open { collection, purpose };
    CatalogQuestion { request, reply: expected!(CatalogReply::Opened(upload) => upload) }
}

pub(crate) fn renew(
    collection: CollectionName,
    upload: UploadId,
    pin_only: bool,
) -> CatalogQuestion<()> {
    command(CatalogRequest::Renew { collection, upload, pin_only })
}

pub(crate) fn take_writer_lock(
    collection: CollectionName,
    upload: UploadId,
) -> CatalogQuestion<bool> {
    yes_or_no(CatalogRequest::TakeWriterLock { collection, upload })
}

pub(crate) fn charge(charge: Charge) -> CatalogQuestion<()> {
    command(CatalogRequest::Charge(charge))
}

pub(crate) fn swap(
    collection: CollectionName,
    swap: Box<Swap>,
    payer: GrantId,
) -> CatalogQuestion<SwapOutcome> {
    let request = CatalogRequest::Swap { collection, swap, payer: Some(payer) };
    CatalogQuestion { request, reply: expected!(CatalogReply::Swapped(outcome) => outcome) }
}

pub(crate) fn close(
    collection: CollectionName,
    upload: UploadId,
    pin_only: bool,
) -> CatalogQuestion<()> {
    command(CatalogRequest::Close { collection, upload, pin_only })
}

pub(crate) fn departed(
    collection: CollectionName,
    upload: UploadId,
    ago: Duration,
) -> CatalogQuestion<bool> {
    yes_or_no(CatalogRequest::Departed { collection, upload, ago_ms: ago.as_millis() as u64 })
}

pub(crate) fn make_room() -> CatalogQuestion<bool> {
    yes_or_no(CatalogRequest::MakeRoom)
}

pub(crate) fn purge(collection: CollectionName) -> CatalogQuestion<()> {
    command(CatalogRequest::Purge { collection })
}

pub(crate) fn drop(collection: CollectionName, upload: UploadId) -> CatalogQuestion<()> {
    command(CatalogRequest::Drop { collection, upload })
}

pub(crate) fn collections(
    after: Option<CollectionName>,
) -> CatalogQuestion<Vec<(CollectionName, PublicHalf)>> {
    let request = CatalogRequest::Collections { after };
    CatalogQuestion { request, reply: expected!(CatalogReply::Collections(page) => page) }
}

pub(crate) fn grants(after: Option<GrantId>) -> CatalogQuestion<Vec<Grant>> {
    let request = CatalogRequest::Grants { after };
    CatalogQuestion { request, reply: expected!(CatalogReply::Grants(page) => page) }
}

pub(crate) fn grant(grant: Grant) -> CatalogQuestion<()> {
    command(CatalogRequest::Grant(grant))
}

pub(crate) fn accounts(query: AccountQuery) -> CatalogQuestion<Vec<Account>> {
    let request = CatalogRequest::Accounts(query);
    CatalogQuestion { request, reply: expected!(CatalogReply::Accounts(page) => page) }
}

pub(crate) fn set_terms(terms: Terms) -> CatalogQuestion<()> {
    command(CatalogRequest::SetTerms(terms))
}

pub(crate) fn revoke(grant: GrantId) -> CatalogQuestion<()> {
    command(CatalogRequest::Revoke(grant))
}

pub(crate) fn add_node(node: NodeId, address: String) -> CatalogQuestion<()> {
    command(CatalogRequest::AddNode { node, address })
}

pub(crate) fn remove_node(node: NodeId) -> CatalogQuestion<()> {
    command(CatalogRequest::RemoveNode { node })
}

pub(crate) fn abandon(nodes: Vec<NodeId>) -> CatalogQuestion<()> {
    command(CatalogRequest::Abandon { nodes })
}

pub(crate) fn settled() -> CatalogQuestion<bool> {
    yes_or_no(CatalogRequest::Settled)
}
