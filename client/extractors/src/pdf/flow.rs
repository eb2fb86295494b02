//! From lines to running text, which goes on over the ends of columns and pages.
//!
//! A word that is broken at the end of a line is made whole. Nothing on the page says whether its
//! hyphen is part of the spelling, as in "well-known". Where that is likely the hyphen stays, and
//! the word without it is given after the pages, so that both spellings are found.

use std::collections::{BTreeSet, HashSet};

use super::layout::Line;
use super::script;
use crate::sink::{Result, Sink};

const SOFT_HYPHEN: char = '\u{ad}';
const HYPHENS: [char; 3] = ['-', '\u{2010}', SOFT_HYPHEN];

/// A hyphen before one of these stands for the end of a later word: "pre- and postwar".
const CONJUNCTIONS: [&str; 5] = ["and", "und", "oder", "bzw", "och"];
/// Words that take a hyphen before most others, though not before a short ending: "self-ish".
const COMPOUND_STARTS: [&str; 7] = ["well", "self", "non", "half", "cross", "high", "long"];
const MIN_COMPOUND_END: usize = 4;

/// Writes the lines of a file's pages.
#[derive(Default)]
pub(super) struct Flow {
    /// The last line so far. It waits, since its end depends on the next.
    pending: Option<Line>,
    /// The pairs of words that had a hyphen between them inside a line, in lower case.
    compounds: HashSet<String>,
    /// The words that kept their hyphen at the end of a line, without it.
    other_spellings: BTreeSet<String>,
}

impl Flow {
    pub fn page(&mut self, lines: Vec<Line>, sink: &mut dyn Sink) -> Result {
        for line in &lines {
            self.learn_compounds(&line.text);
        }
        let mut text = String::new();
        for line in lines {
            if let Some(previous) = self.pending.take() {
                self.write(&previous, &line, &mut text);
            }
            self.pending = Some(line);
        }
        sink.text(&text)
    }

    pub fn has_text(&self) -> bool {
        self.pending.is_some()
    }

    pub fn finish(self, sink: &mut dyn Sink) -> Result {
        for part in self.pending.map(|line| line.text).into_iter().chain(self.other_spellings) {
            sink.text(&part)?;
            sink.end_part()?;
        }
        Ok(())
    }

    fn learn_compounds(&mut self, line: &str) {
        for (at, hyphen) in line.match_indices(HYPHENS) {
            let head = last_word(&line[..at]);
            let tail = first_word(&line[at + hyphen.len()..]);
            if !head.is_empty() && !tail.is_empty() {
                self.compounds.insert(format!("{head}-{tail}").to_lowercase());
            }
        }
    }

    /// Appends `line` to `text`, with what parts it from `next`.
    fn write(&mut self, line: &Line, next: &Line, text: &mut String) {
        let tail = first_word(&next.text);
        let stem = line.text.strip_suffix(HYPHENS).unwrap_or_default();
        let head = last_word(stem);
        let is_broken_word = !head.is_empty() && !tail.is_empty() && !CONJUNCTIONS.contains(&tail);
        // After a long line, what stands beside it is the next column, which may go on with the word.
        let is_next_cell = next.is_beside_previous && !line.is_long;

        if is_broken_word && !is_next_cell {
            if !line.text.ends_with(SOFT_HYPHEN) && self.is_compound(head, tail) {
                self.other_spellings.insert([head, tail].concat());
                text.push_str(&line.text);
            } else {
                text.push_str(stem);
            }
            return;
        }
        text.push_str(&line.text);
        let is_wrapped_without_spaces = line.is_long
            && !next.is_beside_previous
            && line.text.ends_with(script::is_unspaced)
            && next.text.starts_with(script::is_unspaced);
        if !is_wrapped_without_spaces {
            text.push(if next.is_beside_previous { '\t' } else { '\n' });
        }
    }

    fn is_compound(&self, head: &str, tail: &str) -> bool {
        let is_double_name =
            head.ends_with(char::is_lowercase) && tail.starts_with(char::is_uppercase);
        let has_usual_start = tail.len() >= MIN_COMPOUND_END
            && COMPOUND_STARTS.iter().any(|start| start.eq_ignore_ascii_case(head));
        is_double_name
            || has_usual_start
            || self.compounds.contains(&format!("{head}-{tail}").to_lowercase())
    }
}

fn first_word(text: &str) -> &str {
    text.split(is_not_letter).next().unwrap_or_default()
}

fn last_word(text: &str) -> &str {
    text.rsplit(is_not_letter).next().unwrap_or_default()
}

fn is_not_letter(character: char) -> bool {
    !character.is_alphabetic() && !script::is_combining(character)
}

#[cfg(test)]
mod tests {
    use crate::pdf::testing::text_of;

    #[test]
    fn a_broken_word_is_made_whole() {
        assert_eq!(text_of(r"(the har-)' (bour mas\255)' (ter)'"), "the harbour master");
    }

    #[test]
    fn a_compound_is_given_with_its_hyphen_and_without() {
        assert_eq!(text_of("(a well-)' (known inn)'"), "a well-known inn\n\nwellknown");
        assert_eq!(text_of("(by Marsh-)' (Owen)'"), "by Marsh-Owen\n\nMarshOwen");
        assert_eq!(text_of("(sea-salt, sea-)' (salt)'"), "sea-salt, sea-salt\n\nseasalt");
    }

    #[test]
    fn other_hyphens_stay() {
        assert_eq!(text_of("(1950-)' (1960, pre-)' (and post)'"), "1950-\n1960, pre-\nand post");
        assert_eq!(text_of("(A-) Tj 90 0 Td (good) Tj"), "A-\tgood");
    }
}
