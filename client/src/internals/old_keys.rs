//! Opening stray files with old keys, by which tests check that deleted text is really gone.

use std::collections::BTreeMap;

use sealdex_extract::Document;
use sealdex_storage::{Format, ObjectKind, ObjectName};

use crate::collection::Collection;
use crate::error::Result;
use crate::format::pack::RecordReader;
use crate::format::sealed_file::{BLOCK_LEN, SealedFile};

/// The keys of every sealed file that a collection had when it was
/// shown to [`learn`](Self::learn): what someone with the master key and every
/// old manifest could use on a stray file.
#[derive(Default)]
pub struct Skeleton(BTreeMap<ObjectName, SealedFile>);

impl Skeleton {
    /// Adds the keys of the current version.
    pub async fn learn(&mut self, collection: &Collection) -> Result<()> {
        let access = &collection.session.access;
        let snapshot = collection.session.refresh().await?;
        let mut files: Vec<_> = snapshot.trash.files().cloned().collect();
        let heads = snapshot.trash.heads(access).await?;
        let mut packs: Vec<_> = heads.iter().flat_map(|head| &head.packs).copied().collect();
        for index in &snapshot.indexes {
            packs.extend(index.packs(access).await?);
            files.extend([index.dictionary.clone(), index.table.clone()]);
            files.extend(index.tombstones_file());
        }
        files.extend(packs.iter().map(|pack| pack.sealed_file(&snapshot.master)));
        for file in files {
            for segment in file.segments() {
                self.0.insert(file.segment_name(segment), file.clone());
            }
        }
        Ok(())
    }

    /// The text of a stored or cached `file` called `name`, with a pack's
    /// documents uncompressed. Gives `None` if it has no key for that file.
    pub fn open(&self, name: &str, file: &[u8]) -> Option<Vec<u8>> {
        let object = name.split('.').find_map(ObjectName::parse)?;
        let sealed_file = self.0.get(&object)?;
        let sealed = file.get(Format::HEADER_LEN..)?;
        let blocks = sealed_file.blocks(sealed_file.segment_text(object.number))?;
        let len = sealed.len().div_ceil(BLOCK_LEN) as u64;
        // A cached file may start at any block of its object, so each is tried.
        let text =
            blocks.into_iter().find_map(|at| sealed_file.open(&(at..at + len), sealed.to_vec()))?;
        if object.kind != ObjectKind::Pack {
            return Some(text);
        }
        // The table that says where the records start may be gone, so every offset is tried.
        let mut reader = RecordReader::new();
        let documents = (0..text.len()).filter_map(|at| reader.read(&text[at..]));
        Some(documents.flat_map(Document::into_bytes).collect())
    }
}
