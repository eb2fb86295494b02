//! A document: its bytes, its name, and how to read those bytes.
//!
//! Nothing is parsed until it is needed, so making a document is cheap and cannot fail. The free
//! functions are for Sealdex's own crates, and are not part of the API of `sealdex`.

use std::fmt;
use std::sync::Arc;

use sealdex_text::charset::Charset;

use crate::extracted::Extracted;
use crate::name::Name;
use crate::reading::{Kind, Reading};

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
#[derive(Clone)]
pub struct Document {
    pub(crate) bytes: Vec<u8>,
    pub(crate) name: Option<Name>,
    pub(crate) reading: Reading,
    /// What extractors made of its files, if they have read any.
    pub(crate) extracted: Option<Arc<Extracted>>,
}

/// A document that comes back from a collection equals the one that was added, though its text
/// has been extracted since.
impl PartialEq for Document {
    fn eq(&self, other: &Document) -> bool {
        self.bytes == other.bytes && self.name == other.name && self.reading == other.reading
    }
}

impl Eq for Document {}

impl Document {
    /// A mail message, as it is sent or kept in a file. A malformed one is read as far as it can
    /// be.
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
    /// that lies inside an S/MIME signature, as in a `.p7m` file, is read from it. A collection that
    /// has been given extractors also reads a PDF, an office file, an archive or an Outlook message.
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
        self.reading.given_date = Some(seconds);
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
    #[inline]
    pub fn bytes(&self) -> &[u8] {
        &self.bytes
    }

    /// The original bytes, without a copy.
    #[inline]
    pub fn into_bytes(self) -> Vec<u8> {
        self.bytes
    }

    /// Where it came from, if that was said.
    #[inline]
    pub fn name(&self) -> Option<&Name> {
        self.name.as_ref()
    }

    /// The names and values given to [`Document::field`], in the order of the names.
    #[inline]
    pub fn fields(&self) -> impl Iterator<Item = (&str, &str)> {
        self.reading.fields.iter().map(|(name, value)| (name.as_str(), value.as_str()))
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

/// A document of any `kind`.
#[inline]
pub fn of_kind(kind: Kind, bytes: Vec<u8>) -> Document {
    Document { bytes, name: None, reading: Reading { kind, ..Reading::default() }, extracted: None }
}

/// About how much memory `document` takes, with the text that was extracted from it.
#[inline]
pub fn bytes_held(document: &Document) -> usize {
    let contents = document.extracted.iter().flat_map(|extracted| extracted.files.values());
    document.bytes.len() + contents.map(|content| content.bytes()).sum::<usize>()
}

/// The format that `document` is read in.
pub fn kind_of(document: &Document) -> &Kind {
    &document.reading.kind
}

/// Gives `document` the date that its source shows, such as a file's. That date counts only if the
/// document has none of its own, and does not make it another document.
#[inline]
pub fn with_found_date(mut document: Document, seconds: Option<i64>) -> Document {
    document.reading.found_date = seconds;
    document
}

/// Records the encoding that the user named for `document`, or that its source guessed.
pub fn with_charset(mut document: Document, charset: Option<Charset>) -> Document {
    document.reading.charset = charset.map(|charset| charset.name().to_owned());
    document
}
