//! Collects the text of a document on its way to the sink.
//!
//! A footnote, a comment or a text box is stored where it is anchored, which may be in the middle
//! of a sentence or a word. Such an *aside* is held back until the paragraph around it has ended.

use std::io::Read;
use std::mem;

use sealdex_extract::Unreadable;

use crate::sink::{Result, Sink};

/// The sink is given about this much at a time, since a run of text may be a single letter.
const BATCH_BYTES: usize = 16 << 10;
/// The most text that the asides of one paragraph may hold.
const MAX_ASIDE_BYTES: usize = 256 << 20;

/// What separates two words. Of several in a row, the greatest is kept.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub(super) enum Gap {
    Space,
    Tab,
    Line,
}

pub(super) struct Output<'a> {
    sink: &'a mut dyn Sink,
    body: Flow,
    /// The asides that have begun and not ended, with the innermost last.
    open_asides: Vec<Flow>,
    ended_asides: Vec<String>,
    /// The length of all asides that are held back.
    aside_bytes: usize,
    written_bytes: u64,
}

/// Text that is read in one sequence.
#[derive(Default)]
struct Flow {
    text: String,
    /// Whether it has had any text, which the sink may have taken since.
    has_begun: bool,
    /// The gap to write if more text comes.
    gap: Option<Gap>,
}

impl Flow {
    fn push(&mut self, text: &str) {
        match self.gap.take().filter(|_| self.has_begun) {
            Some(Gap::Space) => self.text.push(' '),
            Some(Gap::Tab) => self.text.push('\t'),
            Some(Gap::Line) => self.text.push('\n'),
            None => {}
        }
        self.text.push_str(text);
        self.has_begun = true;
    }
}

impl<'a> Output<'a> {
    pub fn new(sink: &'a mut dyn Sink) -> Output<'a> {
        Output {
            sink,
            body: Flow::default(),
            open_asides: Vec::new(),
            ended_asides: Vec::new(),
            aside_bytes: 0,
            written_bytes: 0,
        }
    }

    /// Appends `text`, which continues the last word unless a gap came between.
    pub fn text(&mut self, text: &str) -> Result {
        if text.is_empty() {
            return Ok(());
        }
        self.written_bytes += text.len() as u64;
        if let Some(aside) = self.open_asides.last_mut() {
            aside.push(text);
            self.aside_bytes += text.len();
            return if self.aside_bytes > MAX_ASIDE_BYTES {
                Err(Unreadable::TooLarge)
            } else {
                Ok(())
            };
        }
        self.body.push(text);
        if self.body.text.len() >= BATCH_BYTES { self.flush() } else { Ok(()) }
    }

    pub fn gap(&mut self, gap: Gap) {
        let flow = self.open_asides.last_mut().unwrap_or(&mut self.body);
        flow.gap = flow.gap.max(Some(gap));
    }

    /// Appends `text` on a line of its own.
    pub fn line(&mut self, text: &str) -> Result {
        self.gap(Gap::Line);
        self.text(text.trim())?;
        self.gap(Gap::Line);
        Ok(())
    }

    /// Ends the line. Unless that is a line of an aside, the asides that were held back follow.
    pub fn end_paragraph(&mut self) -> Result {
        self.gap(Gap::Line);
        if self.open_asides.is_empty() {
            self.aside_bytes = 0;
            for aside in mem::take(&mut self.ended_asides) {
                self.line(&aside)?;
            }
        }
        Ok(())
    }

    pub fn begin_aside(&mut self) {
        self.open_asides.push(Flow::default());
    }

    pub fn end_aside(&mut self) {
        // A picture's description, or a link that spans several runs, is stored more than once.
        if let Some(aside) = self.open_asides.pop()
            && aside.has_begun
            && self.ended_asides.last() != Some(&aside.text)
        {
            self.ended_asides.push(aside.text);
        }
    }

    /// A whole aside at once.
    pub fn aside(&mut self, text: &str) -> Result {
        self.begin_aside();
        let outcome = self.text(text);
        self.end_aside();
        outcome
    }

    /// A count that grows whenever text is written.
    pub fn written_bytes(&self) -> u64 {
        self.written_bytes
    }

    /// Passes on all that is held, and ends the sink's part if there was any text in it.
    pub fn end_part(&mut self) -> Result {
        // A damaged part may end inside an aside.
        while !self.open_asides.is_empty() {
            self.end_aside();
        }
        self.end_paragraph()?;
        self.flush()?;
        if mem::take(&mut self.body).has_begun { self.sink.end_part() } else { Ok(()) }
    }

    /// Passes on a file that is embedded in the document.
    pub fn member(&mut self, name: &str, content: &mut dyn Read) -> Result {
        self.end_part()?;
        self.sink.member(name, content)
    }

    fn flush(&mut self) -> Result {
        if self.body.text.is_empty() {
            return Ok(());
        }
        let outcome = self.sink.text(&self.body.text);
        self.body.text.clear();
        outcome
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::testing::Found;

    #[test]
    fn an_aside_waits_for_the_end_of_its_paragraph() -> Result {
        let mut found = Found::default();
        let mut output = Output::new(&mut found);
        output.gap(Gap::Line);
        output.text("har")?;
        output.aside("note")?;
        output.aside("note")?;
        output.text("bour")?;
        output.gap(Gap::Tab);
        output.gap(Gap::Space);
        output.text("dues")?;
        output.end_paragraph()?;
        output.begin_aside();
        output.text("cut short")?;
        output.end_part()?;
        output.end_part()?;
        assert_eq!(found.text, "harbour\tdues\nnote\ncut short\n\n");
        Ok(())
    }
}
