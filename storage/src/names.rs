//! What collections, uploads and objects are called, and how those names are
//! spelled on a disk.

use std::fmt::{self, Write as _};
use std::str::FromStr;
use std::sync::Arc;

use serde::{Deserialize, Serialize};

use crate::limits;

/// Why some text is not a collection's name.
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
#[error(
    "a collection's name has 1 to {} bytes and no control characters",
    limits::COLLECTION_NAME_BYTES
)]
pub struct NameError;

/// A collection's name: any short text. Servers see it.
#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize)]
#[serde(try_from = "String")]
pub struct CollectionName(Arc<str>);

impl CollectionName {
    /// The name as it was given.
    pub fn as_str(&self) -> &str {
        &self.0
    }

    /// The name as one path component. Whatever could leave a directory, or
    /// clash on a disk that ignores case, is written as `%XX`.
    pub fn file_name(&self) -> String {
        let mut spelled = String::with_capacity(self.0.len());
        for byte in self.0.bytes() {
            match byte {
                b'a'..=b'z' | b'0'..=b'9' | b'-' | b'_' => spelled.push(char::from(byte)),
                _ => write!(spelled, "%{byte:02X}").expect("a string takes any text"),
            }
        }
        spelled
    }

    /// The inverse of [`file_name`](Self::file_name).
    pub fn from_file_name(spelled: &str) -> Option<Self> {
        let mut fragments = spelled.split('%');
        let mut bytes = fragments.next()?.as_bytes().to_vec();
        for fragment in fragments {
            let (escaped, rest) = fragment.split_at_checked(2)?;
            bytes.push(u8::from_str_radix(escaped, 16).ok()?);
            bytes.extend(rest.bytes());
        }
        let name: Self = String::from_utf8(bytes).ok()?.parse().ok()?;
        // Only the one spelling counts, or two directories could stand for one collection.
        (name.file_name() == spelled).then_some(name)
    }
}

impl FromStr for CollectionName {
    type Err = NameError;

    fn from_str(name: &str) -> Result<Self, NameError> {
        let fits = (1..=limits::COLLECTION_NAME_BYTES).contains(&name.len());
        if fits && !name.chars().any(char::is_control) {
            Ok(Self(name.into()))
        } else {
            Err(NameError)
        }
    }
}

impl TryFrom<String> for CollectionName {
    type Error = NameError;

    fn try_from(name: String) -> Result<Self, NameError> {
        name.parse()
    }
}

impl fmt::Display for CollectionName {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.pad(&self.0)
    }
}

/// The id of an upload. The store picks it, and never picks it again.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize)]
pub struct UploadId(pub u64);

impl fmt::Display for UploadId {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{:016x}", self.0)
    }
}

impl FromStr for UploadId {
    type Err = std::num::ParseIntError;

    fn from_str(spelled: &str) -> Result<Self, Self::Err> {
        u64::from_str_radix(spelled, 16).map(Self)
    }
}

/// The random name of objects that were written together: an index, a run of packs, or one
/// set of tombstones. A client draws it, and it stays the same when a collection is copied to
/// another store.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize)]
pub struct Batch(#[serde(with = "serde_bytes")] pub [u8; 16]);

impl Batch {
    /// The name of this batch's object `number` of `kind`.
    pub fn object(self, kind: ObjectKind, number: u32) -> ObjectName {
        ObjectName { batch: self, kind, number }
    }
}

impl fmt::Debug for Batch {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(&hex::encode(&self.0[..4]))
    }
}

/// What an object holds.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
pub enum ObjectKind {
    /// A stripe of an index.
    Part,
    /// A segment of an index's sealed term dictionary.
    #[serde(rename = "ledger")]
    Dictionary,
    /// A segment of an index's sealed rows.
    Table,
    /// A segment of sealed documents.
    Pack,
    /// The sealed numbers of an index's deleted documents.
    #[serde(rename = "marks")]
    Tombstones,
    /// The public list of an index's other objects.
    Inventory,
}

impl ObjectKind {
    const ALL: [Self; 6] =
        [Self::Part, Self::Dictionary, Self::Table, Self::Pack, Self::Tombstones, Self::Inventory];

    /// The kind's name in file names and messages.
    pub fn as_str(self) -> &'static str {
        match self {
            Self::Part => "part",
            Self::Dictionary => "ledger",
            Self::Table => "table",
            Self::Pack => "pack",
            Self::Tombstones => "marks",
            Self::Inventory => "inventory",
        }
    }
}

/// An object's name within its collection, spelled `BATCH-KIND-NUMBER`. A name
/// stands for the same bytes for ever, in every store.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize)]
pub struct ObjectName {
    /// The build that made it.
    pub batch: Batch,
    /// What it holds.
    pub kind: ObjectKind,
    /// Its place among the batch's objects of that kind.
    pub number: u32,
}

impl ObjectName {
    /// Which of `shards` holds the object. Consecutive numbers go to consecutive
    /// shards, so a term's chunks are spread and a small index is one write.
    pub fn shard(&self, shards: u32) -> u32 {
        let [a, b, c, d, ..] = self.batch.0;
        let random_start = u64::from(u32::from_le_bytes([a, b, c, d]));
        ((random_start + u64::from(self.number)) % u64::from(shards.max(1))) as u32
    }

    /// The inverse of its `Display`.
    pub fn parse(spelled: &str) -> Option<Self> {
        let (digits, rest) = spelled.split_once('-')?;
        let (kind, number) = rest.split_once('-')?;
        let mut batch = Batch([0; 16]);
        hex::decode_to_slice(digits, &mut batch.0).ok()?;
        let kind = ObjectKind::ALL.into_iter().find(|known| known.as_str() == kind)?;
        let name = batch.object(kind, number.parse().ok()?);
        // Capital digits and leading zeros parse too, but are not this object's name.
        (name.to_string() == spelled).then_some(name)
    }
}

impl fmt::Display for ObjectName {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{}-{}-{}", hex::encode(self.batch.0), self.kind.as_str(), self.number)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_collection_name_stays_inside_its_directory() {
        for name in ["..", "../../etc", "/", "a/b", "Mail", "<b>é</b>", "%41", "."] {
            let name: CollectionName = name.parse().unwrap();
            let spelled = name.file_name();
            assert!(!spelled.contains(['/', '.']), "{spelled}");
            assert_eq!(CollectionName::from_file_name(&spelled), Some(name));
        }
    }

    #[test]
    fn empty_long_and_control_names_are_refused() {
        for name in ["", "a\nb", "\u{1b}[2J", &"x".repeat(81)] {
            assert_eq!(name.parse::<CollectionName>(), Err(NameError));
        }
    }

    #[test]
    fn a_kind_has_its_released_spelling_in_file_names_and_in_messages() {
        let released = ["part", "ledger", "table", "pack", "marks", "inventory"];
        for (kind, spelling) in ObjectKind::ALL.into_iter().zip(released) {
            assert_eq!(kind.as_str(), spelling);
            assert_eq!(rmp_serde::to_vec(&kind).unwrap(), rmp_serde::to_vec(spelling).unwrap());
        }
    }

    #[test]
    fn an_object_name_has_one_spelling() {
        let name = Batch([0xab; 16]).object(ObjectKind::Dictionary, 3);
        assert_eq!(ObjectName::parse(&name.to_string()), Some(name));
        assert_eq!(ObjectName::parse(&name.to_string().replace("-3", "-03")), None);
    }
}
