//! A part that is read from its file by position, as a local store does.
//!
//! A failing disk under a memory map raises SIGBUS, which a library cannot catch
//! without taking a signal from its host. A read returns an error. Most look-ups
//! take one read for the directory, and one for the bucket.

use std::io;
use std::ops::Range;

use super::directory::PAGE_LEN;
use super::layout::{FORMAT, PartLayout};
use super::scan;
use super::source::Source;
use crate::format::FormatError;
use crate::limits;
use crate::seam::File;
use crate::search::{Answer, Probe};

/// What is read on either side of a page of the directory. The first guess at a
/// label's page is seldom further off than this.
const MARGIN: usize = 8 * PAGE_LEN;

/// Why a part's file gave no answer.
#[derive(Debug, thiserror::Error)]
pub enum PartError {
    /// It could not be read.
    #[error(transparent)]
    Io(#[from] io::Error),
    /// It is not a sound part.
    #[error(transparent)]
    Format(#[from] FormatError),
}

/// A part in an open file.
pub struct PartFile<'a> {
    file: &'a dyn File,
    layout: &'a PartLayout,
    /// Starts with the bytes that were last read.
    buffer: Vec<u8>,
    /// Which bytes of the file those are.
    held: Range<usize>,
}

impl<'a> PartFile<'a> {
    /// Reads and checks the layout of `file`, which is `len` bytes long.
    pub fn layout(file: &dyn File, len: u64) -> Result<PartLayout, PartError> {
        let mut preamble = vec![0; len.min(PartLayout::LONGEST_PREAMBLE as u64) as usize];
        file.read_at(0, &mut preamble)?;
        let layout = PartLayout::decode(&preamble, len)?;
        // This bounds a bucket, which is read whole.
        if len > limits::OBJECT_BYTES as u64 {
            return Err(FORMAT.damaged().into());
        }
        Ok(layout)
    }

    /// The part in `file`, whose layout is what [`layout`](Self::layout) gave.
    pub fn new(file: &'a dyn File, layout: &'a PartLayout) -> Self {
        Self { file, layout, buffer: Vec::new(), held: 0..0 }
    }

    /// As [`Part::answer_all`](crate::Part::answer_all).
    pub fn answer_all(mut self, probes: &[Probe]) -> Result<Option<Vec<Answer>>, PartError> {
        let layout = self.layout;
        scan::answer_all(&mut self, layout, probes)
    }

    /// Reads `range` into the buffer, with a margin if it lies in the directory.
    fn fill(&mut self, mut range: Range<usize>) -> io::Result<()> {
        let directory = self.layout.directory();
        if directory.contains(&range.start) {
            range.start = range.start.saturating_sub(MARGIN).max(directory.start);
            range.end = (range.end + MARGIN).min(directory.end);
        }
        if self.buffer.len() < range.len() {
            self.buffer = vec![0; range.len()];
        }
        // A read that fails may have overwritten some of the buffer.
        self.held = 0..0;
        self.file.read_at(range.start as u64, &mut self.buffer[..range.len()])?;
        self.held = range;
        Ok(())
    }
}

impl Source for PartFile<'_> {
    type Error = PartError;

    fn read(&mut self, range: Range<usize>) -> Result<&[u8], PartError> {
        if range.start < self.held.start || range.end > self.held.end {
            self.fill(range.clone())?;
        }
        Ok(&self.buffer[range.start - self.held.start..][..range.len()])
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::digest::Digest;
    use crate::part::{CELL_DATA, Level, Part, PartWriter, Position, StoredLevel};
    use crate::seam::{Disk, OsDisk};
    use crate::token::Token;

    fn token(number: u32) -> Token {
        let digest = Digest::of(&number.to_le_bytes()).0;
        Token::from_bytes(std::array::from_fn(|at| digest[at % digest.len()]))
    }

    #[test]
    fn a_file_answers_as_memory_does_until_it_is_cut_short() {
        for (pages, terms) in [(1, 10), (600, 9000)] {
            let layout =
                PartLayout { pages, levels: vec![StoredLevel { level: Level(1), buckets: terms }] };
            let mut writer = PartWriter::new(&layout, |bytes| bytes.fill(0xff));
            for bucket in 0..terms {
                let position = Position { level: Level(1), bucket };
                writer.place(&token(bucket), 0, position, &[2], &[bucket as u8; CELL_DATA]);
            }
            let bytes = writer.finish(|claim| Digest::of(claim).prefix());
            let file = OsDisk.temporary().unwrap();
            file.write_at(0, &bytes).unwrap();
            assert_eq!(PartFile::layout(&*file, bytes.len() as u64).unwrap(), layout);

            // The second half are absent.
            let probe = |number| Probe { token: token(number), first: 0, count: 2 };
            let probes: Vec<_> = (0..2 * terms).map(probe).collect();
            let answer = || PartFile::new(&*file, &layout).answer_all(&probes);
            let expected = Part::open(&bytes).unwrap().answer_all(&probes).unwrap().unwrap();
            assert_eq!(expected[7], Answer::Cells(vec![7; CELL_DATA]));
            assert_eq!(answer().unwrap(), Some(expected));

            file.set_len(bytes.len() as u64 / 2).unwrap();
            assert!(matches!(answer(), Err(PartError::Io(_))));
        }
    }
}
