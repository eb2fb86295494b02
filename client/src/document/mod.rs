//! Documents: their bytes, and how to read those again.
//!
//! Every kind of document is read as a sequence of [`Item`]s. Terms, phrases and readable text all
//! come from that one sequence, so they cannot disagree about what a document says.

mod analysis;
pub(crate) mod chat;
pub(crate) mod mail;
mod name;
mod readable;
pub(crate) mod signed;
#[cfg(test)]
mod tests;
mod text;

use std::fmt;

use serde::{Deserialize, Serialize};

pub(crate) use analysis::name_terms;
pub use name::Name;

use crate::text::charset::{self, Charset};
use crate::text::terms::MAX_FIELD_NAME_BYTES;
use crate::text::{Field, cards, idn};
use signed::Signed;
use text::Title;

/// The size of the largest document.
pub(crate) const MAX_DOCUMENT_BYTES: usize = 256 << 20;
/// The size of the longest name.
const MAX_NAME_BYTES: usize = 16 << 10;
/// The size of a document's fields together.
const MAX_FIELDS_BYTES: usize = 1 << 20;

/// Something to store and search: a mail message, a text, a page or a file.
///
/// ```
/// use sealdex::Document;
///
/// let message = Document::text("The ferry leaves at nine.")
///     .named("harbour/1041")
///     .dated(1_709_626_500)
///     .field("from", "Odile <odile@example.org>")
///     .field("room", "harbour");
/// assert!(message.readable().contains("ferry"));
/// ```
#[derive(Clone, PartialEq, Eq)]
pub struct Document {
    bytes: Vec<u8>,
    name: Option<Name>,
    reading: Reading,
}

/// All that is needed, beside the bytes, to read a document again. This is a stored format.
#[derive(Clone, Default, PartialEq, Eq, Serialize, Deserialize)]
#[serde(default, deny_unknown_fields)]
struct Reading {
    kind: Kind,
    /// The encoding that the user named, or that a source guessed.
    #[serde(skip_serializing_if = "Option::is_none")]
    charset: Option<String>,
    /// The date that a program gave. It is part of the document's identity.
    #[serde(skip_serializing_if = "Option::is_none")]
    date: Option<i64>,
    /// The date that a source found, such as a file's. It is not.
    #[serde(skip_serializing_if = "Option::is_none")]
    found: Option<i64>,
    #[serde(skip_serializing_if = "Vec::is_empty")]
    fields: Vec<(String, String)>,
}

#[derive(Clone, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
pub(crate) enum Kind {
    #[default]
    Mail,
    Text,
    Html,
    Chat(chat::Keys),
    Binary,
}

/// One thing that a document says.
enum Item<'a> {
    /// A searched header or field, under the label that a reader sees.
    Header { label: &'a str, field: Field, text: &'a str },
    /// A whole address in From or To.
    Address(Field, &'a str),
    /// Another spelling of something in a header, which is searched and not shown.
    Alias(Field, &'a str),
    /// A Date header: as it is written, and as a time if it is the document's own.
    Date(&'a [u8], Option<i64>),
    /// A body or text part. One that only repeats another in a second format is not `shown`.
    Text { text: &'a str, shown: bool },
    /// A part that has a file name, or is `attached`, or both.
    File { name: &'a str, media_type: &'a str, attached: bool },
    /// The headers that follow are those of a forwarded message.
    Forwarded,
}

impl Document {
    /// A mail message, as it is sent or kept in a file. A malformed one is read as far as it can be.
    pub fn mail(bytes: impl Into<Vec<u8>>) -> Document {
        Document::new(Kind::Mail, bytes.into())
    }

    /// Plain text or Markdown. If it is not UTF-8, its encoding is detected.
    pub fn text(bytes: impl Into<Vec<u8>>) -> Document {
        Document::new(Kind::Text, bytes.into())
    }

    /// A page of HTML, of which the title and the visible text are searched.
    pub fn html(bytes: impl Into<Vec<u8>>) -> Document {
        Document::new(Kind::Html, bytes.into())
    }

    /// A file that is found only by its fields and by the last part of its name. Only text
    /// that lies inside an S/MIME signature, as in a `.p7m` file, is read from it.
    pub fn binary(bytes: impl Into<Vec<u8>>) -> Document {
        Document::new(Kind::Binary, bytes.into())
    }

    pub(crate) fn new(kind: Kind, bytes: Vec<u8>) -> Document {
        Document { bytes, name: None, reading: Reading { kind, ..Reading::default() } }
    }

    /// Says where it came from. The same document may be added under several names.
    #[must_use]
    pub fn named(mut self, name: impl Into<Name>) -> Document {
        self.name = Some(name.into());
        self
    }

    /// Sets its date, in seconds since 1970. The same bytes with another date are another document.
    #[must_use]
    pub fn dated(mut self, seconds: i64) -> Document {
        self.reading.date = Some(seconds);
        self
    }

    /// Adds a field, whose words are found by themselves and as `name:word`. The same bytes with
    /// other fields are another document.
    ///
    /// `subject`, `from` and `to` work as they do in mail. Any other name starts with a letter and
    /// has up to 64 bytes of letters, digits, `-` and `_`; `date`, `has` and `id` are taken. Case
    /// does not matter. A document with a bad name is refused when it is added.
    #[must_use]
    pub fn field(mut self, name: impl AsRef<str>, value: impl Into<String>) -> Document {
        let name = name.as_ref().to_lowercase();
        // Sorted, so that the order of the calls does not change the document's id.
        let at = self.reading.fields.partition_point(|(other, _)| *other <= name);
        self.reading.fields.insert(at, (name, value.into()));
        self
    }

    /// The original bytes.
    pub fn bytes(&self) -> &[u8] {
        &self.bytes
    }

    /// The original bytes, without a copy.
    pub fn into_bytes(self) -> Vec<u8> {
        self.bytes
    }

    /// Where it came from, if that was said.
    pub fn name(&self) -> Option<&Name> {
        self.name.as_ref()
    }

    /// The names and values given to [`Document::field`], in the order of the names.
    pub fn fields(&self) -> impl Iterator<Item = (&str, &str)> {
        self.reading.fields.iter().map(|(name, value)| (name.as_str(), value.as_str()))
    }

    pub(crate) fn kind(&self) -> &Kind {
        &self.reading.kind
    }

    pub(crate) fn found_at(mut self, seconds: Option<i64>) -> Document {
        self.reading.found = seconds;
        self
    }

    pub(crate) fn encoded_in(mut self, charset: Option<Charset>) -> Document {
        self.reading.charset = charset.map(|charset| charset.name().to_owned());
        self
    }

    /// The encoding of a text or a page.
    pub(crate) fn charset(&self) -> Charset {
        self.charset_of(&self.bytes)
    }

    fn charset_of(&self, bytes: &[u8]) -> Charset {
        let named = self.reading.charset.as_ref().and_then(|it| Charset::labelled(it.as_bytes()));
        let declared = || charset::declared(bytes).filter(|_| *self.kind() == Kind::Html);
        charset::of_file(bytes, named.or_else(declared))
    }

    /// Says which limit or rule the document breaks, if any.
    pub(crate) fn check(&self) -> Result<(), String> {
        if self.bytes.len() > MAX_DOCUMENT_BYTES {
            return Err(too_large());
        }
        if self.name.as_ref().is_some_and(|name| name.as_bytes().len() > MAX_NAME_BYTES) {
            return Err(format!("its name is over the limit of {} KiB", MAX_NAME_BYTES >> 10));
        }
        let fields: usize = self.fields().map(|(name, value)| name.len() + value.len()).sum();
        if fields > MAX_FIELDS_BYTES {
            return Err(format!("its fields are over the limit of {} MiB", MAX_FIELDS_BYTES >> 20));
        }
        if let Some((name, _)) = self.fields().find(|(name, _)| Field::named(name).is_none()) {
            return Err(format!(
                "{name:?} cannot name a field: start with a letter, use up to \
                 {MAX_FIELD_NAME_BYTES} bytes of letters, digits, - and _, and avoid date, has and id"
            ));
        }
        match self.reading.kind {
            Kind::Mail => mail::check(&self.bytes),
            _ => Ok(()),
        }
    }

    /// Feeds `hash` what tells this document from every other: its bytes, and the date and fields
    /// that a program gave it.
    pub(crate) fn identity(&self, hash: &mut dyn FnMut(&[u8])) {
        hash(&[u8::from(self.reading.date.is_some())]);
        if let Some(date) = self.reading.date {
            hash(&date.to_le_bytes());
        }
        hash(&(self.reading.fields.len() as u64).to_le_bytes());
        for text in self.fields().flat_map(<[&str; 2]>::from) {
            hash(&(text.len() as u64).to_le_bytes());
            hash(text.as_bytes());
        }
        hash(&self.bytes);
    }

    /// What [`Document::from_stored`] needs beside the bytes. It is empty for ordinary mail.
    pub(crate) fn reading(&self) -> Vec<u8> {
        if self.reading == Reading::default() {
            return Vec::new();
        }
        rmp_serde::to_vec_named(&self.reading).expect("strings and numbers can be serialised")
    }

    /// The document that was stored, without its name. Fails on a reading of an unknown form.
    pub(crate) fn from_stored(reading: &[u8], bytes: Vec<u8>) -> Option<Document> {
        let reading = match reading {
            [] => Reading::default(),
            _ => rmp_serde::from_slice(reading).ok()?,
        };
        Some(Document { bytes, name: None, reading })
    }

    /// The names of its fields, other than those that mail has.
    pub(crate) fn own_fields(&self) -> impl Iterator<Item = &str> {
        let names = self.fields().map(|(name, _)| name);
        names.filter(|name| matches!(Field::named(name), Some(Field::Own(_))))
    }

    /// Whether the words of its names are among its terms.
    pub(crate) fn is_found_by_name(&self) -> bool {
        self.reading.kind == Kind::Binary
    }

    fn read(&self, visit: &mut dyn FnMut(Item<'_>)) {
        for (label, text) in self.fields() {
            visit_field(label, text, visit);
        }
        if matches!(self.reading.kind, Kind::Text | Kind::Binary)
            && let Some(signed) = Signed::open(&self.bytes)
        {
            return signed.read(visit);
        }
        match &self.reading.kind {
            Kind::Mail => mail::read(&self.bytes, visit),
            Kind::Text => {
                let bytes = cards::with_whole_characters(&self.bytes);
                text::read_plain(&self.charset_of(&bytes).decode(&bytes), true, visit);
            }
            Kind::Html => {
                text::read_html(&self.charset().decode(&self.bytes), Title::Subject, true, visit);
            }
            Kind::Chat(keys) => chat::read(&self.bytes, keys, visit),
            Kind::Binary => {}
        }
    }
}

/// Visits a field that is text already, and the addresses in it.
fn visit_field(label: &str, text: &str, visit: &mut dyn FnMut(Item<'_>)) {
    let field = Field::named(label).unwrap_or(Field::Any);
    if matches!(field, Field::From | Field::To) {
        mail::addresses(text, &mut |address| visit_address(&field, address, visit));
    }
    visit(Item::Header { label, field, text });
}

/// Visits an address, and the same in its domain's own letters if it is written in `xn--` form.
fn visit_address(field: &Field, address: &str, visit: &mut dyn FnMut(Item<'_>)) {
    visit(Item::Address(field.clone(), address));
    if let Some(readable) = idn::in_unicode(address) {
        visit(Item::Address(field.clone(), &readable));
        visit(Item::Alias(field.clone(), &readable));
    }
}

/// Why a document over [`MAX_DOCUMENT_BYTES`] is refused.
pub(crate) fn too_large() -> String {
    format!("it is over the limit of {} MiB for one document", MAX_DOCUMENT_BYTES >> 20)
}

/// Leaves out what the document says, which must not reach a log.
impl fmt::Debug for Document {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Document")
            .field("kind", &self.reading.kind)
            .field("bytes", &self.bytes.len())
            .finish_non_exhaustive()
    }
}
