//! Cutting HTML into text and tags, with the tokenizer of `html5gum`.
//!
//! The tokenizer hands over each token in pieces, through its `Emitter` trait. Text goes straight
//! on to the page and comments are dropped, so neither is held in memory a second time.

use html5gum::{Emitter, Error, State, Tokenizer};

use super::departures;
use super::page::PageWriter;
use super::tag::Tag;

/// Shows `page` the text and the tags of `html`, in order.
pub(super) fn read(html: &str, page: &mut PageWriter) {
    let mut rest = html.as_bytes();
    // The tokenizer runs until the collector names another place to read on, and starts anew there.
    loop {
        let mut tokenizer = Tokenizer::new_with_emitter(rest, Collector::new(rest, page));
        let Some(Ok(later)) = tokenizer.next() else { return };
        rest = later;
    }
}

/// Puts the pieces of each tag together.
struct Collector<'h, 'p> {
    html: &'h [u8],
    /// How many bytes of it the tokenizer has read.
    position: usize,
    /// What follows the last `<` in the text.
    markup: &'h [u8],
    page: &'p mut PageWriter,
    /// The tag that is being read.
    tag: Tag,
    /// The attribute that is being read.
    attribute: Attribute,
    /// Where to read on instead. It is the only token that is handed back.
    jump: Option<&'h [u8]>,
}

#[derive(Default)]
struct Attribute {
    name: Vec<u8>,
    value: Vec<u8>,
}

impl<'h, 'p> Collector<'h, 'p> {
    fn new(html: &'h [u8], page: &'p mut PageWriter) -> Collector<'h, 'p> {
        Collector {
            html,
            position: 0,
            markup: &[],
            page,
            tag: Tag::default(),
            attribute: Attribute::default(),
            jump: None,
        }
    }

    /// What the tokenizer has read, and what it has not.
    fn read_and_rest(&self) -> (&'h [u8], &'h [u8]) {
        self.html.split_at(self.position.min(self.html.len()))
    }

    fn start_tag(&mut self, closes: bool) {
        self.end_attribute();
        self.tag.reset(closes);
    }

    fn end_attribute(&mut self) {
        self.tag.note_attribute(&self.attribute.name, &self.attribute.value);
        self.attribute.name.clear();
        self.attribute.value.clear();
    }
}

impl<'h> Emitter for Collector<'h, '_> {
    type Token = &'h [u8];

    fn move_position(&mut self, bytes: isize) {
        self.position = self.position.saturating_add_signed(bytes);
    }

    fn emit_string(&mut self, text: &[u8]) {
        // The tokenizer may read a little further before it sees a jump.
        if self.jump.is_some() {
            return;
        }
        let (read, rest) = self.read_and_rest();
        // An `&` comes by itself if it starts no reference that the tokenizer knows.
        let is_lone_ampersand = text == b"&" && read.ends_with(b"&");
        if is_lone_ampersand
            && let Some((character, after)) = departures::split_short_reference(rest)
        {
            self.page.push_text(character.as_bytes());
            self.jump = Some(after);
        } else {
            self.page.push_text(text);
        }
    }

    /// This is called at each `<` in the text.
    fn start_open_tag(&mut self) {
        (_, self.markup) = self.read_and_rest();
        self.page.end_title();
    }

    fn init_start_tag(&mut self) {
        self.start_tag(false);
    }

    fn init_end_tag(&mut self) {
        self.start_tag(true);
    }

    fn push_tag_name(&mut self, piece: &[u8]) {
        self.tag.push_name(piece);
    }

    fn init_attribute(&mut self) {
        self.end_attribute();
    }

    fn push_attribute_name(&mut self, piece: &[u8]) {
        self.attribute.name.extend_from_slice(piece);
    }

    fn push_attribute_value(&mut self, piece: &[u8]) {
        // No other value is looked at, and that of `src` may be a whole picture.
        if self.attribute.name == b"style" {
            self.attribute.value.extend_from_slice(piece);
        }
    }

    fn emit_current_tag(&mut self) -> Option<State> {
        self.end_attribute();
        let (read, rest) = self.read_and_rest();
        // The tokenizer would take the slash of `<script src=x/>` for a part of the value.
        self.tag.closes_itself = read.ends_with(b"/>");
        if self.tag.opens()
            && let element @ ("script" | "style") = self.tag.name()
        {
            self.jump = Some(departures::skip_to_closing_tag(rest, element));
        } else {
            self.page.push_tag(&self.tag);
        }
        None
    }

    fn emit_current_comment(&mut self) {
        let (read, rest) = self.read_and_rest();
        // The tokenizer calls a declaration such as `<![if mso]>` a comment too.
        if self.markup.starts_with(b"!--") && read.ends_with(b"--!>") {
            self.jump = Some(departures::skip_comment(rest));
        }
    }

    fn pop_token(&mut self) -> Option<&'h [u8]> {
        self.jump.take()
    }

    /// This is asked only inside scripts and the like, which the tokenizer never enters.
    fn current_is_appropriate_end_tag_token(&mut self) -> bool {
        false
    }

    /// Makes `<![CDATA[…]]>` text, as it is in XHTML.
    fn adjusted_current_node_present_but_not_in_html_namespace(&mut self) -> bool {
        true
    }

    fn should_emit_errors(&mut self) -> bool {
        false
    }

    // The rest changes nothing that a reader sees.
    fn emit_error(&mut self, _: Error) {}
    fn set_self_closing(&mut self) {}
    fn emit_eof(&mut self) {}
    fn set_last_start_tag(&mut self, _: Option<&[u8]>) {}
    fn init_comment(&mut self) {}
    fn push_comment(&mut self, _: &[u8]) {}
    fn init_doctype(&mut self) {}
    fn push_doctype_name(&mut self, _: &[u8]) {}
    fn set_doctype_public_identifier(&mut self, _: &[u8]) {}
    fn set_doctype_system_identifier(&mut self, _: &[u8]) {}
    fn push_doctype_public_identifier(&mut self, _: &[u8]) {}
    fn push_doctype_system_identifier(&mut self, _: &[u8]) {}
    fn set_force_quirks(&mut self) {}
    fn emit_current_doctype(&mut self) {}
    fn init_processing_instruction(&mut self) {}
    fn push_processing_instruction_target(&mut self, _: &[u8]) {}
    fn push_processing_instruction_data(&mut self, _: &[u8]) {}
    fn emit_current_processing_instruction(&mut self) {}
}
