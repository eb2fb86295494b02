//! What the catalog's leader does about grants and their quotas, besides the rule that is applied
//! to each swap in `state::accounts`.
//!
//! That rule goes by the sizes in manifests, which clients write. So before a swap is logged, the
//! shards say how long its objects really are, and a manifest that understates them is refused.

use std::collections::BTreeMap;

use futures::future::try_join_all;
use sealdex_storage::{CollectionName, UploadId};
use sealdex_wire::cluster::{CatalogReply, Charge, GroupId, LISTING_PAGE};
use sealdex_wire::{AccountQuery, Fault, FaultKind, GrantId, Purpose, Swap, SwapOutcome, Terms};

use super::charges::Charged;
use super::editor::Edit;
use super::requests::{Answer, Requests, page};
use super::uploads::{ChargePins, ChargePut};
use crate::hooks::Event;
use crate::protocol::Measure;
use crate::refusal::Refusal;
use crate::state::{Catalog, CatalogCommand, LEAST_OBJECT_BYTES, ObjectKey};
use crate::state::{collections_of, past_quota, working_room};

/// What the catalog holds of the version that a swap replaces.
struct Replaced {
    stored_bytes: u64,
    retired: Vec<ObjectKey>,
}

impl Requests {
    pub(super) async fn accounts(&self, query: AccountQuery) -> Answer {
        let list = |catalog: &Catalog| {
            let ids: Vec<GrantId> = match &query {
                AccountQuery::Id(id) => vec![*id],
                AccountQuery::Page(after) => {
                    page(&catalog.grants, after.as_ref()).map(|(id, _)| *id).collect()
                }
                AccountQuery::Named(name) => {
                    let named = catalog.grants.values().filter(|grant| grant.name == *name);
                    named.map(|grant| grant.id).take(LISTING_PAGE).collect()
                }
            };
            ids.into_iter().filter_map(|id| catalog.account(id)).collect()
        };
        self.leader.read(list).await.map(CatalogReply::Accounts)
    }

    pub(super) async fn set_terms(&self, terms: Terms) -> Answer {
        terms.check()?;
        self.use_second_log_version("setting a quota or changing a grant").await?;
        let is_change = terms.revision > 0;
        self.leader.write(CatalogCommand::SetTerms(terms)).await?;
        if is_change {
            self.editor.ask(Edit::CatchUp).await??;
        }
        Ok(CatalogReply::Done)
    }

    /// Counts the objects of a put against the payer's working room.
    pub(super) async fn charge(&self, charge: Charge) -> Answer {
        let Charge { payer, collection, upload, objects } = charge;
        self.leader.raft.check_leader()?;
        let check_open = |catalog: &Catalog| catalog.check_writes(&collection, upload);
        // Only a refusal has to be confirmed. What a deposed leader lets pass is garbage.
        if self.leader.read_unconfirmed(check_open).is_err() {
            self.leader.read(check_open).await??;
        }
        let account = self.leader.read_unconfirmed(|catalog| catalog.account(payer));
        let Some(account) = account else { return Ok(CatalogReply::Done) };
        let Some(room) = working_room(&account) else { return Ok(CatalogReply::Done) };

        let mut others = Vec::new();
        let mut suspended = Vec::new();
        self.leader.read_unconfirmed(|catalog| {
            let collections = collections_of(&account);
            for (&other, open) in &catalog.uploads {
                if other != upload && collections.contains(&open.collection) {
                    others.push(other);
                    if open.is_suspended() && open.purpose != Purpose::Pin {
                        suspended.push(other);
                    }
                }
            }
        });
        let refusal = match self.uploads.ask(ChargePut { upload, objects, others, room }).await? {
            Charged::Fits => return Ok(CatalogReply::Done),
            Charged::TooLarge => past_quota(&account, FaultKind::Full, "this update would pass"),
            Charged::Crowded => {
                // The uploads of silent clients give way, and the others end by themselves.
                self.leader.abort(suspended).await?;
                past_quota(&account, FaultKind::Busy, "other updates under way take up")
            }
        };
        self.leader.context.count(Event::QuotaRefusal);
        Err(refusal.into())
    }

    /// The `payer`, if it has a quota or was changed. So terms hold for every upload that is opened
    /// after they are set, whatever its coordinator has heard.
    pub(super) async fn if_it_has_terms(
        &self,
        payer: Option<GrantId>,
        upload: UploadId,
    ) -> Result<Option<GrantId>, Refusal> {
        let with_terms = |catalog: &Catalog| payer.filter(|&payer| catalog.has_terms(payer));
        // A replica that has applied the opening of the upload has applied all that came before.
        let if_known = |it: &Catalog| it.uploads.contains_key(&upload).then(|| with_terms(it));
        match self.leader.read_unconfirmed(if_known) {
            Some(payer) => Ok(payer),
            None => self.leader.read(with_terms).await,
        }
    }

    /// Has a `swap` whose objects are durable published, if the quota of `payer` has room for it.
    pub(super) async fn swap_within_quota(
        &self,
        collection: CollectionName,
        swap: Box<Swap>,
        payer: GrantId,
    ) -> Answer {
        let Some(retired_bytes) = self.check_sizes(&collection, &swap).await? else {
            return Ok(CatalogReply::Swapped(SwapOutcome::Lost));
        };
        let retired_bytes = retired_bytes.max(swap.retired.len() as u64 * LEAST_OBJECT_BYTES);
        let command =
            CatalogCommand::Swap { collection: collection.clone(), swap, payer: Some(payer) };
        let written = self.leader.write(command).await;
        match &written {
            Ok(CatalogReply::Swapped(SwapOutcome::Done)) => {
                // The swap stands whatever comes of this, and the next tries again.
                let _ = self.charge_pins(payer, &collection, retired_bytes).await;
            }
            Err(Refusal::Fault(fault)) if fault.kind == FaultKind::Full => {
                self.leader.context.count(Event::QuotaRefusal);
            }
            _ => {}
        }
        written
    }

    /// Refuses a `swap` whose manifest grows by less than its objects do. Returns the bytes that it
    /// retires, or `None` if it is lost already.
    async fn check_sizes(
        &self,
        collection: &CollectionName,
        swap: &Swap,
    ) -> Result<Option<u64>, Refusal> {
        let read = |catalog: &Catalog| replaced_by(catalog, collection, swap);
        let replaced = match self.leader.read_unconfirmed(read) {
            Ok(Some(replaced)) => Some(replaced),
            _ => self.leader.read(read).await??,
        };
        // It must not be logged unchecked: by then the manifest might be the one that it expects.
        let Some(Replaced { stored_bytes, retired }) = replaced else { return Ok(None) };

        let added = swap.added.iter().map(|&name| ObjectKey::new(collection, name, swap.upload));
        let (added, retired) =
            futures::try_join!(self.measure(added.collect()), self.measure(retired))?;
        // What is no longer listed went because this swap is lost, or was lost with its shard.
        // In the second case the collection's owner must still be able to clear it away.
        let retired = retired.unwrap_or(stored_bytes);
        let added = added.ok_or_else(|| Fault::unavailable("the swap's objects are not listed"))?;
        let claimed = swap.head.manifest.public().stored_bytes();
        if claimed.saturating_add(retired) < stored_bytes.saturating_add(added) {
            return Err(Fault::invalid("the manifest understates the size of its objects").into());
        }
        Ok(Some(retired))
    }

    /// The total length of `keys`, if the shards list them all.
    async fn measure(&self, keys: Vec<ObjectKey>) -> Result<Option<u64>, Fault> {
        let topology = self.peers.joined_topology()?;
        let mut keys_by_shard = BTreeMap::<GroupId, Vec<ObjectKey>>::new();
        for key in keys {
            keys_by_shard.entry(topology.shard_of(&key.object)).or_default().push(key);
        }
        let asking =
            keys_by_shard.into_iter().map(|(shard, keys)| self.ask_shard(shard, Measure(keys)));
        Ok(try_join_all(asking).await?.into_iter().sum())
    }

    /// Counts `bytes` that a swap has retired against the collection's pins, and aborts those that
    /// hold more than the payer's working room. That costs their readers only a fresh start.
    async fn charge_pins(
        &self,
        payer: GrantId,
        collection: &CollectionName,
        bytes: u64,
    ) -> Result<(), Refusal> {
        let (pins, account) = self.leader.read_unconfirmed(|catalog| {
            let pins = catalog.uploads_of(collection).filter(|(_, it)| it.purpose == Purpose::Pin);
            (pins.map(|(pin, _)| pin).collect::<Vec<UploadId>>(), catalog.account(payer))
        });
        match account.as_ref().and_then(working_room) {
            Some(room) if !pins.is_empty() => {
                self.leader.abort(self.uploads.ask(ChargePins { pins, bytes, room }).await?).await
            }
            _ => Ok(()),
        }
    }
}

/// The version that `swap` replaces, if that is the current one.
fn replaced_by(
    catalog: &Catalog,
    name: &CollectionName,
    swap: &Swap,
) -> Result<Option<Replaced>, Fault> {
    catalog.check_writes(name, swap.upload)?;
    if catalog.stamp(name) != swap.expected {
        return Ok(None);
    }
    let Some(collection) = catalog.collections.get(name) else {
        return Ok(Some(Replaced { stored_bytes: 0, retired: Vec::new() }));
    };
    let key_of = |object| Some(ObjectKey::new(name, object, collection.held_through(&object)?));
    let mut retired: Vec<_> = swap.retired.iter().copied().filter_map(key_of).collect();
    // An object that is named twice is retired once.
    retired.sort();
    retired.dedup();
    Ok(Some(Replaced { stored_bytes: collection.manifest.public().stored_bytes(), retired }))
}
