//! What the catalog records of a grant: its collections as they are now, and its quota.
//!
//! A certificate keeps the grant as it was issued. Where the record differs, the record counts.

use serde::{Deserialize, Serialize};

use crate::peer::{Grant, GrantId, Role};
use crate::protocol::Fault;

/// How much a writer may store. A limit that is not set does not apply.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
pub struct Quota {
    /// The most bytes in all of the grant's collections, counting one replica.
    pub bytes: Option<u64>,
    /// How many of the collections that the grant names may exist at once.
    pub collections: Option<u32>,
}

impl Quota {
    /// Whether it sets no limit.
    pub fn is_unlimited(self) -> bool {
        self == Self::default()
    }
}

/// What a grant's collections come to, whoever wrote them.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
pub struct Usage {
    /// The bytes that their manifests name.
    pub bytes: u64,
    /// How many of them exist.
    pub collections: u32,
}

/// A grant with its quota, as an admin has set them.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct Terms {
    /// The grant.
    pub grant: Grant,
    /// Its quota.
    pub quota: Quota,
    /// How often the two were changed. A change names the number that it makes, so of two
    /// that race only one is taken, and a late duplicate undoes nothing.
    pub revision: u64,
}

impl Terms {
    /// The terms of a grant that has no quota, and was never changed.
    pub fn plain(grant: Grant) -> Self {
        Self { grant, quota: Quota::default(), revision: 0 }
    }

    /// Refuses a malformed grant, and a quota for any role but a writer.
    pub fn check(&self) -> Result<(), Fault> {
        self.grant.check()?;
        self.check_quota()
    }

    /// Refuses a quota for a grant that stores nothing of its own.
    pub fn check_quota(&self) -> Result<(), Fault> {
        if self.quota.is_unlimited() || matches!(self.grant.role, Role::Writer(_)) {
            return Ok(());
        }
        Err(Fault::invalid("only a writer has a quota"))
    }
}

/// A grant's terms, and how much of its quota is used.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct Account {
    /// Its terms.
    pub terms: Terms,
    /// What its collections come to.
    pub usage: Usage,
}

/// Which accounts to list. Revoked ones are included.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum AccountQuery {
    /// A page in order of id, after the last id of the page before.
    Page(Option<GrantId>),
    /// Those with this name.
    Named(String),
    /// The one with this id.
    Id(GrantId),
}
