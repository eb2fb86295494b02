//! What a table of documents shows of each, beyond its date and subject.

use sealdex_text::{Field, charset, printable};

use crate::document::Document;
use crate::extraction;
use crate::formats::mail::headers::{Headers, as_sent};
use crate::formats::mail::preface::SavedMessage;
use crate::item::Item;
use crate::reading::Kind;

/// A document's correspondents and attachments. Each text is decoded, is one line without control
/// characters, and is empty if the document has no such header or field.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub struct Overview {
    /// Its From header.
    pub from: String,
    /// Its To headers, between commas.
    pub to: String,
    /// Its Cc headers, between commas.
    pub cc: String,
    /// Its Message-ID, as it is written.
    pub message_id: String,
    /// The file name of each attachment, or its media type in parentheses if it has none.
    pub attachments: Vec<String>,
}

impl Document {
    /// Its correspondents and attachments. The headers of a message that it forwards do not count.
    pub fn overview(&self) -> Overview {
        let mut overview = Overview { message_id: message_id(self), ..Overview::default() };
        extraction::read(self, &mut |item| match item {
            // The headers of a forwarded message are mere text, and so have no field.
            Item::Header { field: Field::Any, .. } => {}
            Item::Header { label: "from", text, .. } => append(&mut overview.from, text),
            Item::Header { label: "to", text, .. } => append(&mut overview.to, text),
            Item::Header { label: "cc", text, .. } => append(&mut overview.cc, text),
            Item::File { name, media_type, attached: true, .. } => {
                let mut shown = printable::line(name, usize::MAX);
                if shown.is_empty() {
                    shown = printable::line(&format!("({media_type})"), usize::MAX);
                }
                overview.attachments.push(shown);
            }
            _ => {}
        });
        overview
    }
}

fn message_id(document: &Document) -> String {
    let message = match extraction::converted_message(document) {
        Some(converted) => converted,
        None if document.reading.kind == Kind::Mail => &document.bytes,
        None => return String::new(),
    };
    let bytes = as_sent(message);
    let (headers, _) = Headers::split(SavedMessage::split(&bytes).message);
    printable::line(&charset::decode(headers.get("message-id"), None), usize::MAX)
}

fn append(list: &mut String, text: &str) {
    let line = printable::line(text, usize::MAX);
    if !list.is_empty() && !line.is_empty() {
        list.push_str(", ");
    }
    list.push_str(&line);
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn only_the_outermost_headers_count_and_every_attachment_does() {
        let message = "From: =?utf-8?q?Zo=C3=AB?= <zoe@example.org>\nTo: a@example.org,\n \
            b@example.org\nTo: c@example.org\nCc: d@example.org\nBcc: e@example.org\n\
            Message-Id:\n <1@example.org>\nContent-Type: multipart/mixed; boundary=b\n\n\
            --b\nContent-Disposition: attachment; filename=\"tide.pdf\"\n\nx\n\
            --b\nContent-Type: image/png\nContent-Disposition: attachment\n\nx\n\
            --b\nContent-Type: message/rfc822\nContent-Disposition: inline\n\n\
            From: inner@example.org\nMessage-ID: <2@x>\n\nx\n--b--\n";
        let expected = Overview {
            from: "Zoë <zoe@example.org>".into(),
            to: "a@example.org, b@example.org, c@example.org".into(),
            cc: "d@example.org".into(),
            message_id: "<1@example.org>".into(),
            attachments: vec!["tide.pdf".into(), "(image/png)".into()],
        };
        assert_eq!(Document::mail(message).overview(), expected);
    }

    #[test]
    fn the_fields_that_a_program_gave_count_as_headers() {
        let overview =
            Document::text("Message-ID: <1@x>\n\n").field("to", "Bob\nOkafor").overview();
        assert_eq!(overview, Overview { to: "Bob Okafor".into(), ..Overview::default() });
    }
}
