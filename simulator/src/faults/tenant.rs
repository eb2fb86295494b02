//! The story of a tenant, whose grant has a quota: it is admitted, fills its quota, is given
//! more, drops a collection, starts again, loses the collection from its grant, and leaves.
//!
//! Each step is tried until it is done, so the tenant always knows what its collections hold.

use std::cell::Cell;
use std::collections::BTreeSet;

use futures::future::try_join_all;
use sealdex::internals::backend;
use sealdex::{Collection, ErrorKind, Key, Options, Query, Store};
use sealdex_storage::CollectionName;
use sealdex_wire::{AdminRequest, CoordinatorRequest, Coordinators, FaultKind};
use sealdex_wire::{Grant, GrantId, Quota, Request, Response, Role, Terms};

use super::client::{Owner, new_key};
use super::corpus::{Documents, Filter};
use super::world::{Dice, Process};

/// The collection that it fills.
const FIRST: &str = "tenant-a";
/// The one that its first quota has no room for.
const SECOND: &str = "tenant-b";

/// The grant in the tenant's certificate.
pub fn grant() -> Grant {
    grant_of([FIRST, SECOND])
}

fn grant_of<const N: usize>(collections: [&str; N]) -> Grant {
    let collections = BTreeSet::from(collections.map(name));
    Grant { id: GrantId(7), name: "tenant".into(), role: Role::Writer(collections) }
}

fn name(collection: &str) -> CollectionName {
    collection.parse().expect("the name is sound")
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Step {
    Admit,
    Create,
    CreateOneTooMany,
    /// Adds documents until one is refused.
    Fill,
    DeleteAtTheLimit,
    CompactAtTheLimit,
    RaiseQuota,
    AddWhatWasRefused,
    CreateSecond,
    AddToSecond,
    SearchAtOnce,
    CheckWithoutKey,
    Drop,
    CreateAgain,
    FindNothing,
    Withdraw,
    FailToAdd,
    FailToRead,
    DropSecond,
}

impl Step {
    pub const STORY: [Self; 19] = [
        Self::Admit,
        Self::Create,
        Self::CreateOneTooMany,
        Self::Fill,
        Self::DeleteAtTheLimit,
        Self::CompactAtTheLimit,
        Self::RaiseQuota,
        Self::AddWhatWasRefused,
        Self::CreateSecond,
        Self::AddToSecond,
        Self::SearchAtOnce,
        Self::CheckWithoutKey,
        Self::Drop,
        Self::CreateAgain,
        Self::FindNothing,
        Self::Withdraw,
        Self::FailToAdd,
        Self::FailToRead,
        Self::DropSecond,
    ];

    /// The process that takes the step.
    pub fn actor(self) -> Process {
        match self {
            Self::Admit | Self::RaiseQuota | Self::Withdraw => Process::Operator,
            _ => Process::Tenant,
        }
    }
}

/// What came of one try of a step.
#[derive(Debug)]
pub enum Outcome {
    Done,
    /// Part of the step is done.
    Progress,
    /// The step has to be tried again, for this reason.
    NotYet(String),
    /// Some node still stands in for the earlier release.
    NotUpgraded,
    Wrong(String),
}

pub struct Tenant {
    /// Its first quota of bytes.
    quota: u64,
    key: Key,
    /// The key of the collection that is made again.
    later_key: Key,
    /// How many adds were acknowledged before one was refused.
    filled: Cell<u32>,
}

/// What a step is taken with.
pub struct Means<'a> {
    pub store: &'a Store,
    pub options: &'a Options,
    pub coordinators: &'a Coordinators,
    pub owner: &'a Owner,
}

impl Means<'_> {
    async fn open(&self, collection: &str, key: &Key) -> sealdex::Result<Collection> {
        Collection::open(self.store, collection, key, self.options.clone()).await
    }

    /// Makes a collection, unless an earlier try has.
    async fn create(&self, collection: &str, key: &Key) -> sealdex::Result<Outcome> {
        match Collection::create(self.store, collection, key, self.options.clone()).await {
            Err(error) if error.kind() != ErrorKind::Exists => Err(error),
            _ => Ok(Outcome::Done),
        }
    }

    async fn drop(&self, collection: &str) -> sealdex::Result<Outcome> {
        self.store.drop_collection(collection, self.options).await?;
        Ok(Outcome::Done)
    }

    async fn add(&self, collection: &str, key: &Key, number: u32) -> sealdex::Result<Outcome> {
        self.open(collection, key).await?.add([self.owner.corpus.document(number)]).await?;
        Ok(Outcome::Done)
    }

    async fn set_terms(&self, terms: Terms) -> Outcome {
        let request = CoordinatorRequest::Admin(AdminRequest::SetTerms(terms));
        match self.coordinators.call(request).await {
            Ok(_) => Outcome::Done,
            Err(fault) if fault.kind == FaultKind::Unsupported => Outcome::NotUpgraded,
            Err(fault) if fault.kind == FaultKind::Invalid => Outcome::Wrong(fault.message),
            Err(fault) => Outcome::NotYet(fault.message),
        }
    }
}

fn is_past_quota(error: &sealdex::Error) -> bool {
    error.kind() == ErrorKind::Full && error.to_string().contains("the quota of tenant")
}

impl Tenant {
    pub fn new(dice: &Dice) -> Self {
        Self {
            quota: dice.pick([2, 12, 20, 32]) << 10,
            key: new_key(dice),
            later_key: new_key(dice),
            filled: Cell::new(0),
        }
    }

    pub async fn attempt(&self, step: Step, means: &Means<'_>) -> Outcome {
        let error = match self.take(step, means).await {
            Ok(outcome) => return outcome,
            Err(error) => error,
        };
        match (step, error.kind()) {
            (Step::CreateOneTooMany | Step::Fill, _) if is_past_quota(&error) => Outcome::Done,
            (Step::Drop | Step::DropSecond, ErrorKind::NoCollection) => Outcome::Done,
            (Step::FailToAdd | Step::FailToRead, ErrorKind::Denied) => Outcome::Done,
            // A node's drive may be full.
            (_, ErrorKind::Full) if !is_past_quota(&error) => Outcome::NotYet(error.to_string()),
            _ if error.is_retryable() => Outcome::NotYet(error.to_string()),
            _ => Outcome::Wrong(error.to_string()),
        }
    }

    async fn take(&self, step: Step, means: &Means<'_>) -> sealdex::Result<Outcome> {
        let first = Quota { bytes: Some(self.quota), collections: Some(1) };
        let raised = Quota { bytes: Some(1 << 30), collections: Some(2) };
        let set_terms = |grant, quota, revision| means.set_terms(Terms { grant, quota, revision });
        let wrong = |what: &str| Outcome::Wrong(what.into());
        Ok(match step {
            Step::Admit => set_terms(grant(), first, 0).await,
            Step::RaiseQuota => set_terms(grant(), raised, 1).await,
            Step::Withdraw => set_terms(grant_of([SECOND]), raised, 2).await,

            Step::Create => means.create(FIRST, &self.key).await?,
            Step::CreateSecond => means.create(SECOND, &self.key).await?,
            Step::CreateAgain => means.create(FIRST, &self.later_key).await?,
            Step::CreateOneTooMany => {
                means.create(SECOND, &self.key).await?;
                wrong("a collection was made past the quota")
            }

            Step::Fill => self.fill(means).await?,
            Step::DeleteAtTheLimit => self.delete_oldest(means).await?,
            Step::CompactAtTheLimit => {
                means.open(FIRST, &self.key).await?.compact().await?;
                Outcome::Done
            }
            Step::AddWhatWasRefused => means.add(FIRST, &self.key, self.filled.get()).await?,
            Step::AddToSecond => means.add(SECOND, &self.key, 0).await?,
            Step::SearchAtOnce => search_at_once(means, &self.key, self.held()).await?,
            Step::CheckWithoutKey => {
                means.store.check(FIRST, means.options).await?;
                Outcome::Done
            }
            Step::Drop => means.drop(FIRST).await?,
            Step::DropSecond => means.drop(SECOND).await?,
            Step::FindNothing => {
                search_at_once(means, &self.later_key, Documents::default()).await?
            }

            // The catalog refuses a swap at once. A coordinator refuses a read once it has heard.
            Step::FailToAdd => {
                means.add(FIRST, &self.later_key, 0).await?;
                wrong("a collection was written after it was taken from the grant")
            }
            Step::FailToRead => {
                means.open(FIRST, &self.later_key).await?;
                Outcome::NotYet("a collection that was taken from the grant can be read".into())
            }
        })
    }

    /// Adds one more document, which must keep the collection within the quota.
    async fn fill(&self, means: &Means<'_>) -> sealdex::Result<Outcome> {
        means.add(FIRST, &self.key, self.filled.get()).await?;
        self.filled.update(|filled| filled + 1);
        let head = Request::Head { since: None };
        Ok(match backend(means.store).call(&name(FIRST), head).await {
            Ok(Response::Head(Some(head)))
                if head.manifest.public().stored_bytes() > self.quota =>
            {
                Outcome::Wrong("an add took the collection past the quota".into())
            }
            _ => Outcome::Progress,
        })
    }

    /// Deletes document 0, if its add was acknowledged.
    async fn delete_oldest(&self, means: &Means<'_>) -> sealdex::Result<Outcome> {
        let collection = means.open(FIRST, &self.key).await?;
        let hits = collection.search(&Query::all(), ..).await?;
        let oldest = hits.iter().filter(|hit| hit.date == Some(0) && self.filled.get() > 0);
        collection.delete(&oldest.map(|hit| hit.id).collect::<Vec<_>>()).await?;
        Ok(Outcome::Done)
    }

    /// What the first collection holds once the quota is raised.
    fn held(&self) -> Documents {
        let filled = self.filled.get();
        Documents::of(filled.min(1)..=filled)
    }
}

/// Counts several words at once, so that the searches wait together at the coordinator.
async fn search_at_once(means: &Means<'_>, key: &Key, held: Documents) -> sealdex::Result<Outcome> {
    let collection = means.open(FIRST, key).await?;
    let is_right = async |filter: Filter| {
        let count = collection.count(&Query::parse(&filter.to_string())?).await?;
        Ok::<_, sealdex::Error>(count == (means.owner.corpus.matching(&filter) & held).count())
    };
    let filters = (0..6).map(Filter::Word).chain([Filter::All]);
    Ok(match try_join_all(filters.map(is_right)).await?.contains(&false) {
        true => Outcome::Wrong(format!("the collection does not hold just {held}")),
        false => Outcome::Done,
    })
}
