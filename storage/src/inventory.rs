//! The public list of an index's objects. It keeps the manifest small, and lets
//! a collection be copied, checked and collected without its key.
//!
//! ```text
//! │ header │ MessagePack: { objects: [{ name, len, digest }, …] } │
//! ```

use serde::{Deserialize, Serialize};

use crate::digest::Digest;
use crate::format::{Format, FormatError};
use crate::names::ObjectName;

const FORMAT: Format = Format::new("inventory", b"inv", 1);

/// An object's name, with what its bytes must be.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
pub struct ObjectInfo {
    /// Its name.
    pub name: ObjectName,
    /// Its length.
    pub len: u64,
    /// Its SHA-256.
    pub digest: Digest,
}

impl ObjectInfo {
    /// Describes `bytes` as the object `name`.
    pub fn of(name: ObjectName, bytes: &[u8]) -> Self {
        Self { name, len: bytes.len() as u64, digest: Digest::of(bytes) }
    }

    /// Whether `bytes` are this object.
    pub fn matches(&self, bytes: &[u8]) -> bool {
        self.len == bytes.len() as u64 && self.digest == Digest::of(bytes)
    }
}

/// An index's parts, term dictionary, table and packs.
#[derive(Clone, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
pub struct Inventory {
    /// The objects, in order of name.
    pub objects: Vec<ObjectInfo>,
}

impl Inventory {
    /// The stored form.
    pub fn encode(&self) -> Vec<u8> {
        FORMAT.encode(self)
    }

    /// Reads the stored form.
    pub fn decode(file: &[u8]) -> Result<Self, FormatError> {
        FORMAT.decode(file)
    }
}
