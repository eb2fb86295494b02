//! A document's id, and the range of ids that a user means by its first digits.

use std::fmt;
use std::str::FromStr;

use crate::error::{Error, ErrorKind};

/// The hexadecimal digits of a whole id.
const DIGITS: usize = 32;
/// The fewest digits that may stand for an id.
const FEWEST_DIGITS: usize = 8;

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

/// The ids that start with some digits. They share at least their first four bytes, which choose
/// the page of an id map, so one page of each map has them all.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct IdRange {
    pub first: DocumentId,
    pub last: DocumentId,
}

impl IdRange {
    pub fn parse(digits: &str) -> Result<Self, Error> {
        match (pad_to_id(digits, "0"), pad_to_id(digits, "f")) {
            (Some(first), Some(last)) if digits.len() >= FEWEST_DIGITS => Ok(Self { first, last }),
            _ => Err(not_an_id(digits, "8 to 32")),
        }
    }
}

/// The id that starts with `digits`, and goes on with `filler`.
fn pad_to_id(digits: &str, filler: &str) -> Option<DocumentId> {
    let missing = DIGITS.checked_sub(digits.len())?;
    let whole = digits.to_owned() + &filler.repeat(missing);
    let mut bytes = [0; 16];
    hex::decode_to_slice(whole, &mut bytes).ok()?;
    Some(DocumentId(bytes))
}

impl From<DocumentId> for IdRange {
    fn from(id: DocumentId) -> Self {
        Self { first: id, last: id }
    }
}

/// A keyed hash of a Message-ID, or of what a message says. Nobody without the key can make two
/// that collide, and by chance two do so once in 2⁶⁴.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub(crate) struct LinkHash(pub [u8; 8]);
