//! The manifest as a server sees it: a public half that says which objects
//! make up a collection, and a sealed half that only the owner opens.
//!
//! ```text
//! │ header │ length of the public half: u32 │ public half: MessagePack │ sealed half │
//! ```
//!
//! The sealed half authenticates all that precedes it. Here it is only bytes, and the client's
//! `format::manifest` says what it holds.

use std::fmt;

use bytes::Bytes;
use serde::{Deserialize, Serialize};

use crate::digest::Digest;
use crate::format::{Format, FormatError};
use crate::inventory::ObjectInfo;
use crate::limits;
use crate::packed::{decode_packed, encode_packed};
use crate::stamp::{Stamp, Version};

const FORMAT: Format = Format::new("manifest", b"man", 1);

/// The random id that tells a collection from any other of the same name.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct CollectionId(#[serde(with = "serde_bytes")] pub [u8; 16]);

/// The size class of an index. A collection has at most one index of each.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize)]
pub struct Order(pub u8);

impl Order {
    /// What the trash has in place of an order. No index comes near it. Because the trash is listed
    /// like an index, servers and copies that know nothing of it still keep its objects.
    pub const TRASH: Self = Self(u8::MAX);

    /// ⌈log₂ N⌉ for N `pairs`, or 0 if N is 0.
    pub fn of(pairs: u64) -> Self {
        // N − 1 has exactly that many significant bits.
        Self((u64::BITS - pairs.saturating_sub(1).leading_zeros()) as u8)
    }
}

impl fmt::Display for Order {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.0.fmt(f)
    }
}

/// What a server knows of one index.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct IndexEntry {
    /// Its order.
    pub order: Order,
    /// The object that lists its parts, term dictionary, table and packs.
    pub inventory: ObjectInfo,
    /// The total length of what the inventory lists.
    pub listed_bytes: u64,
    /// The object that says which of its documents are deleted, if any are.
    #[serde(rename = "marks")]
    pub tombstones: Option<ObjectInfo>,
}

impl IndexEntry {
    /// The objects that the manifest itself names.
    pub fn roots(&self) -> impl Iterator<Item = &ObjectInfo> {
        std::iter::once(&self.inventory).chain(&self.tombstones)
    }

    /// The total length of the index's objects.
    pub fn stored_bytes(&self) -> u64 {
        self.roots().fold(self.listed_bytes, |sum, root| sum.saturating_add(root.len))
    }
}

/// The half of a manifest that servers read.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct PublicHalf {
    /// The collection's random id.
    pub id: CollectionId,
    /// This version.
    pub version: Version,
    /// The running hash of all earlier versions.
    pub previous: Digest,
    /// The indexes, highest order first, after the [trash](Order::TRASH) if there is one.
    pub indexes: Vec<IndexEntry>,
}

impl PublicHalf {
    /// The entry that lists the objects of the trash.
    pub fn trash(&self) -> Option<&IndexEntry> {
        self.indexes.first().filter(|entry| entry.order == Order::TRASH)
    }

    /// The entries that are real indexes.
    pub fn searched_indexes(&self) -> &[IndexEntry] {
        &self.indexes[usize::from(self.trash().is_some())..]
    }

    /// The total length of the objects that it names.
    pub fn stored_bytes(&self) -> u64 {
        self.indexes.iter().map(IndexEntry::stored_bytes).fold(0, u64::saturating_add)
    }

    /// Whether it has an index that `earlier` lacks. A deletion alone makes none.
    pub fn has_new_index(&self, earlier: Option<&Self>) -> bool {
        let known = earlier.map_or(&[][..], Self::searched_indexes);
        let is_new = |index: &IndexEntry| known.iter().all(|it| it.inventory != index.inventory);
        self.searched_indexes().iter().any(is_new)
    }

    /// The start of a manifest, to which the client appends the sealed half.
    pub fn encode(&self) -> Vec<u8> {
        let mut packed = Vec::new();
        encode_packed(self, &mut packed);
        [&FORMAT.header()[..], &(packed.len() as u32).to_le_bytes(), &packed].concat()
    }
}

/// A well-formed manifest. Nothing in it is authentic until its sealed half is opened.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(try_from = "Bytes", into = "Bytes")]
pub struct Manifest {
    bytes: Bytes,
    /// Where in `bytes` the sealed half starts.
    sealed_at: usize,
    digest: Digest,
    public: PublicHalf,
}

impl Manifest {
    /// Reads a manifest. One with two indexes of one order is refused.
    pub fn decode(bytes: Bytes) -> Result<Self, FormatError> {
        let body = FORMAT.body(&bytes)?;
        if bytes.len() > limits::MANIFEST_BYTES {
            return Err(FORMAT.damaged());
        }
        let (len, rest) = body.split_first_chunk().ok_or(FORMAT.damaged())?;
        let (public, sealed) =
            rest.split_at_checked(u32::from_le_bytes(*len) as usize).ok_or(FORMAT.damaged())?;
        let public: PublicHalf = decode_packed(public).ok_or(FORMAT.damaged())?;
        let orders_descend = public.indexes.is_sorted_by(|a, b| a.order > b.order);
        // There must be a version before this one, for `parent`, and room for one after it.
        let version_in_range = (Version::FIRST.0..u64::MAX).contains(&public.version.0);
        if !orders_descend || !version_in_range {
            return Err(FORMAT.damaged());
        }
        let sealed_at = bytes.len() - sealed.len();
        let digest = Digest::of(&bytes);
        Ok(Self { bytes, sealed_at, digest, public })
    }

    /// The stored form.
    pub fn bytes(&self) -> &Bytes {
        &self.bytes
    }

    /// The public half.
    pub fn public(&self) -> &PublicHalf {
        &self.public
    }

    /// The bytes that the sealed half authenticates, and the sealed half.
    pub fn halves(&self) -> (&[u8], &[u8]) {
        self.bytes.split_at(self.sealed_at)
    }

    /// The digest of the stored form: this version's link in the history.
    pub fn link(&self) -> Digest {
        self.digest
    }

    /// This version, with the running hash of it and all before it.
    pub fn stamp(&self) -> Stamp {
        self.parent().then(self.digest)
    }

    /// The stamp of the version that this one replaced.
    pub fn parent(&self) -> Stamp {
        Stamp { version: Version(self.public.version.0 - 1), hash: self.public.previous }
    }
}

impl TryFrom<Bytes> for Manifest {
    type Error = FormatError;

    fn try_from(bytes: Bytes) -> Result<Self, FormatError> {
        Self::decode(bytes)
    }
}

impl From<Manifest> for Bytes {
    fn from(manifest: Manifest) -> Self {
        manifest.bytes
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::names::{Batch, ObjectKind};

    #[test]
    fn order_is_the_ceiling_of_the_logarithm() {
        let orders = [0, 1, 2, 3, 4, 5, 1024, 1025].map(|pairs| Order::of(pairs).0);
        assert_eq!(orders, [0, 0, 1, 2, 2, 3, 10, 11]);
    }

    #[test]
    fn two_indexes_of_one_order_are_refused() {
        let decode = |orders: [u8; 2]| {
            let inventory = ObjectInfo::of(Batch([1; 16]).object(ObjectKind::Inventory, 0), b"");
            let entry = |order| IndexEntry {
                order: Order(order),
                inventory,
                listed_bytes: 0,
                tombstones: None,
            };
            let public = PublicHalf {
                id: CollectionId([0; 16]),
                version: Version::FIRST,
                previous: Digest::default(),
                indexes: orders.map(entry).to_vec(),
            };
            Manifest::decode(public.encode().into())
        };
        assert!(decode([4, 3]).is_ok());
        assert_eq!(decode([4, 4]), Err(FORMAT.damaged()));
    }
}
