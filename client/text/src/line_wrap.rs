//! Joining lines in scripts that have no spaces, where a line may end in the middle of any word.

use icu_properties::CodePointMapData;
use icu_properties::props::Script;

use crate::fold::{self, Class};

/// `text` without the line breaks that stand between two letters of such a script, if it has any.
pub fn rejoined(text: &str) -> Option<String> {
    if text.is_ascii() {
        return None;
    }
    let mut joined = String::new();
    let mut copied = 0;
    let mut previous = Line::at(0, "");
    let mut start = 0;
    for raw in text.split_inclusive('\n') {
        let line = Line::at(start, raw);
        if previous.runs_into(&line) {
            joined.push_str(&text[copied..previous.end()]);
            copied = line.start;
        }
        previous = line;
        start += raw.len();
    }
    (copied > 0).then(|| joined + &text[copied..])
}

/// A line without its quotation marks and the spaces around it.
struct Line<'a> {
    /// Where `content` starts in the whole text.
    start: usize,
    content: &'a str,
    quote_depth: usize,
}

impl Line<'_> {
    fn at(start: usize, raw: &str) -> Line<'_> {
        let unquoted = raw.trim_start_matches(|c: char| c == '>' || c.is_whitespace());
        let margin = &raw[..raw.len() - unquoted.len()];
        Line {
            start: start + margin.len(),
            content: unquoted.trim_end(),
            quote_depth: margin.matches('>').count(),
        }
    }

    fn end(&self) -> usize {
        self.start + self.content.len()
    }

    /// Whether a word may go on from the end of this line to the start of the `next`.
    fn runs_into(&self, next: &Line<'_>) -> bool {
        let is_letter = |character: &char| fold::class(*character) != Class::Mark;
        self.quote_depth == next.quote_depth
            && self.content.chars().rfind(is_letter).is_some_and(wraps_anywhere)
            && next.content.chars().find(is_letter).is_some_and(wraps_anywhere)
    }
}

/// Korean matches by substring too, but it has spaces, and its lines end at them.
fn wraps_anywhere(letter: char) -> bool {
    fold::class(letter) == Class::Unspaced
        && CodePointMapData::<Script>::new().get(letter) != Script::Hangul
}
