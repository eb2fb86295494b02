//! Sealing a term's posting list into cells, and opening it again.
//!
//! ```text
//! │ count: varint │ posting list │ zeros │ AES-GCM tag: 16 │
//! │ cell: 24 │ cell: 24 │ …                                │
//! ```
//!
//! The paper encrypts each document's id by itself, under a key that the token reveals. Here
//! the whole list is sealed at once, under a key that stays with the client. So a server cannot
//! read a cell, and a list that lacks a cell, or has a wrong one, does not open.

use sealdex_storage::CELL_DATA;

use super::doc_set::DocSet;
use super::postings;
use crate::codec::{Cursor, put_varint, varint_len};
use crate::key::{IndexKeys, TAG_LEN};

/// Each posting list has a key of its own, so all can use one nonce.
const NONCE: u64 = 0;

/// The cells that a sealed posting list of `count` out of `documents` fills.
pub(crate) fn cells_for(count: u32, documents: u32) -> usize {
    let sealed_len = varint_len(count.into()) + postings::len(count, documents) + TAG_LEN;
    sealed_len.div_ceil(CELL_DATA)
}

/// Replaces the contents of `cells` with the cells of `term`, whose posting list of `count`
/// documents is `encoded`.
pub(crate) fn seal_postings(
    keys: &IndexKeys,
    term: &[u8],
    count: u32,
    encoded: &[u8],
    cells: &mut Vec<u8>,
) {
    cells.clear();
    put_varint(cells, count.into());
    cells.extend_from_slice(encoded);
    cells.resize((cells.len() + TAG_LEN).next_multiple_of(CELL_DATA), 0);
    keys.postings_cipher(term).seal(NONCE, &[], cells);
}

/// The inverse of [`seal_postings`], for an index of `documents`. It decrypts `cells` in place.
pub(super) fn open_postings(
    keys: &IndexKeys,
    term: &[u8],
    documents: u32,
    cells: &mut [u8],
) -> Option<DocSet> {
    let mut text = Cursor(keys.postings_cipher(term).open(NONCE, &[], cells)?);
    let count = text.number()?;
    postings::decode(text.0, count, documents)
}
