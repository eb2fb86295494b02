//! A new user's mistakes. Each message names its cause and a next step, and nothing is lost.

use std::fs::File;
use std::io::Write as _;
use std::net::TcpListener;

use rustix::process::Signal;
use sealdex_tests::{Sandbox, binary, message};

use super::{id_of, store_files, user_with_mail, write_mail};

/// One use of each command that opens a collection.
const COMMANDS: [&[&str]; 11] = [
    &["add", "mail"],
    &["sync", "mail"],
    &["search", "*"],
    &["search", "--count", "--batch", "-"],
    &["show", "0123456789"],
    &["export", "*", "--to", "out"],
    &["delete", "--query", "*", "--yes"],
    &["compact"],
    &["check"],
    &["status"],
    &["key", "rotate"],
];

#[test]
fn every_command_before_init_says_to_run_it() {
    let user = Sandbox::new();
    write_mail(&user, 0..1);
    for command in COMMANDS.into_iter().chain([&["copy", "--to", "out"][..], &["key", "passwd"]]) {
        user.sealdex(command).fails(&["sealdex init"]);
    }
    assert!(!user.path("out").exists());
}

#[test]
fn a_wrong_key_store_or_collection_changes_nothing() {
    let user = user_with_mail(2);
    user.sealdex(&["key", "generate", "--key-file", "wrong"]).ok();
    let before = store_files(&user);
    let wrong = std::fs::read(user.path("wrong")).unwrap();
    for command in COMMANDS {
        user.sealdex(command).args(["--key-file", "wrong"]).fails(&["key", "--key-file"]);
        user.sealdex(command).args(["--key-file", "mail/0"]).fails(&["not a Sealdex key file"]);
        user.sealdex(command).args(["--store", "stroe"]).fails(&["stroe", "--store"]);
        user.sealdex(command).args(["--collection", "wrok"]).fails(&["wrok", "--collection"]);
    }
    assert_eq!((store_files(&user), std::fs::read(user.path("wrong")).unwrap()), (before, wrong));
    assert!(!user.path("stroe").exists());
}

#[test]
fn a_mistyped_address_never_becomes_a_directory() {
    let user = Sandbox::new();
    let listener = TcpListener::bind("127.0.0.1:0").unwrap();
    let address = listener.local_addr().unwrap();
    for scheme in ["", "sealdex:/", "sealdx://", "https://", "sealdex//", "sealdex://"] {
        let store = format!("{scheme}{address}");
        user.sealdex(&["init", "--store", &store]).fails(&["sealdex://HOST:PORT"]);
    }
    assert_eq!(std::fs::read_dir(user.root()).unwrap().count(), 0);
}

#[test]
fn a_tilde_that_the_shell_left_means_home() {
    let mut user = Sandbox::new();
    user.set_env("SEALDEX_KEY_FILE", "~/key");
    user.set_env("SEALDEX_STORE", "~/store");
    user.sealdex(&["init"]).ok();
    user.sealdex(&["add", "-"]).stdin(message(0, "one", "message")).ok();
    user.sealdex(&["copy", "--to=~/backup"]).ok();
    user.sealdex(&["export", "*", "--to=~/out"]).ok();
    assert!(["key", "store", "backup", "out"].iter().all(|made| user.path(made).exists()));
    assert!(!user.path("~").exists());
}

#[test]
fn a_state_directory_that_cannot_be_written_is_one_warning() {
    let user = user_with_mail(2);
    let batch = user.sealdex(&["search", "--count", "--batch", "-", "--state-dir", "mail/0"]);
    let counted = batch.stdin("odd\neven\n*\n").ok();
    assert_eq!((&*counted.stdout, counted.stderr.lines().count()), ("1\n1\n2\n", 1), "{counted}");
}

#[test]
fn an_error_in_json_has_a_kind_and_a_hint() {
    let failed = Sandbox::new().sealdex(&["status", "--json"]).exits(2);
    let error = &serde_json::from_str::<serde_json::Value>(&failed.stderr).unwrap()["error"];
    assert_eq!((&error["kind"], &error["retryable"]), (&"no_key".into(), &false.into()));
    assert!(error["hint"].as_str().unwrap().contains("sealdex init"));
    assert_eq!(failed.stdout, "");
}

#[test]
fn a_closed_pipe_is_quiet_and_a_full_output_is_not() {
    let user = user_with_mail(3);
    let id = id_of(&user, "subject:1");
    let commands: [&[&str]; 9] = [
        &["search", "*"],
        &["search", "*", "--json"],
        &["search", "--count", "--batch", "-"],
        &["show", &id],
        &["show", &id, "--raw"],
        &["export", "*", "--to", "-"],
        &["status"],
        &["completions", "bash"],
        &["man"],
    ];
    for command in commands {
        let (_, closed) = std::io::pipe().unwrap();
        let run = || user.sealdex(command).stdin("odd\n");
        assert_eq!(run().with(|it| it.stdout(closed)).ok().stderr, "");
        let full = File::options().write(true).open("/dev/full").unwrap();
        run().with(|it| it.stdout(full)).fails(&["No space left", "free some room"]);
    }
}

#[test]
fn an_add_that_cannot_write_changes_nothing() {
    let user = user_with_mail(2);
    write_mail(&user, 2..300);
    let limited =
        user.command("sh").args(["-c", "trap '' XFSZ; ulimit -f 8; exec \"$0\" add mail"]);
    limited.arg(binary("sealdex")).fails(&["File too large"]);
    assert_eq!(user.sealdex(&["check", "--json"]).ok().json()["documents"], 2);
    user.sealdex(&["add", "mail"]).ok();
    assert_eq!(user.count("*"), 300);
}

#[test]
fn ctrl_c_in_mid_add_says_what_to_do_and_loses_nothing() {
    let user = user_with_mail(2);
    let (input, mut feed) = std::io::pipe().unwrap();
    let mut add = user.sealdex(&["add", "-"]).with(|command| command.stdin(input)).spawn();
    // This is more than a pipe holds, so the add has begun by the time it is written.
    for number in 0..2000 {
        let message = message(number, "unfinished", &"filler ".repeat(50));
        writeln!(feed, "From ann Wed May  1 00:00:00 2024\n{message}").unwrap();
    }
    add.signal(Signal::INT);
    let ended = add.wait();
    assert_eq!(ended.status.code(), Some(130), "{ended}");
    ended.assert_says(&["run the same command"]);
    assert_eq!(user.sealdex(&["check", "--json"]).ok().json()["documents"], 2);
    write_mail(&user, 2..4);
    user.sealdex(&["add", "mail"]).ok();
    assert_eq!(user.count("*"), 4);
}
