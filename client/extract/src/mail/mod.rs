//! Reading a mail message: its searched headers, and the tree of its parts.
//!
//! General parsers decode a part by its label alone, and give up where it breaks the rules. The
//! word rule asks for more: detected charsets, characters split between encoded words, boundaries
//! only at the start of a line, and whatever a damaged part still holds. So this reads the bytes
//! itself, and never fails on their syntax.

mod address;
mod body;
mod encoded_words;
pub mod envelope;
mod fields;
pub mod headers;
mod masked;
mod multipart;
mod parameters;
pub mod preface;
mod uuencode;

use std::borrow::Cow;

pub use address::addresses;
pub use fields::date;
use headers::Headers;
use parameters::Parameters;
use preface::Saved;

use super::Item;
use super::signed::Signed;
use sealdex_text::{charset, transfer};

/// How deep multiparts and forwarded messages may nest.
const MAX_DEPTH: usize = 100;
/// How many times its own size a message's encoded containers may decode to, together.
const MAX_EXPANSION: usize = 4;

pub(super) fn read(bytes: &[u8], visit: &mut dyn FnMut(Item<'_>)) {
    // A message past a limit was refused by `check`, and so is never stored.
    let _ = Reader::new(bytes, Some(visit)).message(bytes, Place::default());
}

/// Walks the structure without decoding any text, and says which limit it breaks.
pub(super) fn check(bytes: &[u8]) -> Result<(), String> {
    // Only these types hold other parts, and looking for them is quicker than reading headers.
    let may_nest = |slash: usize| {
        ["multipart", "message", "application"].iter().any(|name| {
            let before = &bytes[slash.saturating_sub(name.len())..slash];
            before.eq_ignore_ascii_case(name.as_bytes())
        })
    };
    if charset::wide(bytes).is_none() && !memchr::memchr_iter(b'/', bytes).any(may_nest) {
        return Ok(());
    }
    Reader::new(bytes, None).message(bytes, Place::default())
}

/// The boundary that divides a message with these headers, if it is a multipart.
pub fn declared_boundary(headers: &Headers<'_>) -> Option<Vec<u8>> {
    let label = Parameters::parse(headers.get("content-type"));
    let boundary = label.get("boundary").filter(|boundary| !boundary.is_empty())?;
    label.value.starts_with("multipart/").then(|| boundary.to_vec())
}

struct Reader<'v> {
    visit: Option<&'v mut dyn FnMut(Item<'_>)>,
    /// How many more bytes encoded containers may decode to.
    budget: usize,
    /// How many parts had something to read.
    texts: usize,
}

/// Where a part stands in the tree.
#[derive(Clone, Copy, Default)]
struct Place {
    depth: usize,
    /// In a digest, a part without a type is a message.
    in_digest: bool,
    /// An illustration of a page, or the signature of a message, is no attachment.
    supports_another: bool,
    /// It belongs to a page, and may be its style sheet or script.
    in_page: bool,
    /// An earlier alternative said the same.
    repeats: bool,
}

#[derive(Clone, Copy, PartialEq)]
enum Content {
    Multipart,
    Message,
    Text,
    Html,
    /// Labelled as mere bytes, but named like a text file.
    PerhapsText,
    /// An S/MIME signature, which may have the content inside it.
    Signed,
    Binary,
}

impl<'v> Reader<'v> {
    fn new(bytes: &[u8], visit: Option<&'v mut dyn FnMut(Item<'_>)>) -> Reader<'v> {
        Reader { visit, budget: MAX_EXPANSION * bytes.len() + (1 << 20), texts: 0 }
    }

    fn message(&mut self, bytes: &[u8], place: Place) -> Result<(), String> {
        let bytes = headers::as_sent(bytes);
        if let Cow::Owned(copy) = &bytes {
            self.spend(copy.len())?;
        }
        let saved = Saved::split(&bytes);
        let (headers, body) = Headers::split(saved.message);
        let own = place.depth == 0;
        if let Some(visit) = &mut self.visit {
            fields::read(&headers, body, own, visit);
            if own && !saved.envelope.is_empty() {
                visit(Item::Date(b"", envelope::date(saved.envelope)));
            }
        }
        let place = Place { depth: place.depth, repeats: place.repeats, ..Place::default() };
        self.part(&headers, body, place)?;
        if let Some(visit) = self.visit.as_mut().filter(|_| !saved.banner.is_empty()) {
            visit(Item::Text { text: &charset::decode(saved.banner, None), shown: !place.repeats });
        }
        Ok(())
    }

    fn part(&mut self, headers: &Headers<'_>, body: &[u8], place: Place) -> Result<(), String> {
        if place.depth > MAX_DEPTH {
            return Err(format!("its MIME parts nest deeper than the limit of {MAX_DEPTH}"));
        }
        let label = Parameters::parse(headers.get("content-type"));
        let disposition = Parameters::parse(headers.get("content-disposition"));
        let hint = || label.charset().or_else(|| charset::declared(body));
        let name = disposition.text("filename", hint).or_else(|| label.text("name", hint));
        let content = classify(&label, name.as_deref(), place);
        let encoding = Parameters::parse(headers.get("content-transfer-encoding")).value;
        let signed = match content {
            Content::Signed => Signed::open(&decode(&encoding, body).0),
            _ => None,
        };
        // Signed text under the standard name is the message itself, and not a file sent with it.
        let is_signature = label.value.ends_with("-signature")
            || (signed.is_some()
                && name.as_ref().is_none_or(|name| name.eq_ignore_ascii_case("smime.p7m")));

        if let Some(visit) = self.visit.as_mut().filter(|_| content != Content::Multipart) {
            let is_opaque = matches!(content, Content::Binary | Content::Signed);
            let attached = !is_signature
                && (disposition.value == "attachment"
                    || (!place.supports_another && (name.is_some() || is_opaque)));
            if attached || name.is_some() {
                let media_type = if label.value.is_empty() { "text/plain" } else { &label.value };
                visit(Item::File { name: name.as_deref().unwrap_or(""), media_type, attached });
            }
        }
        match content {
            Content::Multipart => self.multipart(&label, &encoding, body, place),
            Content::Message => {
                let message = self.container(&encoding, body)?;
                self.visit.iter_mut().for_each(|visit| visit(Item::Forwarded));
                self.message(&message, Place { depth: place.depth + 1, ..place })
            }
            Content::Signed => signed.map_or(Ok(()), |signed| self.signed(&signed, place)),
            Content::Binary => Ok(()),
            _ if place.in_page
                && disposition.value != "attachment"
                && is_page_code(&label, headers) =>
            {
                Ok(())
            }
            Content::Text | Content::Html | Content::PerhapsText => {
                self.text(content, &label, &encoding, body, place);
                Ok(())
            }
        }
    }

    fn signed(&mut self, signed: &Signed, place: Place) -> Result<(), String> {
        self.spend(signed.content.len())?;
        if signed.is_mime {
            return self.message(&signed.content, Place { depth: place.depth + 1, ..place });
        }
        self.text(Content::Text, &Parameters::default(), "", &signed.content, place);
        Ok(())
    }

    fn multipart(
        &mut self,
        label: &Parameters,
        encoding: &str,
        body: &[u8],
        place: Place,
    ) -> Result<(), String> {
        let joined = label.joined("boundary").map(|(bytes, _)| bytes);
        let boundary =
            |body| multipart::boundary(joined.as_deref().or(label.get("boundary")), body);
        let decoded;
        let (body, boundary) = match boundary(body) {
            Some(boundary) => (body, Some(boundary)),
            // The standard forbids encoding a multipart, but it is done.
            None => {
                decoded = self.container(encoding, body)?;
                (&decoded[..], boundary(&decoded))
            }
        };
        let Some(boundary) = boundary else {
            self.text(Content::Text, label, "", body, place);
            return Ok(());
        };
        let subtype = label.value.trim_start_matches("multipart/");
        let texts_before = self.texts;
        for (number, part) in multipart::parts(body, boundary).enumerate() {
            let (headers, body) = Headers::split(part);
            let place = Place {
                depth: place.depth + 1,
                in_digest: subtype == "digest",
                supports_another: place.supports_another
                    || (number > 0 && matches!(subtype, "related" | "signed")),
                in_page: subtype == "related",
                repeats: place.repeats || (subtype == "alternative" && self.texts > texts_before),
            };
            self.part(&headers, body, place)?;
        }
        Ok(())
    }

    fn container<'b>(&mut self, encoding: &str, body: &'b [u8]) -> Result<Cow<'b, [u8]>, String> {
        let decoded = decode(encoding, body).0;
        if let Cow::Owned(copy) = &decoded {
            self.spend(copy.len())?;
        }
        Ok(decoded)
    }

    fn spend(&mut self, bytes: usize) -> Result<(), String> {
        self.budget = self.budget.checked_sub(bytes).ok_or_else(|| {
            format!(
                "its nested messages decode to over the limit of {MAX_EXPANSION} times its size"
            )
        })?;
        Ok(())
    }

    fn text(
        &mut self,
        content: Content,
        label: &Parameters,
        encoding: &str,
        body: &[u8],
        place: Place,
    ) {
        let Some(visit) = &mut self.visit else { return };
        let (bytes, footer) = decode(encoding, body);
        if content == Content::PerhapsText && !charset::is_text(&bytes) {
            return;
        }
        let shown = !place.repeats;
        let mut has_text = false;
        let mut counting = |item: Item<'_>| {
            has_text |= matches!(item, Item::Text { text, .. } if !text.trim_start().is_empty());
            visit(item);
        };
        if content == Content::Html {
            body::html(bytes, label.charset(), shown, &mut counting);
        } else {
            body::plain(bytes, label, shown, &mut counting);
        }
        self.texts += usize::from(has_text);
        if !footer.is_empty() {
            visit(Item::Text { text: &charset::decode(footer, None), shown });
        }
    }
}

/// Whether a part of a page is one that only a browser reads.
fn is_page_code(label: &Parameters, headers: &Headers<'_>) -> bool {
    match label.value.split_once('/').unwrap_or_default().1 {
        "css" | "javascript" | "x-javascript" | "ecmascript" | "jscript" | "vbscript" => true,
        // Without an address by which a page could load it, it is the message's own data.
        "xml" | "json" => !headers.get("content-location").is_empty(),
        _ => false,
    }
}

fn classify(label: &Parameters, name: Option<&str>, place: Place) -> Content {
    let extension =
        name.and_then(|name| name.rsplit_once('.')).map(|(_, e)| e.to_ascii_lowercase());
    match label.value.split_once('/') {
        Some(("multipart", _)) => Content::Multipart,
        Some(("message", "rfc822" | "global" | "news")) => Content::Message,
        Some(("message", "partial")) if label.is("number", "1") => Content::Message,
        Some(("text", "html") | ("application", "xhtml+xml")) => Content::Html,
        Some(("text" | "message", _) | ("application", "json" | "xml" | "ics")) => Content::Text,
        Some(("application", "pkcs7-mime" | "x-pkcs7-mime")) => Content::Signed,
        Some(("application", _)) if extension.as_deref() == Some("p7m") => Content::Signed,
        Some(("application", "octet-stream" | "vnd.ms-excel")) => match extension.as_deref() {
            Some("eml" | "mht" | "mhtml") => Content::Message,
            Some(
                "txt" | "text" | "md" | "csv" | "tsv" | "log" | "patch" | "diff" | "ics" | "vcf"
                | "vcs" | "json",
            ) => Content::PerhapsText,
            _ => Content::Binary,
        },
        Some(_) => Content::Binary,
        None if place.in_digest => Content::Message,
        None => Content::Text,
    }
}

/// The bytes of a part, and any plain footer that was put after them.
fn decode<'b>(encoding: &str, body: &'b [u8]) -> (Cow<'b, [u8]>, &'b [u8]) {
    match encoding {
        "base64" => {
            let (encoded, footer) = transfer::split_footer(body);
            (transfer::base64(encoded).into(), footer)
        }
        "quoted-printable" => (transfer::quoted_printable(body).into(), &[]),
        "uuencode" | "x-uuencode" | "x-uue" | "uue" => {
            (transfer::uuencoded(body).map_or(body.into(), Cow::Owned), &[])
        }
        _ => (body.into(), &[]),
    }
}
