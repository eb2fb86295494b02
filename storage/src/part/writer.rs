//! Writing a part: the inverse of [`scan`](super::scan).
//!
//! A part starts as random bytes. Each chunk overwrites some slots and adds an entry, and at the
//! end the entries are sorted into the directory. The client decides where each chunk goes.

use super::directory::{self, ENTRY_LEN, PAGE_ENTRIES, PAGE_LEN, PAGE_MAC_LEN};
use super::layout::{CELL_DATA, PartLayout, Position, TAG_LEN};
use crate::token::{Label, Token};

/// A part under construction.
pub struct PartWriter<'a> {
    layout: &'a PartLayout,
    file: Vec<u8>,
    /// Entries as big-endian numbers, which sort as their labels do.
    entries: Vec<u128>,
}

impl<'a> PartWriter<'a> {
    /// Starts a part. `randomize` fills it, so that an empty slot or a padding
    /// entry cannot be told from a real one.
    pub fn new(layout: &'a PartLayout, randomize: impl FnOnce(&mut [u8])) -> Self {
        let mut file = vec![0; layout.file_len() as usize];
        let preamble = layout.encode();
        file[..preamble.len()].copy_from_slice(&preamble);
        randomize(&mut file[preamble.len()..]);
        Self { layout, file, entries: Vec::with_capacity(layout.pages as usize * PAGE_ENTRIES) }
    }

    /// Writes the `cells` of one chunk into `slots` (ascending) of a bucket.
    pub fn place(&mut self, token: &Token, chunk: u8, at: Position, slots: &[u32], cells: &[u8]) {
        assert_eq!(slots.len() * CELL_DATA, cells.len(), "one slot for each cell");
        let bucket = self.layout.bucket(at).expect("the bucket is in the layout");
        let (tags, data) = self.file[bucket].split_at_mut(at.level.bucket_slots() * TAG_LEN);
        let (tags, _) = tags.as_chunks_mut::<TAG_LEN>();
        let (data, _) = data.as_chunks_mut::<CELL_DATA>();
        let mut tagger = token.tagger();
        let wanted = tagger.tags(chunk, at.level.bucket_slots());
        for (&slot, cell) in slots.iter().zip(cells.as_chunks().0) {
            tags[slot as usize] = wanted[slot as usize];
            data[slot as usize] = *cell;
        }

        // Algorithm 2: add H(t1 ‖ c) ⇒ [i ‖ x] ⊕ H(t2 ‖ c) to the hash table.
        let mut entry = [0; ENTRY_LEN];
        let (label, position) = entry.split_at_mut(size_of::<Label>());
        label.copy_from_slice(&token.label(chunk));
        position.copy_from_slice(&(at.pack() ^ token.mask(chunk)).to_le_bytes());
        self.entries.push(u128::from_be_bytes(entry));
    }

    /// Pads and sorts the directory, and gives each page what `mac` makes of its claim.
    pub fn finish(mut self, mut mac: impl FnMut(&[u8]) -> [u8; PAGE_MAC_LEN]) -> Vec<u8> {
        let directory = &mut self.file[self.layout.directory()];
        let padding = (self.layout.pages as usize * PAGE_ENTRIES)
            .checked_sub(self.entries.len())
            .expect("the loads were checked");
        // Algorithm 2: fill the hash table with random data. The directory's own bytes are
        // still random, so they serve as the padding entries.
        let random = directory.as_chunks::<ENTRY_LEN>().0.iter().take(padding);
        self.entries.extend(random.map(|entry| u128::from_be_bytes(*entry)));
        self.entries.sort_unstable();

        let pages = directory.as_chunks_mut::<PAGE_LEN>().0;
        for (page, entries) in pages.iter_mut().zip(self.entries.chunks(PAGE_ENTRIES)) {
            for (place, entry) in page.as_chunks_mut::<ENTRY_LEN>().0.iter_mut().zip(entries) {
                *place = entry.to_be_bytes();
            }
        }
        // A claim names the first label of the next page, so the MACs come after all entries.
        for number in 0..pages.len() {
            let mac = mac(&directory::claim(pages, number));
            pages[number][PAGE_LEN - PAGE_MAC_LEN..].copy_from_slice(&mac);
        }
        self.file
    }
}
