//! The inputs in `tests/mail-cases`: one for each way in which mail is commonly misread.

use std::collections::BTreeMap;
use std::fs;
use std::path::{Path, PathBuf};

use sealdex::blocking::Collection;
use sealdex::{Changes, Key, Options, Query, Sources, Store};

fn cases() -> PathBuf {
    Path::new(env!("CARGO_MANIFEST_DIR")).join("tests/mail-cases")
}

/// Each input's queries, with their counts.
fn expectations() -> BTreeMap<String, Vec<(String, u64)>> {
    let mut inputs: BTreeMap<_, Vec<_>> = BTreeMap::new();
    for line in fs::read_to_string(cases().join("cases.tsv")).unwrap().lines() {
        let [input, query, count, _kind] = line.split('\t').collect::<Vec<_>>()[..] else {
            panic!("{line}");
        };
        inputs.entry(input.into()).or_default().push((query.into(), count.parse().unwrap()));
    }
    inputs
}

fn create(folder: &Path) -> Collection {
    let store = Store::local(folder.join("store"));
    Collection::create(&store, "cases", &Key::generate(), Options::default()).unwrap()
}

fn add(collection: &Collection, path: PathBuf) -> Changes {
    collection.add(Sources::new([path]).map(Result::unwrap)).unwrap()
}

fn check(collection: &Collection, input: &str, expected: &[(String, u64)]) {
    for (query, count) in expected {
        let found = collection.count(&Query::parse(query).unwrap()).unwrap();
        assert_eq!(found, *count, "{query} in {input}");
    }
}

#[test]
fn every_case_gives_its_counts() {
    let expectations = expectations();
    assert_eq!(expectations.len(), 50);
    for (input, expected) in &expectations {
        let folder = tempfile::tempdir().unwrap();
        let collection = create(folder.path());
        add(&collection, cases().join(input));
        check(&collection, input, expected);
    }
}

#[test]
fn changing_maildir_flags_changes_no_count() {
    let folder = tempfile::tempdir().unwrap();
    let (collection, maildir) = (create(folder.path()), folder.path().join("mail"));
    for (input, added) in [("42-maildir-rename-before", 3), ("43-maildir-rename-after", 0)] {
        std::os::unix::fs::symlink(cases().join(input), &maildir).unwrap();
        assert_eq!(add(&collection, maildir.clone()).added, added);
        check(&collection, input, &expectations()[input]);
        fs::remove_file(&maildir).unwrap();
    }
}
