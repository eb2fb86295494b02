//! Following the groups of a document, and sending each piece of text to its story.
//!
//! A message that was written as HTML has `\fromhtml1` in its header, and holds both forms
//! (MS-OXRTFEX). The HTML is what remains without the parts that are marked as RTF only:
//!
//! ```text
//! {\*\htmltag84 <b>}  \htmlrtf {\b \htmlrtf0  in both  \htmlrtf }\htmlrtf0  {\*\htmltag92 </b>}
//! └── HTML only ───┘  └───── RTF only ─────┘
//! ```

use sealdex_extract::Unreadable;

use super::encodings::Encodings;
use super::field;
use super::story::Story;
use super::tokens::{Token, Tokens, hexadecimal_digit};
use super::words::{self, Destination};
use crate::sink::Result;

/// How deep groups may nest.
pub(super) const MAX_DEPTH: usize = 10_000;
/// The property of a shape that holds the text of WordArt or of a watermark.
const SHAPE_TEXT_PROPERTY: &str = "gtextUNICODE";

/// What the RTF is read as.
#[derive(Clone, Copy, Default, PartialEq, Eq)]
pub(super) enum Purpose {
    #[default]
    Document,
    /// The body of a message, which gives its HTML if it wraps any.
    Body,
}

/// All that a document holds.
#[derive(Default)]
pub(super) struct Content {
    pub text: String,
    pub is_html: bool,
    /// Headers, notes, text boxes, the targets of links and the like.
    pub asides: Vec<String>,
    /// The bytes of each `\objdata` group.
    pub objects: Vec<Vec<u8>>,
}

/// What lasts to the end of a group.
#[derive(Clone, Copy)]
struct Group {
    destination: Destination,
    /// Whether this very group began the last of the open stories.
    owns_story: bool,
    font: Option<i32>,
    /// How many characters follow a `\u` word, for readers that do not know it.
    fallback_length: usize,
    is_deleted: bool,
    is_rtf_only: bool,
    /// Tags of HTML and the document's properties are in the code page of the document.
    ignores_font: bool,
    /// Inside `\upr`, whose text comes again in Unicode after `\ud`.
    awaits_unicode: bool,
}

impl Default for Group {
    fn default() -> Group {
        Group {
            destination: Destination::Text,
            owns_story: false,
            font: None,
            fallback_length: 1,
            is_deleted: false,
            is_rtf_only: false,
            ignores_font: false,
            awaits_unicode: false,
        }
    }
}

#[derive(Default)]
struct Reader {
    purpose: Purpose,
    content: Content,
    encodings: Encodings,
    group: Group,
    outer_groups: Vec<Group>,
    main_story: Story,
    /// The stories that interrupt the main one and each other, with what each is.
    open_stories: Vec<(Destination, Story)>,
    /// How many characters of a fallback are still to be passed over.
    fallback_left: usize,
    /// Whether the shape's property that was last named holds text.
    property_is_text: bool,
    /// The first digit of a byte of an object.
    high_digit: Option<u8>,
}

/// What `bytes` hold, and whether that is all of the document.
pub(super) fn read(bytes: &[u8], purpose: Purpose) -> (Content, Result) {
    let mut reader = Reader { purpose, ..Reader::default() };
    let outcome = reader.read_groups(bytes);
    while !reader.outer_groups.is_empty() {
        reader.close_group();
    }
    reader.content.text = reader.main_story.finish();
    (reader.content, outcome)
}

impl Reader {
    fn read_groups(&mut self, bytes: &[u8]) -> Result {
        let start = memchr::memchr(b'{', bytes).ok_or(Unreadable::Damaged)?;
        let end = bytes.iter().rposition(|&byte| byte > b' ').unwrap_or(start);
        let ends_with_brace = bytes[end] == b'}';
        let mut tokens = Tokens::new(&bytes[start..=end]);
        let mut previous = Token::Close;
        let mut is_optional = false;
        while let Some(token) = tokens.next() {
            match token {
                Token::Open => self.open_group()?,
                Token::Close if self.outer_groups.len() > 1 => self.close_group(),
                // A brace too many must not hide the rest of the document.
                Token::Close if ends_with_brace && !tokens.is_at_end() => {}
                Token::Close => return Ok(()),
                _ if self.group.destination == Destination::Skipped => {}
                Token::Control(word, number) => self.control(word, number, is_optional),
                Token::Text(text) => self.text(text),
                Token::Byte(byte) => self.text(&[byte]),
                Token::Binary(bytes) => self.binary(bytes),
            }
            is_optional = previous == Token::Open && token == Token::Control(b"*", None);
            previous = token;
        }
        Err(Unreadable::Damaged)
    }

    fn open_group(&mut self) -> Result {
        if self.outer_groups.len() >= MAX_DEPTH {
            return Err(Unreadable::TooLarge);
        }
        self.outer_groups.push(self.group);
        self.group.owns_story = false;
        self.fallback_left = 0;
        Ok(())
    }

    fn close_group(&mut self) {
        let closed = self.group;
        self.group = self.outer_groups.pop().unwrap_or_default();
        self.fallback_left = 0;
        if closed.owns_story {
            self.close_story();
        }
    }

    /// `is_optional` says that the word is marked as a destination that a reader need not know.
    fn control(&mut self, word: &[u8], number: Option<i32>, is_optional: bool) {
        let character = words::character(word);
        // Some writers leave the fallback out, so only a word that could be one is taken for it.
        if self.fallback_left > 0 && character.is_some_and(|it| !matches!(it, '\n' | '\t')) {
            self.fallback_left -= 1;
            return;
        }
        self.fallback_left = 0;
        if word == b"ud" || self.group.awaits_unicode {
            self.group.awaits_unicode = word != b"ud";
        } else if word == b"htmltag" && self.content.is_html {
            self.group.ignores_font = true;
            self.group.is_rtf_only = false;
        } else if let Some(destination) = words::destination(word) {
            self.group.ignores_font |= word == b"info";
            self.enter(destination);
        } else if is_optional {
            self.group.destination = Destination::Skipped;
        } else if self.group.destination == Destination::FontTable {
            self.encodings.font_word(word, number);
        } else if let Some(character) = character {
            if let Some(story) = self.story() {
                story.push(character);
            }
        } else {
            self.setting(word, number);
        }
    }

    fn setting(&mut self, word: &[u8], number: Option<i32>) {
        let is_on = number != Some(0);
        match word {
            b"u" => {
                if let (Some(story), Some(number)) = (self.story(), number) {
                    story.push_unit(number);
                }
                self.fallback_left = self.group.fallback_length;
            }
            b"uc" => self.group.fallback_length = number.unwrap_or(1).try_into().unwrap_or(0),
            b"upr" => self.group.awaits_unicode = true,
            b"f" => self.group.font = number,
            b"deleted" => self.group.is_deleted = is_on,
            b"plain" => {
                self.group.font = None;
                self.group.is_deleted = false;
            }
            b"fromhtml" => self.content.is_html = is_on && self.purpose == Purpose::Body,
            b"htmlrtf" => self.group.is_rtf_only = is_on && self.content.is_html,
            _ => self.encodings.document_word(word, number),
        }
    }

    fn enter(&mut self, destination: Destination) {
        self.group.destination = match destination {
            Destination::PropertyValue if !self.property_is_text => Destination::Skipped,
            Destination::ObjectData if self.purpose == Purpose::Body => Destination::Skipped,
            Destination::ObjectData => {
                self.content.objects.push(Vec::new());
                self.high_digit = None;
                destination
            }
            Destination::Aside
            | Destination::Instruction
            | Destination::PropertyName
            | Destination::PropertyValue => {
                if std::mem::replace(&mut self.group.owns_story, true) {
                    self.close_story();
                }
                self.open_stories.push((destination, Story::default()));
                Destination::Text
            }
            _ => destination,
        };
    }

    fn close_story(&mut self) {
        let Some((kind, story)) = self.open_stories.pop() else { return };
        let text = story.finish();
        let aside = match kind {
            Destination::PropertyName => {
                self.property_is_text = text.trim() == SHAPE_TEXT_PROPERTY;
                ""
            }
            Destination::Instruction => match (field::ruby(&text), self.story()) {
                (Some(ruby), Some(story)) => {
                    ruby.base.chars().for_each(|character| story.push(character));
                    ruby.reading
                }
                _ => field::link_target(&text).unwrap_or(""),
            },
            _ => text.trim(),
        };
        if !aside.is_empty() {
            self.content.asides.push(aside.to_owned());
        }
    }

    /// The story that takes the text at this point, if any does.
    fn story(&mut self) -> Option<&mut Story> {
        let group = self.group;
        let is_left_out = group.is_deleted || group.is_rtf_only || group.awaits_unicode;
        if group.destination != Destination::Text || is_left_out {
            return None;
        }
        Some(self.open_stories.last_mut().map_or(&mut self.main_story, |(_, story)| story))
    }

    fn text(&mut self, bytes: &[u8]) {
        if self.group.destination == Destination::ObjectData {
            for digit in bytes.iter().copied().filter_map(hexadecimal_digit) {
                match self.high_digit.take() {
                    Some(high) => self.binary(&[high << 4 | digit]),
                    None => self.high_digit = Some(digit),
                }
            }
            return;
        }
        let fallback = self.fallback_left.min(bytes.len());
        self.fallback_left -= fallback;
        let encoding = if self.group.ignores_font {
            self.encodings.of_document()
        } else {
            self.encodings.of_font(self.group.font)
        };
        if let Some(story) = self.story() {
            // An escaped byte comes alone, and so never passes for UTF-8.
            let text = &bytes[fallback..];
            story.push_bytes(text, encoding.of_unescaped(text));
        }
    }

    fn binary(&mut self, bytes: &[u8]) {
        if self.group.destination == Destination::ObjectData
            && let Some(object) = self.content.objects.last_mut()
        {
            object.extend_from_slice(bytes);
        }
    }
}
