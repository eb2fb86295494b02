//! Makes items as Outlook would fill them.

use std::io::{Seek, Write};

use crate::outlook::item::{Attachment, Item, Key, Properties, Value};
use crate::outlook::pst::folders::DISPLAY_NAME;
use crate::outlook::pst::message::{ATTACHMENT_DATA, ATTACHMENT_METHOD, METHOD_MESSAGE};
use crate::outlook::pst::writer::Writer;

pub(super) const MESSAGE_CLASS: u16 = 0x001a;
pub(super) const SUBJECT: u16 = 0x0037;
const SUBMIT_TIME: u16 = 0x0039;
const AUTHOR_NAME: u16 = 0x0042;
const AUTHOR_ADDRESS_TYPE: u16 = 0x0064;
const AUTHOR_ADDRESS: u16 = 0x0065;
const RECIPIENT_TYPE: u16 = 0x0c15;
const SENDER_NAME: u16 = 0x0c1a;
const SENDER_ADDRESS_TYPE: u16 = 0x0c1e;
const SENDER_ADDRESS: u16 = 0x0c1f;
const DELIVERY_TIME: u16 = 0x0e06;
const ATTACHMENT_SIZE: u16 = 0x0e20;
pub(super) const BODY: u16 = 0x1000;
pub(super) const HTML_BODY: u16 = 0x1013;
const ADDRESS_TYPE: u16 = 0x3002;
const ADDRESS: u16 = 0x3003;
const FILE_NAME: u16 = 0x3707;
pub(super) const INTERNET_CODE_PAGE: u16 = 0x3fde;
const MESSAGE_CODE_PAGE: u16 = 0x3ffd;

const METHOD_FILE: i64 = 1;
pub(super) const TO: i64 = 1;
pub(super) const CC: i64 = 2;

/// 2021-03-01T09:00:00Z as a FILETIME.
const START: u64 = 132_590_628_000_000_000;
const MINUTE: u64 = 600_000_000;

pub(super) fn tagged<const N: usize>(values: [(u16, Value); N]) -> Properties {
    values.into_iter().map(|(id, value)| (Key::Tagged(id), value)).collect()
}

pub(super) fn subject_of(item: &Item) -> String {
    match item.properties.get(&Key::Tagged(SUBJECT)) {
        Some(Value::Unicode(text)) => text.clone(),
        Some(Value::Narrow(bytes)) => encoding_rs::WINDOWS_1252.decode(bytes).0.into(),
        _ => String::new(),
    }
}

/// Methods of the writer, because the type of a string depends on the file's format.
impl<W: Write + Seek> Writer<W> {
    /// A message that has little but a subject.
    pub(super) fn note(&self, subject: &str) -> Item {
        let properties = tagged([
            (MESSAGE_CLASS, self.text("IPM.Note")),
            (SUBJECT, self.text(subject)),
            (MESSAGE_CODE_PAGE, Value::Integer(1252)),
        ]);
        Item { properties, ..Item::default() }
    }

    /// A message without a body, sent `minutes` after nine on the first of March 2021.
    pub(super) fn letter(&self, from: &str, to: &str, subject: &str, minutes: u64) -> Item {
        let mut item = self.note(subject);
        item.properties.extend(tagged([
            (AUTHOR_NAME, self.text(from)),
            (AUTHOR_ADDRESS_TYPE, self.text("SMTP")),
            (AUTHOR_ADDRESS, self.text(&address(from))),
            (SENDER_NAME, self.text(from)),
            (SENDER_ADDRESS_TYPE, self.text("SMTP")),
            (SENDER_ADDRESS, self.text(&address(from))),
            (SUBMIT_TIME, Value::Time(START + minutes * MINUTE)),
            (DELIVERY_TIME, Value::Time(START + (minutes + 1) * MINUTE)),
        ]));
        item.recipients.push(self.recipient(TO, to));
        item
    }

    pub(super) fn set(&self, item: &mut Item, id: u16, text: &str) {
        item.properties.insert(Key::Tagged(id), self.text(text));
    }

    pub(super) fn recipient(&self, kind: i64, name: &str) -> Properties {
        tagged([
            (RECIPIENT_TYPE, Value::Integer(kind)),
            (DISPLAY_NAME, self.text(name)),
            (ADDRESS_TYPE, self.text("SMTP")),
            (ADDRESS, self.text(&address(name))),
        ])
    }

    pub(super) fn attached_file(&self, name: &str, bytes: Vec<u8>) -> Attachment {
        let properties = tagged([
            (ATTACHMENT_METHOD, Value::Integer(METHOD_FILE)),
            (ATTACHMENT_SIZE, Value::Integer(bytes.len() as i64)),
            (FILE_NAME, self.text(name)),
            (ATTACHMENT_DATA, Value::Binary(bytes)),
        ]);
        Attachment { properties, message: None }
    }

    pub(super) fn attached_message(&self, message: Item) -> Attachment {
        let properties = tagged([
            (ATTACHMENT_METHOD, Value::Integer(METHOD_MESSAGE)),
            (DISPLAY_NAME, self.text(&subject_of(&message))),
        ]);
        Attachment { properties, message: Some(message) }
    }
}

fn address(name: &str) -> String {
    format!("{}@example.org", name.to_lowercase().replace(' ', "."))
}
