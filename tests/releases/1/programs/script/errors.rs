//! Exit statuses, the kinds of error, and the messages on standard error.

use std::fs::{self, File};
use std::io::Write as _;

use rustix::process::Signal;
use sealdex_tests::{files_under, message};
use serde_json::json;

use super::Shell;

pub fn run(shell: &mut Shell) {
    let error = shell.fails("sealdex status", "no_key");
    assert_eq!(error["retryable"], false);
    // This also gives a note, on backing up the key.
    shell.gives("sealdex init", json!({"new_key": true}));
    shell.pipe("A heron.", "sealdex add -");
    mistakes(shell);
    messages(shell);
    outputs(shell);
    interruption(shell);
    damage(shell);
}

fn mistakes(shell: &Shell) {
    shell.fails("sealdex init", "exists");
    shell.fails("sealdex status --collection other", "no_collection");
    shell.fails("sealdex show 0123456789abcdef", "no_document");
    shell.fails("sealdex search '(gas or'", "invalid");
    shell.fails("sealdex add absent", "io");
    shell.exits("sealdex search --no-such-flag", 2);

    let key = fs::read_to_string(shell.home.path(".config/sealdex/key")).unwrap();
    shell.home.write("later-key", key.replacen("sealdex-key 1", "sealdex-key 999", 1));
    shell.fails("sealdex status --key-file later-key", "unsupported");

    let words: String = (0..=100_000).map(|number| format!("w{number} ")).collect();
    shell.ok("sealdex init --collection wordy");
    shell.pipe(&words, "sealdex add - --collection wordy");
    shell.fails("sealdex search w* --collection wordy", "limit");

    for server in ["sealdex-node", "sealdex-coordinator"] {
        shell.exits(&format!("{server} --config absent.toml"), 2);
    }
}

fn messages(shell: &Shell) {
    shell.home.write("note", "A puffin.");
    let skipping = shell.exits("sealdex add note absent --json", 3);
    assert_eq!([&skipping.json()["added"], &skipping.json()["skipped"]], [1, 1]);
    skipping.assert_says(&[r#"{"skipped":"#, "absent"]);
    shell.exits("sealdex search subjct:heron --json", 1).assert_says(&[r#"{"hint":"#]);
    shell.ok("sealdex add .config --json").assert_says(&[r#"{"warning":"#]);
}

fn outputs(shell: &Shell) {
    let line = "sealdex search heron --json";
    let (_, closed) = std::io::pipe().unwrap();
    shell.expect(line, 0, shell.prepare(line).with(|it| it.stdout(closed)).outcome());
    let full = File::options().write(true).open("/dev/full").unwrap();
    let outcome = shell.expect(line, 2, shell.prepare(line).with(|it| it.stdout(full)).outcome());
    shell.error_of(&outcome, "full");
}

fn interruption(shell: &Shell) {
    let line = "sealdex add - --json";
    let (input, mut feed) = std::io::pipe().unwrap();
    let mut add = shell.prepare(line).with(|command| command.stdin(input)).spawn();
    // This is many times what a pipe holds, so the add is well under way by the end.
    for number in 0..4000 {
        let message = message(number, "unfinished", &"filler ".repeat(100));
        writeln!(feed, "From ann Wed May  1 00:00:00 2024\n{message}").unwrap();
    }
    add.signal(Signal::INT);
    shell.expect(line, 130, add.wait()).assert_says(&[r#"{"interrupted":"#]);
    shell.exits("sealdex search unfinished", 1);
}

fn damage(shell: &Shell) {
    for file in files_under(&shell.home.path(".local/share/sealdex/store/collections/default")) {
        if file.parent().unwrap().ends_with("objects") {
            let mut bytes = fs::read(&file).unwrap();
            *bytes.last_mut().unwrap() ^= 1;
            fs::write(file, bytes).unwrap();
        }
    }
    shell.fails("sealdex check", "damaged");
}
