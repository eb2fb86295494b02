//! A message around a document that is not one.

use std::borrow::Cow;

use base64::Engine;
use base64::engine::general_purpose::STANDARD as BASE64;
use jiff::Timestamp;

use super::saved::plain_message;
use sealdex_extract::chat::Record;
use sealdex_extract::document::{self, Kind};
use sealdex_extract::{Document, analysis};
use sealdex_text::printable;

/// The bytes of a message, or a new message whose body is the document.
pub(super) fn as_mail(document: &Document, date: Option<i64>) -> Cow<'_, [u8]> {
    let mut body = Cow::Borrowed(document.bytes());
    let media_type = match document::kind(document) {
        Kind::Mail => return plain_message(document.bytes()),
        Kind::Text => format!("text/plain; charset={}", document::charset(document).name()),
        Kind::Html => format!("text/html; charset={}", document::charset(document).name()),
        Kind::Chat(keys) => {
            if let Some(text) = Record::parse(&body).and_then(|record| record.text(keys)) {
                body = text.into_bytes().into();
            }
            "text/plain; charset=UTF-8".into()
        }
        Kind::Binary => "application/octet-stream".into(),
    };
    let summary = analysis::analyze(document, &mut |_| {});
    let mut message = String::new();
    header("From", &summary.sender, &mut message);
    header("Subject", &summary.subject, &mut message);
    for (name, value) in document.fields() {
        match name {
            "from" | "subject" => {}
            "to" => header("To", value, &mut message),
            _ => header("X-Sealdex-Field", &format!("{name}: {value}"), &mut message),
        }
    }
    if let Some(time) = date.and_then(|date| Timestamp::from_second(date).ok()) {
        message += &format!("Date: {}\n", time.strftime("%a, %d %b %Y %H:%M:%S +0000"));
    }
    message += &format!("MIME-Version: 1.0\nContent-Type: {media_type}\n");
    if let Some(name) = document.name().filter(|_| analysis::is_found_by_name(document)) {
        let escaped: String = sealdex_extract::name::file_name(name)
            .iter()
            .take(255)
            .map(|b| format!("%{b:02X}"))
            .collect();
        message += &format!("Content-Disposition: attachment; filename*=utf-8''{escaped}\n");
    }
    message += "Content-Transfer-Encoding: base64\n\n";
    for line in body.chunks(57) {
        BASE64.encode_string(line, &mut message);
        message.push('\n');
    }
    message.into_bytes().into()
}

/// Appends a header, folded, with encoded words for whatever is not plain ASCII.
pub(super) fn header(name: &str, value: &str, message: &mut String) {
    let value = printable::line(value, usize::MAX);
    if value.is_empty() {
        return;
    }
    let is_plain = |word: &&str| word.is_ascii() && word.len() < 900 && !word.contains("=?");
    let words: Vec<&str> = value.split(' ').collect();
    let mut pieces = Vec::new();
    // The space between two encoded words is dropped, so neighbours are encoded together.
    for run in words.chunk_by(|a, b| !is_plain(a) && !is_plain(b)) {
        let text = run.join(" ");
        let mut rest = text.as_str();
        while !run.iter().all(is_plain) && !rest.is_empty() {
            let piece;
            (piece, rest) = rest.split_at(rest.floor_char_boundary(39));
            pieces.push(format!("=?utf-8?b?{}?=", BASE64.encode(piece)));
        }
        pieces.extend((!rest.is_empty()).then(|| rest.to_owned()));
    }
    let mut width = name.len() + 1;
    *message += &format!("{name}:");
    for (number, piece) in pieces.iter().enumerate() {
        if number > 0 && width + piece.len() >= 76 {
            message.push('\n');
            width = 0;
        }
        *message += &format!(" {piece}");
        width += 1 + piece.len();
    }
    message.push('\n');
}
