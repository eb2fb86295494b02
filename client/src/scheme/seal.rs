//! Sealing a term's posting list into cells, and opening it again.
//!
//! ```text
//! │ count: varint │ locator │ posting list │ zeros │ AES-GCM tag: 16 │
//! │ cell: 24 │ cell: 24 │ …                                          │
//! ```
//!
//! The paper encrypts each document's id by itself, under a key that the token reveals. Here
//! the whole list is sealed at once, under a key that stays with the client. So a server cannot
//! read a cell, and a list that lacks a cell, or has a wrong one, does not open.
//!
//! The zeros make the number of cells a power of two, so a store learns a term's count only within
//! a factor of about two. Format 1 has no locator, and its zeros only fill the last cell.

use sealdex_storage::CELL_DATA;

use super::doc_set::DocSet;
use super::index_format::IndexFormat;
use super::locator::Locator;
use super::postings;
use crate::codec::{Cursor, put_varint, varint_len};
use crate::key::{IndexKeys, TAG_LEN};

/// Each posting list has a key of its own, so all can use one nonce.
const NONCE: u64 = 0;

/// What an index holds for one term.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub(crate) struct PostingList {
    pub documents: DocSet,
    /// Where its positions lie. There is none in format 1, or if the index lacks the term.
    pub locator: Option<Locator>,
}

/// A posting list that is still encoded.
pub(crate) struct EncodedList<'a> {
    pub count: u32,
    pub bytes: &'a [u8],
    /// Format 2 has one, and format 1 has none.
    pub locator: Option<Locator>,
}

/// The cells that a sealed posting list of `count` out of `documents` fills.
pub(crate) fn cells_for(format: IndexFormat, count: u32, documents: u32) -> usize {
    let len = varint_len(count.into()) + postings::len(count, documents) + TAG_LEN;
    match format {
        IndexFormat::One => len.div_ceil(CELL_DATA),
        IndexFormat::Two => (len + Locator::LEN).div_ceil(CELL_DATA).next_power_of_two(),
    }
}

/// Replaces the contents of `cells` with the `cell_count` cells of `term`, which is what
/// [`cells_for`] gives for its `list`.
pub(crate) fn seal_postings(
    keys: &IndexKeys,
    term: &[u8],
    list: &EncodedList<'_>,
    cell_count: usize,
    cells: &mut Vec<u8>,
) {
    cells.clear();
    put_varint(cells, list.count.into());
    cells.extend(list.locator.iter().flat_map(|locator| locator.encode()));
    cells.extend_from_slice(list.bytes);
    debug_assert!(cells.len() + TAG_LEN <= cell_count * CELL_DATA);
    cells.resize(cell_count * CELL_DATA, 0);
    keys.postings_cipher(term).seal(NONCE, &[], cells);
}

/// The inverse of [`seal_postings`], for an index of `documents`. It decrypts `cells` in place.
pub(super) fn open_postings(
    keys: &IndexKeys,
    format: IndexFormat,
    term: &[u8],
    documents: u32,
    cells: &mut [u8],
) -> Option<PostingList> {
    let mut text = Cursor(keys.postings_cipher(term).open(NONCE, &[], cells)?);
    let count = text.number()?;
    let locator = if format.has_positions() { Some(Locator::decode(text.array()?)) } else { None };
    Some(PostingList { documents: postings::decode(text.0, count, documents)?, locator })
}
