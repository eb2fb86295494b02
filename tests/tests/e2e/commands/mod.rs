//! The `sealdex` command, as a user or a script meets it.

mod adding;
mod deleting;
mod extracting;
mod habits;
mod hints;
mod keys;
mod manual;
mod memory;
mod mirroring;
mod mistakes;
mod retrieving;
mod searching;
mod syncing;

use std::collections::BTreeMap;
use std::path::PathBuf;

use sealdex_tests::{Sandbox, files_under, message};

/// Where the settings' defaults lie in a sandbox.
const STORE: &str = ".local/share/sealdex/store";
const KEY: &str = ".config/sealdex/key";

/// A user who has run `init`.
fn new_user() -> Sandbox {
    let user = Sandbox::new();
    user.sealdex(&["init"]).ok();
    user
}

/// Writes `mail/N` for each number. Its subject is `note N`, and its body is `odd` or `even`.
fn write_mail(user: &Sandbox, numbers: std::ops::Range<usize>) {
    for number in numbers {
        let body = ["even", "odd"][number % 2];
        user.write(format!("mail/{number}"), message(number, &format!("note {number}"), body));
    }
}

/// A user who has added `count` such messages.
fn user_with_mail(count: usize) -> Sandbox {
    let user = new_user();
    write_mail(&user, 0..count);
    user.sealdex(&["add", "mail"]).ok();
    user
}

/// The id of the one document that matches.
#[track_caller]
fn id_of(user: &Sandbox, query: &str) -> String {
    let found = user.sealdex(&["search", "--output", "ids", query]).ok();
    assert_eq!(found.lines().len(), 1, "{found}");
    found.lines()[0].to_owned()
}

/// Every file of the default store, with its bytes.
fn store_files(user: &Sandbox) -> BTreeMap<PathBuf, Vec<u8>> {
    let read = |path: PathBuf| (path.clone(), std::fs::read(path).unwrap());
    let files: BTreeMap<_, _> = files_under(&user.path(STORE)).into_iter().map(read).collect();
    assert!(!files.is_empty());
    files
}
