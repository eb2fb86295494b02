//! Any document as a mail message.

use std::borrow::Cow;

use base64::Engine;
use base64::engine::general_purpose::STANDARD as BASE64;
use jiff::Timestamp;
use sealdex_extract::Document;
use sealdex_extract::analysis::analyze;
use sealdex_extract::document::kind_of;
use sealdex_extract::extraction::converted_message;
use sealdex_extract::formats::charset_of;
use sealdex_extract::formats::chat::Record;
use sealdex_extract::name::file_name;
use sealdex_extract::reading::Kind;
use sealdex_text::WordRule;

use super::header::push_header;
use super::saved::plain_message;

/// So many bytes fill a line of 76 characters in base64.
const LINE_BYTES: usize = 57;
/// How much of its name an attachment keeps. Escaped, that still fits on one line.
const FILE_NAME_BYTES: usize = 255;

/// The bytes of a message, those that an Outlook message was converted to, or a new message whose body is the document.
pub(super) fn as_mail(document: &Document, date: Option<i64>) -> Cow<'_, [u8]> {
    if let Some(message) = converted_message(document) {
        return message.into();
    }
    let bytes = document.bytes();
    let wrapped =
        |media_type: &str, body: &[u8]| Cow::Owned(wrap(document, date, media_type, body));
    let with_charset =
        |media_type: &str| format!("{media_type}; charset={}", charset_of(document).name());
    match kind_of(document) {
        Kind::Mail => plain_message(bytes),
        Kind::Text => wrapped(&with_charset("text/plain"), bytes),
        Kind::Html => wrapped(&with_charset("text/html"), bytes),
        Kind::Chat(keys) => {
            // A line without a text is exported as the JSON that it is.
            let text = Record::parse(bytes).and_then(|record| record.text(keys));
            wrapped("text/plain; charset=UTF-8", text.as_ref().map_or(bytes, String::as_bytes))
        }
        Kind::Binary => wrapped("application/octet-stream", bytes),
    }
}

/// A message with this `body`, and with headers that describe `document`.
fn wrap(document: &Document, date: Option<i64>, media_type: &str, body: &[u8]) -> Vec<u8> {
    let mut message = String::new();
    push_fields(document, &mut message);
    if let Some(time) = date.and_then(|date| Timestamp::from_second(date).ok()) {
        message += &format!("Date: {}\n", time.strftime("%a, %d %b %Y %H:%M:%S +0000"));
    }
    message += &format!("MIME-Version: 1.0\nContent-Type: {media_type}\n");
    if *kind_of(document) == Kind::Binary
        && let Some(name) = document.name()
    {
        let bytes = file_name(name).iter().take(FILE_NAME_BYTES);
        let escaped: String = bytes.map(|byte| format!("%{byte:02X}")).collect();
        message += &format!("Content-Disposition: attachment; filename*=utf-8''{escaped}\n");
    }
    message += "Content-Transfer-Encoding: base64\n\n";
    for line in body.chunks(LINE_BYTES) {
        BASE64.encode_string(line, &mut message);
        message.push('\n');
    }
    message.into_bytes()
}

/// Appends the sender and the subject that a search would show, and the other fields.
fn push_fields(document: &Document, message: &mut String) {
    let summary = analyze(document, WordRule::NEWEST, &mut |_, _| {});
    push_header("From", &summary.sender, message);
    push_header("Subject", &summary.subject, message);
    for (name, value) in document.fields() {
        match name {
            "from" | "subject" => {}
            "to" => push_header("To", value, message),
            _ => push_header("X-Sealdex-Field", &format!("{name}: {value}"), message),
        }
    }
}
