//! Damage costs no more than the part that it hits.

use sealdex_extract::Unreadable;

use super::{Listing, mailbox, plain};
use crate::outlook::pst::format::Format;
use crate::outlook::pst::page::Tree;
use crate::outlook::pst::writer::Options;
use crate::testing::{damaged_copies, sample};

/// An ANSI mailbox of three messages, with a byte changed where `text` is.
fn damaged_at(text: &[u8]) -> Listing {
    let mut bytes = mailbox(plain(Format::Ansi), |writer| {
        let inbox = writer.folder(writer.top, "Inbox");
        let projects = writer.folder(inbox, "Projects");
        for subject in ["first", "second", "third"] {
            writer.message(projects, &writer.note(subject));
        }
    });
    let offset = memchr::memmem::find(&bytes, text).unwrap();
    bytes[offset] ^= 1;
    Listing::of(&bytes)
}

#[test]
fn a_damaged_message_costs_only_itself() {
    let listing = damaged_at(b"second");
    let expected = ["Inbox/Projects: first", "Inbox/Projects: Damaged", "Inbox/Projects: third"];
    assert_eq!(listing.lines(), expected);
    assert_eq!(listing.outcome, Ok(()));
}

#[test]
fn a_damaged_folder_loses_only_its_name() {
    let listing = damaged_at(b"Inbox");
    assert_eq!(listing.lines()[2], "Lost folder/Projects: third");
    assert_eq!(listing.outcome, Err(Unreadable::Damaged));
}

#[test]
fn mail_is_read_without_the_store_or_the_names() {
    for text in [&b"a mailbox's GUID"[..], b"i\0d\0"] {
        let listing = damaged_at(text);
        assert_eq!(listing.lines()[2], "Inbox/Projects: third");
        assert_eq!(listing.outcome, Err(Unreadable::Damaged));
    }
}

#[test]
fn the_messages_after_a_lost_page_are_still_given() {
    let mut bytes = mailbox(Options { fan_out: 4, ..plain(Format::Unicode) }, |writer| {
        for number in 0..10 {
            writer.message(writer.top, &writer.note(&number.to_string()));
        }
    });
    // Ten nodes come before the messages, so the fourth leaf has messages 2 to 5.
    let mut pages = bytes.chunks_mut(512).filter(|page| page[496..498] == [Tree::Nodes as u8; 2]);
    pages.nth(3).unwrap().fill(0);

    let listing = Listing::of(&bytes);
    assert_eq!(listing.lines(), [": 0", ": 1", ": 6", ": 7", ": 8", ": 9"]);
    assert_eq!(listing.outcome, Err(Unreadable::Damaged));
}

#[test]
fn the_header_tells_what_cannot_be_read() {
    let outcome = |name: &str, offset: usize, byte: u8| {
        let mut bytes = sample(name);
        bytes[offset] = byte;
        Listing::of(&bytes).outcome
    };
    assert_eq!(outcome("pst/unicode.pst", 0, b'?'), Err(Unreadable::Damaged));
    assert_eq!(outcome("pst/unicode.pst", 10, 99), Err(Unreadable::Unsupported));
    assert_eq!(outcome("pst/unicode.pst", 513, 0x10), Err(Unreadable::Locked));
    assert_eq!(outcome("pst/unicode.pst", 10, 37), Ok(()));
    assert_eq!(outcome("pst/offline.ost", 10, 37), Ok(()));
}

/// `bytes` with zero for each checksum, so that damage gets past them to the parsers.
fn without_checksums(mut bytes: Vec<u8>, format: Format) -> Vec<u8> {
    for end in (64..=bytes.len()).step_by(64) {
        let trailer = end - format.trailer_bytes();
        let id = format.trailer(&bytes[..end]).unwrap().id;
        let mixed = |start: usize| start as u64 ^ id;
        let signature = |start| ((mixed(start) >> 16 ^ mixed(start)) as u16).to_le_bytes();
        let size = usize::from(u16::from_le_bytes([bytes[trailer], bytes[trailer + 1]]));
        let starts = [format.page_bytes(), format.block_bytes(size)].map(|n| end.checked_sub(n));
        if starts.into_iter().flatten().any(|start| bytes[trailer + 2..][..2] == signature(start)) {
            let offset = if format == Format::Ansi { 8 } else { 4 };
            bytes[trailer + offset..][..4].fill(0);
        }
    }
    bytes
}

#[test]
fn damaged_copies_give_no_more_than_the_sample_holds() {
    for (name, format) in [
        ("pst/ansi.pst", Format::Ansi),
        ("pst/unicode.pst", Format::Unicode),
        ("pst/offline.ost", Format::Unicode4k),
    ] {
        let bytes = without_checksums(sample(name), format);
        let whole = Listing::of(&bytes).lines();
        assert_eq!(whole, Listing::of(&sample(name)).lines());

        let mut partly_read = 0;
        for copy in damaged_copies(&bytes, 600) {
            let listing = Listing::of(&copy);
            // The one more is the hidden item, whose kind may have been hit.
            assert!(listing.items.len() <= whole.len() + 1);
            partly_read += usize::from(listing.items.iter().any(|(_, item)| item.is_err()));
        }
        assert!(partly_read > 10, "{name}: {partly_read}");
    }
}
