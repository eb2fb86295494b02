//! A document's id.

use std::fmt;
use std::str::FromStr;

use crate::{Error, ErrorKind};

/// A keyed hash of a document's bytes, spelled as 32 hexadecimal digits. It is
/// the same on every device, and survives copies and key rotation.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct DocumentId(pub(crate) [u8; 16]);

impl DocumentId {
    /// The id with these bytes.
    pub fn from_bytes(bytes: [u8; 16]) -> Self {
        Self(bytes)
    }

    /// Its bytes.
    pub fn to_bytes(self) -> [u8; 16] {
        self.0
    }
}

impl fmt::Display for DocumentId {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.pad(&hex::encode(self.0))
    }
}

impl fmt::Debug for DocumentId {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "DocumentId({self})")
    }
}

impl FromStr for DocumentId {
    type Err = Error;

    fn from_str(digits: &str) -> Result<Self, Error> {
        match IdRange::parse(digits) {
            Ok(IdRange { first, last }) if first == last => Ok(first),
            _ => Err(not_an_id(digits, "32")),
        }
    }
}

fn not_an_id(text: &str, digits: &str) -> Error {
    let message = format!("{text:?} is not a document id, which has {digits} hexadecimal digits");
    Error::new(ErrorKind::Invalid, message)
}

/// The ids that start with some digits. They share their first four bytes, and
/// so a page of each id map.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct IdRange {
    pub first: DocumentId,
    pub last: DocumentId,
}

impl IdRange {
    pub fn parse(digits: &str) -> Result<Self, Error> {
        let filled = |filler: &str| {
            let whole = digits.to_owned() + &filler.repeat(32usize.checked_sub(digits.len())?);
            let mut id = DocumentId([0; 16]);
            hex::decode_to_slice(whole, &mut id.0).ok().map(|()| id)
        };
        match (filled("0"), filled("f")) {
            (Some(first), Some(last)) if digits.len() >= 8 => Ok(Self { first, last }),
            _ => Err(not_an_id(digits, "8 to 32")),
        }
    }
}

impl From<DocumentId> for IdRange {
    fn from(id: DocumentId) -> Self {
        Self { first: id, last: id }
    }
}
