//! What happens to an archive over the years: mistakes, restores, moves and erasures. Each story
//! ends by comparing every document's id, date and names with what its owner expects.

mod dropping;
mod forgetting;
mod getting_out;
mod killed;
mod moving;
mod restoring;
mod undoing;

use std::ops::Range;

use sealdex_tests::{Cluster, Outcome, Sandbox, message};
use serde_json::Value;

/// Runs `story` for a user whose store is a directory, and for one whose store is a cluster.
fn on_every_store(story: fn(&Sandbox)) {
    for user in [&Sandbox::new(), &*Cluster::new()] {
        user.sealdex(&["init"]).ok();
        story(user);
        user.sealdex(&["check"]).ok();
    }
}

/// Writes `FOLDER/N` for each number. Its subject is `note N`, and its body is `word`.
fn write_mail(user: &Sandbox, folder: &str, numbers: Range<usize>, word: &str) {
    for number in numbers {
        user.write(format!("{folder}/{number}"), message(number, &format!("note {number}"), word));
    }
}

/// Runs `sealdex` with the words of `line`, which must succeed.
#[track_caller]
fn run(user: &Sandbox, line: &str) -> Outcome {
    user.sealdex(&[]).args(line.split(' ')).ok()
}

/// The id, date, sender, subject and names of every document, newest first.
#[track_caller]
fn everything(user: &Sandbox) -> Vec<Value> {
    let found = user.sealdex(&["search", "--json", "*"]).outcome();
    found.json().as_array().unwrap().clone()
}

/// Runs the command that `outcome` suggests between backticks, as a shell would if it were pasted.
#[track_caller]
fn follow_advice(user: &Sandbox, outcome: &Outcome, start: &str) -> Outcome {
    let mut quoted = outcome.stderr.split('`').skip(1).step_by(2);
    let advice = quoted.find(|it| it.starts_with(start)).unwrap_or_else(|| panic!("{outcome}"));
    let script = format!("sealdex() {{ \"$0\" \"$@\"; }}; {advice}");
    user.command("bash").args(["-c", &script]).arg(sealdex_tests::binary("sealdex")).ok()
}
