use std::collections::BTreeMap;
use std::fs;
use std::os::unix::fs::{MetadataExt as _, symlink};

use super::*;
use crate::Sources;

/// Every file below `dir`, with its text. Links are left out.
fn files_in(dir: &Path) -> BTreeMap<String, String> {
    let mut found = BTreeMap::new();
    for entry in fs::read_dir(dir).unwrap().map(Result::unwrap) {
        let name = entry.file_name().to_string_lossy().into_owned();
        let kind = entry.file_type().unwrap();
        if kind.is_dir() {
            let below = files_in(&entry.path()).into_iter();
            found.extend(below.map(|(path, text)| (format!("{name}/{path}"), text)));
        } else if kind.is_file() {
            found.insert(name, fs::read_to_string(entry.path()).unwrap());
        }
    }
    found
}

fn listing<const N: usize>(files: [(&str, &str); N]) -> BTreeMap<String, String> {
    files.into_iter().map(|(path, text)| (path.to_owned(), text.to_owned())).collect()
}

/// Exports a text for each name, with the text as its id too. Returns what was displaced.
fn export(root: &Path, texts: &[(&str, &str)]) -> Vec<PathBuf> {
    let mut writer = FilesWriter::create(root).unwrap();
    for &(name, text) in texts {
        writer.write(text, None, &[name.into()], &Document::text(text)).unwrap();
    }
    writer.finish().unwrap()
}

#[test]
fn no_name_leads_out_of_the_root() {
    let dir = tempfile::tempdir().unwrap();
    let long = format!("/{}.txt", "é".repeat(300));
    let texts = [
        ("../../up", "a"),
        ("/x/./../y//z", "b"),
        ("/nul\0", "c"),
        ("/", "../d"),
        ("", "e"),
        (&long, "f"),
    ];
    export(&dir.path().join("out"), &texts);
    let cut = format!("out/{}.txt", "é".repeat(125));
    let expected = listing([
        ("out/__/__/up", "a"),
        ("out/x/__/y/z", "b"),
        ("out/nul_", "c"),
        ("out/unnamed/___d.txt", "../d"),
        ("out/unnamed/e.txt", "e"),
        (&cut, "f"),
    ]);
    assert_eq!(files_in(dir.path()), expected);
}

#[test]
fn no_link_is_followed_and_no_file_is_overwritten() {
    let dir = tempfile::tempdir().unwrap();
    let out = dir.path().join("out");
    fs::create_dir_all(out.join("folder.txt")).unwrap();
    fs::write(dir.path().join("precious"), "kept").unwrap();
    fs::write(out.join("mine.txt"), "kept").unwrap();
    symlink(dir.path(), out.join("up")).unwrap();
    symlink(dir.path().join("precious"), out.join("link")).unwrap();
    symlink(dir.path().join("absent"), out.join("dangling")).unwrap();

    let texts = [
        ("/up/precious", "a"),
        ("/link", "b"),
        ("/dangling", "c"),
        ("/mine.txt", "same"),
        ("/mine.txt/below", "e"),
        ("/folder.txt", "f"),
    ];
    let expected = listing([
        ("precious", "kept"),
        ("out/mine.txt", "kept"),
        ("out/up (2)/precious", "a"),
        ("out/link (b)", "b"),
        ("out/dangling (c)", "c"),
        ("out/mine (same).txt", "same"),
        ("out/mine (2).txt/below", "e"),
        ("out/folder (f).txt", "f"),
    ]);
    // The second time, each file is found where the first left it.
    for _ in 0..2 {
        assert_eq!(export(&out, &texts).len(), texts.len());
        assert_eq!(files_in(dir.path()), expected);
    }
}

#[test]
fn a_file_has_its_date_and_only_its_owner_can_read_it() {
    let dir = tempfile::tempdir().unwrap();
    let mut writer = FilesWriter::create(dir.path()).unwrap();
    for (name, date) in [("/a/new", 1_700_000_000), ("/a/old", -86_400)] {
        writer.write(1, Some(date), &[name.into()], &Document::binary("x")).unwrap();
        let file = fs::metadata(dir.path().join(&name[1..])).unwrap();
        assert_eq!((file.mtime(), file.mode() & 0o777), (date, 0o600));
    }
    writer.write(2, Some(i64::MIN), &["/a/odd".into()], &Document::binary("x")).unwrap();
    assert_eq!(fs::metadata(dir.path().join("a")).unwrap().mode() & 0o777, 0o700);
}

#[test]
fn containers_come_back_in_order_and_give_the_same_documents() {
    let source = tempfile::tempdir().unwrap();
    let entry = |number| {
        format!("From a@b Tue Mar  5 09:15:00 2024\nSubject: {number}\n\n>From here\n>>From\n\n")
    };
    let chat = "{\"text\": \"one\", \"ts\": 9}\nnot JSON\n{\"text\": \"two\", \"ts\": 5}\n";
    fs::write(source.path().join("box"), (1..=12).map(entry).collect::<String>()).unwrap();
    fs::write(source.path().join("chat.jsonl"), chat).unwrap();
    fs::write(source.path().join("issue#12"), "text").unwrap();
    let read = |dir: &Path| {
        let mut documents: Vec<_> = Sources::new([dir]).map(Result::unwrap).collect();
        documents.sort_by_key(|document| document.name().cloned());
        documents
    };
    let documents = read(source.path());

    let out = tempfile::tempdir().unwrap();
    let mut writer = FilesWriter::create(out.path()).unwrap();
    for document in documents.iter().rev() {
        writer.write(0, Some(7), &[document.name().unwrap().clone()], document).unwrap();
    }
    assert!(writer.finish().unwrap().is_empty());

    let copy = out.path().join(source.path().strip_prefix("/").unwrap());
    let files = files_in(&copy);
    assert!(files.keys().eq(["box", "chat.jsonl", "issue#12"]));
    assert_eq!(files["chat.jsonl"], chat);
    let bytes = |documents: Vec<Document>| documents.into_iter().map(Document::into_bytes);
    assert!(bytes(read(&copy)).eq(bytes(documents)));
    assert_eq!(fs::read_dir(out.path()).unwrap().count(), 1, "the scratch file is gone");
}

#[test]
fn what_was_unpacked_loses_its_ending_and_a_maildir_gets_all_its_folders() {
    let dir = tempfile::tempdir().unwrap();
    let mut writer = FilesWriter::create(dir.path()).unwrap();
    for (name, document) in [
        ("/a.txt.gz", Document::text("a")),
        ("/b.bin.gz", Document::binary("b")),
        ("/.gz", Document::text("c")),
        ("/Inbox/cur/1709626500.M1P1.host:2,S", Document::mail("d")),
        ("/other/new/1.", Document::mail("e")),
    ] {
        writer.write(0, None, &[name.into()], &document).unwrap();
    }
    for file in ["a.txt", "b.bin.gz", ".gz", "Inbox/new", "Inbox/tmp"] {
        assert!(dir.path().join(file).exists(), "{file}");
    }
    assert!(!dir.path().join("other/cur").exists());
}
