//! What the command keeps on its own machine: a local store, backups, the key
//! file and the state directory.

mod backups;
pub mod durability;
mod links;
mod room;
mod rotation;
mod sharing;
mod state;

use std::collections::BTreeMap;
use std::fs::{self, File};
use std::ops::Range;
use std::path::{Path, PathBuf};

use sealdex_tests::{Sandbox, files_under, message};

use crate::cluster::has;

/// Where the tests keep the store, and its one collection.
const STORE: &str = "store";
const COLLECTION: &str = "store/collections/default";
const KEY: &str = ".config/sealdex/key";

/// A user with a store at [`STORE`] that holds two messages.
fn user() -> Sandbox {
    let mut user = Sandbox::new();
    user.set_env("SEALDEX_STORE", user.path(STORE));
    user.sealdex(&["init"]).ok();
    add(&user, 0..2);
    user
}

/// Writes the messages `mail/N`. Each has the word `tide`, and the subject `note N`.
fn write_mail(user: &Sandbox, numbers: Range<usize>) {
    for number in numbers {
        user.write(format!("mail/{number}"), message(number, &format!("note {number}"), "tide"));
    }
}

#[track_caller]
fn add(user: &Sandbox, numbers: Range<usize>) {
    write_mail(user, numbers);
    user.sealdex(&["add", "mail"]).ok();
}

/// Every file under `dir`, with its bytes.
fn contents(dir: &Path) -> BTreeMap<PathBuf, Vec<u8>> {
    let read = |path: PathBuf| (path.clone(), fs::read(path).unwrap());
    files_under(dir).into_iter().map(read).collect()
}

/// Takes the lock of the collection in `dir`, so that a writer stops just before its swap.
fn hold_lock(dir: &Path) -> File {
    let lock = File::options().write(true).open(dir.join("lock")).unwrap();
    lock.lock().unwrap();
    lock
}
