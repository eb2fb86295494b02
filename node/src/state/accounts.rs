//! The grants that the catalog records, and the rule of their quotas.
//!
//! A grant's usage is what the manifests of its collections name, whoever wrote them. A swap that
//! takes that past the quota is refused, unless it is *upkeep*. Nothing stored changes in place, so
//! even a deletion adds some bytes, and a compaction may. A store cannot tell upkeep from an add,
//! so it takes the client's word, and bounds the *overdraft*: all that upkeep has added beyond the
//! quota. That may reach half of the rest of the usage.
//!
//! An object costs the nodes room and memory however small it is, so their number is bounded too.

use std::collections::BTreeSet;
use std::sync::Arc;

use sealdex_storage::{CollectionName, PublicHalf};
use sealdex_wire::{Account, Fault, FaultKind, Grant, GrantId, Quota, Swap, Terms};
use sealdex_wire::{Usage, byte_size};
use serde::{Deserialize, Serialize};

use super::catalog::Catalog;

/// What an overdraft and an upload may take besides their share, so that a small collection has
/// room to work in.
const SLACK_BYTES: u64 = 1 << 20;

/// The least that an object counts for, outside a manifest. It takes a block of each disk.
pub const LEAST_OBJECT_BYTES: u64 = 4096;
/// How many objects a collection may have besides those. A small one has some tens.
const SLACK_OBJECTS: u64 = 512;

/// What is recorded of a grant that has a quota, or was changed.
#[derive(Clone, Copy, Default, Serialize, Deserialize)]
pub struct Standing {
    quota: Quota,
    revision: u64,
}

impl Catalog {
    pub fn account(&self, id: GrantId) -> Option<Account> {
        let grant = Grant::clone(self.grants.get(&id)?);
        let Standing { quota, revision } = self.standings.get(&id).copied().unwrap_or_default();
        Some(Account { usage: self.usage(&grant), terms: Terms { grant, quota, revision } })
    }

    /// Whether the grant `id` has a quota, or was changed.
    pub fn has_terms(&self, id: GrantId) -> bool {
        self.standings.contains_key(&id)
    }

    fn usage(&self, grant: &Grant) -> Usage {
        let names = grant.role.collections().into_iter().flatten();
        let mut usage = Usage::default();
        for collection in names.filter_map(|name| self.collections.get(name)) {
            usage.bytes = usage.bytes.saturating_add(collection.manifest.public().stored_bytes());
            usage.collections += 1;
        }
        usage
    }

    /// Records a grant as the first release does. A late duplicate undoes no change.
    pub(super) fn record_grant(&mut self, grant: Grant) {
        if !self.has_terms(grant.id) {
            self.grants.insert(grant.id, Arc::new(grant));
        }
    }

    /// Records a new grant's `terms`, or the next revision of a recorded one's, at the entry `index`.
    pub(super) fn set_terms(&mut self, terms: Terms, index: u64) -> Result<(), Fault> {
        let Terms { grant, quota, revision } = terms.clone();
        if let Some(Account { terms: current, .. }) = self.account(grant.id) {
            if current == terms {
                return Ok(());
            }
            if revision != current.revision + 1 {
                let problem = format!("the grant {} was changed meanwhile", grant.name);
                return Err(Fault::invalid(problem));
            }
            if grant.role.as_str() != current.grant.role.as_str() {
                return Err(Fault::invalid("a grant keeps its role"));
            }
        }
        if revision > 0 {
            self.terms_changed_at = index;
        }
        self.standings.insert(grant.id, Standing { quota, revision });
        self.grants.insert(grant.id, Arc::new(grant));
        Ok(())
    }

    /// Refuses a `swap` of the collection `name` that the quota of `payer` has no room for.
    /// Otherwise it returns the collection's overdraft after the swap.
    pub(super) fn check_quota(
        &self,
        payer: GrantId,
        name: &CollectionName,
        swap: &Swap,
    ) -> Result<u64, Fault> {
        let Some(account) = self.account(payer) else { return Ok(0) };
        if !collections_of(&account).contains(name) {
            let problem = format!("the grant {} no longer has {name}", account.terms.grant.name);
            return Err(Fault::new(FaultKind::Denied, problem));
        }
        let current = self.collections.get(name);
        if current.is_none() {
            check_count(&account)?;
        }
        let all = || collections_of(&account).iter().filter_map(|it| self.collections.get(it));
        let is_held = |object: &&_| current.is_some_and(|it| it.held_through(object).is_some());
        let retired: BTreeSet<_> = swap.retired.iter().filter(is_held).collect();
        let more_objects = swap.added.len().saturating_sub(retired.len());
        check_objects(&account, all().map(|it| it.object_count()).sum(), more_objects)?;

        let before = all().map(|it| it.overdraft).fold(0, u64::saturating_add);
        let of_others = before.saturating_sub(current.map_or(0, |it| it.overdraft));
        let after =
            overdraft_after(&account, before, current.map(|it| it.manifest.public()), swap)?;
        Ok(after.saturating_sub(of_others))
    }
}

/// The collections that a quota is for.
pub fn collections_of(account: &Account) -> &BTreeSet<CollectionName> {
    static NONE: BTreeSet<CollectionName> = BTreeSet::new();
    account.terms.grant.role.collections().unwrap_or(&NONE)
}

/// How many bytes a grant may hold besides its usage, in open uploads, and again under pins. A
/// merge writes all that it replaces, and may have to do so twice.
pub fn working_room(account: &Account) -> Option<u64> {
    let quota = account.terms.quota.bytes?;
    Some(quota.max(account.usage.bytes).saturating_mul(2).saturating_add(SLACK_BYTES))
}

/// The refusal of something that would take the `account` past its quota of bytes.
pub fn past_quota(account: &Account, kind: FaultKind, what: &str) -> Fault {
    let Account { terms, usage } = account;
    let quota = byte_size(terms.quota.bytes.unwrap_or_default());
    let used = byte_size(usage.bytes);
    let name = &terms.grant.name;
    Fault::new(kind, format_args!("{what} the quota of {name}, which is {quota} with {used} used"))
}

/// Refuses one more collection past the quota.
fn check_count(Account { terms, usage }: &Account) -> Result<(), Fault> {
    match terms.quota.collections {
        Some(most) if usage.collections >= most => {
            let name = &terms.grant.name;
            let problem =
                format!("another collection would pass the quota of {name}, which is {most}");
            Err(Fault::new(FaultKind::Full, problem))
        }
        _ => Ok(()),
    }
}

/// Refuses so many `more` objects beside those that are `held`, if the quota is too small for them.
fn check_objects(account: &Account, held: usize, more: usize) -> Result<(), Fault> {
    let Some(room) = working_room(account) else { return Ok(()) };
    let most = room / LEAST_OBJECT_BYTES + SLACK_OBJECTS * u64::from(account.usage.collections);
    if more == 0 || (held + more) as u64 <= most {
        return Ok(());
    }
    Err(past_quota(account, FaultKind::Full, "so many small objects would pass"))
}

/// The grant's `overdraft` once `swap` has replaced the `current` manifest, or the refusal of that.
fn overdraft_after(
    account: &Account,
    overdraft: u64,
    current: Option<&PublicHalf>,
    swap: &Swap,
) -> Result<u64, Fault> {
    let Some(quota) = account.terms.quota.bytes else { return Ok(0) };
    let next = swap.head.manifest.public();
    let before = account.usage.bytes;
    let of_others = before.saturating_sub(current.map_or(0, PublicHalf::stored_bytes));
    let after = of_others.saturating_add(next.stored_bytes());

    let excess = after.saturating_sub(quota);
    let overdraft = overdraft.saturating_add(after).saturating_sub(before).min(excess);
    if excess == 0 || after <= before {
        return Ok(overdraft);
    }
    // The first release's client does not say what is upkeep, but its deletions write no index.
    let is_upkeep = swap.is_upkeep || !next.has_new_index(current);
    if is_upkeep && overdraft <= (after - overdraft) / 2 + SLACK_BYTES {
        return Ok(overdraft);
    }
    let what = format!("{} more would pass", byte_size(after - before));
    Err(past_quota(account, FaultKind::Full, &what))
}
