//! The sealed half of a manifest: what only the owner knows of a collection.
//!
//! ```text
//! │ header and public half │ salt: 32 │ MessagePack │ zeros │ AES-GCM tag: 16 │
//! └──── authenticated ─────┘          └───── encrypted ─────┘
//! ```
//!
//! `sealdex-storage` defines the public half. Because the tag covers that too, opening the
//! sealed half verifies the whole manifest.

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

/// Each manifest has a salt, and so a key, of its own. All can use one nonce.
const NONCE: u64 = 0;
/// The room for one index. It is more than any needs, so that the length of a
/// manifest says nothing of the numbers in it.
const INDEX_ROOM: usize = 384;
/// The step in which the room for all else grows.
const SETTINGS_ROOM: usize = 512;

/// What only the owner knows of a collection.
#[derive(Clone, Serialize, Deserialize)]
pub(crate) struct SealedHalf {
    /// Sealed here so that a store cannot pass one collection off as another.
    pub name: String,
    pub id_key: IdKey,
    pub tuning: Tuning,
    /// The version of the rule that made its terms.
    pub word_rule: u32,
    /// The names of the fields that documents have brought.
    pub fields: BTreeSet<String>,
    /// In the order of the public half.
    pub indexes: Vec<IndexInfo>,
}

/// What only the owner knows of an index.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub(crate) struct IndexInfo {
    /// What names its objects.
    pub batch: Batch,
    /// What the keys of its parts, dictionary and table are derived with.
    pub salt: Salt,
    /// How many distinct terms it has.
    #[serde(rename = "words")]
    pub terms: u64,
    /// The paper's N: its (term, document) pairs.
    pub pairs: u64,
    /// The cells of all its sealed posting lists: M, before it is rounded.
    pub cells: u64,
    #[serde(rename = "ledger")]
    pub dictionary: DictionaryLayout,
    pub table: TableLayout,
    /// The bytes in its packs that no row points to.
    pub waste: u64,
    #[serde(rename = "marks")]
    pub tombstones: Option<TombstonesInfo>,
}

/// An index's tombstones. They are a sealed file that holds one posting list, of the documents
/// that are deleted.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub(crate) struct TombstonesInfo {
    pub salt: Salt,
    /// How many documents are deleted.
    pub count: u32,
    /// The pairs of the deleted documents.
    pub pairs: u64,
}

impl IndexInfo {
    /// n, the number of its documents, with the deleted ones.
    pub fn documents(&self) -> u32 {
        self.table.rows
    }

    pub fn deleted(&self) -> u32 {
        self.tombstones.map_or(0, |tombstones| tombstones.count)
    }

    /// The pairs that a merge would keep.
    pub fn live_pairs(&self) -> u64 {
        self.pairs - self.tombstones.map_or(0, |tombstones| tombstones.pairs)
    }

    /// Whether its numbers are in the ranges that the code which reads an index relies on.
    fn is_sound(&self) -> bool {
        let sizes = [self.pairs, self.cells, self.dictionary.len(), self.table.len()];
        let tombstones_fit = self.tombstones.is_none_or(|tombstones| {
            tombstones.count <= self.documents() && tombstones.pairs <= self.pairs
        });
        (1..=limits::DOCUMENTS).contains(&self.documents().into())
            && self.table.pages > 0
            && sizes.iter().all(|size| *size <= sealed_file::LONGEST)
            && tombstones_fit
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
        let room = self.padded_len();
        // All the room is taken at once, since a vector that grows leaves copies of `id_key`.
        let mut text = Zeroizing::new(Vec::with_capacity(room + TAG_LEN));
        encode_packed(self, &mut text);
        let len = text.len().max(room);
        text.resize(len + TAG_LEN, 0);
        let bound = public.encode();
        master.cipher(salt, Purpose::Manifest).seal(NONCE, &bound, &mut text);
        Manifest::decode([&bound[..], &salt.0, &text].concat().into())
    }

    /// The length that its MessagePack is padded to.
    fn padded_len(&self) -> usize {
        // MessagePack puts up to two bytes before a field's name.
        let field_names = self.fields.iter().map(|name| name.len() + 2).sum::<usize>();
        let settings = SETTINGS_ROOM + field_names.next_multiple_of(SETTINGS_ROOM);
        settings + self.indexes.len() * INDEX_ROOM
    }

    /// Opens `manifest`. Gives `None` unless `master` sealed exactly these bytes, and an error
    /// if it did and they make no sense.
    pub fn open(manifest: &Manifest, master: &Master) -> Option<Result<Self, FormatError>> {
        let (bound, sealed) = manifest.halves();
        let (salt, sealed) = sealed.split_first_chunk()?;
        let mut sealed = Zeroizing::new(sealed.to_vec());
        let text =
            master.cipher(&Salt(*salt), Purpose::Manifest).open(NONCE, bound, &mut sealed)?;
        Some(Self::decode(text, manifest.public()).ok_or(FormatError::Damaged("manifest")))
    }

    /// Reads the `text` of an opened sealed half, which must agree with the `public` one.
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
    use std::collections::BTreeMap;

    use serde::de::IgnoredAny;

    use super::*;

    /// An index whose numbers all take the most room, packed.
    fn largest_index() -> Vec<u8> {
        let long = u64::MAX;
        let short = u32::MAX;
        let salt = Salt([0xff; 32]);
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
        packed
    }

    #[test]
    fn the_largest_numbers_fit_the_room_for_an_index() {
        let len = largest_index().len();
        assert!(len <= INDEX_ROOM, "{len}");
    }

    #[test]
    fn an_index_is_packed_with_the_released_names_of_its_fields() {
        #[derive(Deserialize)]
        struct Released {
            words: u64,
            ledger: BTreeMap<String, u64>,
            marks: BTreeMap<String, IgnoredAny>,
        }
        let released: Released = decode_packed(&largest_index()).unwrap();
        assert_eq!(released.words, u64::MAX);
        assert!(released.ledger.keys().eq(["lists", "words"]));
        assert!(released.marks.keys().eq(["count", "pairs", "salt"]));
    }
}
