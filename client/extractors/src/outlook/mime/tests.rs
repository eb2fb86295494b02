use sealdex_extract::Document;

use super::write;
use crate::outlook::item::{Item, Key, MAX_DEPTH, Value};
use crate::outlook::tags;
use crate::outlook::test_items::*;

fn source(item: &Item) -> String {
    String::from_utf8(write(item)).unwrap()
}

fn shown(item: &Item) -> String {
    readable(write(item))
}

fn attachments(item: &Item) -> Vec<String> {
    Document::mail(write(item)).overview().attachments
}

#[test]
fn the_stored_bytes_are_exactly_these() {
    assert_eq!(write(&letter()), crate::testing::sample("msg/letter.eml"));
}

#[test]
fn headers_are_made_from_properties() {
    let message = Item {
        recipients: vec![
            recipient(1, "'bo@quay.example'", "bo@quay.example"),
            recipient(0x1000_0001, "Lee, \"Al\"", "/O=QUAY/CN=AL"),
            recipient(3, "", "eva@bäckerei.example"),
        ],
        ..item([
            (tags::AUTHOR.name, text("Ines")),
            (tags::AUTHOR.address, text("/O=HARBOUR/CN=INES")),
            (tags::AUTHOR.smtp_address, text("ines@harbour.example")),
            (tags::SENDER.search_key, Value::Binary(b"SMTP:DESK@HARBOUR.EXAMPLE\0".into())),
            (tags::DISPLAY_CC, text("Ada; Emil")),
            (tags::SUBJECT, text("\u{1}\u{5}Re: Tides")),
            (tags::SUBMIT_TIME, Value::Time(0)),
            (tags::DELIVERY_TIME, SOME_TIME),
            (tags::MESSAGE_ID, text("2@a")),
            (tags::REFERENCES, text("<0@a>,<1@a>")),
        ])
    };
    assert_eq!(
        source(&message).split_once("MIME-Version").unwrap().0,
        "From: \"Ines\" <ines@harbour.example>\r\nSender: desk@harbour.example\r\n\
         To: bo@quay.example, \"Lee, \\\"Al\\\"\":;\r\nCc: \"Ada\":;, \"Emil\":;\r\n\
         Bcc: eva@xn--bckerei-5wa.example\r\nSubject: Re: Tides\r\n\
         Date: Thu, 04 Mar 2021 05:06:07 +0000\r\nMessage-ID: <2@a>\r\nReferences: <0@a> <1@a>\r\n"
    );
}

#[test]
fn original_headers_are_kept_without_those_about_parts() {
    let original = "Microsoft Mail Internet Headers Version 2.0\r\nReceived: from a\r\n\tby b\r\n\
        From: \"Zoë, M\" <z@a.example>\r\nTo:\r\nSubject: old\r\nMIME-Version: 1.0\r\n\
        Content-Type: multipart/mixed;\r\n boundary=b\r\n\r\n--b\r\nX-Inner: 1\r\n";
    let message = item([
        (tags::TRANSPORT_HEADERS, text(original)),
        (tags::SENDER.name, text("Other")),
        (tags::DISPLAY_TO, text("bo@quay.example")),
        (tags::SUBJECT, text("new")),
    ]);
    assert_eq!(
        source(&message),
        "Received: from a by b\r\nFrom: =?utf-8?B?Wm/DqywgTQ==?= <z@a.example>\r\n\
         To: bo@quay.example\r\nSubject: new\r\nMIME-Version: 1.0\r\n\
         Content-Type: text/plain; charset=utf-8\r\n\
         Content-Transfer-Encoding: quoted-printable\r\n\r\n"
    );
}

#[test]
fn bare_addresses_get_the_names_that_outlook_shows() {
    let message = Item {
        recipients: vec![recipient(1, "Bo", "bo@a.example"), recipient(2, "Al", "al@a.example")],
        ..item([(tags::TRANSPORT_HEADERS, text("From: Desk\nTo: bo@a.example\nCc: all@a.example"))])
    };
    assert_eq!(shown(&message), "From: \"Desk\":;\nTo: \"Bo\" <bo@a.example>\nCc: all@a.example\n");
}

#[test]
fn no_value_starts_a_header_or_a_part_or_makes_a_long_line() {
    let long = "é".repeat(700);
    for odd in ["a\r\nBcc: e@a.example\r\n--=_sealdex_0_mixed\r\n", &long, &"x".repeat(2000)] {
        let mut attachment = file(odd, odd.as_bytes());
        attachment.properties.insert(tags::ATTACH_MEDIA_TYPE, text(odd));
        attachment.properties.insert(tags::ATTACH_CONTENT_ID, text(odd));
        let message = Item {
            recipients: vec![recipient(1, odd, odd)],
            attachments: vec![attachment],
            ..item([tags::SUBJECT, tags::MESSAGE_ID, tags::BODY].map(|key| (key, text(odd))))
        };
        let source = source(&message);
        let (headers, _) = source.split_once("\r\n\r\n").unwrap();
        assert!(!headers.contains("\nBcc"));
        assert_eq!(source.matches("\n--=_").count(), 3);
        assert!(source.split("\r\n").all(|line| line.len() <= 998 && !line.contains(['\r', '\n'])));
        assert_eq!(attachments(&message), [odd.trim().replace("\r\n", " ")]);
        assert!(shown(&message).contains(&odd.trim().replace('\r', "")));
    }
}

#[test]
fn eight_bit_strings_are_read_by_the_best_hint() {
    let subject = |hints: &[(Key, i64)], bytes: &[u8]| {
        let mut message = item([(tags::SUBJECT, Value::Narrow(bytes.to_vec()))]);
        message.properties.extend(hints.iter().map(|(key, it)| (key.clone(), Value::Integer(*it))));
        shown(&message).replace("Subject: ", "")
    };
    assert_eq!(subject(&[(tags::MESSAGE_CODE_PAGE, 1253), (tags::LOCALE, 1049)], b"\xe4"), "δ\n");
    assert_eq!(subject(&[(tags::INTERNET_CODE_PAGE, 65001), (tags::LOCALE, 1049)], b"\xe4"), "д\n");
    assert_eq!(subject(&[(tags::INTERNET_CODE_PAGE, 20866), (tags::LOCALE, 1033)], b"\xe4"), "д\n");
    assert_eq!(subject(&[(tags::INTERNET_CODE_PAGE, 50220)], b"\x93\xfa\0"), "日\n");
    assert_eq!(subject(&[], b"\xcf\xe0\xf0\xee\xec \xf3\xf5\xee\xe4\xe8\xf2"), "Паром уходит\n");
}

#[test]
fn html_is_in_the_internet_code_page_or_in_the_rtf() {
    let html = (tags::HTML, Value::Binary(b"<p>\xc4\xc1</p>".into()));
    assert_eq!(shown(&item([html, (tags::INTERNET_CODE_PAGE, Value::Integer(20866))])), "да\n");
    let wrapped = (tags::COMPRESSED_RTF, rtf(r"{\rtf1\fromhtml1{\*\htmltag <b>}bold}"));
    let both = source(&item([wrapped, (tags::BODY, text("plain"))]));
    assert!(both.contains("multipart/alternative") && both.contains("\r\n<b>bold\r\n"));
}

#[test]
fn only_a_picture_that_the_page_shows_is_no_attachment() {
    let mut message = item([(tags::HTML, text("<img src=\"cid:logo@a\">"))]);
    for (name, id) in [("logo.png", "<logo@a>"), ("photo.png", "logo")] {
        let mut picture = file(name, b"\x89PNG");
        picture.properties.insert(tags::ATTACH_CONTENT_ID, text(id));
        message.attachments.push(picture);
    }
    assert_eq!(attachments(&message), ["photo.png"]);
    assert!(shown(&message).contains("[inline: logo.png (image/png)]"));
}

#[test]
fn attached_messages_are_read_up_to_a_depth() {
    assert!(shown(&nested(MAX_DEPTH)).ends_with("innermost\n"));
    assert!(shown(&nested(MAX_DEPTH + 1)).ends_with("outer\n"));
    let mut saved = file("Saved", b"Subject: inner\n\ntext");
    saved.properties.insert(tags::ATTACH_MEDIA_TYPE, text("message/rfc822"));
    let message = Item { attachments: vec![saved], ..item([]) };
    assert!(shown(&message).ends_with("Subject: inner\n\ntext\n"));
}

#[test]
fn signed_content_becomes_the_content() {
    let signed = |bytes: &[u8]| Item {
        attachments: vec![file("smime.p7m", bytes)],
        ..item([(tags::MESSAGE_CLASS, text("IPM.Note.SMIME"))])
    };
    let clear = "Content-Type: multipart/signed; boundary=s\n\n--s\n\nSigned words\n--s\n\
        Content-Type: application/pkcs7-signature\n\nAA\n--s--\n";
    let expected = format!("MIME-Version: 1.0\n{clear}").replace('\n', "\r\n");
    assert_eq!(source(&signed(clear.as_bytes())), expected);
    let colliding = clear.replace("Signed words", "--=_sealdex_0_mixed");
    assert_eq!(attachments(&signed(colliding.as_bytes())), ["smime.eml"]);

    let opaque = signed(
        b"\x30\x80\x06\x09\x2a\x86\x48\x86\xf7\x0d\x01\x07\x02\xa0\x80\x30\x80\x02\x01\x01\x31\x00\
          \x30\x80\x06\x09\x2a\x86\x48\x86\xf7\x0d\x01\x07\x01\xa0\x80\x04\x0cSigned words\0\0",
    );
    assert!(shown(&opaque).ends_with("Signed words\n"));
    assert!(attachments(&opaque).is_empty());
}

#[test]
fn the_fields_of_other_items_are_lines_of_the_body() {
    assert_eq!(
        shown(&contact()),
        "Subject: Bo Lind\n\nName: Bo Lind\nCompany: Quay Chandlers\nE-mail: bo@quay.example\n\
         Work address: 1 Rope Walk, Unit 2, Saltby\nChildren: Ada, Emil\n"
    );
    let meeting = item([
        (tags::MESSAGE_CLASS, text("IPM.Appointment")),
        (tags::appointment(0x8208), text("Pier <3>")),
        (tags::appointment(0x820d), SOME_TIME),
        (tags::HTML, text("<body>Agenda")),
    ]);
    assert_eq!(shown(&meeting), "Location: Pier <3>\nStart: 2021-03-04 05:06 UTC\n\nAgenda\n");
    assert!(source(&meeting).contains("<body><pre>Location: Pier &lt;3>"));
    let task = item([(tags::MESSAGE_CLASS, text("IPM.Task")), (tags::task(0x8105), SOME_TIME)]);
    assert_eq!(shown(&task), "Due: 2021-03-04\n");
    let member = Value::Binary([&[0; 24][..], b"Bo\0SMTP\0bo@quay.example\0"].concat());
    let members = (tags::contact(0x8054), Value::List(vec![member]));
    let list = item([(tags::MESSAGE_CLASS, text("IPM.DistList")), members]);
    assert_eq!(shown(&list), "Members: Bo <bo@quay.example>\n");
}
