//! Items for the tests of all of Outlook's formats.

use sealdex_extract::Document;

use super::item::{Attachment, Item, Key, Properties, Value};
use super::tags;

/// 2021-03-04 05:06:07 UTC.
pub(super) const SOME_TIME: Value = Value::Time(132_593_079_670_000_000);

pub(super) fn text(text: &str) -> Value {
    Value::Unicode(text.to_owned())
}

pub(super) fn item<const N: usize>(properties: [(Key, Value); N]) -> Item {
    Item { properties: properties.into(), ..Item::default() }
}

pub(super) fn recipient(kind: i64, name: &str, address: &str) -> Properties {
    Properties::from([
        (tags::RECIPIENT_TYPE, Value::Integer(kind)),
        (tags::RECIPIENT.name, text(name)),
        (tags::RECIPIENT.address, text(address)),
    ])
}

pub(super) fn file(name: &str, bytes: &[u8]) -> Attachment {
    let properties = Properties::from([
        (tags::ATTACH_METHOD, Value::Integer(1)),
        (tags::ATTACH_LONG_NAME, text(name)),
        (tags::ATTACH_DATA, Value::Binary(bytes.to_vec())),
    ]);
    Attachment { properties, message: None }
}

pub(super) fn attached(message: Item) -> Attachment {
    let properties = Properties::from([(tags::ATTACH_METHOD, Value::Integer(5))]);
    Attachment { properties, message: Some(message) }
}

/// An RTF body in the form that is not compressed.
pub(super) fn rtf(rtf: &str) -> Value {
    let size = rtf.len() as u32;
    let header = [(size + 12).to_le_bytes(), size.to_le_bytes(), *b"MELA", [0; 4]];
    Value::Binary([header.as_flattened(), rtf.as_bytes()].concat())
}

/// A message with `depth` others inside one another.
pub(super) fn nested(depth: usize) -> Item {
    (0..depth).fold(item([(tags::BODY, text("innermost"))]), |inner, _| Item {
        attachments: vec![attached(inner)],
        ..item([(tags::BODY, text("outer"))])
    })
}

/// A message with recipients, a file and another message.
pub(super) fn letter() -> Item {
    let inner =
        item([(tags::SUBJECT, text("Earlier")), (tags::BODY, text("The crane is mended."))]);
    Item {
        recipients: vec![
            recipient(1, "Bo Lind", "bo@quay.example"),
            recipient(2, "Zoë Marsh", "zoe@quay.example"),
        ],
        attachments: vec![
            file("cargo list.rtf", br"{\rtf1 Forty sacks of barley}"),
            attached(inner),
        ],
        ..item([
            (tags::MESSAGE_CLASS, text("IPM.Note")),
            (tags::SENDER.name, text("Ines Varga")),
            (tags::SENDER.address, text("ines@harbour.example")),
            (tags::SUBJECT, text("Départ du ferry")),
            (tags::SUBMIT_TIME, SOME_TIME),
            (tags::BODY, text("We sail at dawn.")),
        ])
    }
}

/// A contact with named properties and lists.
pub(super) fn contact() -> Item {
    item([
        (tags::MESSAGE_CLASS, text("IPM.Contact")),
        (tags::DISPLAY_NAME, text("Bo Lind")),
        (Key::Tagged(0x3a16), text("Quay Chandlers")),
        (Key::Tagged(0x3a58), Value::List(vec![text("Ada"), text("Emil")])),
        (tags::contact(0x8083), text("bo@quay.example")),
        (tags::contact(0x8045), text("1 Rope Walk\r\nUnit 2")),
        (tags::contact(0x8046), text("Saltby")),
    ])
}

/// What Sealdex shows of a message in MIME.
pub(super) fn readable(mime: Vec<u8>) -> String {
    Document::mail(mime).readable()
}
