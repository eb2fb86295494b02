//! Every sample of every format gives the counts in its `cases.tsv`, however it arrives.

use std::collections::BTreeMap;
use std::fs;
use std::path::PathBuf;

use base64::prelude::{BASE64_STANDARD, Engine as _};
use sealdex_tests::{Sandbox, files_under};

use super::sample;
use crate::commands::new_user;

struct Case {
    query: String,
    count: u64,
}

/// Each sample, with its cases.
fn cases() -> BTreeMap<PathBuf, Vec<Case>> {
    let mut cases = BTreeMap::<_, Vec<_>>::new();
    for family in ["legacy", "msg", "office", "pdf", "pst"].map(sample) {
        for line in fs::read_to_string(family.join("cases.tsv")).unwrap().lines() {
            let [file, query, count, _] = line.split('\t').collect::<Vec<_>>()[..] else {
                panic!("{line}");
            };
            let case = Case { query: query.to_owned(), count: count.parse().unwrap() };
            cases.entry(family.join(file)).or_default().push(case);
        }
    }
    cases
}

/// A message with one attachment, whose headers call it a `media_type` with this `name`.
pub fn with_attachment(media_type: &str, name: &str, bytes: &[u8]) -> String {
    let lines: Vec<_> = bytes.chunks(57).map(|line| BASE64_STANDARD.encode(line)).collect();
    format!(
        "From: x@x.invalid\nSubject: x\nMIME-Version: 1.0\nContent-Transfer-Encoding: base64\n\
         Content-Type: {media_type}; name={name}\n\n{}\n",
        lines.join("\n")
    )
}

/// Adds `file` to a new collection, and gives the cases that do not have the `expected` count there.
fn misses(user: &Sandbox, file: &str, cases: &[&Case], expected: fn(&Case) -> u64) -> Vec<String> {
    let run = |arguments: &[&str]| {
        user.sealdex(arguments).env("SEALDEX_COLLECTION", file.replace(['/', '.'], "-"))
    };
    run(&["init"]).ok();
    run(&["add", file]).ok();
    let queries: String = cases.iter().map(|case| format!("{}\n", case.query)).collect();
    let counts = run(&["search", "--count", "--batch", "-"]).stdin(queries).ok();
    assert_eq!(counts.lines().len(), cases.len());
    let answers = cases.iter().zip(counts.lines());
    answers
        .filter(|(case, count)| *count != expected(case).to_string())
        .map(|(case, count)| format!("{file}: {} gives {count}", case.query))
        .collect()
}

#[test]
fn each_sample_is_read_under_a_wrong_extension() {
    let user = new_user();
    let mut wrong = Vec::new();
    for (path, cases) in cases() {
        let file = format!("{}/x.txt", path.file_name().unwrap().display());
        user.write(&file, fs::read(&path).unwrap());
        wrong.extend(misses(&user, &file, &cases.iter().collect::<Vec<_>>(), |case| case.count));
    }
    assert_eq!(wrong, [""; 0]);
}

#[test]
fn each_sample_is_read_in_a_mislabelled_archive_that_is_attached() {
    let user = new_user();
    let mut wrong = Vec::new();
    for (path, cases) in cases() {
        user.write("x", fs::read(&path).unwrap());
        let archive = user.command("tar").args(["czf", "-", "x"]).ok().bytes;
        let file = format!("{}/x", path.file_name().unwrap().display());
        user.write(&file, with_attachment("image/png", "x.png", &archive));
        // The fields are now those of the outer message, and that is the only document.
        let is_of_a_field =
            |case: &&Case| case.query.contains(':') && case.query != "is:unreadable";
        let cases: Vec<_> = cases.iter().filter(|case| !is_of_a_field(case)).collect();
        wrong.extend(misses(&user, &file, &cases, |case| case.count.min(1)));
    }
    assert_eq!(wrong, [""; 0]);
}

#[test]
fn outlooks_formats_export_as_ordinary_mail() {
    let user = new_user();
    let is_outlooks = |path: &PathBuf| {
        path.extension().is_some_and(|it| ["msg", "dat", "pst", "ost"].iter().any(|end| it == *end))
    };
    let mut wrong = Vec::new();
    for (path, cases) in cases().into_iter().filter(|(path, _)| is_outlooks(path)) {
        let folder = path.file_name().unwrap().to_str().unwrap();
        user.sealdex(&["add"]).arg(&path).ok();
        user.sealdex(&["export", "*", "--to", folder]).ok();
        user.sealdex(&["delete", "--query", "*", "--yes"]).ok();
        for file in files_under(&user.path(folder)) {
            let unfolded = String::from_utf8_lossy(&fs::read(&file).unwrap()).replace('\n', "");
            let original = BASE64_STANDARD.encode(fs::read(&path).unwrap());
            assert!(!unfolded.contains(&original), "{} is only wrapped", file.display());
        }
        wrong.extend(misses(&user, folder, &cases.iter().collect::<Vec<_>>(), |case| case.count));
    }
    assert_eq!(wrong, [""; 0]);
}
