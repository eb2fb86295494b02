//! Streams the XML of a part to a [`Visitor`].
//!
//! Elements and attributes go by their local names, and namespaces are not looked at. So any prefix
//! will do, and Strict OOXML, which differs in its namespaces, reads like the usual kind. Entities
//! that a document defines for itself are never expanded.

mod decoder;

use std::borrow::Cow;
use std::io::{self, Read};

use quick_xml::events::attributes::Attribute;
use quick_xml::events::{BytesRef, BytesStart, Event};
use quick_xml::{Reader, XmlVersion, escape};
use sealdex_extract::Unreadable;

use crate::sink::Result;
use decoder::Decoder;

/// How deep elements may nest. Tables within text boxes within tables reach about a hundred.
const MAX_DEPTH: usize = 10_000;

/// Receives the content of a part, in order.
pub(super) trait Visitor {
    fn open(&mut self, element: &Element<'_>) -> Result<Step>;

    /// The end of an element that was entered.
    fn close(&mut self, _name: &str) -> Result {
        Ok(())
    }

    /// A piece of text. One run of text may come in several pieces.
    fn text(&mut self, _text: &str) -> Result {
        Ok(())
    }
}

/// How to go on after the start of an element.
pub(super) enum Step {
    Enter,
    /// Leave out its content and its end.
    Skip,
    /// Leave out the rest of the part.
    Stop,
}

/// A visitor that enters every element, and shows it to a closure.
pub(super) struct EachElement<F>(pub F);

impl<F: FnMut(&Element<'_>)> Visitor for EachElement<F> {
    fn open(&mut self, element: &Element<'_>) -> Result<Step> {
        self.0(element);
        Ok(Step::Enter)
    }
}

/// The start tag of an element.
pub(super) struct Element<'a>(&'a BytesStart<'a>);

impl Element<'_> {
    pub fn name(&self) -> &str {
        self.0.local_name().into_inner()
    }

    pub fn attribute(&self, name: &str) -> Option<Cow<'_, str>> {
        self.attributes_named(name).next().map(value_of)
    }

    /// An attribute that has a prefix. This tells `r:id` from `id`.
    pub fn prefixed_attribute(&self, name: &str) -> Option<Cow<'_, str>> {
        self.attributes_named(name).find(|it| it.key.prefix().is_some()).map(value_of)
    }

    /// Whether the attribute `name` is there, and has this `value`.
    pub fn has(&self, name: &str, value: &str) -> bool {
        self.attribute(name).is_some_and(|it| it == value)
    }

    pub fn number<T: std::str::FromStr>(&self, name: &str) -> Option<T> {
        self.attribute(name)?.trim().parse().ok()
    }

    fn attributes_named(&self, name: &str) -> impl Iterator<Item = Attribute<'_>> {
        let mut attributes = self.0.attributes();
        // The check for duplicates costs time, and the first one will do.
        attributes.with_checks(false);
        attributes.map_while(|it| it.ok()).filter(move |it| {
            it.key.local_name().into_inner() == name && it.key.as_namespace_binding().is_none()
        })
    }
}

fn value_of(attribute: Attribute<'_>) -> Cow<'_, str> {
    // Careless writers leave a bare `&` in a URL.
    attribute.normalized_value(XmlVersion::Implicit1_0).unwrap_or(attribute.value)
}

/// Shows `visitor` the XML in `content`, as far as it can be read.
pub(super) fn read(content: &mut dyn Read, visitor: &mut dyn Visitor) -> Result {
    let mut reader = Reader::from_reader(Decoder::new(content));
    let config = reader.config_mut();
    config.expand_empty_elements = true;
    config.allow_dangling_amp = true;
    // A wrong end tag is no reason to lose the text after it.
    config.check_end_names = false;

    let mut buffer = Vec::new();
    let mut depth = 0_usize;
    // The depth of the element that is being skipped.
    let mut skipped = None;
    loop {
        buffer.clear();
        match reader.read_event_into(&mut buffer).map_err(reason_for)? {
            Event::Start(_) if depth == MAX_DEPTH => return Err(Unreadable::TooLarge),
            Event::Start(tag) => {
                depth += 1;
                if skipped.is_none() {
                    match visitor.open(&Element(&tag))? {
                        Step::Enter => {}
                        Step::Skip => skipped = Some(depth),
                        Step::Stop => return Ok(()),
                    }
                }
            }
            Event::End(tag) => {
                match skipped {
                    None => visitor.close(tag.local_name().into_inner())?,
                    Some(skipped_depth) if skipped_depth == depth => skipped = None,
                    Some(_) => {}
                }
                depth = depth.saturating_sub(1);
            }
            Event::Eof if depth == 0 => return Ok(()),
            Event::Eof => return Err(Unreadable::Damaged),
            _ if skipped.is_some() => {}
            Event::Text(text) => visitor.text(&text.xml10_content())?,
            Event::CData(text) => visitor.text(&text.xml10_content())?,
            Event::GeneralRef(reference) => visitor.text(resolve(&reference, &mut [0; 4]))?,
            _ => {}
        }
    }
}

/// The text of a reference such as `&amp;` or `&#233;`. An unknown one is a space.
fn resolve<'a>(reference: &BytesRef<'_>, room: &'a mut [u8; 4]) -> &'a str {
    match reference.resolve_char_ref() {
        Ok(Some(character)) => character.encode_utf8(room),
        _ => escape::resolve_xml_entity(reference).unwrap_or(" "),
    }
}

fn reason_for(error: quick_xml::Error) -> Unreadable {
    match error {
        quick_xml::Error::Io(error) => reason_for_io(&error),
        _ => Unreadable::Damaged,
    }
}

/// What it means that the content of a part failed with `error`.
pub(super) fn reason_for_io(error: &io::Error) -> Unreadable {
    match error.kind() {
        io::ErrorKind::FileTooLarge => Unreadable::TooLarge,
        _ => Unreadable::Damaged,
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    /// Writes down all that it sees, and skips the elements named `skip`.
    struct Transcript(String);

    impl Visitor for Transcript {
        fn open(&mut self, element: &Element<'_>) -> Result<Step> {
            if element.name() == "skip" {
                return Ok(Step::Skip);
            }
            self.0 +=
                &format!("({}{}:", element.name(), element.attribute("v").unwrap_or_default());
            Ok(Step::Enter)
        }

        fn close(&mut self, _: &str) -> Result {
            self.text(")")
        }

        fn text(&mut self, text: &str) -> Result {
            self.0 += text;
            Ok(())
        }
    }

    fn transcript(xml: &str) -> (String, Result) {
        let mut transcript = Transcript(String::new());
        let outcome = read(&mut xml.as_bytes(), &mut transcript);
        (transcript.0, outcome)
    }

    #[test]
    fn prefixes_references_and_skipped_elements_are_taken_out() {
        let xml =
            "<x:a xmlns:v='n' x:v='&lt;'>&#233;&amp;<skip><skip/>no</skip><b/><![CDATA[<]]></x:a>";
        assert_eq!(transcript(xml), ("(a<:é&(b:)<)".into(), Ok(())));
    }

    #[test]
    fn a_defined_entity_is_not_expanded() {
        let xml = "<!DOCTYPE a [<!ENTITY e 'long'>]><a>one&e;two</a>";
        assert_eq!(transcript(xml), ("(a:one two)".into(), Ok(())));
    }

    #[test]
    fn a_part_that_is_cut_short_or_too_deep_says_so() {
        assert_eq!(transcript("<a>kept<b>"), ("(a:kept(b:".into(), Err(Unreadable::Damaged)));
        assert_eq!(transcript(&"<a>".repeat(MAX_DEPTH + 1)).1, Err(Unreadable::TooLarge));
    }
}
