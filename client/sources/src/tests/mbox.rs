//! The dialects of mbox, and where a message ends.

use sealdex_extract::document::with_found_date;
use sealdex_extract::limits::MAX_DOCUMENT_BYTES;

use super::*;
use crate::containers::Container;
use crate::containers::mbox::Mbox;

const ENVELOPE: &str = "From a@example.org Tue Mar  5 09:15:00 2024\n";

#[test]
fn every_usual_envelope_starts_a_message() {
    for envelope in [
        ENVELOPE,
        "From - Tue Mar 05 09:15:00 2024\n",
        "From 1792@xxx Tue Mar 05 09:15:00 +0000 2024\n",
        "From ann at example.org  Tue Mar  5 09:15:00 2024\n",
        "From a@example.org Tue, 5 Mar 2024 09:15:00 +0100\n",
        "From MAILER-DAEMON\n",
        "From \n",
    ] {
        for end in ["\n", "\r\n"] {
            let outcome =
                read("box", format!("{envelope}{MESSAGE}\n").repeat(2).replace('\n', end));
            assert_eq!(outcome.texts(), [&MESSAGE.replace('\n', end); 2], "{envelope}");
            assert!(outcome.documents[1].name().unwrap().as_bytes().ends_with(b"/box#2"));
        }
    }
    assert_eq!(read("box", format!("{ENVELOPE}{MESSAGE}").repeat(2)).texts(), [MESSAGE; 2]);
}

#[test]
fn a_from_line_in_a_body_starts_none() {
    for body in [
        "From here on\nSubject: and To: matter\n",
        "From Monday 4 March 2024 at 10:00 we are shut.\nNote: ring first\n",
        "From Ann\nThanks\n",
        &format!("{ENVELOPE}is how an envelope looks\n"),
    ] {
        let message = format!("{MESSAGE}\n{body}");
        assert_eq!(read("box", format!("{ENVELOPE}{message}\n")).texts(), [message]);
    }
}

#[test]
fn a_pasted_patch_or_an_attached_mbox_stays_in_its_message() {
    let patch = format!("From fc88cba7 Mon Sep 17 00:00:00 2001\n{MESSAGE}\n");
    assert_eq!(read("box", patch.repeat(2)).texts(), [MESSAGE; 2]);

    let open = "Content-Type: multipart/mixed; boundary=cut\n\n--cut\n\ntext\n";
    let attached =
        format!("{open}--cut\n\n{}--cut--\n", format!("{ENVELOPE}{MESSAGE}\n").repeat(2));
    let messages = [&format!("{MESSAGE}\n{patch}end\n"), open, &attached, open, MESSAGE];
    let mbox = messages.map(|message| format!("{ENVELOPE}{message}\n")).concat();
    assert_eq!(read("box", mbox).texts(), messages);
}

#[test]
fn escapes_come_off_at_the_start_of_a_line() {
    let outcome = read("box", format!("{ENVELOPE}{MESSAGE}>From a\n>>From b >From c\n"));
    assert_eq!(outcome.texts(), [format!("{MESSAGE}From a\n>From b >From c\n")]);
}

#[test]
fn a_content_length_counts_only_if_it_ends_at_an_envelope() {
    let body = format!(">From a\n\n{ENVELOPE}{MESSAGE}");
    let message = |length| format!("Subject: a\nContent-Length: {length}\n\n{body}");
    let mbox = |length| format!("{ENVELOPE}{}\n{ENVELOPE}{MESSAGE}\n", message(length));
    assert_eq!(read("box", mbox(body.len())).texts(), [&message(body.len()), MESSAGE]);
    for wrong in [3, body.len() - 2, 10_000, usize::MAX] {
        assert_eq!(read("box", mbox(wrong)).documents.len(), 3, "{wrong}");
    }
}

/// Messages of many sizes, so that envelopes fall all over the reader's buffer.
fn many() -> (Vec<String>, String) {
    let size = |number: usize| if number == 700 { 300_000 } else { number * 37 % 900 };
    let messages: Vec<_> =
        (0..1500).map(|n| format!("{MESSAGE}{}{n}\n", "😀\n".repeat(size(n)))).collect();
    let mbox = messages.iter().map(|message| format!("{ENVELOPE}{message}\n")).collect();
    (messages, mbox)
}

#[test]
fn a_large_mbox_is_streamed_plain_packed_or_wide() {
    let (messages, mbox) = many();
    let (first, second) = mbox.as_bytes().split_at(100_001);
    let wide = format!("\u{feff}{mbox}").encode_utf16().flat_map(u16::to_le_bytes).collect();
    for bytes in [[gzip(first), gzip(second)].concat(), wide, mbox.into_bytes()] {
        assert!(read("box", bytes).texts() == messages);
    }
}

#[test]
fn a_gzip_that_is_cut_short_gives_its_messages_and_says_so() {
    let (messages, mbox) = many();
    let packed = gzip(mbox);
    for length in [packed.len() / 20, packed.len() / 2] {
        let outcome = read("box.gz", &packed[..length]);
        let whole = outcome.documents.len() - 1;
        assert!(whole > 0, "{length}");
        for (document, message) in outcome.documents.iter().zip(&messages[..whole]) {
            assert!(document.bytes() == message.as_bytes(), "{:?}", document.name());
        }
        assert!(outcome.skipped[0].contains("box.gz: its gzip data is cut short"));
    }
}

#[test]
fn a_message_over_the_limit_costs_only_itself() {
    use std::io::{Cursor, Read, repeat};
    let huge = repeat(b'a').take(MAX_DOCUMENT_BYTES as u64 + (1 << 20));
    let entry = format!("{ENVELOPE}{MESSAGE}");
    let stream = Cursor::new(entry.clone()).chain(huge).chain(Cursor::new(format!("\n\n{entry}")));
    let mut mbox = Mbox::new("box".into(), Box::new(stream));
    let mut next = || mbox.next_document(&mut |_, _| {});
    assert!(next().unwrap().unwrap_err().to_string().starts_with("box#1: it is over"));
    let expected = with_found_date(Document::mail(MESSAGE), Some(1_709_630_100)).named("box#2");
    assert_eq!(next(), Some(Ok(expected)));
}
