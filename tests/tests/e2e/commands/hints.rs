//! The advice that comes with an error fits its cause.

use std::net::TcpListener;

use sealdex_tests::{Outcome, Sandbox, binary};

use super::{id_of, new_user, user_with_mail, write_mail};

/// Runs `sealdex add mail` after the shell command `limit`.
fn add_under(user: &Sandbox, limit: &str) -> Outcome {
    let script = format!("{limit}; exec \"$0\" add mail");
    user.command("sh").args(["-c", &script]).arg(binary("sealdex")).outcome()
}

#[test]
fn an_id_in_the_place_of_a_query_is_pointed_out() {
    let user = user_with_mail(2);
    let id = id_of(&user, "odd");
    let short = &id[..10];
    user.sealdex(&["export", &id, "--to", "out"]).exits(1).assert_says(&[&format!("id:{id}")]);
    user.sealdex(&["export", short, &id, "--to", "-"])
        .exits(1)
        .assert_says(&[&format!("id:{short} or id:{id}")]);
    user.sealdex(&["search", short]).exits(1).assert_says(&[&format!("id:{short}")]);
    user.sealdex(&["delete", "--query", short]).ok().assert_says(&[&format!("id:{short}")]);
    assert_eq!(user.sealdex(&["export", "absent", "--to", "out"]).exits(1).stderr, "");
}

#[test]
fn a_limit_on_open_files_is_not_blamed_on_the_path() {
    let user = user_with_mail(2);
    write_mail(&user, 2..4);
    let outcomes = (4..20).map(|files| add_under(&user, &format!("ulimit -n {files}")));
    let failures: Vec<_> = outcomes
        .filter(|it| it.status.code() == Some(2) && it.stderr.contains("Too many open files"))
        .collect();
    assert!(!failures.is_empty());
    failures.iter().for_each(|failure| failure.assert_says(&["ulimit -n"]));
}

#[test]
fn a_limit_on_the_size_of_files_is_not_blamed_on_the_path() {
    let user = user_with_mail(2);
    write_mail(&user, 2..300);
    add_under(&user, "trap '' XFSZ; ulimit -f 8").assert_says(&["File too large", "ulimit -f"]);
}

#[cfg(target_os = "linux")]
#[test]
fn a_failing_disk_is_not_blamed_on_the_path() {
    let user = user_with_mail(1);
    // Nothing is mapped at the start of a process's memory, so reading it fails as a bad disk does.
    let batch = user.sealdex(&["search", "--count", "--batch", "/proc/self/mem"]);
    let failed = batch.fails(&["Input/output error", "disk"]);
    assert!(!failed.stderr.contains("check the path"), "{failed}");
}

#[test]
fn a_wrong_password_is_told_from_a_missing_one() {
    let user = user_with_mail(1);
    user.sealdex(&["key", "passwd", "--new-password-command", "echo right"]).ok();
    user.sealdex(&["status"]).fails(&["hint: give the password at a terminal"]);
    user.sealdex(&["status", "--password-command", "echo wrong"])
        .fails(&["hint: give the password that this key file has"]);
}

#[test]
fn a_prefix_of_too_many_words_asks_for_a_longer_one() {
    let user = new_user();
    let words: String = (0..=100_000).map(|number| format!("w{number} ")).collect();
    user.sealdex(&["add", "-"]).stdin(words).ok();
    user.sealdex(&["search", "w*"]).fails(&["hint: ask for less at once, with a longer prefix"]);
}

#[test]
fn a_coordinator_that_does_not_answer_puts_the_address_in_doubt() {
    let user = Sandbox::new();
    // The port stays this test's own, and every connection to it is closed at once.
    let listener = TcpListener::bind("127.0.0.1:0").unwrap();
    let address = listener.local_addr().unwrap().to_string();
    std::thread::spawn(move || listener.incoming().for_each(drop));
    let init = ["cluster", "init", "--dir", "new", "--node", "127.0.0.1:1", "--coordinator"];
    user.sealdex(&init).arg(address).ok();
    user.sealdex(&["cluster", "status", "--dir", "new"]).fails(&["hint: check the address"]);
}

#[test]
fn a_temporary_file_that_cannot_be_made_points_to_tmpdir() {
    // An update spills past 64 MiB. These words are 78 MB, and are scrambled so that neighbours
    // in sorted order share little of a prefix.
    let word = |number: u64| {
        let scrambled = number.wrapping_mul(0x9e37_79b9_7f4a_7c15) >> 4;
        format!("{scrambled:015x}").repeat(4) + " "
    };
    let user = new_user();
    user.write("words.txt", (0..1_300_000).map(word).collect::<String>());
    let add = user.sealdex(&["add", "words.txt"]).env("TMPDIR", user.path("absent"));
    add.fails(&["hint: set TMPDIR"]);
}
