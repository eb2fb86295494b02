//! Verifying a server's answer to a token: the client's half of a search in one index.
//!
//! The paper trusts the server to answer honestly. Here an answer is either the term's sealed
//! posting list, or a page of the directory which proves that the term has none.

use sealdex_storage::{AbsenceProof, Answer, Token};

use super::seal::{PostingList, open_postings};
use super::shape::Shape;
use crate::key::IndexKeys;

/// The posting list of `term`, or `None` if `answer` is forged or incomplete.
/// This is the only way from a server's answer to a set of documents.
pub(crate) fn open_answer(
    keys: &IndexKeys,
    shape: &Shape,
    term: &[u8],
    token: &Token,
    answer: Answer,
) -> Option<PostingList> {
    match answer {
        Answer::Cells(mut cells) => {
            open_postings(keys, shape.format, term, shape.documents, &mut cells)
        }
        Answer::Absent(proof) => {
            // Every posting list has a chunk 0. The client works out that chunk's part and
            // label itself, so a true page of another part, or of other labels, proves nothing.
            let proof = AbsenceProof::decode(&proof)?;
            let part = token.part(0, shape.parts);
            let is_authentic = keys.is_page_mac(part, proof.claim(), proof.mac());
            (is_authentic && proof.excludes(&token.label(0))).then(PostingList::default)
        }
    }
}
