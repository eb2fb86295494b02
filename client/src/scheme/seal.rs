//! Sealing a word's list into cells, and verifying what a server found.

use sealdex_storage::{AbsenceProof, Answer, CELL_DATA, Token};

use super::{DocSet, Shape, postings};
use crate::codec::{self, Cursor};
use crate::key::{IndexKeys, TAG_LEN};

/// The cells that a sealed list of `count` out of `documents` fills.
pub(crate) fn cells_for(count: u32, documents: u32) -> usize {
    (codec::varint_len(count.into()) + postings::len(count, documents) + TAG_LEN)
        .div_ceil(CELL_DATA)
}

/// Puts the cells of `word` in `cells`: its count and `encoded` list, padded and
/// sealed under a key of that word and index alone.
pub(crate) fn seal_postings(
    keys: &IndexKeys,
    term: &[u8],
    count: u32,
    encoded: &[u8],
    cells: &mut Vec<u8>,
) {
    cells.clear();
    codec::put_varint(cells, count.into());
    cells.extend_from_slice(encoded);
    cells.resize((cells.len() + TAG_LEN).next_multiple_of(CELL_DATA), 0);
    keys.postings_cipher(term).seal(0, &[], cells);
}

/// The documents that have `word`, if `answer` is the whole truth about it.
/// This is the only way from a server's answer to a set of documents.
pub(crate) fn open_answer(
    keys: &IndexKeys,
    shape: &Shape,
    term: &[u8],
    token: &Token,
    answer: Answer,
) -> Option<DocSet> {
    match answer {
        Answer::Cells(mut cells) => {
            let mut postings = Cursor(keys.postings_cipher(term).open(0, &[], &mut cells)?);
            let count = postings.number()?;
            postings::decode(postings.0, count, shape.documents)
        }
        Answer::Absent(proof) => {
            let proof = AbsenceProof::decode(&proof)?;
            let authentic =
                keys.is_page_mac(token.part(0, shape.parts), proof.claim(), proof.mac());
            (authentic && proof.excludes(&token.label(0))).then(DocSet::default)
        }
    }
}
