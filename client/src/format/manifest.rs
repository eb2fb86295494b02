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

use sealdex_extract::extraction::ExtractorVersion;
use sealdex_storage::{Batch, FormatError, Manifest, PublicHalf, decode_packed, encode_packed};
use serde::{Deserialize, Serialize};
use zeroize::Zeroizing;

use super::dictionary::DictionaryLayout;
use super::sealed_file::{self, SealedFile};
use super::table::TableLayout;
use super::trash::TrashInfo;
use crate::key::{IdKey, Master, Purpose, Salt, TAG_LEN};
use crate::limits;
use crate::scheme::{IndexFormat, LevelLoads, Locator, Tuning};

/// Each manifest has a salt, and so a key, of its own. All can use one nonce.
const NONCE: u64 = 0;
/// The step in which the room for all but the indexes grows.
const SETTINGS_ROOM: usize = 512;

/// The room for one bin of the trash, or for the forgotten ids.
const TRASH_FILE_ROOM: usize = 160;

/// The room for one index. It is more than any needs, so that the length of a
/// manifest says nothing of the numbers in it.
fn index_room(format: IndexFormat) -> usize {
    match format {
        IndexFormat::One => 384,
        IndexFormat::Two => 768,
    }
}

/// What only the owner knows of a collection.
#[derive(Clone, Serialize, Deserialize)]
pub(crate) struct SealedHalf {
    /// Sealed here so that a store cannot pass one collection off as another.
    pub name: String,
    pub id_key: IdKey,
    pub tuning: Tuning,
    /// It is stored as the version of its word rule. That is the one number which the first
    /// release checks, so it refuses a later format by name.
    #[serde(rename = "word_rule", with = "as_number")]
    pub format: IndexFormat,
    /// The names of the fields that documents have brought.
    pub fields: BTreeSet<String>,
    /// The oldest extractors that have read a document since the last reindex, if any document has
    /// needed them. Format 1 does not know.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub extracted_by: Option<ExtractorVersion>,
    /// In the order of the public half.
    pub indexes: Vec<IndexInfo>,
    /// Format 1 has none. Its trash is the rows that have a tombstone.
    #[serde(default, skip_serializing_if = "TrashInfo::is_empty")]
    pub trash: TrashInfo,
}

/// The one field that is read before the others, since a later release may have changed those.
#[derive(Deserialize)]
struct Versioned {
    word_rule: u32,
}

mod as_number {
    use serde::de::Error as _;
    use serde::{Deserialize as _, Deserializer, Serializer};

    use crate::scheme::IndexFormat;

    pub fn serialize<S: Serializer>(format: &IndexFormat, to: S) -> Result<S::Ok, S::Error> {
        to.serialize_u32(format.number())
    }

    pub fn deserialize<'de, D: Deserializer<'de>>(from: D) -> Result<IndexFormat, D::Error> {
        IndexFormat::from_number(u32::deserialize(from)?).ok_or(D::Error::custom("unknown format"))
    }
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
    /// How those cells are shared among the levels. Format 1 does not say.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub loads: Option<LevelLoads>,
    #[serde(rename = "ledger")]
    pub dictionary: DictionaryLayout,
    pub table: TableLayout,
    /// Where its table lies, if that is no longer the one which it was built with.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub later_table: Option<LaterTable>,
    /// The bytes in its packs that no row points to.
    pub waste: u64,
    #[serde(rename = "marks")]
    pub tombstones: Option<TombstonesInfo>,
}

/// A table that has replaced an index's own, to give its rows other names.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub(crate) struct LaterTable {
    pub batch: Batch,
    pub salt: Salt,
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
    /// What stands opposite the trash's entry of the public half. The first release wants a sound
    /// index for every entry before it looks at the format, and would otherwise report damage.
    fn stand_in_for_trash() -> Self {
        Self {
            batch: Batch([0; 16]),
            salt: Salt([0; 32]),
            terms: 0,
            pairs: 0,
            cells: 0,
            loads: None,
            dictionary: DictionaryLayout::default(),
            table: TableLayout { pages: 1, rows: 1, ..TableLayout::default() },
            later_table: None,
            waste: 0,
            tombstones: None,
        }
    }

    /// What names its table. Unlike `batch`, it changes whenever one of its rows does.
    pub fn table_batch(&self) -> Batch {
        self.later_table.map_or(self.batch, |table| table.batch)
    }

    pub fn table_file(&self, format: IndexFormat, master: &Master) -> SealedFile {
        let salt = self.later_table.map_or(self.salt, |table| table.salt);
        let kind = sealed_file::table_kind(format);
        SealedFile::new(kind, self.table_batch(), self.table.len(), master, &salt)
    }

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
    fn is_sound(&self, format: IndexFormat) -> bool {
        let fits_format = match format {
            IndexFormat::One => self.loads.is_none() && self.table.summaries.is_none(),
            IndexFormat::Two => {
                self.loads.is_some_and(|loads| loads.total() == Some(self.cells))
                    && self.table.summaries.is_some()
                    && self.terms.checked_mul(Locator::LEN as u64) == Some(self.dictionary.locators)
            }
        };
        let sizes = [self.pairs, self.cells, self.dictionary.len(), self.table.len()];
        let tombstones_fit = self.tombstones.is_none_or(|tombstones| {
            tombstones.count <= self.documents() && tombstones.pairs <= self.pairs
        });
        (1..=limits::DOCUMENTS).contains(&self.documents().into())
            && self.table.pages > 0
            && sizes.iter().all(|size| *size <= sealed_file::LONGEST)
            && tombstones_fit
            && fits_format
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
        let mut stored = self.clone();
        if !self.trash.is_empty() {
            stored.indexes.insert(0, IndexInfo::stand_in_for_trash());
        }
        let room = stored.padded_len();
        // All the room is taken at once, since a vector that grows leaves copies of `id_key`.
        let mut text = Zeroizing::new(Vec::with_capacity(room + TAG_LEN));
        encode_packed(&stored, &mut text);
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
        let trash = self.trash.batches().count() * TRASH_FILE_ROOM;
        settings + self.indexes.len() * index_room(self.format) + trash
    }

    /// Opens `manifest`. Gives `None` unless `master` sealed exactly these bytes, and an error
    /// if it did and they make no sense.
    pub fn open(manifest: &Manifest, master: &Master) -> Option<Result<Self, FormatError>> {
        let (bound, sealed) = manifest.halves();
        let (salt, sealed) = sealed.split_first_chunk()?;
        let mut sealed = Zeroizing::new(sealed.to_vec());
        let text =
            master.cipher(&Salt(*salt), Purpose::Manifest).open(NONCE, bound, &mut sealed)?;
        Some(Self::decode(text, manifest.public()))
    }

    /// Reads the `text` of an opened sealed half, which must agree with the `public` one.
    pub fn decode(text: &[u8], public: &PublicHalf) -> Result<Self, FormatError> {
        let damaged = FormatError::Damaged("manifest");
        let Some(mut half) = decode_packed::<Self>(text) else {
            return Err(later_format(text).unwrap_or(damaged));
        };
        let has_trash = !half.trash.is_empty();
        if half.indexes.len() != public.indexes.len() || has_trash != public.trash().is_some() {
            return Err(damaged);
        }
        if has_trash {
            half.indexes.remove(0);
        }
        let mut indexes = half.indexes.iter().zip(public.searched_indexes());
        let sound = half.tuning.is_sound()
            && indexes.all(|(info, entry)| {
                info.is_sound(half.format)
                    && info.tombstones.is_some() == entry.tombstones.is_some()
            });
        if sound { Ok(half) } else { Err(damaged) }
    }
}

/// The refusal of a sealed half whose `text` names a format that this release does not know.
/// Queries would be cut into other words than its documents were, and would silently miss them.
fn later_format(text: &[u8]) -> Option<FormatError> {
    let Versioned { word_rule } = decode_packed(text)?;
    IndexFormat::from_number(word_rule).is_none().then(|| FormatError::UnknownVersion {
        what: "word rule",
        found: word_rule.try_into().unwrap_or(u16::MAX),
        known: IndexFormat::NEWEST.number() as u16,
    })
}

#[cfg(test)]
mod tests {
    use std::collections::BTreeMap;

    use serde::de::IgnoredAny;

    use super::*;
    use crate::format::table::{StringsLayout, SummariesLayout, TraitsLayout};
    use crate::format::trash::BinInfo;

    /// An index whose numbers all take the most room, packed.
    fn largest_index(format: IndexFormat) -> Vec<u8> {
        let long = u64::MAX;
        let short = u32::MAX;
        let salt = Salt([0xff; 32]);
        let mut info = IndexInfo {
            batch: Batch([0xff; 16]),
            salt,
            terms: long,
            pairs: long,
            cells: long,
            loads: None,
            dictionary: DictionaryLayout { terms: long, postings: long, ..Default::default() },
            table: TableLayout {
                pages: short,
                dates: short,
                rows: short,
                details: long,
                packs: short,
                summaries: None,
            },
            later_table: None,
            waste: long,
            tombstones: Some(TombstonesInfo { salt, count: short, pairs: long }),
        };
        if format == IndexFormat::Two {
            let strings = StringsLayout { count: short, bytes: long };
            let loads = rmp_serde::to_vec(&[long; limits::LEVELS as usize + 1]).unwrap();
            info.loads = decode_packed::<LevelLoads>(&loads);
            assert!(info.loads.is_some());
            info.later_table = Some(LaterTable { batch: info.batch, salt });
            info.dictionary = DictionaryLayout {
                locators: long,
                guide: long,
                positions: long,
                ..info.dictionary
            };
            info.table.summaries = Some(SummariesLayout {
                values: strings,
                names: strings,
                folders: strings,
                traits: TraitsLayout { measures: long, links: long },
            });
        }
        let mut packed = Vec::new();
        encode_packed(&info, &mut packed);
        packed
    }

    #[test]
    fn the_largest_numbers_fit_the_room_for_an_index() {
        for format in [IndexFormat::One, IndexFormat::Two] {
            let len = largest_index(format).len();
            assert!(len <= index_room(format), "{format:?}: {len}");
        }
    }

    #[test]
    fn the_largest_numbers_fit_the_room_for_a_bin() {
        let bin = BinInfo {
            batch: Batch([0xff; 16]),
            salt: Salt([0xff; 32]),
            documents: u32::MAX,
            packs: u32::MAX,
            entries: u64::MAX,
            oldest: u64::MAX,
            newest: u64::MAX,
        };
        let mut packed = Vec::new();
        encode_packed(&TrashInfo { bins: vec![bin], forgotten: None }, &mut packed);
        assert!(packed.len() <= TRASH_FILE_ROOM, "{}", packed.len());
    }

    #[test]
    fn a_later_format_is_refused_by_name_whatever_else_it_has_changed() {
        let text = rmp_serde::to_vec_named(&BTreeMap::from([("word_rule", 3), ("indexes", 7)]));
        let refusal = later_format(&text.unwrap()).unwrap().to_string();
        assert!(refusal.contains("format version 3"), "{refusal}");
    }

    #[test]
    fn an_index_is_packed_with_the_released_names_of_its_fields() {
        #[derive(Deserialize)]
        struct Released {
            words: u64,
            ledger: BTreeMap<String, u64>,
            marks: BTreeMap<String, IgnoredAny>,
        }
        let released: Released = decode_packed(&largest_index(IndexFormat::One)).unwrap();
        assert_eq!(released.words, u64::MAX);
        assert!(released.ledger.keys().eq(["lists", "words"]));
        assert!(released.marks.keys().eq(["count", "pairs", "salt"]));
    }
}
