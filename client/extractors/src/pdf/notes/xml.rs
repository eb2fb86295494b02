//! The text in a PDF's pieces of XML: rich text, XFA forms and XMP.

use quick_xml::Reader;
use quick_xml::escape::resolve_predefined_entity;
use quick_xml::events::Event;

/// The elements of rich text that may start or end inside a word.
const INLINE_ELEMENTS: [&str; 7] = ["span", "b", "i", "u", "a", "sub", "sup"];

/// A form keeps its pictures in Base64, whose lines are longer than any word.
const MIN_BASE64_LINE: usize = 64;

/// The texts inside the elements that are named in `wanted`, up to the first flaw in `xml`.
pub(super) fn texts(xml: &str, wanted: &[&str]) -> Vec<String> {
    let mut reader = Reader::from_str(xml);
    let mut texts = Vec::new();
    let mut text = String::new();
    // How many wanted elements are open.
    let mut depth = 0_usize;
    loop {
        let event = reader.read_event().unwrap_or(Event::Eof);
        let name = match &event {
            Event::Start(tag) | Event::Empty(tag) => Some(tag.name().into_inner()),
            Event::End(tag) => Some(tag.name().into_inner()),
            _ => None,
        };
        let is_wanted = name.is_some_and(|name| wanted.contains(&name));
        if event == Event::Eof || name.is_some_and(|name| !INLINE_ELEMENTS.contains(&name)) {
            if !text.trim().is_empty() && !is_base64(text.trim()) {
                texts.push(text.trim().to_owned());
            }
            text.clear();
        }
        match &event {
            Event::Eof => return texts,
            Event::Start(_) if is_wanted => depth += 1,
            Event::End(_) if is_wanted => depth = depth.saturating_sub(1),
            _ if depth == 0 => {}
            Event::Text(piece) => text.push_str(&piece.xml10_content()),
            Event::CData(piece) => text.push_str(&piece.xml10_content()),
            Event::GeneralRef(reference) => match reference.resolve_char_ref() {
                Ok(Some(character)) => text.push(character),
                _ => text.push_str(resolve_predefined_entity(reference).unwrap_or(" ")),
            },
            _ => {}
        }
    }
}

fn is_base64(text: &str) -> bool {
    let is_digit = |byte: &u8| byte.is_ascii_alphanumeric() || matches!(byte, b'+' | b'/');
    text.as_bytes().get(..MIN_BASE64_LINE).is_some_and(|line| line.iter().all(is_digit))
}

#[cfg(test)]
mod tests {
    use super::texts;

    #[test]
    fn only_the_text_of_wanted_elements_is_given() {
        let picture = "QUJD".repeat(20);
        let xml = format!(
            "<r><x>no</x><body><p>t<b>ar</b> &amp; t&#246;w</p><p>{picture}</p><p>end</p></body></r>"
        );
        assert_eq!(texts(&xml, &["body"]), ["tar & töw", "end"]);
    }
}
