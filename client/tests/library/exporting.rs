//! What other programs find in an export.

use std::fs;
use std::path::Path;

use sealdex::{Document, MaildirWriter, MboxWriter};

const MESSAGE: &str = "From: ann@example.org\nSubject: menu\n\ncrème\n";

fn export(root: &Path, document: &Document) {
    let mut maildir = MaildirWriter::create(root).unwrap();
    maildir.write("abc", Some(7), document).unwrap();
    maildir.finish().unwrap();
}

/// The files of a Maildir, each with its folder.
fn files(root: &Path) -> Vec<String> {
    let names = |folder: &'static str| {
        let entries = fs::read_dir(root.join(folder)).unwrap();
        entries.map(move |entry| format!("{folder}/{}", entry.unwrap().file_name().display()))
    };
    ["cur", "new", "tmp"].into_iter().flat_map(names).collect()
}

/// Asserts that both kinds of export write the `saved` message as `expected`.
#[track_caller]
fn assert_exported_as(saved: &[u8], expected: &str) {
    let document = Document::mail(saved);
    let root = tempfile::tempdir().unwrap();
    export(root.path(), &document);
    let file = fs::read(root.path().join(&files(root.path())[0])).unwrap();
    assert_eq!(String::from_utf8_lossy(&file), expected);

    let mut mbox = MboxWriter::new(Vec::new());
    mbox.write(None, &document).unwrap();
    let mbox = String::from_utf8(mbox.finish().unwrap()).unwrap();
    assert_eq!(mbox.split_once('\n').unwrap().1, format!("{expected}\n"));
}

fn utf16(text: &str) -> Vec<u8> {
    format!("\u{feff}{text}").encode_utf16().flat_map(u16::to_le_bytes).collect()
}

#[test]
fn an_exported_message_starts_with_its_first_header() {
    let envelope = "From ann@example.org Wed May  1 00:00:00 2024\n";
    let marked = format!("\u{feff}{MESSAGE}");
    let savings: [Vec<u8>; 11] = [
        MESSAGE.into(),
        format!("{}     \n{MESSAGE}<?xml version=\"1.0\"?>\n<plist/>\n", MESSAGE.len()).into(),
        format!("{envelope}{MESSAGE}").into(),
        format!(">{envelope}{MESSAGE}").into(),
        format!("\u{feff}{envelope}{MESSAGE}").into(),
        format!("\n\n{MESSAGE}").into(),
        MESSAGE.replace('\n', "\r").into(),
        utf16(MESSAGE),
        marked.encode_utf16().flat_map(u16::to_be_bytes).collect(),
        marked.chars().flat_map(|character| u32::from(character).to_le_bytes()).collect(),
        marked.into(),
    ];
    for saved in savings {
        assert_exported_as(&saved, MESSAGE);
    }
}

#[test]
fn a_banner_is_kept_as_a_header_and_an_envelope_among_the_headers_is_not() {
    let banner = "Microsoft Mail Internet Headers Version 2.0\n";
    let saved = format!("{banner}Received: by a\n{MESSAGE}");
    assert_exported_as(saved.as_bytes(), &format!("X-Sealdex-Banner: {saved}"));

    let saved = format!("Received: by a\n>From ann Wed May  1 00:00:00 2024\n>{MESSAGE}");
    assert_exported_as(saved.as_bytes(), &format!("Received: by a\n{MESSAGE}"));
}

#[test]
fn text_that_leaves_utf16_is_labelled_as_utf8() {
    let single = |charset: &str| {
        format!("Subject: menu\nContent-Type: text/plain;\n charset={charset}\n\ncrème charset=x\n")
    };
    assert_exported_as(&utf16(&single("utf-16")), &single("utf-8"));
    assert_exported_as(&utf16(&single("\"iso-8859-1\"")), &single("\"utf-8\""));

    let multipart = |charset: &str| {
        format!(
            "Content-Type: multipart/mixed; boundary=b\n\n\
             --b\nContent-Type: text/plain; CHARSET={charset}; format=flowed\n\ncrème\n\
             --b\nContent-Type: text/plain; charset=latin1\n\
             Content-Transfer-Encoding: quoted-printable\n\ncr=E8me\n--b--\n"
        )
    };
    assert_exported_as(&utf16(&multipart("latin1")), &multipart("utf-8"));
}

#[test]
fn exporting_again_keeps_the_one_file_that_a_mail_program_renamed() {
    let document = Document::mail(MESSAGE).named("cur/1:2,S");
    for renamed in ["cur/7.abc.sealdex:2,RS", "cur/7.abc.sealdex,U=4:2,Sa", "new/7.abc.sealdex"] {
        let root = tempfile::tempdir().unwrap();
        export(root.path(), &document);
        fs::rename(root.path().join("cur/7.abc.sealdex:2,S"), root.path().join(renamed)).unwrap();
        export(root.path(), &document);
        assert_eq!(files(root.path()), [renamed]);

        fs::write(root.path().join(renamed), "cut short").unwrap();
        export(root.path(), &document);
        assert_eq!(files(root.path()), [renamed]);
        assert_eq!(fs::read_to_string(root.path().join(renamed)).unwrap(), MESSAGE);
    }
}

#[test]
fn flags_that_change_at_the_source_or_in_mid_export_double_nothing() {
    let root = tempfile::tempdir().unwrap();
    export(root.path(), &Document::mail(MESSAGE).named("new/1"));
    let seen = Document::mail(MESSAGE).named("cur/1:2,S");
    export(root.path(), &seen);
    assert_eq!(files(root.path()), ["cur/7.abc.sealdex:2,"]);

    let mut maildir = MaildirWriter::create(root.path()).unwrap();
    let flagged = "cur/7.abc.sealdex:2,F";
    fs::rename(root.path().join("cur/7.abc.sealdex:2,"), root.path().join(flagged)).unwrap();
    maildir.write("abc", Some(7), &seen).unwrap();
    assert_eq!(files(root.path()), [flagged]);
}
