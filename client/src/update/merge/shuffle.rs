//! Putting a dictionary's position lists in a random order, in bounded memory.
//!
//! Each list is dealt to a random *pile*, and each pile is then shuffled by itself. That makes every
//! order of the lists equally likely. A pile is a spool:
//!
//! ```text
//! pile = (how many terms sort before this one (varint), position list (string))*
//! ```

use std::sync::Arc;

use rand::seq::SliceRandom as _;
use rand::{RngExt as _, SeedableRng as _};
use rand_chacha::ChaCha20Rng;

use super::run::damaged_dictionary;
use crate::codec::{Cursor, put_varint};
use crate::error::Result;
use crate::format::dictionary::locator_of;
use crate::scheme::Locator;
use crate::spool::{Scratch, Spool};

/// About how large a pile is, since each has to fit in memory.
const PILE_BYTES: u64 = 4 << 20;

/// The position lists of the terms that have been merged so far.
pub(super) struct Shuffler {
    scratch: Arc<Scratch>,
    rng: ChaCha20Rng,
    piles: Vec<Spool>,
    terms: usize,
}

/// The two sections of a dictionary that a [`Shuffler`] makes.
pub(super) struct Shuffled {
    pub locators: Spool,
    pub positions: Spool,
}

impl Shuffler {
    /// A shuffler for up to about so many `bytes` of lists.
    pub fn new(scratch: &Arc<Scratch>, bytes: u64, seed: [u8; 32]) -> Self {
        let piles = (0..=bytes / PILE_BYTES).map(|_| scratch.spool()).collect();
        Self { scratch: scratch.clone(), rng: ChaCha20Rng::from_seed(seed), piles, terms: 0 }
    }

    /// Takes the position `lists` of the next terms, which are strings.
    pub fn deal(&mut self, lists: &[u8]) -> Result<()> {
        let mut unread = Cursor(lists);
        let mut term_number = Vec::new();
        while !unread.is_empty() {
            let string = whole_string(&mut unread)?;
            let pile = self.rng.random_range(0..self.piles.len() as u32) as usize;
            term_number.clear();
            put_varint(&mut term_number, self.terms as u64);
            self.piles[pile].append(&term_number)?;
            self.piles[pile].append(string)?;
            self.terms += 1;
        }
        Ok(())
    }

    pub fn finish(mut self) -> Result<Shuffled> {
        let mut locators = vec![[0; Locator::LEN]; self.terms];
        let mut positions = self.scratch.spool();
        for pile in self.piles {
            let text = pile.read(pile.whole())?;
            // Its memory goes back to the budget before the positions need it.
            drop(pile);
            let mut unread = Cursor(&text);
            let mut lists = Vec::new();
            while let Some(term_number) = unread.number::<usize>() {
                lists.push((term_number, whole_string(&mut unread)?));
            }
            lists.shuffle(&mut self.rng);
            for (term_number, string) in lists {
                let span = positions.append(string)?;
                locators[term_number] = locator_of(span.offset, span.len).encode();
            }
        }
        let mut spooled = self.scratch.spool();
        spooled.append(locators.as_flattened())?;
        Ok(Shuffled { locators: spooled, positions })
    }
}

/// The next string, with the length that it starts with.
fn whole_string<'a>(unread: &mut Cursor<'a>) -> Result<&'a [u8]> {
    let start = unread.0;
    unread.string().ok_or_else(damaged_dictionary)?;
    Ok(&start[..start.len() - unread.0.len()])
}

#[cfg(test)]
mod tests {
    use sealdex_storage::{Platform, Span};

    use super::*;
    use crate::codec::put_string;

    #[test]
    fn each_list_lies_where_its_locator_says_and_neighbours_are_parted() {
        let scratch = Scratch::new(&Platform::real(), 1 << 20);
        let mut shuffler = Shuffler::new(&scratch, 3 * PILE_BYTES, [1; 32]);
        let mut lists = Vec::new();
        (0..1000u16).for_each(|term| put_string(&mut lists, &term.to_le_bytes()));
        shuffler.deal(&lists).unwrap();
        let Shuffled { locators, positions } = shuffler.finish().unwrap();

        let locators = locators.read(locators.whole()).unwrap();
        let offsets: Vec<_> =
            locators.as_chunks().0.iter().map(|bytes| Locator::decode(*bytes).offset).collect();
        for (&offset, string) in offsets.iter().zip(lists.chunks(3)) {
            assert_eq!(positions.read(Span { offset, len: 3 }).unwrap(), string);
        }
        // By chance about two terms lie beside the next, and about half lie before it.
        let beside = offsets.array_windows().filter(|[a, b]| a.abs_diff(*b) == 3).count();
        let before = offsets.array_windows().filter(|[a, b]| a < b).count();
        assert!(beside < 10 && (460..540).contains(&before), "{beside}, {before}");
    }
}
