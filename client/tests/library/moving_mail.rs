//! Mail that another program moves while it is being read.

use std::collections::BTreeSet;
use std::fs;
use std::path::{Path, PathBuf};

use sealdex::blocking::Collection;
use sealdex::{Document, Key, Name, Options, Skipped, Sources, Store};
use tempfile::TempDir;

/// Writes a message that says its own path, at each of `paths`.
fn mail(paths: &[&str]) -> TempDir {
    let root = tempfile::tempdir().unwrap();
    for path in paths {
        let file = root.path().join(path);
        fs::create_dir_all(file.parent().unwrap()).unwrap();
        fs::write(file, message(path)).unwrap();
    }
    root
}

fn message(subject: &str) -> String {
    format!("From: ann@example.org\nSubject: {subject}\n\ntext\n")
}

fn rename(root: &Path, from: &str, to: &str) {
    fs::rename(root.join(from), root.join(to)).unwrap();
}

/// Reads `root`, and calls `meddle` with it once the file `after` has been read.
fn read_meddled(
    root: &Path,
    after: &'static str,
    meddle: impl FnOnce(&Path) + Send + 'static,
) -> impl Iterator<Item = Result<Document, Skipped>> + Send + 'static {
    let root = root.to_owned();
    let trigger = Name::from_path(root.join(after));
    let mut meddle = Some(meddle);
    Sources::new([&root]).inspect(move |input| {
        let is_due = input.as_ref().is_ok_and(|document| document.name() == Some(&trigger));
        if let Some(meddle) = meddle.take_if(|_| is_due) {
            meddle(&root);
        }
    })
}

/// Asserts that a sync during `meddle` skips and deletes nothing.
#[track_caller]
fn assert_nothing_is_lost(paths: &[&str], after: &'static str, meddle: fn(&Path)) {
    let root = mail(paths);
    let store = tempfile::tempdir().unwrap();
    let store = Store::local(store.path());
    let archive = Collection::create(&store, "mail", &Key::generate(), Options::default()).unwrap();
    archive.add(Sources::new([root.path()]).map(Result::unwrap)).unwrap();

    let inputs: Vec<_> = read_meddled(root.path(), after, meddle).collect();
    let read: BTreeSet<_> = inputs.iter().map(|it| it.as_ref().unwrap().bytes().to_vec()).collect();
    assert_eq!(read, paths.iter().map(|path| message(path).into_bytes()).collect());
    let changes = archive.sync(&[Name::from_path(root.path())], inputs, |_| true).unwrap();
    assert_eq!((changes.added, changes.deleted), (0, 0));
}

#[test]
fn a_message_that_goes_from_new_to_cur_is_read() {
    let paths = ["cur/1:2,", "new/2", "new/3"];
    assert_nothing_is_lost(&paths, "cur/1:2,", |root| rename(root, "new/3", "cur/3:2,S"));
    assert_nothing_is_lost(&paths, "new/2", |root| rename(root, "new/3", "cur/3:2,S"));
}

#[test]
fn a_message_whose_flags_change_is_read() {
    assert_nothing_is_lost(&["cur/1:2,", "cur/2:2,"], "cur/1:2,", |root| {
        rename(root, "cur/2:2,", "cur/2:2,S");
    });
}

#[test]
fn a_message_that_is_filed_in_a_folder_already_read_is_read() {
    assert_nothing_is_lost(&[".Old/cur/1:2,", "cur/2:2,", "new/3"], "cur/2:2,", |root| {
        rename(root, "new/3", ".Old/cur/other:2,S");
    });
    assert_nothing_is_lost(&["a/1.eml", "b/2.eml", "c/3.eml"], "b/2.eml", |root| {
        fs::create_dir(root.join("a/new")).unwrap();
        rename(root, "c/3.eml", "a/new/3.eml");
    });
}

#[test]
fn a_folder_that_is_renamed_is_read() {
    let paths = ["b/cur/1", "b/cur/2", "c/cur/3"];
    assert_nothing_is_lost(&paths, "b/cur/1", |root| rename(root, "b", "a"));
    assert_nothing_is_lost(&paths, "b/cur/1", |root| rename(root, "c", "a"));
}

#[test]
fn a_message_that_moves_to_an_mbox_already_read_is_read() {
    let mbox = |subjects: &[&str]| -> String {
        let entry =
            |subject: &&str| format!("From a Wed May  1 00:00:00 2024\n{}\n", message(subject));
        subjects.iter().map(entry).collect()
    };
    let root = mail(&["b"]);
    fs::write(root.path().join("a"), mbox(&["first"])).unwrap();
    fs::write(root.path().join("c"), mbox(&["second", "moved"])).unwrap();
    let inputs = read_meddled(root.path(), "b", move |root| {
        fs::write(root.join("a"), mbox(&["first", "moved"])).unwrap();
        fs::write(root.join("c"), mbox(&["second"])).unwrap();
    });
    let read: BTreeSet<_> = inputs.map(|input| input.unwrap().into_bytes()).collect();
    assert_eq!(read, ["first", "b", "second", "moved"].map(|it| message(it).into_bytes()).into());
}

#[test]
fn messages_that_are_all_renamed_after_each_one_are_each_read_once() {
    let paths: Vec<String> = (0..20).map(|number| format!("cur/{number}:2,")).collect();
    let root = mail(&paths.iter().map(String::as_str).collect::<Vec<_>>());
    let mut files: Vec<PathBuf> = paths.iter().map(|path| root.path().join(path)).collect();
    let mut read = Vec::new();
    for input in Sources::new([root.path()]) {
        read.push(input.unwrap().into_bytes());
        for file in &mut files {
            let before = file.clone();
            file.as_mut_os_string().push("S");
            fs::rename(before, file).unwrap();
        }
    }
    assert_eq!(read.len(), paths.len());
    assert_eq!(
        BTreeSet::from_iter(read),
        paths.iter().map(|it| message(it).into_bytes()).collect()
    );
}

#[test]
fn a_message_that_is_deleted_is_no_error() {
    let root = mail(&["cur/1", "cur/2"]);
    let delete = |root: &Path| fs::remove_file(root.join("cur/2")).unwrap();
    let inputs: Vec<_> = read_meddled(root.path(), "cur/1", delete).collect();
    assert!(matches!(inputs[..], [Ok(_)]), "{inputs:?}");
}

#[test]
fn a_path_that_goes_away_is_skipped_so_that_a_sync_keeps_it() {
    let outer = mail(&["mail/cur/1", "mail/cur/2", "mail/new/3"]);
    let root = outer.path().join("mail");
    let take_away = |root: &Path| fs::rename(root, root.with_file_name("away")).unwrap();
    let skipped: Vec<_> = read_meddled(&root, "cur/1", take_away).filter_map(Result::err).collect();
    for unread in ["cur/2", "new/3"].map(|path| Name::from_path(root.join(path))) {
        assert!(skipped.iter().any(|it| unread.is_under(it.name())), "{unread}: {skipped:?}");
    }
}

#[test]
fn mail_that_outruns_the_walk_is_skipped_so_that_a_sync_keeps_it() {
    let root = mail(&["cur/0", "cur/z"]);
    let mut fleeing = "cur/z".to_owned();
    let mut skipped = Vec::new();
    // Each listing has a new message, and the other is renamed while that one is read.
    for (number, input) in Sources::new([root.path()]).enumerate() {
        assert!(number < 1000, "the walk does not end");
        skipped.extend(input.err());
        let next = format!("cur/z{number}");
        rename(root.path(), &fleeing, &next);
        fleeing = next;
        fs::write(root.path().join(format!("cur/a{number}")), message("arrival")).unwrap();
    }
    let stored = Name::from_path(root.path().join("cur/z"));
    assert!(skipped.iter().any(|it| stored.is_under(it.name())), "{skipped:?}");
}
