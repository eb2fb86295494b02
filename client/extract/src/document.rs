//! Documents: their bytes, and how to read those again.
//!
//! Every kind of document is read as a sequence of [`Item`]s. Terms, phrases and readable text all
//! come from that one sequence, so they cannot disagree about what a document says.

use std::fmt;

use serde::{Deserialize, Serialize};

use crate::name::Name;
use crate::signed::Signed;
use crate::text::Title;
use crate::{chat, mail, text};
use sealdex_text::charset::{self, Charset};
use sealdex_text::{Field, cards, idn};

/// Something to store and search: a mail message, a text, a page or a file.
///
/// ```
/// # use sealdex_extract as sealdex;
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
    pub(crate) bytes: Vec<u8>,
    pub(crate) name: Option<Name>,
    pub(crate) reading: Reading,
}

/// All that is needed, beside the bytes, to read a document again. This is a stored format.
#[derive(Clone, Default, PartialEq, Eq, Serialize, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub(crate) struct Reading {
    pub(crate) kind: Kind,
    /// The encoding that the user named, or that a source guessed.
    #[serde(skip_serializing_if = "Option::is_none")]
    charset: Option<String>,
    /// The date that a program gave. It is part of the document's identity.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub(crate) date: Option<i64>,
    /// The date that a source found, such as a file's. It is not.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub(crate) found: Option<i64>,
    #[serde(skip_serializing_if = "Vec::is_empty")]
    pub(crate) fields: Vec<(String, String)>,
}

#[derive(Clone, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
pub enum Kind {
    #[default]
    Mail,
    Text,
    Html,
    Chat(chat::Keys),
    Binary,
}

/// One thing that a document says.
pub(crate) enum Item<'a> {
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
        of_kind(Kind::Mail, bytes.into())
    }

    /// Plain text or Markdown. If it is not UTF-8, its encoding is detected.
    pub fn text(bytes: impl Into<Vec<u8>>) -> Document {
        of_kind(Kind::Text, bytes.into())
    }

    /// A page of HTML, of which the title and the visible text are searched.
    pub fn html(bytes: impl Into<Vec<u8>>) -> Document {
        of_kind(Kind::Html, bytes.into())
    }

    /// A file that is found only by its fields and by the last part of its name. Only text
    /// that lies inside an S/MIME signature, as in a `.p7m` file, is read from it.
    pub fn binary(bytes: impl Into<Vec<u8>>) -> Document {
        of_kind(Kind::Binary, bytes.into())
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

    fn charset_of(&self, bytes: &[u8]) -> Charset {
        let named = self.reading.charset.as_ref().and_then(|it| Charset::labelled(it.as_bytes()));
        let declared = || charset::declared(bytes).filter(|_| self.reading.kind == Kind::Html);
        charset::of_file(bytes, named.or_else(declared))
    }

    pub(crate) fn read(&self, visit: &mut dyn FnMut(Item<'_>)) {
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
                text::read_html(&charset(self).decode(&self.bytes), Title::Subject, true, visit);
            }
            Kind::Chat(keys) => chat::read(&self.bytes, keys, visit),
            Kind::Binary => {}
        }
    }
}

pub fn of_kind(kind: Kind, bytes: Vec<u8>) -> Document {
    Document { bytes, name: None, reading: Reading { kind, ..Reading::default() } }
}

pub fn kind(document: &Document) -> &Kind {
    &document.reading.kind
}

pub fn found_at(mut document: Document, seconds: Option<i64>) -> Document {
    document.reading.found = seconds;
    document
}

pub fn encoded_in(mut document: Document, charset: Option<Charset>) -> Document {
    document.reading.charset = charset.map(|charset| charset.name().to_owned());
    document
}

/// The encoding of a text or a page.
pub fn charset(document: &Document) -> Charset {
    document.charset_of(&document.bytes)
}

/// Visits a field that is text already, and the addresses in it.
pub(crate) fn visit_field(label: &str, text: &str, visit: &mut dyn FnMut(Item<'_>)) {
    let field = Field::named(label).unwrap_or(Field::Any);
    if matches!(field, Field::From | Field::To) {
        mail::addresses(text, &mut |address| visit_address(&field, address, visit));
    }
    visit(Item::Header { label, field, text });
}

/// Visits an address, and the same in its domain's own letters if it is written in `xn--` form.
pub(crate) fn visit_address(field: &Field, address: &str, visit: &mut dyn FnMut(Item<'_>)) {
    visit(Item::Address(field.clone(), address));
    if let Some(readable) = idn::in_unicode(address) {
        visit(Item::Address(field.clone(), &readable));
        visit(Item::Alias(field.clone(), &readable));
    }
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
