//! A table's id map: from a document's id to its number in the index.
//!
//! ```text
//! page   │ count: u16 │ entries, sorted │ zeros │     exactly one block of the sealed file
//! entry  │ id: 16 │ number: u24 │
//! ```
//!
//! Ids are uniformly random, so the pages share the range of ids out evenly, and an id's page
//! follows from the id alone. A look-up reads one block, whether or not the id is there.

use crate::format::sealed_file::BLOCK_TEXT;
use crate::id::DocumentId;
use crate::scheme::DocNumber;

const COUNT_LEN: usize = 2;
const ID_LEN: usize = 16;
const NUMBER_LEN: usize = 3;
const ENTRY_LEN: usize = ID_LEN + NUMBER_LEN;
const PAGE_ENTRIES: usize = (BLOCK_TEXT - COUNT_LEN) / ENTRY_LEN;
/// The mean load of a page, which lies seven standard deviations below a full one.
pub(super) const PAGE_LOAD: usize = 128;

/// The page, of `pages`, that `id` belongs in. The first four bytes of the id are scaled down, so
/// that sorted ids fall in ascending pages.
pub(super) fn page_of(id: DocumentId, pages: u32) -> u32 {
    let [a, b, c, d, ..] = id.to_bytes();
    ((u64::from(u32::from_be_bytes([a, b, c, d])) * u64::from(pages)) >> 32) as u32
}

/// The number of pages for the sorted `ids`: the usual number, or more if a page would overflow.
fn page_count(ids: &[(DocumentId, DocNumber)]) -> u32 {
    // A page overflows if a run of one id too many starts and ends in it.
    let overflows = |pages| {
        ids.windows(PAGE_ENTRIES + 1).any(|run| {
            let (first, _) = run[0];
            let (last, _) = run[PAGE_ENTRIES];
            page_of(first, pages) == page_of(last, pages)
        })
    };
    let mut pages = ids.len().div_ceil(PAGE_LOAD).max(1) as u32;
    while overflows(pages) {
        pages += pages.div_ceil(4);
    }
    pages
}

/// The pages of the map of `ids`, which are sorted.
pub(crate) fn encode_map(
    ids: &[(DocumentId, DocNumber)],
) -> impl ExactSizeIterator<Item = Vec<u8>> {
    let pages = page_count(ids);
    let mut rest = ids;
    (0..pages).map(move |page| {
        let count = rest.partition_point(|(id, _)| page_of(*id, pages) <= page);
        let (entries, later) = rest.split_at(count);
        rest = later;
        encode_page(entries)
    })
}

fn encode_page(entries: &[(DocumentId, DocNumber)]) -> Vec<u8> {
    let mut page = (entries.len() as u16).to_le_bytes().to_vec();
    for (id, number) in entries {
        page.extend(id.to_bytes());
        page.extend(&number.0.to_le_bytes()[..NUMBER_LEN]);
    }
    page.resize(BLOCK_TEXT, 0);
    page
}

/// The entries of `page`, from the first whose id is not below `from`.
pub(crate) fn page_entries(
    page: &[u8],
    from: DocumentId,
) -> Option<impl Iterator<Item = (DocumentId, DocNumber)>> {
    let (count, rest) = page.split_first_chunk::<COUNT_LEN>()?;
    let (entries, _) = rest.as_chunks::<ENTRY_LEN>();
    let entries = entries.get(..u16::from_le_bytes(*count).into())?;
    let from = from.to_bytes();
    let start = entries.partition_point(|entry| entry[..ID_LEN] < from[..]);
    let decode = |&[id @ .., a, b, c]: &[u8; ENTRY_LEN]| {
        (DocumentId::from_bytes(id), DocNumber(u32::from_le_bytes([a, b, c, 0])))
    };
    Some(entries[start..].iter().map(decode))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn crowded_ids_get_more_pages_and_are_all_found() {
        // They fill only a quarter of the space, so the usual load overflows.
        let id = |at: u32| DocumentId::from_bytes((u128::from(at) << 116).to_be_bytes());
        let ids: Vec<_> = (0..1000).map(|at| (id(at), DocNumber(70_000 + at))).collect();
        let pages: Vec<_> = encode_map(&ids).collect();
        assert!(pages.len() > 8);
        for (id, number) in ids {
            let page = &pages[page_of(id, pages.len() as u32) as usize];
            assert_eq!(page_entries(page, id).unwrap().next(), Some((id, number)));
        }
    }
}
