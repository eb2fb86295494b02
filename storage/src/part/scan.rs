//! Looking a token up in a part: the server's half of the paper's search.

use std::ops::Range;

use super::FORMAT;
use super::directory::Directory;
use super::layout::{CELL_DATA, PartLayout, Position, TAG_LEN};
use crate::{Answer, FormatError, Probe, limits};

/// Where the bytes of a part come from.
pub(super) trait Source {
    type Error: From<FormatError>;

    /// Exactly the bytes of `range`.
    fn read(&mut self, range: Range<usize>) -> Result<&[u8], Self::Error>;
}

impl Source for &[u8] {
    type Error = FormatError;

    fn read(&mut self, range: Range<usize>) -> Result<&[u8], FormatError> {
        self.get(range).ok_or(FORMAT.damaged())
    }
}

/// A part, read in place.
pub struct Part<'a> {
    file: &'a [u8],
    layout: PartLayout,
}

impl<'a> Part<'a> {
    /// Checks the shape of `file`.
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
    let mut tagger = None;
    let mut found = Vec::new();
    for chunk in *first..first.saturating_add(*count) {
        let mut directory = Directory::new(source, layout.directory());
        let label = token.label(chunk);
        let page = directory.page_of(&label)?;
        let masked = match directory.find(page, &label)? {
            Some(masked) => masked,
            None if chunk == 0 => return directory.proof(page).map(Answer::Absent),
            None => break,
        };
        let position = Position::unpack(masked ^ token.mask(chunk));
        let bucket = source.read(layout.bucket(position).ok_or(FORMAT.damaged())?)?;
        let slots = position.level.bucket_slots();
        let (tags, data) = bucket.split_at(slots * TAG_LEN);
        let wanted = tagger.get_or_insert_with(|| token.tagger()).tags(chunk, slots);
        let full = found.len() + position.level.chunk_cells() * CELL_DATA;
        found.reserve(full - found.len());
        let cells = tags.as_chunks::<TAG_LEN>().0.iter().zip(data.as_chunks::<CELL_DATA>().0);
        for ((tag, cell), wanted) in cells.zip(wanted) {
            if tag == wanted {
                found.extend_from_slice(cell);
            }
        }
        // Only a list's last chunk is short.
        if found.len() < full {
            break;
        }
    }
    Ok(Answer::Cells(found))
}
