//! `init`, `add`, `status`, `check` and `copy`.

use std::fs;
use std::os::unix::fs::{PermissionsExt as _, symlink};

use sealdex_tests::{Sandbox, Terminal, files_under, message};

use super::{KEY, STORE, id_of, new_user, store_files, user_with_mail, write_mail};

#[test]
fn init_makes_a_private_key_and_never_overwrites() {
    let user = Sandbox::new();
    let made = user.sealdex(&["init", "--locality", "2", "--levels", "3"]).ok();
    assert!(made.stdout.contains("Back up the key file"), "{made}");
    assert_eq!(fs::metadata(user.path(KEY)).unwrap().permissions().mode() & 0o777, 0o600);
    let status = user.sealdex(&["status", "--json"]).ok().json();
    assert_eq!((&status["locality"], &status["levels"]), (&2.into(), &3.into()));

    let key = fs::read(user.path(KEY)).unwrap();
    let store = store_files(&user);
    user.sealdex(&["init"]).fails(&["exists already"]);
    user.sealdex(&["key", "generate"]).fails(&["exists already", "key rotate"]);
    user.sealdex(&["init", "--key-file", "other"]).fails(&["exists already", "copy its key file"]);
    assert!(!user.path("other").exists());
    assert_eq!(store_files(&user), store);

    let second = user.sealdex(&["init", "--collection", "work", "--json"]).ok().json();
    assert_eq!(second["new_key"], false);
    assert_eq!(fs::read(user.path(KEY)).unwrap(), key);
}

#[test]
fn a_flag_beats_a_variable_which_beats_the_default() {
    let mut user = Sandbox::new();
    user.set_env("XDG_DATA_HOME", user.path("data"));
    user.sealdex(&["init"]).ok();
    assert!(user.path("data/sealdex/store").is_dir());
    user.set_env("SEALDEX_STORE", "by-variable");
    user.sealdex(&["--store", "by-flag", "init"]).ok();
    assert!(user.path("by-flag").is_dir() && !user.path("by-variable").exists());
    user.sealdex(&["init"]).ok();
    assert!(user.path("by-variable").is_dir());
}

#[test]
fn adding_again_writes_nothing_and_a_copy_gains_a_name() {
    let user = user_with_mail(5);
    let before = store_files(&user);
    let again = user.sealdex(&["add", "mail"]).ok();
    assert_eq!((&*again.stdout, &*again.stderr), ("Added 0 documents, 5 unchanged\n", ""));
    assert_eq!(store_files(&user), before);

    let id = id_of(&user, "subject:3");
    fs::copy(user.path("mail/3"), user.path("twin")).unwrap();
    user.sealdex(&["add", "twin"]).ok();
    assert_eq!((user.count("*"), id_of(&user, "subject:3")), (5, id));
    let names = user.sealdex(&["search", "subject:3", "--output", "names"]).ok();
    assert_eq!(names.lines(), [user.path("twin").to_str().unwrap()]);
}

#[test]
fn standard_input_is_a_message_or_an_mbox() {
    let user = new_user();
    user.sealdex(&["add", "-"]).stdin(message(0, "alone", "piped")).ok();
    let entry = |n| format!("From ann Wed May  1 00:00:00 2024\n{}\n", message(n, "pair", "piped"));
    user.sealdex(&["add", "-"]).stdin(entry(1) + &entry(2)).ok();
    assert_eq!((user.count("piped"), user.count("pair")), (3, 2));
    user.sealdex(&["sync", "-"]).fails(&["standard input"]);
}

#[test]
fn what_cannot_be_read_is_named_and_the_rest_is_stored() {
    let user = new_user();
    write_mail(&user, 0..3);
    symlink("nowhere", user.path("mail/dangling\x1b[2J")).unwrap();
    let added = user.sealdex(&["add", "mail", "mial", "--json"]).exits(3);
    added.assert_says(&["dangling", "mial"]);
    assert!(!added.stderr.contains('\x1b'), "{added}");
    assert_eq!((&added.json()["added"], &added.json()["skipped"]), (&3.into(), &2.into()));
    assert_eq!(user.count("*"), 3);
    user.sealdex(&["add", "mial"]).fails(&["mial", "check the path"]);
}

#[test]
fn the_store_and_the_key_are_not_added_to_themselves() {
    let user = new_user();
    write_mail(&user, 0..3);
    user.sealdex(&["add", "."]).ok();
    assert_eq!(user.count("*"), 3);
}

#[test]
fn a_dry_run_foretells_the_merge_and_changes_nothing() {
    let user = user_with_mail(8);
    write_mail(&user, 8..16);
    let before = store_files(&user);
    let forecast = user.sealdex(&["add", "mail", "--dry-run", "--json"]).ok().json();
    assert_eq!(store_files(&user), before);
    assert!(forecast["download_bytes"].as_u64() > Some(0), "{forecast}");
    assert!(forecast["upload_bytes"].as_u64() > Some(0), "{forecast}");

    let done = user.sealdex(&["add", "mail", "--json"]).ok().json();
    assert_eq!(done["merged_orders"].as_array().unwrap().len(), 1, "{done}");
    for key in ["added", "unchanged", "merged_orders", "order"] {
        assert_eq!(forecast[key], done[key], "{key}");
    }
    let status = user.sealdex(&["status", "--json"]).ok().json();
    assert_eq!(status["documents"], 16);
    assert_eq!(status["indexes"][0]["order"], done["order"]);
    assert!(status["pairs"].as_u64() > Some(16));
    assert!(status["stored_bytes"].as_u64() > status["index_bytes"].as_u64());
}

#[test]
fn a_bar_shows_only_on_a_terminal() {
    let user = new_user();
    write_mail(&user, 0..20);
    let shown = Terminal::start(&user, 80, &["add", "mail"]).exits(0);
    assert!(shown.contains("Reading") && shown.ends_with("Added 20 documents\n"), "{shown:?}");
    write_mail(&user, 20..40);
    assert_eq!(user.sealdex(&["add", "mail"]).ok().stderr, "");
}

#[test]
fn a_backup_needs_no_key_and_restoring_it_needs_a_word() {
    let user = user_with_mail(4);
    let copy = || user.sealdex(&["copy", "--to", "backup", "--key-file", "none", "--json"]);
    assert!(copy().ok().json()["objects"].as_u64() > Some(0));
    assert_eq!(copy().ok().json()["objects"], 0);
    write_mail(&user, 4..6);
    user.sealdex(&["add", "mail"]).ok();
    user.sealdex(&["copy", "--store", "backup", "--to", STORE]).fails(&["newer"]);

    fs::remove_dir_all(user.path(STORE)).unwrap();
    user.sealdex(&["copy", "--store", "backup", "--to", STORE]).ok();
    user.sealdex(&["search", "*"]).fails(&["--accept-rollback"]);
    user.sealdex(&["check", "--accept-rollback"]).ok();
    assert_eq!(user.count("*"), 4);
}

#[test]
fn check_finds_a_flipped_bit() {
    let user = user_with_mail(4);
    assert_eq!(user.sealdex(&["check", "--json"]).ok().json()["documents"], 4);
    let files = files_under(&user.path(STORE));
    let pack = files.iter().find(|file| file.to_string_lossy().contains("-pack-")).unwrap();
    let mut bytes = fs::read(pack).unwrap();
    *bytes.last_mut().unwrap() ^= 1;
    fs::remove_file(pack).and_then(|()| fs::write(pack, bytes)).unwrap();
    user.sealdex(&["check"]).fails(&["damaged", "backup"]);
}
