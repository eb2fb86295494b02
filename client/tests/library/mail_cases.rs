//! The inputs in `tests/mail-cases`: one for each way in which mail is commonly misread.
//! The modules below hold other inputs of the same kinds.

mod added;
mod addresses;
mod compressed;
mod dates;
mod folders;
mod queries;
mod signed;
mod texts;

use std::collections::BTreeMap;
use std::fs;
use std::path::{Path, PathBuf};
use std::process::Command;

use sealdex::blocking::Collection;
use sealdex::{Changes, Extractors, Key, Options, Query, Sources, Store};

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
    let options = Options::default().extractors(Extractors::in_process());
    Collection::create(&store, "cases", &Key::generate(), options).unwrap()
}

fn add(collection: &Collection, path: PathBuf) -> Changes {
    collection.add_sources(Sources::new([path]).on_skip(|skipped| panic!("{skipped}"))).unwrap()
}

fn check(collection: &Collection, input: &str, expected: &[(String, u64)]) {
    for (query, count) in expected {
        let found = collection.count(&Query::parse(query).unwrap()).unwrap();
        assert_eq!(found, *count, "{query} in {input}");
    }
}

/// The queries that are refused, or give another count, when `input` is added by itself.
fn wrong_queries<'a>(input: &str, expected: &'a [(String, u64)]) -> Vec<&'a str> {
    let folder = tempfile::tempdir().unwrap();
    let collection = create(folder.path());
    add(&collection, cases().join(input));
    let count = |query: &str| Some(collection.count(&Query::parse(query).ok()?).unwrap());
    let wrong = expected.iter().filter(|(query, expected)| count(query) != Some(*expected));
    wrong.map(|(query, _)| query.as_str()).collect()
}

#[test]
fn every_case_gives_its_counts() {
    // The cases name days in UTC, and a query takes its zone from the environment.
    if std::env::var_os("TZ").is_none_or(|zone| zone != "UTC") {
        let mut again = Command::new(std::env::current_exe().unwrap());
        again.args(["--exact", "mail_cases::every_case_gives_its_counts"]).env("TZ", "UTC");
        let output = again.output().unwrap();
        let report = String::from_utf8_lossy(&output.stdout);
        assert!(report.contains("ok. 1 passed"), "{report}");
        return;
    }
    let expectations = expectations();
    assert_eq!(expectations.len(), 78);
    let mut surprises = Vec::new();
    for (input, expected) in &expectations {
        let wrong = wrong_queries(input, expected);
        if !wrong.is_empty() {
            surprises.push(format!("{input}: {wrong:?} fail"));
        }
    }
    assert!(surprises.is_empty(), "{}", surprises.join("\n"));
}

#[test]
fn changing_maildir_flags_changes_no_count() {
    let folder = tempfile::tempdir().unwrap();
    let collection = create(folder.path());
    let maildir = folder.path().join("mail");
    for (input, added) in [("42-maildir-rename-before", 3), ("43-maildir-rename-after", 0)] {
        std::os::unix::fs::symlink(cases().join(input), &maildir).unwrap();
        assert_eq!(add(&collection, maildir.clone()).added, added);
        check(&collection, input, &expectations()[input]);
        fs::remove_file(&maildir).unwrap();
    }
}
