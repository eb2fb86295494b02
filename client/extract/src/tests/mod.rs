//! Whole documents, read as terms, phrases, summaries and text.

mod model;
mod positions;
mod word_rule;

use std::collections::BTreeSet;

use sealdex_text::charset::Charset;
use sealdex_text::{Field, Phrase, Position, WordRule};

use crate::analysis::{Summary, analyze, find_phrases};
use crate::document::{self, Document};
use crate::reading::{ChatKeys, Kind};
use crate::{limits, stored};

fn terms(document: &Document) -> BTreeSet<Vec<u8>> {
    let mut terms = BTreeSet::new();
    analyze(document, WordRule::One, &mut |term, _| terms.extend([term.to_vec()]));
    terms
}

/// Its words, sorted, without the terms of fields.
fn words(document: &Document) -> String {
    let words = terms(document).into_iter().filter(|term| term[0] >= b' ');
    words.map(|word| String::from_utf8(word).unwrap()).collect::<Vec<_>>().join(" ")
}

fn mixed(parts: &[&str]) -> Document {
    let parts: String = parts.iter().map(|part| format!("--b\n{part}\n")).collect();
    Document::mail(format!("Content-Type: multipart/mixed; boundary=b\n\n{parts}--b--\n"))
}

fn holds(document: &Document, field: Field, phrase: &str) -> bool {
    find_phrases(document, &[], &[Phrase::new(field, phrase, false)])[0]
}

#[test]
fn subjects_are_decoded_however_they_were_written() {
    let cases: &[(&[u8], &str)] = &[
        (b"a\r\n\tb", "a b"),
        (b"=?utf-8?q?Fahr?=\r\n =?iso-8859-1?b?cuRkZXI=?= da", "Fahrräder da"),
        (b"=?UTF-8?B?0A==?= =?utf-8?Q?=B4=D0=B0?=", "да"),
        (b"=?iso-2022-jp?B?GyRCP14bKEI=?= =?iso-2022-jp?B?GyRCPXEbKEI=?=", "図書"),
        (b"x=?utf-8*en?q?a b_c?=y =?no?x?", "xa b cy =?no?x?"),
        (b"=?unknown-8bit?q?caf=E9?=", "café"),
        (b"=?utf-8?q?cut_sho", "cut sho"),
        (b"\xbeeb\xf8\nContent-Type: text/plain; charset=iso-8859-2", "žebř"),
        (b"broken\nin two\nMime-Version: 1.0", "broken in two"),
        (b"=?utf-8?q?a=1B[2J=07=C2=9Bb=E2=80=AEc?=", "a b c"),
    ];
    for (subject, expected) in cases {
        let document = Document::mail([b"Subject: ", *subject, b"\n\nbody"].concat());
        assert_eq!(analyze(&document, WordRule::One, &mut |_, _| {}).subject, *expected);
    }
}

#[test]
fn a_message_is_read_however_it_was_saved() {
    let message = "From: a@b\nSubject: é\nX-Other: no\nContent-Type: text/html\n\n<p>text\n";
    let utf16 = |text: String| text.encode_utf16().flat_map(u16::to_le_bytes).collect();
    let saved: [Vec<u8>; 7] = [
        message.replace('\n', "\r\n").into(),
        message.replace('\n', "\r").into(),
        format!("\u{feff}{message}").into(),
        format!("\n\n{message}").into(),
        format!("From x Tue Mar  5 09:15:00 2024\n{message}").into(),
        format!("{}   \n{message}<plist>flags</plist>", message.len()).into(),
        utf16(format!("\u{feff}{message}")),
    ];
    assert_eq!(words(&Document::mail(message)), "a b e text");
    for bytes in saved {
        assert_eq!(terms(&Document::mail(bytes)), terms(&Document::mail(message)));
    }
}

#[test]
fn a_malformed_message_gives_what_it_can() {
    for (message, expected) in [
        ("Subject: a\nno blank line", "a blank line no"),
        ("Content-Type: Message/Partial; number=1\n\nContent-Transfer-Encoding: base64\n\nYQ", "a"),
        ("Subject: a\n \n  indented", "a indented"),
        ("no headers\n\nhere", "headers here no"),
        ("Content-Type: multipart/mixed\n\nno boundary", "boundary no"),
        ("Content-Type: multipart/mixed; boundary=x\n\n--y\nContent-Type: text/html\n\n<b>a", "a"),
        (
            "Content-Type: multipart/mixed; boundary=x\n\nno\n--x \nNote: a\n\nb\n--xy",
            "a b note xy",
        ),
        ("Content-Type: multipart/mixed; boundary*0=x; boundary*1=y\n\n--xy\n\na\n--xy--\nno", "a"),
        (
            "Content-Type: text/plain charset=koi8-r\nContent-Transfer-Encoding: Base64 (c)\n\nxME",
            "да",
        ),
        ("Content-Type: text\nContent-Transfer-Encoding: rot13\n\na", "a"),
        ("Content-Type: multipart/digest; boundary=x\n\n--x\n\nSubject: a\nX-No: no\n\nb", "a b"),
    ] {
        assert_eq!(words(&Document::mail(message)), expected, "{message}");
    }
}

#[test]
fn attachments_are_found_by_name_and_by_their_text() {
    let document = mixed(&[
        "Content-Type: image/png; name=\"=?utf-8?q?H=C3=BCtte?=.png\"\n\npixels",
        "Content-Disposition: attachment; filename*1=r; filename*0*=koi8-r'ru'%C4%C1%20\n\ninside",
        "Content-Type: application/octet-stream; name=my notes.txt\n\nplain",
        "Content-Type: application/octet-stream; name=x.bin\n\nopaque",
    ]);
    assert_eq!(words(&document), "bin hutte inside my notes plain png r txt x да");
}

#[test]
fn illustrations_and_signatures_are_no_attachments() {
    let has = |subtype: &str, part: &str| {
        let head = format!("Content-Type: multipart/{subtype}; boundary=b");
        terms(&Document::mail(format!("{head}\n\n--b\n\nhi\n--b\n{part}\n\nx"))).contains(&vec![6])
    };
    assert!(has("mixed", "Content-Disposition: ATTACHMENT"));
    assert!(has("mixed", "Content-Type: application/pdf\nContent-Disposition: inline"));
    assert!(has("related", "Content-Type: image/png\nContent-Disposition: attachment"));
    assert!(!has("related", "Content-Type: image/png; name=logo.png"));
    assert!(!has("signed", "Content-Type: application/pgp-signature; name=signature.asc"));
    assert!(!has("alternative", "Content-Type: text/html"));
}

#[test]
fn the_headers_of_a_forwarded_message_are_text_and_not_fields() {
    let document = mixed(&["Content-Type: message/rfc822\n\nFrom: a@b\nDate: 5 Mar 2024\n\nc"]);
    assert_eq!(terms(&document), [b"a", b"b", b"c"].map(Vec::from).into());
    assert_eq!(
        analyze(&document, WordRule::One, &mut |_, _| {}),
        Summary { end: Position(5), words: 3, ..Summary::default() }
    );
}

#[test]
fn a_message_without_a_date_has_that_of_its_delivery() {
    let document = Document::mail("Date: soon\nReceived: by x; 5 Mar 2024 09:15 +0100\n\n");
    assert_eq!(analyze(&document, WordRule::One, &mut |_, _| {}).date, Some(1_709_626_500));
}

#[test]
fn a_phrase_stays_within_one_field_or_part() {
    let document = Document::mail("Subject: one, two\nTo: three\nCc: four\n\nfive\n> six");
    assert!(
        holds(&document, Field::Subject, "One Two") && holds(&document, Field::Any, "five six")
    );
    for (field, phrase) in [
        (Field::To, "three four"),
        (Field::Any, "two five"),
        (Field::Any, "ne two"),
        (Field::Subject, "five six"),
    ] {
        assert!(!holds(&document, field, phrase), "{phrase}");
    }
    assert!(!holds(&mixed(&["\na", "\nb"]), Field::Any, "a b"));
}

#[test]
fn nesting_is_refused_past_its_limits() {
    let nested = |head: &str, depth: usize, size: usize| {
        Document::mail(format!("{}\n{}", head.repeat(depth), "a ".repeat(size / 2)))
    };
    let forwarded = "Content-Type: message/rfc822\n\n";
    assert_eq!(limits::check(&nested(forwarded, 100, 2)), Ok(()));
    assert_eq!(words(&nested(forwarded, 100, 2)), "a");
    assert!(limits::check(&nested(forwarded, 101, 2)).unwrap_err().contains("limit of 100"));
    let encoded = format!("Content-Transfer-Encoding: quoted-printable\n{forwarded}");
    assert!(
        limits::check(&nested(&encoded, 50, 100_000)).unwrap_err().contains("4 times its size")
    );
}

#[test]
fn a_message_cut_anywhere_is_still_read() {
    let whole = mixed(&[
        "Content-Type: text/html; charset=\"utf-8\"\n\n<p title='é'>&eacute;&#233;<!-- é -->",
        "Content-Type: message/rfc822\n\nFrom: \"é\" (é) <é@é>\nSubject: =?utf-8?q?é?=\n\né",
    ]);
    for length in 0..whole.bytes().len() {
        let cut = Document::mail(&whole.bytes()[..length]);
        assert_eq!(limits::check(&cut), Ok(()));
        assert!(!cut.readable().contains('\r'));
    }
}

#[test]
fn readable_text_shows_one_alternative_and_no_controls() {
    let document = Document::mail(
        "Subject: =?utf-8?q?caf=C3=A9?=\r\nFrom: A <a@b>\r\nDate: 5 Mar 2024\r\nX-No: no\r\n\
         Content-Type: multipart/mixed; boundary=o\r\n\r\n--o\r\n\
         Content-Type: multipart/alternative; boundary=i\r\n\r\n--i\r\n\r\none\r\n\x1b[0m\x07\r\n--i\r\n\
         Content-Type: text/html\r\n\r\n<p>again\r\n--o\r\nContent-Type: image/png; name=p.png\r\n",
    );
    let expected = "From: A <a@b>\nSubject: café\nDate: 5 Mar 2024\n\none\n\u{fffd}\n\n\
                    [attachment: p.png (image/png)]\n";
    assert_eq!(document.readable(), expected);
}

#[test]
fn colour_codes_in_a_text_are_no_part_of_its_words() {
    assert_eq!(words(&Document::text("\x1b[1;31mfail\x1b[0m\x1b[Ked \x1bx")), "failed x");
}

#[test]
fn only_bytes_dates_and_fields_make_another_document() {
    let identity = |document: Document| {
        let mut bytes = Vec::new();
        stored::identity(&document, &mut |piece| bytes.extend_from_slice(piece));
        bytes
    };
    let ok = || Document::text("ok");
    assert_eq!(
        identity(ok()),
        identity(document::with_found_date(Document::mail("ok").named("x"), Some(1)))
    );
    assert_eq!(
        identity(ok().field("a", "1").field("B", "2")),
        identity(ok().field("b", "2").field("a", "1"))
    );
    let others = [ok(), ok().dated(0), ok().dated(1), ok().field("a", "bc"), ok().field("ab", "c")];
    assert_eq!(BTreeSet::from(others.map(identity)).len(), 5);
}

#[test]
fn readings_keep_their_stored_form() {
    assert_eq!(stored::encode_reading(&Document::mail("a")), b"");
    let document = Document::html("a").dated(5).field("k", "v");
    let stored = b"\x83\xa4kind\xa4html\xa4date\x05\xa6fields\x91\x92\xa1k\xa1v";
    assert_eq!(stored::encode_reading(&document), stored);
    assert_eq!(stored::decode(stored, b"a".into()), Some(document));
    assert_eq!(stored::decode(b"\x81\xa4kind\xa3pdf", Vec::new()), None);
}

#[test]
fn what_a_source_adds_to_a_reading_keeps_its_stored_form() {
    let keys = ChatKeys { text: Some("t".into()), sender: Some("s".into()), time: None };
    let line = document::of_kind(Kind::Chat(keys), b"a".into());
    let line = document::with_charset(line, Charset::labelled(b"gbk"));
    let line = document::with_found_date(line, Some(5));
    let stored =
        b"\x83\xa4kind\x81\xa4chat\x82\xa4text\xa1t\xa6sender\xa1s\xa7charset\xa3GBK\xa5found\x05";
    assert_eq!(stored::encode_reading(&line), stored);
    assert_eq!(stored::decode(stored, b"a".into()), Some(line));
}

#[test]
fn a_field_needs_a_name_that_a_query_can_spell() {
    for name in ["", "date", "two words", "1st", "a:b"] {
        assert!(
            limits::check(&Document::text("").field(name, "x"))
                .unwrap_err()
                .contains("cannot name")
        );
    }
}
