//! A version that this device has seen, and the rule for what may follow it.
//!
//! A manifest that opens is one that the owner once sealed. It may follow a version that was seen
//! only if all of these hold:
//!
//! 1. It is that version, or the head's links prove that it descends from it. A store keeps a
//!    limited number of links, so a head that is further ahead than that is taken without proof.
//! 2. It has the same collection id. Without links, nothing else tells it from an earlier
//!    collection of the same name and key.
//! 3. It is not sealed under an older key. Whoever has a key that was rotated out can seal a
//!    manifest that descends from any version.

use sealdex_storage::{Ancestry, CollectionId, Head, Stamp};

use super::snapshot::Snapshot;
use crate::error::{Error, ErrorKind, Result};
use crate::key::{Fingerprint, Key};

/// All that is remembered of a version.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) struct Seen {
    pub stamp: Stamp,
    /// The master key that sealed it.
    pub key: Fingerprint,
    /// What it is a version of. A record that the first release wrote does not say.
    pub collection: Option<CollectionId>,
}

impl Seen {
    pub fn of(snapshot: &Snapshot) -> Self {
        Self {
            stamp: snapshot.stamp,
            key: snapshot.master.fingerprint(),
            collection: Some(snapshot.manifest.public().id),
        }
    }

    /// Checks that `head`, whose manifest opened as `snapshot`, may follow this version.
    pub fn admit(&self, head: &Head, snapshot: &Snapshot, key: &Key) -> Result<()> {
        let Some(objection) = self.objection(head, snapshot, key) else { return Ok(()) };
        let message = format!(
            "the store has rolled back or replaced the collection \"{}\": {objection}",
            snapshot.sealed.name
        );
        Err(Error::new(ErrorKind::Rollback, message))
    }

    /// The first rule that `head` breaks, in words for the user.
    fn objection(&self, head: &Head, snapshot: &Snapshot, key: &Key) -> Option<String> {
        let shown = snapshot.stamp.version;
        let seen = self.stamp.version;
        match head.ancestry(self.stamp) {
            Ancestry::Behind => {
                Some(format!("it shows version {shown}, and this device has seen version {seen}"))
            }
            Ancestry::Forked => Some(format!(
                "its version {shown} does not descend from the version {seen} that this device \
                 has seen"
            )),
            Ancestry::Descends | Ancestry::FarAhead => {
                if self.is_of_another_collection(snapshot) {
                    Some("it shows another collection of that name".to_owned())
                } else if self.has_newer_key(snapshot, key) {
                    Some(format!("its version {shown} is sealed under a key that was rotated out"))
                } else {
                    None
                }
            }
        }
    }

    fn is_of_another_collection(&self, snapshot: &Snapshot) -> bool {
        self.collection.is_some_and(|id| id != snapshot.manifest.public().id)
    }

    /// Whether this version is known to be under a newer master key than `snapshot`. Only their
    /// order in `key` tells, so it must have both.
    fn has_newer_key(&self, snapshot: &Snapshot, key: &Key) -> bool {
        match (key.age(self.key), key.age(snapshot.master.fingerprint())) {
            (Some(age_of_seen), Some(age_of_shown)) => age_of_seen < age_of_shown,
            _ => false,
        }
    }
}
