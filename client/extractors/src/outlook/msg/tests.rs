use std::io::{Cursor, Write};

use super::*;
use crate::outlook::item::Key;
use crate::outlook::stored_value::{BINARY, FIRST_NAMED_ID, INTEGER_32, NARROW, TIME, UNICODE};
use crate::outlook::test_items::{contact, file, item, letter, nested, readable};
use crate::testing::{damaged_copies, sample};

/// Writes `.msg` files.
struct Writer {
    file: cfb::CompoundFile<Cursor<Vec<u8>>>,
    sets: Vec<u8>,
    entries: Vec<u8>,
}

impl Writer {
    fn of(item: &Item) -> Writer {
        let file =
            cfb::CompoundFile::create_with_version(cfb::Version::V3, Cursor::new(Vec::new()));
        let mut writer = Writer { file: file.unwrap(), sets: Vec::new(), entries: Vec::new() };
        writer.item("", item, OUTERMOST_HEADER_BYTES);
        writer.stream(names::SETS, &writer.sets.clone());
        writer.stream(names::ENTRIES, &writer.entries.clone());
        writer.stream("/__nameid_version1.0/__substg1.0_00040102", b"");
        writer
    }

    fn finish(self) -> Vec<u8> {
        self.file.into_inner().into_inner()
    }

    fn stream(&mut self, path: &str, bytes: &[u8]) {
        self.file.create_storage_all(format!("{}/", path.rsplit_once('/').unwrap().0)).unwrap();
        self.file.create_stream(path).unwrap().write_all(bytes).unwrap();
    }

    fn item(&mut self, path: &str, item: &Item, header_bytes: usize) {
        let counts = [item.recipients.len(), item.attachments.len()].map(|it| it as u32);
        let mut header = [[0, 0], counts, counts].concat().into_iter().flat_map(u32::to_le_bytes);
        let header = (0..header_bytes).map(|_| header.next().unwrap_or(0)).collect();
        self.properties(path, &item.properties, header);
        for (at, row) in item.recipients.iter().enumerate() {
            let path = format!("{path}/{RECIPIENT_PREFIX}#{at:08X}");
            self.properties(&path, row, vec![0; ROW_HEADER_BYTES]);
        }
        for (at, row) in item.attachments.iter().enumerate() {
            let path = format!("{path}/{ATTACHMENT_PREFIX}#{at:08X}");
            self.properties(&path, &row.properties, vec![0; ROW_HEADER_BYTES]);
            if let Some(inner) = &row.message {
                self.item(&format!("{path}/{ATTACHED_OBJECT}"), inner, INNER_HEADER_BYTES);
            }
        }
    }

    fn properties(&mut self, path: &str, properties: &Properties, mut table: Vec<u8>) {
        for (key, value) in properties {
            let id = self.id(key);
            let (kind, mut bytes) = stored(value);
            let stream = format!("{path}/{VALUE_PREFIX}{id:04X}{kind:04X}");
            if stored_value::fixed_size(kind).is_none() {
                self.stream(&stream, &bytes);
                bytes = (bytes.len() as u64).to_le_bytes().into();
            }
            if let Value::List(values) = value {
                for (at, value) in values.iter().enumerate() {
                    self.stream(&format!("{stream}-{at:08X}"), &stored(value).1);
                }
            }
            table.extend([kind, id, 6, 0].into_iter().flat_map(u16::to_le_bytes).chain(bytes));
        }
        self.stream(&format!("{path}/{FIXED_VALUES}"), &table);
    }

    fn id(&mut self, key: &Key) -> u16 {
        let index = (self.entries.len() / 8) as u16;
        match key {
            Key::Tagged(id) => *id,
            Key::Numbered { set, number } => {
                self.sets.extend(set);
                self.entries.extend(number.to_le_bytes());
                self.entries.extend([(index + 3) << 1, index].map(u16::to_le_bytes).as_flattened());
                FIRST_NAMED_ID + index
            }
        }
    }
}

/// The type and bytes of a value. Lists are of Unicode strings.
fn stored(value: &Value) -> (u16, Vec<u8>) {
    match value {
        Value::Integer(number) => (INTEGER_32, number.to_le_bytes().into()),
        Value::Time(ticks) => (TIME, ticks.to_le_bytes().into()),
        Value::Unicode(text) => (UNICODE, text.encode_utf16().flat_map(u16::to_le_bytes).collect()),
        Value::Narrow(bytes) => (NARROW, bytes.clone()),
        Value::Binary(bytes) => (BINARY, bytes.clone()),
        Value::List(values) => {
            let lengths = values.iter().map(|value| stored(value).1.len() as u32);
            (UNICODE | MULTIPLE, lengths.flat_map(u32::to_le_bytes).collect())
        }
    }
}

fn converted(bytes: &[u8]) -> Option<Result<Vec<u8>>> {
    convert(&Compound::open(bytes).ok()?)
}

#[test]
fn an_item_reads_as_it_was_written() {
    for item in [letter(), contact(), nested(MAX_DEPTH)] {
        assert_eq!(converted(&Writer::of(&item).finish()), Some(Ok(mime::write(&item))));
    }
}

#[test]
fn messages_may_not_nest_without_end() {
    let bytes = Writer::of(&nested(MAX_DEPTH + 1)).finish();
    assert_eq!(converted(&bytes), Some(Err(Unreadable::TooLarge)));
}

#[test]
fn another_compound_file_is_no_message() {
    let mut file = cfb::CompoundFile::create(Cursor::new(Vec::new())).unwrap();
    file.create_stream("/WordDocument").unwrap();
    assert_eq!(converted(file.into_inner().get_ref()), None);
}

#[test]
fn an_ole_object_gives_the_file_in_it() {
    let with = |bytes| Item { attachments: vec![file("Plan", bytes)], ..item([]) };
    let mut writer = Writer::of(&with(b""));
    writer.stream(&format!("/{ATTACHMENT_PREFIX}#00000000/{ATTACHED_OBJECT}/CONTENTS"), b"%PDF-");
    assert_eq!(converted(&writer.finish()), Some(Ok(mime::write(&with(b"%PDF-")))));
}

#[test]
fn the_samples_read_as_mail() {
    let read = |path| readable(converted(&sample(path)).unwrap().unwrap());
    assert_eq!(read("msg/ansi.msg"), "Subject: Расписание\n\nПаром уходит утром.\n");
    assert_eq!(read("msg/formatted.msg"), "Subject: Fog signal\n\nThe horn sounds twice, señor.\n");
}

#[test]
fn damaged_copies_give_mail_or_an_error() {
    let copies = damaged_copies(&sample("msg/letter.msg"), 300).collect::<Vec<_>>();
    let messages: Vec<_> = copies.iter().filter_map(|copy| converted(copy)?.ok()).collect();
    assert!(!messages.is_empty());
    assert!(messages.iter().all(|mime| mime.is_ascii() && mime.ends_with(b"\r\n")));
}
