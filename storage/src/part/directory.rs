//! A part's directory: sorted entries in pages, each with a client-only MAC.
//!
//! A page covers the labels from its first (from zero, for page 0) up to the
//! first of the next page, so the pages tile the label space and one page proves
//! that a label is missing.

use crate::Label;

/// The bytes of an entry: a label, then a masked level and bucket.
pub const ENTRY_LEN: usize = 16;
/// The entries in a page.
pub const PAGE_ENTRIES: usize = 16;
/// The bytes of a page's MAC.
pub const PAGE_MAC_LEN: usize = 16;

const LABEL_LEN: usize = size_of::<Label>();
const ENTRIES_LEN: usize = PAGE_ENTRIES * ENTRY_LEN;
pub(super) const PAGE_LEN: usize = ENTRIES_LEN + PAGE_MAC_LEN;
/// A lower bound, a byte that says whether there is an upper bound, and that bound.
const RANGE_LEN: usize = 2 * LABEL_LEN + 1;
const CLAIM_LEN: usize = RANGE_LEN + ENTRIES_LEN;

pub(super) type Page = [u8; PAGE_LEN];

fn first_label(page: &Page) -> &[u8] {
    &page[..LABEL_LEN]
}

fn find_in(entries: &[u8], label: &Label) -> Option<u32> {
    entries.as_chunks::<ENTRY_LEN>().0.iter().find_map(|&[found @ .., a, b, c, d]| {
        (found == *label).then_some(u32::from_le_bytes([a, b, c, d]))
    })
}

/// The masked position under `label`, or else the number of the page that lacks it.
pub(super) fn find(pages: &[Page], label: &Label) -> Result<u32, usize> {
    let number = pages.partition_point(|page| first_label(page) <= &label[..]).saturating_sub(1);
    find_in(&pages[number][..ENTRIES_LEN], label).ok_or(number)
}

/// What a page's MAC covers: its range of labels, then its entries.
pub(super) fn claim(pages: &[Page], number: usize) -> [u8; CLAIM_LEN] {
    let mut claim = [0; CLAIM_LEN];
    if number > 0 {
        claim[..LABEL_LEN].copy_from_slice(first_label(&pages[number]));
    }
    if let Some(next) = pages.get(number + 1) {
        claim[LABEL_LEN] = 1;
        claim[LABEL_LEN + 1..RANGE_LEN].copy_from_slice(first_label(next));
    }
    claim[RANGE_LEN..].copy_from_slice(&pages[number][..ENTRIES_LEN]);
    claim
}

/// A page's claim and its MAC, as a server sends them.
pub(super) fn proof(pages: &[Page], number: usize) -> Vec<u8> {
    [&claim(pages, number)[..], &pages[number][ENTRIES_LEN..]].concat()
}

/// A server's word that a label is missing. It means nothing until the client
/// has checked [`mac`](Self::mac) against [`claim`](Self::claim).
pub struct AbsenceProof<'a>(&'a [u8; CLAIM_LEN + PAGE_MAC_LEN]);

impl<'a> AbsenceProof<'a> {
    /// Reads a proof.
    pub fn decode(bytes: &'a [u8]) -> Option<Self> {
        bytes.try_into().ok().map(Self)
    }

    /// The bytes under the MAC.
    pub fn claim(&self) -> &[u8] {
        &self.0[..CLAIM_LEN]
    }

    /// The MAC.
    pub fn mac(&self) -> &[u8] {
        &self.0[CLAIM_LEN..]
    }

    /// Whether the page covers `label` and lacks it.
    pub fn excludes(&self, label: &Label) -> bool {
        let (lower, upper) = (&self.0[..LABEL_LEN], &self.0[LABEL_LEN + 1..RANGE_LEN]);
        let unbounded = self.0[LABEL_LEN] == 0;
        lower <= &label[..]
            && (unbounded || &label[..] < upper)
            && find_in(&self.0[RANGE_LEN..CLAIM_LEN], label).is_none()
    }
}
