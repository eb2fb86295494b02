//! Folders, and files of one document.

use std::error::Error;
use std::io;
use std::os::unix::fs::symlink;

use sealdex_extract::analysis::analyze;
use sealdex_extract::document::kind_of;
use sealdex_extract::limits::MAX_DOCUMENT_BYTES;
use sealdex_extract::reading::Kind;
use sealdex_text::WordRule;

use super::*;

#[test]
fn a_file_is_told_by_its_content() {
    let cases: &[(&str, &[u8], Kind)] = &[
        ("1.", MESSAGE.as_bytes(), Kind::Mail),
        ("a.html", b"Received: by x\n\n<html>\0\0", Kind::Mail),
        ("a", b"Subject :a\n  \n b\nDate : c\n\nd", Kind::Mail),
        ("a.eml", b"lost its headers", Kind::Mail),
        ("cur/1:2,S", b"From x Tue Mar  5 09:15:00 2024\nSubject: a\n\nb", Kind::Mail),
        ("a", b"Note: buy milk\nAlso: eggs\n", Kind::Text),
        ("a", b"Date: 5 March\nPresent: Ann\n\nMinutes", Kind::Text),
        ("a", b"From the desk of Ann\nHello", Kind::Text),
        ("a.md", b"<p align=center>Title</p>\n# Title", Kind::Text),
        ("a.json", b"{\n  \"text\": \"a\"\n}", Kind::Text),
        ("a", b"\n", Kind::Text),
        ("a", b"A short note\0\nin two lines", Kind::Text),
        ("a", b"<?xml version='1.0'?>\n<!-- c --> <!DOCTYPE HTML>a", Kind::Html),
        ("a.HTM", b"words <b>first", Kind::Html),
        ("a.txt", b"\x7fELF\x02\x01\x01\0\0\0\0", Kind::Binary),
        ("a", b"%PDF-1.4\nplain so far", Kind::Binary),
        ("a.tar.gz", &gzip([0; 2000]), Kind::Binary),
    ];
    for (name, bytes, kind) in cases {
        let [document] = &read(name, bytes).documents[..] else { panic!("{name}") };
        assert_eq!(
            (kind_of(document), document.bytes()),
            (kind, *bytes),
            "{}",
            bytes.escape_ascii()
        );
    }
}

#[test]
fn text_and_html_read_the_same_however_they_were_saved() {
    let analysis = |bytes: &[u8]| {
        let mut terms = Vec::new();
        let summary =
            analyze(&read("file", bytes).documents[0], WordRule::NEWEST, &mut |term, _| {
                terms.push(term.to_vec())
            });
        (terms, summary.subject)
    };
    for text in ["Crème brûlée\nà l’étage\n", "<html>\n<title>Crème brûlée</title>\n<p>à l’étage\n"]
    {
        let clean = analysis(text.as_bytes());
        assert!(clean.0.contains(&b"etage".into()) && clean.1 == "Crème brûlée");
        savings(text).iter().for_each(|bytes| assert_eq!(analysis(bytes), clean));
    }
}

#[test]
fn a_guessed_encoding_is_said_and_can_be_named() {
    assert!(read("a", b"\xe8aj").warnings[0].contains("read as windows-1252"));
    assert!(read("a", b"Zo\xeb M\xc3\xbcller").warnings[0].starts_with("byte 2: not UTF-8"));
    let named = |bytes| read_with("a", bytes, |it| it.encoding("cp1250".parse().unwrap()));
    for outcome in [named(&b"\xe8aj"[..]), named("čaj".as_bytes())] {
        assert_eq!(
            (outcome.documents[0].readable().as_str(), outcome.warnings.len()),
            ("čaj\n", 0)
        );
    }
    let declared = read("a.html", b"<meta charset=\"iso-8859-2\">\xe8aj");
    assert_eq!((declared.documents[0].readable().as_str(), declared.warnings.len()), ("čaj\n", 0));
}

#[test]
fn a_maildir_gives_its_messages_and_not_its_bookkeeping() {
    let root = tempfile::tempdir().unwrap();
    let wanted = ["m/.dovecot/cur/3", "m/cur/1", "m/new/2", "notes/dovecot.conf", "notes/tmp/4"];
    let unwanted =
        ["m/tmp/5", "m/.dovecot/tmp/6", "m/dovecot.index.log", "m/cur/.7", "m/Spam/cur/8"];
    wanted.iter().chain(&unwanted).for_each(|path| put(root.path(), path, MESSAGE));
    let sources = Sources::new([root.path()]).exclude("Spam");
    assert_eq!(sources.count_files(), 5);
    assert_eq!(Outcome::of(sources).names_under(root.path()), wanted);
}

#[test]
fn loops_pipes_and_sockets_do_not_stop_a_walk() {
    let outer = tempfile::tempdir().unwrap();
    let root = &outer.path().join("root");
    for path in ["root/a/1", "root/key", "root/store/2", "beside/3", "private"] {
        put(outer.path(), path, MESSAGE);
    }
    let links = [
        ("..", "a/up"),
        ("..", "above"),
        ("../beside", "b"),
        ("c", "c"),
        ("no", "d"),
        ("key", "k"),
    ];
    links.iter().for_each(|(target, link)| symlink(target, root.join(link)).unwrap());
    let _socket = std::os::unix::net::UnixListener::bind(root.join("socket")).unwrap();
    assert!(
        std::process::Command::new("mkfifo").arg(root.join("pipe")).status().unwrap().success()
    );

    let sources = Sources::new([root.clone(), root.join("pipe"), root.join("gone")]);
    let outcome = Outcome::of(sources.avoid(root.join("key")).avoid(root.join("store")));
    assert_eq!(outcome.names_under(root), ["a/1", "b/3"]);
    assert_eq!(outcome.warnings.len(), 7);
    assert_eq!(outcome.skipped.len(), 4);
    for (skipped, name) in outcome.skipped.iter().zip(["c", "d", "pipe", "gone"]) {
        assert!(skipped.starts_with(&format!("{}: ", root.join(name).display())), "{skipped}");
    }
}

#[test]
fn what_is_past_a_limit_is_skipped_by_name() {
    let root = tempfile::tempdir().unwrap();
    let large = fs::File::create(root.path().join("a")).unwrap();
    large.set_len(MAX_DOCUMENT_BYTES as u64 + 1).unwrap();
    put(root.path(), "b", "Content-Type: message/rfc822\n\n".repeat(200));
    put(root.path(), "c", gzip("a".repeat(1 << 20)).repeat(1000));
    put(root.path(), "d", MESSAGE);
    let outcome = Outcome::of(Sources::new([root.path()]));
    assert_eq!((outcome.texts(), outcome.skipped.len()), (vec![MESSAGE], 3));
    for (skipped, limit) in outcome.skipped.iter().zip(["256 MiB", "limit of 100", "500 times"]) {
        assert!(skipped.contains(limit), "{skipped}");
    }
}

#[test]
fn what_is_skipped_keeps_the_error_behind_it() {
    let root = tempfile::tempdir().unwrap();
    let skipped =
        |name: &str| Sources::new([root.path().join(name)]).find_map(Result::err).unwrap();
    let io_kind = |error: &(dyn Error + 'static)| error.downcast_ref().map(io::Error::kind);

    assert_eq!(io_kind(skipped("absent").source().unwrap()), Some(io::ErrorKind::NotFound));
    assert_eq!(skipped("absent"), skipped("absent"));

    put(root.path(), "array.jsonl", "[{");
    assert!(skipped("array.jsonl").source().unwrap().source().unwrap().is::<serde_json::Error>());

    let mbox = format!("From a Tue Mar  5 09:15:00 2024\n{MESSAGE}\n");
    for text in [&mbox, "{\"text\":\"a\"}\n", MESSAGE] {
        let packed = gzip(text);
        put(root.path(), "cut.gz", &packed[..packed.len() - 1]);
        let cut = skipped("cut.gz");
        let of_the_decoder = cut.source().unwrap().source().unwrap();
        assert_eq!(io_kind(of_the_decoder), Some(io::ErrorKind::UnexpectedEof), "{text}");
    }
}
