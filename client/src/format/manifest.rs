//! The sealed half of a manifest: a salt, then padded MessagePack sealed together
//! with all the bytes before the salt.

use std::collections::BTreeSet;

use sealdex_storage::{Batch, FormatError, Manifest, PublicHalf, decode_packed, encode_packed};
use serde::{Deserialize, Serialize};
use zeroize::Zeroizing;

use super::dictionary::DictionaryLayout;
use super::sealed_file;
use super::table::TableLayout;
use crate::key::{IdKey, Master, Purpose, Salt, TAG_LEN};
use crate::limits;
use crate::scheme::Tuning;

/// The room for one index. It is more than any needs, so that the length of a
/// manifest says nothing of the numbers in it.
const INDEX_ROOM: usize = 384;
/// The step in which the room for all else grows.
const SETTINGS_ROOM: usize = 512;

/// What only the owner knows of a collection.
#[derive(Clone, Serialize, Deserialize)]
pub(crate) struct SealedHalf {
    pub name: String,
    pub id_key: IdKey,
    pub tuning: Tuning,
    pub word_rule: u32,
    /// The names of the fields that documents have brought.
    pub fields: BTreeSet<String>,
    /// In the order of the public half.
    pub indexes: Vec<IndexInfo>,
}

/// What only the owner knows of an index.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub(crate) struct IndexInfo {
    pub batch: Batch,
    pub salt: Salt,
    #[serde(rename = "words")]
    pub terms: u64,
    /// N.
    pub pairs: u64,
    /// M, before it is rounded.
    pub cells: u64,
    #[serde(rename = "ledger")]
    pub dictionary: DictionaryLayout,
    pub table: TableLayout,
    /// The bytes in its packs that no row points to.
    pub waste: u64,
    #[serde(rename = "marks")]
    pub tombstones: Option<TombstonesInfo>,
}

/// An index's deletions. Their volume holds one list.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub(crate) struct TombstonesInfo {
    pub salt: Salt,
    pub count: u32,
    /// The pairs of the marked documents.
    pub pairs: u64,
}

impl IndexInfo {
    /// n.
    pub fn documents(&self) -> u32 {
        self.table.rows
    }

    pub fn deleted(&self) -> u32 {
        self.tombstones.map_or(0, |tombstones| tombstones.count)
    }

    pub fn live_pairs(&self) -> u64 {
        self.pairs - self.tombstones.map_or(0, |tombstones| tombstones.pairs)
    }

    fn is_sound(&self) -> bool {
        let sizes = [self.pairs, self.cells, self.dictionary.len(), self.table.len()];
        (1..=limits::DOCUMENTS).contains(&self.documents().into())
            && self.table.pages > 0
            && sizes.iter().all(|size| *size <= sealed_file::LONGEST)
            && self.tombstones.is_none_or(|tombstones| {
                tombstones.count <= self.documents() && tombstones.pairs <= self.pairs
            })
    }
}

impl SealedHalf {
    /// Joins the two halves under a `salt` that is used for nothing else.
    pub fn seal(
        &self,
        public: &PublicHalf,
        master: &Master,
        salt: &Salt,
    ) -> Result<Manifest, FormatError> {
        let names = self.fields.iter().map(|name| name.len() + 2).sum::<usize>();
        let room =
            SETTINGS_ROOM + names.next_multiple_of(SETTINGS_ROOM) + self.indexes.len() * INDEX_ROOM;
        let mut text = Zeroizing::new(Vec::with_capacity(room + TAG_LEN));
        encode_packed(self, &mut text);
        let len = text.len().max(room);
        text.resize(len + TAG_LEN, 0);
        let bound = public.encode();
        master.cipher(salt, Purpose::Manifest).seal(0, &bound, &mut text);
        Manifest::decode([&bound[..], &salt.0, &text].concat().into())
    }

    /// Opens `manifest`. Gives `None` unless `master` sealed exactly these bytes.
    pub fn open(manifest: &Manifest, master: &Master) -> Option<Result<Self, FormatError>> {
        let (bound, sealed) = manifest.halves();
        let (salt, sealed) = sealed.split_first_chunk()?;
        let mut sealed = Zeroizing::new(sealed.to_vec());
        let text = master.cipher(&Salt(*salt), Purpose::Manifest).open(0, bound, &mut sealed)?;
        Some(Self::decode(text, manifest.public()).ok_or(FormatError::Damaged("manifest")))
    }

    pub fn decode(text: &[u8], public: &PublicHalf) -> Option<Self> {
        let half: Self = decode_packed(text)?;
        let mut indexes = half.indexes.iter().zip(&public.indexes);
        let sound = half.tuning.is_sound()
            && half.indexes.len() == public.indexes.len()
            && indexes.all(|(info, entry)| {
                info.is_sound() && info.tombstones.is_some() == entry.tombstones.is_some()
            });
        sound.then_some(half)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_largest_numbers_fit_the_room_for_an_index() {
        let (long, short, salt) = (u64::MAX, u32::MAX, Salt([0xff; 32]));
        let info = IndexInfo {
            batch: Batch([0xff; 16]),
            salt,
            terms: long,
            pairs: long,
            cells: long,
            dictionary: DictionaryLayout { terms: long, postings: long },
            table: TableLayout {
                pages: short,
                dates: short,
                rows: short,
                details: long,
                packs: short,
            },
            waste: long,
            tombstones: Some(TombstonesInfo { salt, count: short, pairs: long }),
        };
        let mut packed = Vec::new();
        encode_packed(&info, &mut packed);
        assert!(packed.len() <= INDEX_ROOM, "{}", packed.len());
    }
}
