//! Turns the characters of a story into plain text.
//!
//! Control characters mark paragraphs, cells, pictures and fields. A field is
//!
//! ```text
//! 0x13 code 0x14 result 0x15
//! ```
//!
//! where the result may be missing, and both may hold more fields. A reader sees only the result.

use sealdex_extract::Unreadable;

use crate::legacy::part::write_distinct_parts;
use crate::sink::{Result, Sink};

/// How many fields may be open at once. Word itself stops at 20.
const MAX_OPEN_FIELDS: usize = 10_000;

const PICTURE: char = '\x01';
/// Ends a cell. One more ends the row.
const CELL_MARK: char = '\x07';
const LINE_BREAK: char = '\x0b';
const PAGE_BREAK: char = '\x0c';
const COLUMN_BREAK: char = '\x0e';
const FIELD_BEGIN: char = '\x13';
const FIELD_SEPARATOR: char = '\x14';
const FIELD_END: char = '\x15';
const NON_BREAKING_HYPHEN: char = '\x1e';
const SOFT_HYPHEN: char = '\u{ad}';

#[derive(Default)]
pub(super) struct Story {
    /// Text that has not gone to the sink yet.
    pending: String,
    has_text: bool,
    follows_cell_mark: bool,
    /// How far each open field has come, the innermost last.
    fields: Vec<Stage>,
    /// The codes of those among them that are at [`Stage::Code`].
    codes: Vec<String>,
    /// The targets of hyperlinks. They go after the story, so that they break no phrase.
    links: Vec<String>,
}

#[derive(PartialEq)]
enum Stage {
    Code,
    Result,
}

impl Story {
    pub fn push(&mut self, characters: &str, sink: &mut dyn Sink) -> Result {
        for character in characters.chars() {
            match character {
                FIELD_BEGIN if self.fields.len() == MAX_OPEN_FIELDS => {
                    return Err(Unreadable::TooLarge);
                }
                FIELD_BEGIN => {
                    self.fields.push(Stage::Code);
                    self.codes.push(String::new());
                }
                FIELD_SEPARATOR => self.end_code(),
                FIELD_END => {
                    self.end_code();
                    self.fields.pop();
                }
                CELL_MARK if self.follows_cell_mark => self.target().push('\n'),
                _ => self.target().extend(plain(character)),
            }
            self.follows_cell_mark = character == CELL_MARK;
        }
        self.flush(sink)
    }

    pub fn finish(mut self, sink: &mut dyn Sink) -> Result {
        // A field that never ends has swallowed ordinary text.
        self.pending.extend(self.codes.drain(..));
        self.flush(sink)?;
        if self.has_text {
            sink.end_part()?;
        }
        write_distinct_parts(&self.links, sink)
    }

    fn flush(&mut self, sink: &mut dyn Sink) -> Result {
        let text = if self.has_text { &self.pending } else { self.pending.trim_start() };
        if !text.is_empty() {
            self.has_text = true;
            sink.text(text)?;
        }
        self.pending.clear();
        Ok(())
    }

    /// Where text goes now. The result of a field inside a code is part of that code.
    fn target(&mut self) -> &mut String {
        self.codes.last_mut().unwrap_or(&mut self.pending)
    }

    fn end_code(&mut self) {
        let Some(stage @ Stage::Code) = self.fields.last_mut() else { return };
        *stage = Stage::Result;
        let code = self.codes.pop().unwrap_or_default();
        let Some((name, arguments)) = code.trim().split_once(char::is_whitespace) else { return };
        let arguments = arguments.trim_start();
        let shown = match name.to_ascii_uppercase().as_str() {
            "HYPERLINK" => return self.links.extend(link_target(arguments)),
            // These two have no result, and show a part of their code.
            "MACROBUTTON" => arguments.split_once(' ').map(|(_macro, label)| label),
            "EQ" => ruby_base(arguments),
            _ => None,
        };
        if self.codes.is_empty() {
            self.pending.extend(shown);
        }
    }
}

fn plain(character: char) -> Option<char> {
    match character {
        '\r' | '\n' | LINE_BREAK | PAGE_BREAK | COLUMN_BREAK => Some('\n'),
        '\t' | CELL_MARK => Some('\t'),
        NON_BREAKING_HYPHEN => Some('-'),
        // The range is for the bullets and ticks of symbol fonts.
        PICTURE | '\u{f020}'..='\u{f0ff}' => Some(' '),
        // Optional hyphens, and the anchors of notes, comments and drawings, may stand inside a
        // word.
        _ if character.is_control() || character == SOFT_HYPHEN => None,
        _ => Some(character),
    }
}

/// The address in `"address" \o "tip"`. A link to a bookmark, `\l "name"`, has none.
fn link_target(mut arguments: &str) -> Option<String> {
    loop {
        let argument = take_argument(&mut arguments)?;
        match argument {
            r"\l" | r"\o" | r"\t" | r"\*" => _ = take_argument(&mut arguments),
            r"\h" | r"\m" | r"\n" => {}
            _ => return Some(argument.replace(r"\\", r"\")),
        }
    }
}

fn take_argument<'a>(rest: &mut &'a str) -> Option<&'a str> {
    let text = Some(rest.trim_start()).filter(|text| !text.is_empty())?;
    let (argument, after) = match text.strip_prefix('"') {
        Some(quoted) => quoted.split_once('"').unwrap_or((quoted, "")),
        None => text.split_at(text.find([' ', '"']).unwrap_or(text.len())),
    };
    *rest = after;
    Some(argument)
}

/// The word under a phonetic guide, which is written `\o\ad(\s\up 9(reading),word)`.
fn ruby_base(equation: &str) -> Option<&str> {
    let (_, guide) = equation.split_once(r"\s\up")?;
    let (_reading, rest) = guide.split_once(')')?;
    rest.strip_prefix([',', ';'])?.strip_suffix(')')
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::testing::Found;

    /// The text of a story in which `{`, `|` and `}` stand for the marks of fields.
    fn text_of(characters: &str) -> Result<String> {
        let characters = characters.replace('{', "\x13").replace('|', "\x14").replace('}', "\x15");
        let mut found = Found::default();
        let mut story = Story::default();
        story.push(&characters, &mut found)?;
        story.finish(&mut found)?;
        Ok(found.text.trim_end().to_owned())
    }

    #[test]
    fn a_field_gives_its_result_and_not_its_code() {
        assert_eq!(text_of("page {PAGE|7}{XE \"index\"}.").unwrap(), "page 7.");
        assert_eq!(text_of("{IF {REF a|x} = y|{REF b|yes}} then").unwrap(), "yes then");
        assert_eq!(text_of("stray}| marks {never closed").unwrap(), "stray marks never closed");
        assert_eq!(text_of(&"{".repeat(MAX_OPEN_FIELDS + 1)), Err(Unreadable::TooLarge));
    }

    #[test]
    fn some_fields_show_a_part_of_their_code() {
        assert_eq!(text_of("{MACROBUTTON NoMacro Your name}").unwrap(), "Your name");
        assert_eq!(text_of(r"{EQ \* jc2 \o\ad(\s\up 9(とう),東)}京").unwrap(), "東京");
    }

    #[test]
    fn the_targets_of_links_follow_the_story() {
        let story = r#"a {HYPERLINK \o "tip" "http://a.example/"|b} {HYPERLINK \l "_Toc1"|c}"#;
        assert_eq!(text_of(story).unwrap(), "a b c\n\nhttp://a.example/");
    }

    #[test]
    fn marks_part_words_only_where_a_reader_sees_a_gap() {
        let story = "hy\x1fph\x08en\x05\x02 x\x1eray\x0ba\x07b\x07\x07c\x01d";
        assert_eq!(text_of(story).unwrap(), "hyphen x-ray\na\tb\t\nc d");
    }
}
