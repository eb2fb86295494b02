//! Exports, read back as sources.

use std::fs;
use std::os::unix::fs::PermissionsExt;
use std::path::Path;

use fastrand::Rng;
use sealdex_extract::{Document, Name};

use super::*;
use crate::sources::Sources;

fn read(path: &Path) -> Vec<Document> {
    Sources::new([path]).map(Result::unwrap).collect()
}

fn through_mbox(documents: &[Document]) -> Vec<Document> {
    let mut writer = MboxWriter::new(tempfile::NamedTempFile::new().unwrap());
    documents.iter().for_each(|document| writer.write(Some(1_709_626_500), document).unwrap());
    read(writer.finish().unwrap().path())
}

/// Something that a reader of mboxes could take for structure.
fn random_piece(rng: &mut Rng) -> String {
    match rng.u8(..6) {
        0 => "Subject: a\n".into(),
        1 => {
            let digits: String = (0..rng.usize(1..=2)).map(|_| rng.digit(10)).collect();
            format!("Content-Length: {digits}\n")
        }
        2 => {
            let escapes = ">".repeat(rng.usize(..=2));
            let rest = if rng.bool() { "a Tue Mar  5 09:15:00 2024\n" } else { "" };
            format!("{escapes}From {rest}")
        }
        3 => if rng.bool() { "\r\n" } else { "\n" }.into(),
        4 => "\r".into(),
        _ => "x".into(),
    }
}

fn random_message(rng: &mut Rng) -> String {
    (0..rng.usize(1..=12)).map(|_| random_piece(rng)).collect()
}

#[test]
fn any_message_survives_an_mbox() {
    let mut rng = Rng::with_seed(1);
    for _ in 0..256 {
        let messages: Vec<_> = (0..rng.usize(1..4)).map(|_| random_message(&mut rng)).collect();
        let documents: Vec<_> = messages.iter().map(|text| Document::mail(text.as_str())).collect();
        let read_back = through_mbox(&documents);
        assert_eq!(read_back.len(), messages.len(), "{messages:?}");

        for (text, document) in messages.iter().zip(read_back) {
            let plain = saved::plain_message(text.as_bytes());
            assert_eq!(document.bytes(), &plain[..], "{messages:?}");
            // A message that starts with a header loses only an envelope among its headers.
            let headers = text.split("\n\n").next().unwrap();
            if text.starts_with("Subject") && !headers.contains("From a") {
                assert_eq!(text.as_bytes(), &plain[..], "{text:?}");
            }
        }
    }
}

#[test]
fn other_documents_become_messages_that_say_the_same() {
    let subject = "Très long été ".repeat(9) + "=?utf-8?q?x?=";
    let note = Document::text(*b"cr\xe8me\nFrom here")
        .field("from", "Åsa Öst <asa@example.org>\nBcc: eve@example.org")
        .field("subject", &subject);
    let back = through_mbox(&[note, Document::binary([0, 1]).named("/a/plan é.pdf")]);
    let expected = format!(
        "From: Åsa Öst <asa@example.org> Bcc: eve@example.org\nSubject: {subject}\n\
         Date: Tue, 05 Mar 2024 08:15:00 +0000\n\ncrème\nFrom here\n"
    );
    assert_eq!(back[0].readable(), expected);
    assert!(
        back[0]
            .bytes()
            .split(|&byte| byte == b'\n')
            .all(|line| line.is_ascii() && line.len() <= 76)
    );
    assert!(back[1].readable().contains("[attachment: plan é.pdf"));
}

#[test]
fn no_name_or_id_leads_out_of_a_maildir() {
    let outer = tempfile::tempdir().unwrap();
    let root = outer.path().join("out");
    let document = Document::mail("Subject: a\n\nb").named("../../x:2,SF..");
    for _ in 0..2 {
        let mut writer = MaildirWriter::create(&root).unwrap();
        writer.write("../../y", Some(7), &document).unwrap();
        writer.finish().unwrap();
    }
    let file = root.join("cur/7.______y.sealdex:2,FS");
    assert_eq!(read(outer.path()), [document.named(Name::from_path(&file))]);
    assert_eq!(fs::metadata(file).unwrap().permissions().mode() & 0o777, 0o600);
}
