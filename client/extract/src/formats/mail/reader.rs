//! Walking the tree of a message's parts.
//!
//! One walk serves two purposes. With a visitor it reads the message. Without one it decodes no
//! text, and only checks the limits that keep a hostile message from taking the stack or the
//! memory.

use std::borrow::Cow;

use sealdex_text::charset;

use super::body::Pasted;
use super::headers::{self, Headers};
use super::parameters::Parameters;
use super::part::{Content, Decoded, Part, Place};
use super::preface::SavedMessage;
use super::signed::SignedContent;
use super::{body, envelope, fields, filing, multipart};
use crate::item::{Files, Item, Nesting, Visitor};
use crate::unreadable::Unreadable;

/// How deep multiparts and forwarded messages may nest.
const MAX_DEPTH: usize = 100;
/// How many times its own size a message's encoded containers may decode to, together.
const MAX_EXPANSION: usize = 4;
/// What they may decode to beyond that, so that a small message is never refused.
const FREE_BYTES: usize = 1 << 20;

/// Shows `visit` the items of the message in `bytes`.
pub(crate) fn read(bytes: &[u8], files: Files, nesting: Nesting, visit: &mut Visitor<'_>) {
    let place = Place { depth: nesting.depth, ..Place::default() };
    let mut pass_on = |item: Item<'_>| visit(item);
    let mut reader = Reader { files, nesting, ..Reader::new(bytes, Some(&mut pass_on)) };
    // At a limit the walk stops. `check` keeps a message that would reach one from being added,
    // but not one that lies inside a file.
    if reader.message(bytes, place).is_err() && files == Files::ForExtractors {
        visit(Item::Unreadable(Unreadable::TooLarge));
    }
}

/// Walks the structure without decoding any text, and says which limit it breaks.
pub(crate) fn check(bytes: &[u8]) -> Result<(), String> {
    if !may_have_inner_parts(bytes) {
        return Ok(());
    }
    Reader::new(bytes, None).message(bytes, Place::default())
}

/// Only three media types hold other parts, and looking for them is quicker than reading headers.
fn may_have_inner_parts(bytes: &[u8]) -> bool {
    let follows_such_a_type = |slash: usize| {
        ["multipart", "message", "application"].iter().any(|name| {
            let before = &bytes[slash.saturating_sub(name.len())..slash];
            before.eq_ignore_ascii_case(name.as_bytes())
        })
    };
    // In UTF-16 or UTF-32, the search would miss them.
    charset::wide(bytes).is_some() || memchr::memchr_iter(b'/', bytes).any(follows_such_a_type)
}

struct Reader<'v> {
    /// None in a walk that only checks.
    visit: Option<&'v mut Visitor<'v>>,
    /// How many more bytes encoded containers may decode to.
    budget: usize,
    /// How many parts so far had text to read.
    parts_with_text: usize,
    files: Files,
    /// Where the whole message lies.
    nesting: Nesting,
}

impl<'v> Reader<'v> {
    fn new(bytes: &[u8], visit: Option<&'v mut Visitor<'v>>) -> Reader<'v> {
        Reader {
            visit,
            budget: MAX_EXPANSION * bytes.len() + FREE_BYTES,
            parts_with_text: 0,
            files: Files::Unread,
            nesting: Nesting::default(),
        }
    }

    /// Reads a whole message, whose body stands at `place`.
    fn message(&mut self, bytes: &[u8], place: Place) -> Result<(), String> {
        let bytes = self.counted(headers::as_sent(bytes))?;
        let saved = SavedMessage::split(&bytes);
        let (headers, body) = Headers::split(saved.message);
        if let Some(visit) = &mut self.visit {
            let is_outermost = place.depth == 0;
            fields::read(&headers, body, is_outermost, visit);
            if is_outermost {
                filing::read(&headers, body, visit);
            }
            // The first date that is visited counts, so this one only stands in for a missing one.
            if is_outermost && !saved.envelope.is_empty() {
                visit(Item::Date { written: b"", seconds: envelope::date(saved.envelope) });
            }
        }
        self.part(&headers, body, place)?;
        if let Some(visit) = &mut self.visit
            && !saved.banner.is_empty()
        {
            visit(Item::Text { text: &charset::decode(saved.banner, None), shown: !place.repeats });
        }
        Ok(())
    }

    fn part(&mut self, headers: &Headers<'_>, body: &[u8], place: Place) -> Result<(), String> {
        if place.depth > MAX_DEPTH {
            return Err(format!("its MIME parts nest deeper than the limit of {MAX_DEPTH}"));
        }
        let part = Part::new(headers, body, place);
        let is_read = self.visit.is_some() && part.content != Content::Multipart;
        if is_read && part.needs_extractor() {
            if self.files == Files::ForExtractors {
                self.visit_opaque(&part);
                return Ok(());
            }
            self.visit_item(Item::Waiting);
        }
        match part.content {
            Content::Multipart => self.multipart(&part),
            Content::Message => self.forwarded(&part),
            Content::Signed => self.signed(&part),
            Content::Binary => {
                self.visit_file(&part, false);
                Ok(())
            }
            Content::Text | Content::Html | Content::PerhapsText => {
                self.visit_file(&part, false);
                if self.visit.is_some() && !part.is_page_code(headers) {
                    self.visit_text(part.content, &part.label, part.decode(), place);
                }
                Ok(())
            }
        }
    }

    fn multipart(&mut self, part: &Part<'_>) -> Result<(), String> {
        let in_sections = part.label.extended("boundary").map(|boundary| boundary.bytes);
        let declared = in_sections.as_deref().or(part.label.get("boundary"));
        if let Some(boundary) = multipart::find_boundary(declared, part.body) {
            return self.children(part, part.body, boundary);
        }
        // The standard forbids encoding a multipart, but it is done.
        let decoded = self.counted(part.decode().bytes)?;
        if let Some(boundary) = multipart::find_boundary(declared, &decoded) {
            return self.children(part, &decoded, boundary);
        }
        // Nothing divides it, so it is read as one text.
        self.visit_text(
            Content::Text,
            &part.label,
            Decoded::without_footer(&decoded[..]),
            part.place,
        );
        Ok(())
    }

    /// Reads the parts into which `boundary` divides the `body` of `parent`.
    fn children(&mut self, parent: &Part<'_>, body: &[u8], boundary: &[u8]) -> Result<(), String> {
        let subtype = parent.label.value.trim_start_matches("multipart/");
        let with_text_before = self.parts_with_text;
        for (number, child) in multipart::parts(body, boundary).enumerate() {
            // In these two, the first part is the content, and the others are there for its sake.
            let supports_first = number > 0 && matches!(subtype, "related" | "signed");
            let repeats_earlier =
                subtype == "alternative" && self.parts_with_text > with_text_before;
            let place = Place {
                depth: parent.place.depth + 1,
                in_digest: subtype == "digest",
                supports_another: parent.place.supports_another || supports_first,
                in_page: subtype == "related",
                repeats: parent.place.repeats || repeats_earlier,
            };
            let (headers, body) = Headers::split(child);
            self.part(&headers, body, place)?;
        }
        Ok(())
    }

    fn forwarded(&mut self, part: &Part<'_>) -> Result<(), String> {
        self.visit_file(part, false);
        let message = self.counted(part.decode().bytes)?;
        if let Some(visit) = &mut self.visit {
            visit(Item::Forwarded);
        }
        self.message(&message, part.place.of_inner_message())
    }

    fn signed(&mut self, part: &Part<'_>) -> Result<(), String> {
        let content = SignedContent::open(&part.decode().bytes);
        self.visit_file(part, content.is_some());
        match content {
            Some(SignedContent::Message(message)) => {
                self.spend(message.len())?;
                self.message(&message, part.place.of_inner_message())
            }
            Some(SignedContent::Text(text)) => {
                self.spend(text.len())?;
                let text = Decoded::without_footer(&text[..]);
                self.visit_text(Content::Text, &Parameters::default(), text, part.place);
                Ok(())
            }
            None => Ok(()),
        }
    }

    /// Visits `part` as a file, if it is an attachment or has a name.
    fn visit_file(&mut self, part: &Part<'_>, holds_signed_content: bool) {
        let Some(visit) = &mut self.visit else { return };
        let attached = part.is_attachment(holds_signed_content);
        if attached || part.file_name.is_some() {
            let name = part.file_name.as_deref().unwrap_or("");
            let decode = &|| part.decode().bytes.into_owned();
            visit(Item::File { name, media_type: part.media_type(), attached, decode });
        }
    }

    /// Visits `part` as a file that an extractor is to read.
    fn visit_opaque(&mut self, part: &Part<'_>) {
        self.visit_file(part, false);
        let Decoded { bytes, footer } = part.decode();
        self.visit_item(Item::Opaque {
            bytes: &bytes,
            nesting: self.nesting_of_file_at(part.place),
        });
        if !footer.is_empty() {
            self.visit_item(Item::Text { text: &charset::decode(footer, None), shown: true });
        }
    }

    fn nesting_of_file_at(&self, place: Place) -> Nesting {
        Nesting { depth: place.depth + 1, ..self.nesting }
    }

    fn visit_item(&mut self, item: Item<'_>) {
        if let Some(visit) = &mut self.visit {
            visit(item);
        }
    }

    fn visit_text(
        &mut self,
        content: Content,
        label: &Parameters,
        text: Decoded<'_>,
        place: Place,
    ) {
        let pasted = Pasted { files: self.files, nesting: self.nesting_of_file_at(place) };
        let Some(visit) = &mut self.visit else { return };
        if content == Content::PerhapsText && !charset::is_text(&text.bytes) {
            return;
        }
        let shown = !place.repeats;
        // A blank alternative must not hide the next one, so it matters whether there was any text.
        let mut has_text = false;
        let mut watching = |item: Item<'_>| {
            has_text |= matches!(item, Item::Text { text, .. } if !text.trim_start().is_empty());
            visit(item);
        };
        if content == Content::Html {
            body::read_html(text.bytes, label.charset(), shown, &mut watching);
        } else {
            body::read_plain(text.bytes, label, shown, pasted, &mut watching);
        }
        self.parts_with_text += usize::from(has_text);
        if !text.footer.is_empty() {
            visit(Item::Text { text: &charset::decode(text.footer, None), shown });
        }
    }

    /// Counts `bytes` against the budget if they are a copy, which is held while its inner parts
    /// are read.
    fn counted<'b>(&mut self, bytes: Cow<'b, [u8]>) -> Result<Cow<'b, [u8]>, String> {
        if let Cow::Owned(copy) = &bytes {
            self.spend(copy.len())?;
        }
        Ok(bytes)
    }

    fn spend(&mut self, bytes: usize) -> Result<(), String> {
        self.budget = self.budget.checked_sub(bytes).ok_or_else(|| {
            format!(
                "its nested messages decode to over the limit of {MAX_EXPANSION} times its size"
            )
        })?;
        Ok(())
    }
}
