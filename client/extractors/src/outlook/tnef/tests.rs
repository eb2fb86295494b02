use super::*;
use crate::outlook::stored_value::*;
use crate::outlook::test_items::{contact, letter, nested, readable};
use crate::testing::damaged_copies;

fn counted(bytes: &[u8]) -> Vec<u8> {
    [&(bytes.len() as u32).to_le_bytes(), bytes].concat()
}

fn padded(bytes: &[u8]) -> Vec<u8> {
    let mut block = counted(bytes);
    block.resize(block.len().next_multiple_of(4), 0);
    block
}

fn attribute(level: u8, id: u16, data: &[u8]) -> Vec<u8> {
    let checksum = data.iter().fold(0_u16, |sum, &byte| sum.wrapping_add(byte.into()));
    [&[level][..], &id.to_le_bytes(), &[6, 0], &counted(data), &checksum.to_le_bytes()].concat()
}

fn tnef(attributes: &[Vec<u8>]) -> Vec<u8> {
    [SIGNATURE, &[1, 0], &attributes.concat()].concat()
}

/// The type and bytes of a value. Lists are of Unicode strings.
fn stored(value: &Value) -> (u16, Vec<u8>) {
    let single = |bytes: &[u8]| [&1_u32.to_le_bytes()[..], &padded(bytes)].concat();
    match value {
        Value::Integer(number) => (INTEGER_32, (*number as i32).to_le_bytes().into()),
        Value::Time(ticks) => (TIME, ticks.to_le_bytes().into()),
        Value::Unicode(text) => {
            let units = text.encode_utf16().chain([0]);
            (UNICODE, single(&units.flat_map(u16::to_le_bytes).collect::<Vec<_>>()))
        }
        Value::Narrow(bytes) => (NARROW, single(bytes)),
        Value::Binary(bytes) if bytes.starts_with(SIGNATURE) => {
            (OBJECT, single(&[&b"\x07\x03\x02\0\0\0\0\0\xc0\0\0\0\0\0\0\x46"[..], bytes].concat()))
        }
        Value::Binary(bytes) => (BINARY, single(bytes)),
        Value::List(values) => {
            let each = values.iter().flat_map(|value| stored(value).1.split_off(4));
            let count = (values.len() as u32).to_le_bytes();
            (UNICODE | MULTIPLE, count.into_iter().chain(each).collect())
        }
    }
}

fn list(properties: &Properties) -> Vec<u8> {
    let mut bytes = (properties.len() as u32).to_le_bytes().to_vec();
    for (key, value) in properties {
        let (kind, value) = stored(value);
        bytes.extend(kind.to_le_bytes());
        bytes.extend(match key {
            Key::Tagged(id) => id.to_le_bytes().to_vec(),
            Key::Numbered { set, number } => {
                [&FIRST_NAMED_ID.to_le_bytes()[..], set, &[0; 4], &number.to_le_bytes()].concat()
            }
        });
        bytes.extend(value);
    }
    bytes
}

fn written(item: &Item) -> Vec<u8> {
    let count = (item.recipients.len() as u32).to_le_bytes();
    let table: Vec<_> = count.into_iter().chain(item.recipients.iter().flat_map(list)).collect();
    let mut attributes = vec![
        attribute(MESSAGE_LEVEL, RECIPIENT_TABLE, &table),
        attribute(MESSAGE_LEVEL, MESSAGE_PROPERTIES, &list(&item.properties)),
    ];
    for attachment in &item.attachments {
        let mut properties = attachment.properties.clone();
        if let Some(inner) = &attachment.message {
            properties.insert(tags::ATTACH_DATA, Value::Binary(written(inner)));
        }
        attributes.push(attribute(ATTACHMENT_LEVEL, ATTACH_RENDERING, &[0; 14]));
        attributes.push(attribute(ATTACHMENT_LEVEL, ATTACH_PROPERTIES, &list(&properties)));
    }
    tnef(&attributes)
}

/// A message without lists of properties, as the oldest writers made them.
fn old_message() -> Vec<u8> {
    let date = [1998_u16, 7, 6, 5, 4, 3, 1].map(u16::to_le_bytes);
    tnef(&[
        attribute(MESSAGE_LEVEL, OEM_CODE_PAGE, &[0xe5, 4, 0, 0, 0, 0, 0, 0]),
        attribute(MESSAGE_LEVEL, FROM, b"\x04\0\x25\0\x04\0\x11\0Ann\0SMTP:a@b.example\0"),
        attribute(MESSAGE_LEVEL, SUBJECT, b"\xed\xe1\xe9\0"),
        attribute(MESSAGE_LEVEL, DATE_SENT, date.as_flattened()),
        attribute(MESSAGE_LEVEL, BODY, b"Body\0"),
        attribute(ATTACHMENT_LEVEL, ATTACH_RENDERING, &[0; 14]),
        attribute(ATTACHMENT_LEVEL, ATTACH_TITLE, b"A.TXT\0"),
        attribute(ATTACHMENT_LEVEL, ATTACH_DATA, b"first second"),
    ])
}

#[test]
fn an_item_reads_as_it_was_written() {
    for item in [letter(), contact(), nested(MAX_DEPTH)] {
        assert_eq!(convert(&written(&item)), Ok(mime::write(&item)));
    }
    assert_eq!(convert(&written(&nested(MAX_DEPTH + 1))), Err(Unreadable::TooLarge));
}

#[test]
fn attributes_stand_in_for_properties() {
    assert_eq!(
        readable(convert(&old_message()).unwrap()),
        "From: \"Ann\" <a@b.example>\nSubject: ναι\nDate: Mon, 06 Jul 1998 05:04:03 +0000\n\n\
         Body\n\n[attachment: A.TXT (text/plain)]\n\nfirst second\n"
    );
}

#[test]
fn a_property_that_is_named_by_a_string_is_passed_over() {
    let named = [&b"\x03\0\x01\x80"[..], &[9; 16], &[1, 0, 0, 0], &padded(b"a\0b\0\0\0"), &[7; 4]];
    let body = [&b"\x1e\0\0\x10\x01\0\0\0"[..], &padded(b"after\0")];
    let list = [vec![2, 0, 0, 0], named.concat(), body.concat()].concat();
    let bytes = tnef(&[attribute(MESSAGE_LEVEL, MESSAGE_PROPERTIES, &list)]);
    assert_eq!(readable(convert(&bytes).unwrap()), "after\n");
}

#[test]
fn a_wrong_checksum_or_end_loses_nothing_else() {
    let whole = old_message();
    let garbled = [&whole[..whole.len() - 2], b"??\r\n"].concat();
    assert_eq!(convert(&garbled), convert(&whole));
    assert!(readable(convert(&whole[..whole.len() - 9]).unwrap()).ends_with("\n\nfirst\n"));
    assert_eq!(convert(&whole[..9]), Err(Unreadable::Damaged));
}

#[test]
fn damaged_copies_give_mail_or_an_error() {
    for copy in damaged_copies(&written(&letter()), 1000) {
        match convert(&copy) {
            Ok(mime) => assert!(mime.is_ascii() && mime.ends_with(b"\r\n")),
            Err(why) => assert_eq!(why, Unreadable::Damaged),
        }
    }
}
