//! Key files, and mail on its way in from files and out to them.

use std::sync::mpsc;
use std::{fs, io};

use sealdex::blocking::Collection;
use sealdex::{DateOrder, Document, ErrorKind, Key, KeyFile, MaildirWriter, MboxWriter, Name};
use sealdex::{Options, Result, Skipped, Sources, Store};
use sealdex_tests::{Sandbox, files_under};

use crate::{MORNING, assert_fails, query};

const MESSAGE: &str = "From: ann@example.org\nSubject: Tide\n\nFrom the quay.\n";

#[test]
fn a_key_file_keeps_its_keys_through_passwords_and_rotation() -> Result<()> {
    let user = Sandbox::new();
    let store = Store::local(user.path("store"));
    let open = |key: &Key| Collection::open(&store, "notes", key, Options::default());
    let file: KeyFile = KeyFile::new(user.path("keys/key"));
    assert_fails(file.load(None), ErrorKind::NoKey);

    let first: Key = Key::from_bytes([7; 32]);
    let () = file.create(&first, None)?;
    assert_fails(file.create(&first, None), ErrorKind::Exists);
    let collection = Collection::create(&store, "notes", &first, Options::default())?;
    assert!(!file.is_protected()?);

    let rotated: Key = file.rotate(None)?;
    collection.rotate(&rotated)?;
    assert_fails(open(&first), ErrorKind::WrongKey);
    open(&Key::generate().with_fallback(&rotated))?;

    let () = file.set_password(None, Some("correct horse"))?;
    assert!(file.is_protected()?);
    assert_fails(file.load(None), ErrorKind::Password);
    let loaded: Key = file.load(Some("correct horse"))?;
    open(&loaded).map(drop)
}

#[test]
fn sources_read_a_folder_as_they_are_told() -> Result<()> {
    let user = Sandbox::new();
    user.write("in/chat.jsonl", r#"{"said": "Puffins", "who": "ken", "at": "01/02/2024 12:00"}"#);
    user.write("in/letter.txt", b"\xcd\xc1\xd1\xcb \xce\xc1 \xcd\xd9\xd3\xd5");
    user.write("in/old.bak", "excluded");
    user.write("in/secret", "avoided");
    let sources = || -> Sources {
        Sources::new([user.path("in")])
            .exclude("*.bak")
            .avoid(user.path("in/secret"))
            .chat_keys(Some("said".into()), Some("who".into()), Some("at".into()))
            .encoding("koi8-r".parse().unwrap())
            .date_order(DateOrder::DayFirst)
    };
    let files: u64 = sources().count_files();
    assert_eq!(files, 2);

    let (warn, warnings) = mpsc::channel();
    let (advance, progress) = mpsc::channel();
    let watched = sources()
        .on_warning(move |name: &Name, _: &str| warn.send(name.clone()).unwrap())
        .progress(move |files: u64| advance.send(files).unwrap());
    let documents: Vec<Document> = watched.map(Result::unwrap).collect();
    assert_eq!(Vec::from_iter(warnings), [Name::from_path(user.path("in/secret"))]);
    assert_eq!(Vec::from_iter(progress), [1, 2]);

    let store = Store::local(user.path("store"));
    let collection = Collection::create(&store, "in", &Key::generate(), Options::default())?;
    assert_eq!(collection.add(documents)?.added, 2);
    assert_eq!(collection.count(&query("puffins from:ken date:2024-01-31..2024-02-02"))?, 1);
    assert_eq!(collection.count(&query("маяк"))?, 1);

    let skipped: Skipped = Sources::new([user.path("absent")]).next().unwrap().unwrap_err();
    assert_eq!(skipped.name(), &Name::from_path(user.path("absent")));
    Ok(())
}

#[test]
fn an_mbox_is_read_back_byte_for_byte() -> io::Result<()> {
    let mut writer: MboxWriter<Vec<u8>> = MboxWriter::new(Vec::new());
    let () = writer.write(Some(MORNING), &Document::mail(MESSAGE))?;
    let mbox: Vec<u8> = writer.finish()?;

    let user = Sandbox::new();
    let read = Sources::new([user.write("out.mbox", mbox)]);
    let messages: Vec<_> = read.map(|message| message.unwrap().into_bytes()).collect();
    assert_eq!(messages, [MESSAGE.as_bytes()]);
    Ok(())
}

#[test]
fn a_maildir_gets_one_file_for_an_id() -> io::Result<()> {
    let user = Sandbox::new();
    let mut writer: MaildirWriter = MaildirWriter::create(user.path("out"))?;
    for _ in 0..2 {
        let () = writer.write(41, Some(MORNING), &Document::mail(MESSAGE))?;
    }
    let () = writer.finish()?;

    let files = files_under(&user.path("out"));
    assert_eq!(files.len(), 1, "{files:?}");
    assert_eq!(fs::read_to_string(&files[0])?, MESSAGE);
    Ok(())
}
