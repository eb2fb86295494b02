//! A version that this device has seen, and what may follow it.

use sealdex_storage::{Ancestry, CollectionId, Head, Stamp};

use super::Snapshot;
use crate::key::Fingerprint;
use crate::{Error, ErrorKind, Key, Result};

/// A version, and the master key that sealed it.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) struct Seen {
    pub stamp: Stamp,
    pub key: Fingerprint,
    /// What it is a version of. The first release does not record that.
    pub collection: Option<CollectionId>,
}

impl Seen {
    /// Checks that `head`, which opened as `snapshot`, may follow this.
    pub fn admit(&self, head: &Head, snapshot: &Snapshot, key: &Key) -> Result<()> {
        let (shown, seen) = (snapshot.stamp.version, self.stamp.version);
        let ages = key.age(snapshot.master.fingerprint()).zip(key.age(self.key));
        let is_another = self.collection.is_some_and(|id| id != snapshot.manifest.public().id);
        let why = match head.ancestry(self.stamp) {
            Ancestry::Behind => {
                format!("it shows version {shown}, and this device has seen version {seen}")
            }
            Ancestry::Forked => format!(
                "its version {shown} does not descend from the version {seen} that this device has seen"
            ),
            // Past the reach of the links, only the id tells two histories apart.
            _ if is_another => "it shows another collection of that name".to_owned(),
            _ if ages.is_some_and(|(shown, seen)| shown > seen) => {
                format!("its version {shown} is sealed under a key that was rotated out")
            }
            Ancestry::Descends | Ancestry::FarAhead => return Ok(()),
        };
        let message = format!(
            "the store has rolled back or replaced the collection \"{}\": {why}",
            snapshot.sealed.name
        );
        Err(Error::new(ErrorKind::Rollback, message))
    }
}
