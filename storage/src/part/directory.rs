//! A part's directory: the paper's hash table, from a chunk's label to its masked bucket.
//!
//! It is a sorted array and not a hash table, so that a server can prove that a label is missing.
//! A page covers the labels from its own first (from zero, for page 0) up to the first of the
//! next page. Every label is therefore covered by exactly one page.
//!
//! ```text
//! page   │ 16 entries │ MAC of its claim: 16 │
//! entry  │ label: 12 │ masked position: u32 │
//! claim  │ lower bound: 12 │ 1, or 0 on the last page │ upper bound: 12 │ 16 entries │
//! proof  │ claim │ MAC: 16 │
//! ```
//!
//! A claim is not stored, since it follows from the page and its neighbour. Only the client
//! has the key of the MACs.

use std::ops::Range;

use super::source::Source;
use crate::token::Label;

/// The bytes of an entry: a label, then a masked level and bucket.
pub const ENTRY_LEN: usize = 16;
/// The entries in a page.
pub const PAGE_ENTRIES: usize = 16;
/// The bytes of a page's MAC.
pub const PAGE_MAC_LEN: usize = 16;

const LABEL_LEN: usize = size_of::<Label>();
const ENTRIES_LEN: usize = PAGE_ENTRIES * ENTRY_LEN;
pub(super) const PAGE_LEN: usize = ENTRIES_LEN + PAGE_MAC_LEN;

/// Where a claim has its lower bound, the byte that says whether it has an upper bound, and
/// that bound.
const LOWER_BOUND: Range<usize> = 0..LABEL_LEN;
const HAS_UPPER_BOUND: usize = LABEL_LEN;
const UPPER_BOUND: Range<usize> = LABEL_LEN + 1..RANGE_LEN;
const RANGE_LEN: usize = 2 * LABEL_LEN + 1;
const CLAIM_LEN: usize = RANGE_LEN + ENTRIES_LEN;

pub(super) type Page = [u8; PAGE_LEN];

fn first_label(page: &Page) -> &[u8] {
    &page[..LABEL_LEN]
}

/// The label that starts `entry`, as a number that sorts as labels do.
fn rank(entry: &[u8]) -> u128 {
    let mut wide = [0; 16];
    wide[..LABEL_LEN].copy_from_slice(&entry[..LABEL_LEN]);
    u128::from_be_bytes(wide)
}

/// A directory of at least one page, as it is searched.
pub(super) struct Directory<'a, S> {
    source: &'a mut S,
    start: usize,
    pages: usize,
}

impl<'a, S: Source> Directory<'a, S> {
    /// The directory that fills `range` of `source`.
    pub fn new(source: &'a mut S, range: Range<usize>) -> Self {
        Self { source, start: range.start, pages: range.len() / PAGE_LEN }
    }

    fn read(&mut self, pages: Range<usize>) -> Result<&[Page], S::Error> {
        let bytes = self.start + pages.start * PAGE_LEN..self.start + pages.end * PAGE_LEN;
        Ok(self.source.read(bytes)?.as_chunks().0)
    }

    fn page(&mut self, number: usize) -> Result<&Page, S::Error> {
        Ok(&self.read(number..number + 1)?[0])
    }

    /// The number of the page that covers `label`.
    pub fn page_of(&mut self, label: &Label) -> Result<usize, S::Error> {
        let wanted = rank(label);
        let guess = self.guess_page(wanted)?;
        self.search_from(guess, wanted)
    }

    /// Estimates the page of the label whose rank is `wanted`. Labels are uniform, so this
    /// comes within about a page, and reads far less than a binary search would.
    fn guess_page(&mut self, wanted: u128) -> Result<usize, S::Error> {
        let pages = self.pages;
        // The page that a label would lie in if all were evenly spaced.
        let even_page = |rank: u128| (((rank >> 64) * pages as u128) >> 64) as usize;
        let estimate = even_page(wanted);
        // The label that really starts that page shows how far off even spacing is near it,
        // and the estimate is moved by as much the other way.
        let found = even_page(rank(self.page(estimate)?));
        let corrected = (2 * estimate).saturating_sub(found);
        Ok(corrected.min(pages - 1))
    }

    /// Finds the page that covers the rank `wanted`. The range `low..high` grows from `guess`
    /// in doubling steps until it holds that page, and is then halved.
    fn search_from(&mut self, guess: usize, wanted: u128) -> Result<usize, S::Error> {
        let pages = self.pages;
        let mut starts_by_wanted = |number| self.page(number).map(|page| rank(page) <= wanted);
        let mut low = guess;
        let mut high = low + 1;
        let mut reach = 1;
        while low > 0 && !starts_by_wanted(low)? {
            high = low;
            low = low.saturating_sub(reach);
            reach *= 2;
        }
        while high < pages && starts_by_wanted(high)? {
            low = high;
            high = pages.min(high + reach);
            reach *= 2;
        }
        while high - low > 1 {
            let middle = low.midpoint(high);
            if starts_by_wanted(middle)? {
                low = middle;
            } else {
                high = middle;
            }
        }
        Ok(low)
    }

    /// The masked position under `label`, if the page `number` has one.
    pub fn find(&mut self, number: usize, label: &Label) -> Result<Option<u32>, S::Error> {
        Ok(find_in(&self.page(number)?[..ENTRIES_LEN], label))
    }

    /// A page's claim and its MAC, as a server sends them.
    pub fn proof(&mut self, number: usize) -> Result<Vec<u8>, S::Error> {
        // A claim depends on whether the page has a neighbour on either side.
        let around = number.saturating_sub(1)..self.pages.min(number + 2);
        let place = number - around.start;
        let pages = self.read(around)?;
        Ok([&claim(pages, place)[..], &pages[place][ENTRIES_LEN..]].concat())
    }
}

/// The masked position under `label`, if `entries` have one.
fn find_in(entries: &[u8], label: &Label) -> Option<u32> {
    entries.as_chunks::<ENTRY_LEN>().0.iter().find_map(|&[found @ .., a, b, c, d]| {
        (found == *label).then_some(u32::from_le_bytes([a, b, c, d]))
    })
}

/// What a page's MAC covers: its range of labels, then its entries.
pub(super) fn claim(pages: &[Page], number: usize) -> [u8; CLAIM_LEN] {
    let mut claim = [0; CLAIM_LEN];
    if number > 0 {
        claim[LOWER_BOUND].copy_from_slice(first_label(&pages[number]));
    }
    if let Some(next) = pages.get(number + 1) {
        claim[HAS_UPPER_BOUND] = 1;
        claim[UPPER_BOUND].copy_from_slice(first_label(next));
    }
    claim[RANGE_LEN..].copy_from_slice(&pages[number][..ENTRIES_LEN]);
    claim
}

/// A server's proof that a label is missing. It means nothing until the client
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
        let is_last_page = self.0[HAS_UPPER_BOUND] == 0;
        let covers =
            self.0[LOWER_BOUND] <= label[..] && (is_last_page || label[..] < self.0[UPPER_BOUND]);
        covers && find_in(&self.0[RANGE_LEN..CLAIM_LEN], label).is_none()
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::digest::Digest;

    fn page_of(pages: &[Page], label: &Label) -> usize {
        let mut bytes = pages.as_flattened();
        let range = 0..bytes.len();
        Directory::new(&mut bytes, range).page_of(label).unwrap()
    }

    #[test]
    fn the_covering_page_is_found_however_the_labels_are_spread() {
        let label = |number: u32, shift: u32| -> Label {
            let wide = u128::from_be_bytes(Digest::of(&number.to_le_bytes()).prefix()) >> shift;
            std::array::from_fn(|at| wide.to_be_bytes()[at])
        };
        for (len, shift) in [1, 2, 3, 50, 700].into_iter().flat_map(|len| [(len, 0), (len, 9)]) {
            let page = |number| {
                let mut page = [0; PAGE_LEN];
                page[..LABEL_LEN].copy_from_slice(&label(number, shift));
                page
            };
            let unsorted: Vec<_> = (0..len).map(page).collect();
            let mut pages = unsorted.clone();
            pages.sort_unstable();
            let labels = (0..900).flat_map(|number| [label(number, 0), label(number, shift)]);
            for label in labels.chain([[0; LABEL_LEN], [0xff; LABEL_LEN]]) {
                let covering = pages.iter().rposition(|page| first_label(page) <= &label[..]);
                assert_eq!(page_of(&pages, &label), covering.unwrap_or(0));
                assert!(page_of(&unsorted, &label) < unsorted.len());
            }
        }
    }
}
