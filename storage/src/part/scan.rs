//! Looking a token up in a part: the server's half of the paper's search in one index.
//!
//! For each chunk that a probe asks for, the server finds the chunk's entry in the directory,
//! unmasks the bucket that it points to, and takes the cells of that bucket whose tags are the
//! token's. If the first chunk has no entry, it answers with the page that proves so.

use std::ops::Range;

use super::directory::Directory;
use super::layout::{CELL_DATA, FORMAT, Level, PartLayout, Position, TAG_LEN};
use super::source::Source;
use crate::format::FormatError;
use crate::limits;
use crate::search::{Answer, Probe};
use crate::token::Tagger;

impl Source for &[u8] {
    type Error = FormatError;

    fn read(&mut self, range: Range<usize>) -> Result<&[u8], FormatError> {
        self.get(range).ok_or(FORMAT.damaged())
    }
}

/// A part whose bytes are in memory, or mapped into it.
pub struct Part<'a> {
    file: &'a [u8],
    layout: PartLayout,
}

impl<'a> Part<'a> {
    /// Checks the layout of `file`.
    pub fn open(file: &'a [u8]) -> Result<Self, FormatError> {
        Ok(Self { file, layout: PartLayout::decode(file, file.len() as u64)? })
    }

    /// Answers each of `probes`. Returns `None` once the answers exceed
    /// [`limits::OBJECT_BYTES`].
    pub fn answer_all(&self, probes: &[Probe]) -> Result<Option<Vec<Answer>>, FormatError> {
        let mut source = self.file;
        answer_all(&mut source, &self.layout, probes)
    }

    /// The cells of the probe's chunks, in order, or the proof that it has none.
    pub fn answer(&self, probe: &Probe) -> Result<Answer, FormatError> {
        let mut source = self.file;
        answer(&mut source, &self.layout, probe)
    }
}

pub(super) fn answer_all<S: Source>(
    source: &mut S,
    layout: &PartLayout,
    probes: &[Probe],
) -> Result<Option<Vec<Answer>>, S::Error> {
    let mut answers = Vec::with_capacity(probes.len());
    let mut total = 0;
    for probe in probes {
        let answer = answer(source, layout, probe)?;
        total += answer.bytes().len();
        if total > limits::OBJECT_BYTES {
            return Ok(None);
        }
        answers.push(answer);
    }
    Ok(Some(answers))
}

fn answer<S: Source>(
    source: &mut S,
    layout: &PartLayout,
    probe: &Probe,
) -> Result<Answer, S::Error> {
    let Probe { token, first, count } = probe;
    // Expanding the AES key is put off until a bucket is found, which an absent term spares.
    let mut tagger = None;
    let mut found = Vec::new();
    for chunk in *first..first.saturating_add(*count) {
        // The paper's look-up of H(t1 ‖ c) in the hash table.
        let mut directory = Directory::new(source, layout.directory());
        let label = token.label(chunk);
        let page = directory.page_of(&label)?;
        let masked = match directory.find(page, &label)? {
            Some(masked) => masked,
            None if chunk == 0 => return directory.proof(page).map(Answer::Absent),
            // A later chunk needs no proof, since a posting list that lacks one does not open.
            None => break,
        };

        // XOR with H(t2 ‖ c) gives the level i and the bucket x.
        let position = Position::unpack(masked ^ token.mask(chunk));
        let bucket = source.read(layout.bucket(position).ok_or(FORMAT.damaged())?)?;

        let len_if_full = found.len() + position.level.chunk_cells() * CELL_DATA;
        found.reserve(len_if_full - found.len());
        let tagger = tagger.get_or_insert_with(|| token.tagger());
        scan_bucket(bucket, position.level, tagger, chunk, &mut found);
        // Only the last chunk of a posting list is short.
        if found.len() < len_if_full {
            break;
        }
    }
    Ok(Answer::Cells(found))
}

/// Appends the cells of `bucket` that belong to `chunk`, in order of slot. Where the paper
/// decrypts every slot under t3 and looks for trailing zeros, this compares tags.
fn scan_bucket(bucket: &[u8], level: Level, tagger: &mut Tagger, chunk: u8, found: &mut Vec<u8>) {
    let slots = level.bucket_slots();
    let (tags, cells) = bucket.split_at(slots * TAG_LEN);
    let (tags, _) = tags.as_chunks::<TAG_LEN>();
    let (cells, _) = cells.as_chunks::<CELL_DATA>();
    for ((tag, cell), wanted) in tags.iter().zip(cells).zip(tagger.tags(chunk, slots)) {
        if tag == wanted {
            found.extend_from_slice(cell);
        }
    }
}
