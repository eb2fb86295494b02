//! The header that starts every stored file, and says what kind of file it is.
//!
//! ```text
//! │ "SDX" │ kind: 3 letters │ version: u16 │
//! ```
//!
//! Integers are little-endian, here and in every other format unless it says otherwise.

use serde::Serialize;
use serde::de::DeserializeOwned;

use crate::packed::{decode_packed, encode_packed};

/// Why some bytes are not the file that they should be.
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
pub enum FormatError {
    /// The bytes are of the right kind, from a release that this one does not know.
    #[error(
        "the {what} has format version {found}, and this release reads version {known}; upgrade Sealdex"
    )]
    UnknownVersion {
        /// The kind of file.
        what: &'static str,
        /// The version that it has.
        found: u16,
        /// The version that this release reads.
        known: u16,
    },
    /// The bytes are cut short, changed, or something else altogether.
    #[error("the {0} is damaged")]
    Damaged(&'static str),
}

/// One kind of stored file, at the version that this release writes.
#[derive(Clone, Copy, Debug)]
pub struct Format {
    what: &'static str,
    letters: [u8; 3],
    version: u16,
}

impl Format {
    /// The length of a header.
    pub const HEADER_LEN: usize = 8;

    /// A format that messages call `what`.
    pub const fn new(what: &'static str, letters: &[u8; 3], version: u16) -> Self {
        Self { what, letters: *letters, version }
    }

    /// The bytes that such a file starts with.
    pub fn header(self) -> [u8; Self::HEADER_LEN] {
        let [a, b, c] = self.letters;
        let [low, high] = self.version.to_le_bytes();
        [b'S', b'D', b'X', a, b, c, low, high]
    }

    /// Checks the header of `file`, and returns what follows it.
    pub fn body(self, file: &[u8]) -> Result<&[u8], FormatError> {
        let (header, body) =
            file.split_first_chunk::<{ Self::HEADER_LEN }>().ok_or(self.damaged())?;
        let is_this_kind = header[..6] == self.header()[..6];
        if !is_this_kind {
            return Err(self.damaged());
        }
        let found = u16::from_le_bytes([header[6], header[7]]);
        if found != self.version {
            return Err(FormatError::UnknownVersion {
                what: self.what,
                found,
                known: self.version,
            });
        }
        Ok(body)
    }

    /// The error for a file of this kind that cannot be read.
    pub const fn damaged(self) -> FormatError {
        FormatError::Damaged(self.what)
    }

    /// A header, then `value` as MessagePack.
    pub fn encode(self, value: &impl Serialize) -> Vec<u8> {
        let mut file = self.header().to_vec();
        encode_packed(value, &mut file);
        file
    }

    /// The inverse of [`encode`](Self::encode).
    pub fn decode<T: DeserializeOwned>(self, file: &[u8]) -> Result<T, FormatError> {
        decode_packed(self.body(file)?).ok_or(self.damaged())
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn an_unknown_version_is_refused_by_name() {
        let newer = Format::new("sample", b"smp", 7).encode(&1u8);
        let error = Format::new("sample", b"smp", 1).decode::<u8>(&newer).unwrap_err();
        assert!(error.to_string().starts_with("the sample has format version 7"), "{error}");
    }

    #[test]
    fn another_kind_or_a_short_header_is_damage() {
        let format = Format::new("sample", b"smp", 1);
        assert_eq!(format.body(&Format::new("other", b"oth", 1).header()), Err(format.damaged()));
        assert_eq!(format.body(b"SDX"), Err(format.damaged()));
    }
}
