//! One version of a collection: a manifest that is known to be authentic, and its indexes.
//!
//! A snapshot is either opened from a manifest that the store sent, or sealed here to be published.
//! Being authentic does not make it current. That is for [`history`](super::history) to check.

use std::cmp::Reverse;
use std::collections::BTreeSet;
use std::sync::Arc;

use sealdex_storage::{
    Batch, CollectionId, IndexEntry, Manifest, Platform, PublicHalf, Stamp, Version,
};
use tokio::sync::OnceCell;

use crate::access::Access;
use crate::error::{Error, ErrorKind, Result};
use crate::format::manifest::{IndexInfo, SealedHalf};
use crate::format::trash::{IdSet, TrashInfo};
use crate::index::{Index, Relations};
use crate::key::{IdKey, Key, Master, Salt};
use crate::scheme::{IndexFormat, Tuning};
use crate::trash::{Trash, TrashedRow, tombstoned};

/// An authentic manifest, with its indexes ready to be read.
pub(crate) struct Snapshot {
    pub manifest: Manifest,
    pub stamp: Stamp,
    /// The manifest's sealed half, opened.
    pub sealed: SealedHalf,
    /// The key that sealed it, and all that it names.
    pub master: Arc<Master>,
    /// Highest order first.
    pub indexes: Vec<Arc<Index>>,
    pub trash: Arc<Trash>,
    /// They are worked out when a search first needs them.
    relations: OnceCell<Relations>,
}

impl Snapshot {
    /// Opens `manifest` with whichever master key of `key` sealed it.
    pub fn open(
        manifest: Manifest,
        access: &Access,
        key: &Key,
        earlier: Option<&Self>,
    ) -> Result<Self> {
        let name = &access.name;
        for master in key.ring() {
            let Some(decoded) = SealedHalf::open(&manifest, master) else { continue };
            let sealed = decoded?;
            // One key may seal many collections, and the store could show one for another.
            if sealed.name != name.as_str() {
                return Err(Error::damaged(format_args!(
                    "the manifest of \"{name}\" belongs to another collection, so the store"
                )));
            }
            return Ok(Self::new(manifest, sealed, master, earlier));
        }
        let message = format!(
            "the key does not open the collection \"{name}\": it is another key, or one that was \
             rotated out, or the manifest is damaged"
        );
        Err(Error::new(ErrorKind::WrongKey, message))
    }

    /// Seals the first version of a new collection.
    pub fn first(
        access: &Access,
        format: IndexFormat,
        tuning: Tuning,
        master: &Arc<Master>,
    ) -> Result<Self> {
        let platform = access.platform();
        let sealed = SealedHalf {
            name: access.name.to_string(),
            id_key: IdKey::fresh(platform),
            tuning,
            format,
            fields: BTreeSet::new(),
            extracted_by: None,
            indexes: Vec::new(),
            trash: TrashInfo::default(),
        };
        let public = PublicHalf {
            id: CollectionId(platform.random()),
            version: Version::FIRST,
            previous: Stamp::default().hash,
            indexes: Vec::new(),
        };
        let manifest = sealed.seal(&public, master, &Salt::fresh(platform))?;
        Ok(Self::new(manifest, sealed, master, None))
    }

    /// Seals the version after this one. It has `indexes`, and its other settings from `sealed`.
    /// If those include a trash, `trash` is its public entry.
    pub fn successor(
        &self,
        mut sealed: SealedHalf,
        mut indexes: Vec<(IndexInfo, IndexEntry)>,
        trash: Option<IndexEntry>,
        master: &Arc<Master>,
        platform: &Platform,
    ) -> Result<Self> {
        indexes.sort_by_key(|(_, entry)| Reverse(entry.order));
        let (infos, entries): (_, Vec<_>) = indexes.into_iter().unzip();
        sealed.indexes = infos;
        let public = PublicHalf {
            id: self.manifest.public().id,
            version: self.next_version(),
            previous: self.stamp.hash,
            indexes: trash.into_iter().chain(entries).collect(),
        };
        let manifest = sealed.seal(&public, master, &Salt::fresh(platform))?;
        Ok(Self::new(manifest, sealed, master, Some(self)))
    }

    /// Shares each index that an `earlier` version has unchanged, and with it all that was read
    /// of that index.
    fn new(
        manifest: Manifest,
        sealed: SealedHalf,
        master: &Arc<Master>,
        earlier: Option<&Self>,
    ) -> Self {
        let known = earlier.map_or(&[][..], |earlier| &earlier.indexes);
        let mut indexes = Vec::with_capacity(sealed.indexes.len());
        for (info, entry) in sealed.indexes.iter().zip(manifest.public().searched_indexes()) {
            indexes.push(match known.iter().find(|index| index.info == *info) {
                Some(unchanged) => unchanged.clone(),
                None => Arc::new(Index::new(*info, entry.clone(), sealed.tuning, master)),
            });
        }
        let trash = match earlier.filter(|earlier| earlier.sealed.trash == sealed.trash) {
            Some(unchanged) => unchanged.trash.clone(),
            None => Arc::new(Trash::new(&sealed.trash, master)),
        };
        Self {
            stamp: manifest.stamp(),
            manifest,
            sealed,
            master: master.clone(),
            indexes,
            trash,
            relations: OnceCell::new(),
        }
    }

    /// Its threads and its sets of copies. Format 1 has none.
    pub async fn relations(&self, access: &Access) -> Result<&Relations> {
        self.relations.get_or_try_init(|| Relations::of(access, &self.indexes)).await
    }

    /// The names of the fields that its documents have brought.
    pub fn own_fields(&self) -> Vec<String> {
        self.sealed.fields.iter().cloned().collect()
    }

    /// The version of its [`successor`](Self::successor).
    pub fn next_version(&self) -> Version {
        Version(self.stamp.version.0 + 1)
    }

    pub fn format(&self) -> IndexFormat {
        self.sealed.format
    }

    /// The documents that can be brought back, in no order. With `among`, only those of these ids.
    pub async fn trashed(&self, access: &Access, among: Option<&IdSet>) -> Result<Vec<TrashedRow>> {
        match self.format() {
            IndexFormat::One => tombstoned::rows(access, &self.indexes, among).await,
            IndexFormat::Two => self.trash.rows(access, among).await,
        }
    }

    /// The batches that name the objects of its indexes, of their tombstones and of its trash.
    pub fn batches(&self) -> Vec<Batch> {
        let roots = self.indexes.iter().flat_map(|index| index.entry.roots());
        let mut batches: Vec<_> = roots.map(|root| root.name.batch).collect();
        // An inventory has the batch of its table, which need not be that of its index.
        batches.extend(self.indexes.iter().map(|index| index.info.batch));
        batches.extend(self.sealed.trash.batches());
        batches
    }
}
