//! The command: the files that it really opens, pipes, and processes that overlap.

use std::fs;
use std::io::{PipeWriter, Write as _};

use sealdex_tests::{Running, Sandbox, binary, files_under, wait_until};

use super::{mbox, note, wait_until_all_settled};
use crate::local::durability::has_strace;

/// A user who has run `init`, with a settled message at each of `paths` under `mail`.
fn user_with_mail(paths: &[&str]) -> Sandbox {
    let user = Sandbox::new();
    user.sealdex(&["init"]).ok();
    for path in paths {
        user.write(format!("mail/{path}.eml"), note(path));
    }
    wait_until_all_settled(&user.path("mail"));
    user
}

/// Runs a command, and returns its output and how many messages the system saw it open.
fn traced(user: &Sandbox, arguments: &[&str]) -> (String, usize) {
    let flags = ["-f", "-qq", "-s", "4096", "-o", "trace", "-e", "trace=/^open"];
    let outcome = user.command("strace").args(flags).arg(binary("sealdex")).args(arguments).ok();
    let trace = fs::read_to_string(user.path("trace")).unwrap();
    (outcome.stdout, trace.matches(".eml\"").count())
}

/// Starts an add of `folder` and then of standard input, and returns it once it has read the
/// folder. It goes on when the returned pipe is dropped.
fn add_that_stops_after(user: &Sandbox, folder: &str) -> (Running, PipeWriter) {
    // The warning about this empty file shows how far the walk is.
    user.write(format!("{folder}/~last"), "");
    let (reader, mut pipe) = std::io::pipe().unwrap();
    let add = user.sealdex(&["add", folder, "-"]).with(|command| command.stdin(reader)).spawn();
    wait_until("the folder is read", || add.stderr().contains("~last"));
    pipe.write_all(note("piped").as_bytes()).unwrap();
    (add, pipe)
}

#[test]
fn unchanged_files_are_opened_only_with_reread() {
    if !has_strace() {
        return;
    }
    let user = user_with_mail(&["a", "b", "c"]);
    assert_eq!(traced(&user, &["add", "mail"]), ("Added 3 documents\n".into(), 3));
    for command in
        [&["add", "mail"][..], &["sync", "mail"], &["add", "-n", "mail"], &["sync", "-n", "mail"]]
    {
        let (output, opened) = traced(&user, command);
        assert!(output.contains("0 documents, 3 unchanged"), "{output}");
        assert_eq!(opened, 0, "{command:?}");
        assert_eq!(traced(&user, &[command, &["--reread"]].concat()), (output, 3));
    }
}

#[test]
fn warnings_skips_and_consent_are_as_with_reread() {
    let user = user_with_mail(&["a", "Spam/b"]);
    user.write("mail/empty", "");
    user.write("mail/textless.jsonl", "{\"x\":1}\n{\"x\":2}\n");
    wait_until_all_settled(&user.path("mail"));
    user.sealdex(&["add", "mail"]).exits(3);
    for (command, status) in [
        (&["add", "mail"][..], 3),
        (&["sync", "mail"], 3),
        (&["sync", "mail", "--exclude", "Spam"], 2),
    ] {
        let quick = user.sealdex(command).exits(status);
        let reread = user.sealdex(command).arg("--reread").exits(status);
        assert_eq!((quick.stdout, quick.stderr), (reread.stdout, reread.stderr));
    }
}

#[test]
fn standard_input_and_pipes_are_read_each_time() {
    let user = user_with_mail(&[]);
    for subject in ["heron", "otter"] {
        let added = user.sealdex(&["add", "-"]).stdin(note(subject)).ok();
        assert_eq!(added.stdout, "Added 1 document\n");

        user.write("box", mbox(&[&format!("{subject}s")]));
        let script = "exec \"$0\" add <(cat box)";
        let added = user.command("bash").args(["-c", script]).arg(binary("sealdex")).ok();
        assert_eq!(added.stdout, "Added 1 document\n");
    }
    let state = files_under(&user.path(".local/state/sealdex/files"));
    assert!(!state.iter().any(|file| file.ends_with("record")), "{state:?}");
}

#[test]
fn two_processes_at_once_keep_the_entries_of_both() {
    if !has_strace() {
        return;
    }
    let user = user_with_mail(&["a/1", "b/2"]);
    let (first, pipe) = add_that_stops_after(&user, "mail/a");
    user.sealdex(&["add", "mail/b"]).ok();
    drop(pipe);
    assert!(first.wait().status.success());
    assert_eq!(traced(&user, &["sync", "mail"]), ("Added 0 documents, 2 unchanged\n".into(), 0));
}

#[test]
fn an_add_that_overlaps_a_compaction_or_a_rotation_does_not_bring_the_record_back() {
    for erasure in [&["compact"][..], &["key", "rotate"]] {
        let user = user_with_mail(&["a"]);
        let (add, pipe) = add_that_stops_after(&user, "mail");
        user.sealdex(erasure).ok();
        drop(pipe);
        assert!(add.wait().status.success());
        let state = files_under(&user.path(".local/state/sealdex/files"));
        assert!(state.is_empty(), "{state:?}");
    }
}
