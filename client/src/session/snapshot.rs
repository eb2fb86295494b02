//! One version of a collection, opened.

use std::cmp::Reverse;
use std::sync::Arc;

use sealdex_storage::{
    Batch, CollectionId, IndexEntry, Manifest, Platform, PublicHalf, Stamp, Version,
};
use sealdex_text::WORD_RULE_VERSION;

use super::Seen;
use crate::access::Access;
use crate::format::manifest::{IndexInfo, SealedHalf};
use crate::index::Index;
use crate::key::{IdKey, Master, Salt};
use crate::scheme::Tuning;
use crate::{Error, ErrorKind, Key, Result};

/// An authentic manifest, with its indexes ready to be read.
pub(crate) struct Snapshot {
    pub manifest: Manifest,
    pub stamp: Stamp,
    pub sealed: SealedHalf,
    pub master: Arc<Master>,
    /// Highest order first.
    pub indexes: Vec<Arc<Index>>,
}

impl Snapshot {
    /// Keeps what was read of each index that an `earlier` version has too.
    fn new(
        manifest: Manifest,
        sealed: SealedHalf,
        master: &Arc<Master>,
        earlier: Option<&Self>,
    ) -> Self {
        let index = |(info, entry): (&IndexInfo, &IndexEntry)| {
            let same = earlier
                .and_then(|earlier| earlier.indexes.iter().find(|index| index.info == *info));
            same.cloned().unwrap_or_else(|| {
                Arc::new(Index::new(*info, entry.clone(), sealed.tuning, master))
            })
        };
        let indexes = sealed.indexes.iter().zip(&manifest.public().indexes).map(index).collect();
        Self { stamp: manifest.stamp(), manifest, sealed, master: master.clone(), indexes }
    }

    /// Opens `manifest` with whichever master key sealed it.
    pub fn open(
        manifest: Manifest,
        access: &Access,
        key: &Key,
        earlier: Option<&Self>,
    ) -> Result<Self> {
        let name = &access.name;
        let opened = key
            .ring()
            .iter()
            .find_map(|master| Some((SealedHalf::open(&manifest, master)?, master)));
        let Some((sealed, master)) = opened else {
            let message = format!(
                "the key does not open the collection \"{name}\": it is another key, or one that was rotated out, or the manifest is damaged"
            );
            return Err(Error::new(ErrorKind::WrongKey, message));
        };
        let sealed = sealed?;
        if sealed.name != name.as_str() {
            return Err(Error::damaged(format_args!(
                "the manifest of \"{name}\" belongs to another collection, so the store"
            )));
        }
        if sealed.word_rule != WORD_RULE_VERSION {
            let (what, found) = ("word rule", sealed.word_rule.try_into().unwrap_or(u16::MAX));
            return Err(sealdex_storage::FormatError::UnknownVersion {
                what,
                found,
                known: WORD_RULE_VERSION as u16,
            }
            .into());
        }
        Ok(Self::new(manifest, sealed, master, earlier))
    }

    /// The first version of a new collection.
    pub fn first(access: &Access, tuning: Tuning, master: &Arc<Master>) -> Result<Self> {
        let platform = access.platform();
        let sealed = SealedHalf {
            name: access.name.to_string(),
            id_key: IdKey::fresh(platform),
            tuning,
            word_rule: WORD_RULE_VERSION,
            fields: Default::default(),
            indexes: Vec::new(),
        };
        let (id, previous) = (CollectionId(platform.random()), Stamp::default().hash);
        let public = PublicHalf { id, version: Version::FIRST, previous, indexes: Vec::new() };
        Ok(Self::new(sealed.seal(&public, master, &Salt::fresh(platform))?, sealed, master, None))
    }

    /// The version after this one, which has `indexes` and is otherwise `sealed`.
    pub fn successor(
        &self,
        mut sealed: SealedHalf,
        mut indexes: Vec<(IndexInfo, IndexEntry)>,
        master: &Arc<Master>,
        platform: &Platform,
    ) -> Result<Self> {
        indexes.sort_by_key(|(_, entry)| Reverse(entry.order));
        let entries;
        (sealed.indexes, entries) = indexes.into_iter().unzip();
        let (id, version) = (self.manifest.public().id, Version(self.stamp.version.0 + 1));
        let public = PublicHalf { id, version, previous: self.stamp.hash, indexes: entries };
        Ok(Self::new(
            sealed.seal(&public, master, &Salt::fresh(platform))?,
            sealed,
            master,
            Some(self),
        ))
    }

    pub(super) fn seen(&self) -> Seen {
        let collection = Some(self.manifest.public().id);
        Seen { stamp: self.stamp, key: self.master.fingerprint(), collection }
    }

    pub fn batches(&self) -> Vec<Batch> {
        self.indexes.iter().map(|index| index.info.batch).collect()
    }
}
