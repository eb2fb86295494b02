//! Looking a token up in a part: the server's half of the paper's search.

use super::FORMAT;
use super::directory::{self, Page};
use super::layout::{CELL_DATA, PartLayout, Position, TAG_LEN};
use crate::{Answer, FormatError, Probe, limits};

/// A part, read in place.
pub struct Part<'a> {
    file: &'a [u8],
    layout: PartLayout,
}

impl<'a> Part<'a> {
    /// Checks the shape of `file`.
    pub fn open(file: &'a [u8]) -> Result<Self, FormatError> {
        Ok(Self { file, layout: PartLayout::decode(file)? })
    }

    fn pages(&self) -> &'a [Page] {
        self.file[self.layout.directory()].as_chunks().0
    }

    /// Answers each of `probes`. Returns `None` once the answers exceed
    /// [`limits::OBJECT_BYTES`].
    pub fn answer_all(&self, probes: &[Probe]) -> Result<Option<Vec<Answer>>, FormatError> {
        let (mut answers, mut total) = (Vec::with_capacity(probes.len()), 0);
        for probe in probes {
            let answer = self.answer(probe)?;
            total += answer.bytes().len();
            if total > limits::OBJECT_BYTES {
                return Ok(None);
            }
            answers.push(answer);
        }
        Ok(Some(answers))
    }

    /// The cells of the probe's chunks, in order, or the proof that it has none.
    pub fn answer(&self, probe: &Probe) -> Result<Answer, FormatError> {
        let Probe { token, first, count } = probe;
        let (mut tagger, mut found) = (None, Vec::new());
        for chunk in *first..first.saturating_add(*count) {
            let masked = match directory::find(self.pages(), &token.label(chunk)) {
                Ok(masked) => masked,
                Err(page) if chunk == 0 => {
                    return Ok(Answer::Absent(directory::proof(self.pages(), page)));
                }
                Err(_) => break,
            };
            let position = Position::unpack(masked ^ token.mask(chunk));
            let bucket = &self.file[self.layout.bucket(position).ok_or(FORMAT.damaged())?];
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
}
