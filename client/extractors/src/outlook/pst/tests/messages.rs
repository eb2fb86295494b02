//! Messages come back as they were written, however the file is laid out.

use std::io::Cursor;

use sealdex_extract::Unreadable;

use super::mail::{BODY, CC, tagged};
use super::{Counted, FORMATS, InMemory, Listing, mailbox, plain};
use crate::outlook::item::{Item, Key, MAX_DEPTH, Value};
use crate::outlook::pst::database::Database;
use crate::outlook::pst::each_item;
use crate::outlook::pst::encoding::Encoding;
use crate::outlook::pst::format::Format;
use crate::outlook::pst::writer::Options;

/// A message with every type of value, whose heaps, rows and data all take several blocks.
fn crowded(writer: &InMemory) -> Item {
    let mut item = writer.letter("Ada Quill", "Ben Marsh", "Crowded", 0);
    writer.set(&mut item, BODY, &"A café by the weir. ".repeat(4000));
    let strings = ["one", "", "three"].map(|text| writer.text(text));
    item.properties.extend(tagged([
        (0x6001, Value::Integer(-7)),
        (0x6002, Value::Integer(1 << 40)),
        (0x6003, Value::List(vec![Value::Integer(3), Value::Integer(-4)])),
        (0x6004, Value::List(vec![Value::Time(5), Value::Time(6)])),
        (0x6005, Value::List(strings.into())),
        (0x6006, writer.text("")),
    ]));
    for id in 0x6100..0x6120 {
        item.properties.insert(Key::Tagged(id), Value::Binary(vec![id as u8; 3000]));
    }
    item.properties.insert(Key::Numbered { set: [7; 16], number: 0x8208 }, writer.text("Room 4"));

    for number in 0..2100 {
        item.recipients.push(writer.recipient(CC, &format!("Guest {number}")));
    }
    item.recipients[1].insert(Key::Tagged(0x5ffb), Value::Time(8));

    let mut random = fastrand::Rng::with_seed(1);
    let noise = std::iter::repeat_with(|| random.u8(..)).take(270_000).collect();
    item.attachments.push(writer.attached_file("noise.bin", noise));
    item.attachments.push(writer.attached_file("empty.txt", Vec::new()));
    item.attachments.push(writer.attached_message(nested(writer, 2)));
    item
}

/// A message that holds another, `depth` times over.
fn nested(writer: &InMemory, depth: usize) -> Item {
    let mut item = writer.letter("Ada Quill", "Ben Marsh", &format!("Depth {depth}"), 0);
    item.attachments.push(match depth {
        0 => writer.attached_file("core.txt", b"core".repeat(1000)),
        _ => writer.attached_message(nested(writer, depth - 1)),
    });
    item
}

fn assert_same(read: &Item, written: &Item, options: Options) {
    assert!(read.properties == written.properties, "{options:?}");
    assert!(read.recipients == written.recipients, "{options:?}");
    assert_eq!(read.attachments.len(), written.attachments.len(), "{options:?}");
    for (read, written) in read.attachments.iter().zip(&written.attachments) {
        assert!(read.properties == written.properties, "{options:?}");
        assert_eq!(read.message.is_some(), written.message.is_some(), "{options:?}");
        if let (Some(read), Some(written)) = (&read.message, &written.message) {
            assert_same(read, written, options);
        }
    }
}

#[test]
fn a_crowded_message_is_read_in_every_format_and_encoding() {
    let layouts = [(Encoding::None, 3), (Encoding::Permute, usize::MAX), (Encoding::Cyclic, 4)];
    for format in FORMATS {
        for (encoding, fan_out) in layouts {
            let options = Options { format, encoding, fan_out };
            let mut written = Item::default();
            let listing = Listing::of(&mailbox(options, |writer| {
                written = crowded(writer);
                writer.message(writer.top, &written);
            }));
            assert_eq!(listing.outcome, Ok(()));
            assert_eq!(listing.lines(), [": Crowded"], "{options:?}");
            assert_same(listing.items[0].1.as_ref().unwrap(), &written, options);
        }
    }
}

#[test]
fn a_subject_loses_the_length_of_its_prefix() {
    for format in FORMATS {
        let bytes = mailbox(plain(format), |writer| {
            writer.message(writer.top, &writer.note("\u{1}\u{5}Re: Weir"));
            writer.message(writer.top, &writer.note("\u{1}"));
        });
        assert_eq!(Listing::of(&bytes).lines(), [": Re: Weir", ": "]);
    }
}

#[test]
fn messages_may_be_nested_up_to_the_limit() {
    let bytes = mailbox(plain(Format::Unicode), |writer| {
        writer.message(writer.top, &nested(writer, MAX_DEPTH + 1));
        writer.message(writer.top, &nested(writer, MAX_DEPTH));
    });
    assert_eq!(Listing::of(&bytes).lines(), [": TooLarge", ": Depth 32"]);
}

#[test]
fn a_message_that_is_too_large_is_not_loaded() {
    let listing = Listing::of(&mailbox(plain(Format::Unicode), |writer| {
        let mut item = writer.note("Huge");
        for name in ["a.bin", "b.bin", "c.bin"] {
            item.attachments.push(writer.attached_file(name, vec![0; 86 << 20]));
        }
        writer.message(writer.top, &item);
        writer.message(writer.top, &writer.note("Small"));
    }));
    assert_eq!(listing.lines(), [": TooLarge", ": Small"]);
    assert_eq!(listing.outcome, Ok(()));
    assert!(listing.reads < 40, "{}", listing.reads);
}

fn numbered_letters(count: usize) -> Vec<u8> {
    mailbox(plain(Format::Unicode), |writer| {
        let inbox = writer.folder(writer.top, "Inbox");
        for number in 0..count {
            writer.message(inbox, &writer.letter("Ada", "Ben", &number.to_string(), 0));
        }
    })
}

#[test]
fn many_messages_come_in_order_for_a_read_of_each_block() {
    let listing = Listing::of(&numbered_letters(3000));
    let expected: Vec<_> = (0..3000).map(|number| format!("Inbox: {number}")).collect();
    assert_eq!(listing.lines(), expected);
    // Each has three blocks. The pages of the B-trees add a little.
    assert!(listing.reads < 3000 * 7 / 2, "{}", listing.reads);
}

#[test]
fn a_message_that_is_skipped_is_not_read() {
    let mut file = Counted { file: Cursor::new(numbered_letters(3000)), reads: 0 };
    let mut count = 0;
    let outcome = each_item(Database::open(&mut file).unwrap(), &mut |_, _| {
        count += 1;
        Ok(())
    });
    assert_eq!(outcome, Ok(()));
    assert_eq!(count, 3000);
    assert!(file.reads < 3000 / 10, "{}", file.reads);
}

#[test]
fn an_error_of_the_sink_ends_the_reading() {
    let mut file = Cursor::new(numbered_letters(3));
    let mut count = 0;
    let outcome = each_item(Database::open(&mut file).unwrap(), &mut |_, _| {
        count += 1;
        Err(Unreadable::TooLarge)
    });
    assert_eq!(outcome, Err(Unreadable::TooLarge));
    assert_eq!(count, 1);
}
