//! The header at the start of the file.
//!
//! ```text
//!                          ANSI   Unicode
//! "!BDN"                      0         0
//! "SM" (PST), "SO" (OST)      8         8
//! version                    10        10
//! root of the node B-tree   184       216     the page's id, then its offset
//! root of the block B-tree  192       232
//! encoding                  461       513
//! ```
//!
//! Its checksums are not compared: every field that is used is checked by where it leads.

use sealdex_extract::Unreadable;

use super::encoding::Encoding;
use super::fields::{Fields, require};
use super::format::Format;
use super::page::PageRef;
use crate::sink::Result;

/// The length of the longer header.
pub(super) const HEADER_BYTES: usize = 564;

/// What is needed to read the rest of the file.
pub(super) struct Header {
    pub format: Format,
    pub encoding: Encoding,
    /// Whether this is an OST: the copy of a mailbox that is on a server.
    pub is_offline_copy: bool,
    /// Whether the version leaves the size of a page open. Then `format` is only a first guess.
    pub may_have_4k_pages: bool,
    pub node_root: PageRef,
    pub block_root: PageRef,
}

impl Header {
    pub fn parse(bytes: &[u8]) -> Result<Header> {
        require(bytes.starts_with(b"!BDN"))?;
        let is_offline_copy = match bytes.bytes_at(8, 2)? {
            b"SM" => false,
            b"SO" => true,
            // Such as a personal address book, which has the same lower layers.
            _ => return Err(Unreadable::Unsupported),
        };

        let version = bytes.u16_at(10)?;
        let format = match version {
            14 | 15 => Format::Ansi,
            21 | 23 | 37 => Format::Unicode,
            36 => Format::Unicode4k,
            _ => return Err(Unreadable::Unsupported),
        };
        let roots_offset = if format == Format::Ansi { 184 } else { 216 };
        let encoding_offset = if format == Format::Ansi { 461 } else { 513 };

        let encoding = match bytes.u8_at(encoding_offset)? {
            0x00 => Encoding::None,
            0x01 => Encoding::Permute,
            0x02 => Encoding::Cyclic,
            // Windows Information Protection, which is real encryption.
            0x10 => return Err(Unreadable::Locked),
            _ => return Err(Unreadable::Unsupported),
        };
        Ok(Header {
            format,
            encoding,
            is_offline_copy,
            may_have_4k_pages: version == 37,
            node_root: PageRef::at(bytes, roots_offset, format)?,
            block_root: PageRef::at(bytes, roots_offset + 2 * format.width(), format)?,
        })
    }
}
