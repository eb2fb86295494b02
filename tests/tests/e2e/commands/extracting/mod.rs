//! PDFs, office files, archives and Outlook's formats, through the command and its child processes.

mod isolation;
mod samples;

use std::fs;
use std::path::PathBuf;

use sealdex_tests::{Terminal, workspace};

use super::{id_of, new_user};

fn sample(path: &str) -> PathBuf {
    workspace().join("client/extractors/samples").join(path)
}

#[test]
fn one_note_counts_the_unreadable_files_and_a_query_lists_them() {
    let user = new_user();
    for name in ["password.pdf", "picture.pdf", "columns.pdf"] {
        user.write(format!("papers/{name}"), fs::read(sample("pdf").join(name)).unwrap());
    }
    user.write("papers/torn.docx", b"PK\x03\x04\x14\0\0\0");
    let added = user.sealdex(&["add", "papers"]).ok();
    assert_eq!(added.stdout, "Added 4 documents\n");
    assert_eq!(added.stderr.lines().count(), 1, "{added}");
    added.assert_says(&["3 files", "(locked: 1, scanned: 1, damaged: 1)", "is:unreadable"]);

    let listed = user.sealdex(&["search", "--output", "names", "is:unreadable"]).ok();
    let mut names: Vec<_> = listed.lines().iter().filter_map(|it| it.rsplit('/').next()).collect();
    names.sort_unstable();
    assert_eq!(names, ["password.pdf", "picture.pdf", "torn.docx"]);
    assert_eq!(
        user.sealdex(&["show", &id_of(&user, "torn")]).ok().stdout,
        "[unreadable: damaged]\n"
    );
    assert_eq!(user.sealdex(&["add", "--json", "papers"]).ok().json()["unreadable"], 0);
}

#[test]
fn format_1_says_once_that_text_waits_and_a_reindex_brings_it_in() {
    let user = sealdex_tests::Sandbox::new();
    user.sealdex(&["init", "--format", "1"]).ok();
    user.write("a.rtf", "{\\rtf1 cor\\b morant}");
    user.write("b.rtf", "{\\rtf1 gannet}");
    let added = user.sealdex(&["add", "a.rtf", "b.rtf"]).ok();
    assert_eq!(added.stderr.matches("sealdex reindex").count(), 1, "{added}");
    assert_eq!(user.count("cormorant"), 0);
    assert!(user.sealdex(&["status"]).ok().stdout.contains("would bring in"));

    user.sealdex(&["reindex", "--yes"]).ok();
    assert_eq!(["cormorant", "rtf1"].map(|word| user.count(word)), [1, 0]);
    assert!(!user.sealdex(&["status"]).ok().stdout.contains("reindex"));
}

#[test]
fn an_attachment_is_written_byte_for_byte_but_not_to_a_terminal() {
    let user = new_user();
    let pdf = fs::read(sample("pdf/columns.pdf")).unwrap();
    user.write("letter.eml", samples::with_attachment("application/pdf", "dues.pdf", &pdf));
    user.sealdex(&["add", "letter.eml"]).ok();
    let id = id_of(&user, "dues");
    assert_eq!(user.sealdex(&["show", &id, "--attachment", "1"]).ok().bytes, pdf);
    user.sealdex(&["show", &id, "--attachment", "2"]).fails(&["no attachment 2", "1 is dues.pdf"]);
    user.sealdex(&["show", &id, &id, "--attachment", "1"]).fails(&["one id"]);

    let screen = Terminal::start(&user, 80, &["show", &id, "--attachment", "1"]).exits(2);
    assert!(screen.contains("not written to a terminal"), "{screen}");
}
