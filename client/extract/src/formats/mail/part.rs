//! What one MIME part is, by its headers and by its place in the message.

use std::borrow::Cow;

use sealdex_text::{base64, charset};

use super::headers::Headers;
use super::parameters::Parameters;
use crate::formats::signature::{SIGNATURE_BYTES, Signature};
use crate::formats::{cards, transfer};

/// Where a part stands in the tree.
#[derive(Clone, Copy, Default)]
pub(super) struct Place {
    /// How many multiparts and messages it lies in.
    pub depth: usize,
    /// In a digest, a part without a type is a message.
    pub in_digest: bool,
    /// An illustration of a page, or the signature of a message, is no attachment.
    pub supports_another: bool,
    /// It belongs to a page, and may be its style sheet or script.
    pub in_page: bool,
    /// An earlier alternative said the same, so its text is searched and not shown.
    pub repeats: bool,
}

impl Place {
    /// The place of the body of a message that is inside this part.
    pub(super) fn of_inner_message(self) -> Place {
        Place { depth: self.depth + 1, repeats: self.repeats, ..Place::default() }
    }
}

/// How a part is read.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum Content {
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

/// A part, or the body of a message, with its headers interpreted.
pub(super) struct Part<'a> {
    /// Its Content-Type.
    pub label: Parameters,
    pub file_name: Option<String>,
    pub content: Content,
    /// Its bytes as they stand in the message.
    pub body: &'a [u8],
    pub place: Place,
    /// Its Content-Transfer-Encoding, in lower case.
    encoding: String,
    /// Whether its Content-Disposition calls it an attachment.
    is_declared_attachment: bool,
}

/// The body of a part without its transfer encoding.
pub(super) struct Decoded<'a> {
    pub bytes: Cow<'a, [u8]>,
    /// Any plain text that a mailing list has put after base64.
    pub footer: &'a [u8],
}

impl<'a> Decoded<'a> {
    pub(super) fn without_footer(bytes: impl Into<Cow<'a, [u8]>>) -> Decoded<'a> {
        Decoded { bytes: bytes.into(), footer: &[] }
    }
}

impl<'a> Part<'a> {
    pub(super) fn new(headers: &Headers<'_>, body: &'a [u8], place: Place) -> Part<'a> {
        let label = Parameters::parse(headers.get("content-type"));
        let disposition = Parameters::parse(headers.get("content-disposition"));
        // Raw bytes in a file name are most likely in the charset of the part's text.
        let hint = || label.charset().or_else(|| charset::declared(body));
        let file_name = disposition.text("filename", hint).or_else(|| label.text("name", hint));
        Part {
            content: classify(&label, file_name.as_deref(), place),
            label,
            file_name,
            body,
            place,
            encoding: Parameters::parse(headers.get("content-transfer-encoding")).value,
            is_declared_attachment: disposition.value == "attachment",
        }
    }

    /// Undoes its transfer encoding. An unknown one is taken for none.
    pub(super) fn decode(&self) -> Decoded<'a> {
        match self.encoding.as_str() {
            "base64" => {
                let (encoded, footer) = transfer::split_footer(self.body);
                Decoded { bytes: base64::decode(encoded).into(), footer }
            }
            "quoted-printable" => Decoded::without_footer(transfer::quoted_printable(self.body)),
            "uuencode" | "x-uuencode" | "x-uue" | "uue" => match transfer::uuencoded(self.body) {
                Some(bytes) => Decoded::without_footer(bytes),
                None => Decoded::without_footer(self.body),
            },
            _ => Decoded::without_footer(self.body),
        }
    }

    /// Whether its first bytes show a file for an extractor, whatever its label says.
    pub(super) fn needs_extractor(&self) -> bool {
        // A picture is not decoded whole for this. No encoding makes more than three bytes of one.
        let start = &self.body[..self.body.len().min(3 * SIGNATURE_BYTES)];
        let head = match self.encoding.as_str() {
            "base64" => base64::decode(&start[..start.len().min(3 * SIGNATURE_BYTES / 2)]).into(),
            // This is the text of a message. Should it be RTF, that shows without decoding.
            "quoted-printable" if self.file_name.is_none() && self.content != Content::Binary => {
                Cow::Borrowed(start)
            }
            "quoted-printable" => transfer::quoted_printable(start).into(),
            _ => self.decode().bytes,
        };
        match self.content {
            // A calendar needs no parser, but reading one under such a label is part of extraction.
            Content::Binary => {
                Signature::of_binary(&head).is_some() || cards::starts_like_a_card(&head)
            }
            Content::PerhapsText if !charset::is_text(&head) => {
                Signature::of_binary(&head).is_some()
            }
            _ => Signature::of(&head).is_some(),
        }
    }

    pub(super) fn media_type(&self) -> &str {
        if self.label.value.is_empty() { "text/plain" } else { &self.label.value }
    }

    /// Whether a person would call it an attachment, which is what `has:attachment` asks.
    pub(super) fn is_attachment(&self, holds_signed_content: bool) -> bool {
        // Signed content under the standard name is the message itself, and not a file sent with
        // it.
        let is_signed_body = holds_signed_content
            && self.file_name.as_ref().is_none_or(|name| name.eq_ignore_ascii_case("smime.p7m"));
        if is_signed_body || self.label.value.ends_with("-signature") {
            return false;
        }
        let is_a_file =
            self.file_name.is_some() || matches!(self.content, Content::Binary | Content::Signed);
        self.is_declared_attachment || (is_a_file && !self.place.supports_another)
    }

    /// Whether it is a part of a page that only a browser reads.
    pub(super) fn is_page_code(&self, headers: &Headers<'_>) -> bool {
        if !self.place.in_page || self.is_declared_attachment {
            return false;
        }
        let (_, subtype) = self.label.value.split_once('/').unwrap_or_default();
        match subtype {
            "css" | "javascript" | "x-javascript" | "ecmascript" | "jscript" | "vbscript" => true,
            // Without an address by which a page could load it, it is the message's own data.
            "xml" | "json" => !headers.get("content-location").is_empty(),
            _ => false,
        }
    }
}

/// How to read a part with this Content-Type and file name.
fn classify(label: &Parameters, name: Option<&str>, place: Place) -> Content {
    let extension = name.and_then(|name| name.rsplit_once('.'));
    let extension = extension.map(|(_, extension)| extension.to_ascii_lowercase());
    match label.value.split_once('/') {
        Some(("multipart", _)) => Content::Multipart,
        Some(("message", "rfc822" | "global" | "news")) => Content::Message,
        // Only the first piece of a message that was split has its headers.
        Some(("message", "partial")) if label.is("number", "1") => Content::Message,
        Some(("text", "html") | ("application", "xhtml+xml")) => Content::Html,
        Some(("text" | "message", _) | ("application", "json" | "xml" | "ics")) => Content::Text,
        Some(("application", "pkcs7-mime" | "x-pkcs7-mime")) => Content::Signed,
        Some(("application", _)) if extension.as_deref() == Some("p7m") => Content::Signed,
        // Mail programs give these types to files that they do not know, and the second to CSV.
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
