//! Which key `copy` checks a manifest with, and what it does without one.

use std::fs;

use sealdex_tests::Sandbox;

use super::{COLLECTION, KEY, add, contents, user};

/// A user whose `backup` is one version behind.
fn user_with_backup() -> Sandbox {
    let user = user();
    user.sealdex(&["copy", "--to", "backup"]).ok();
    add(&user, 2..3);
    user
}

#[test]
fn a_key_that_does_not_open_stops_a_copy_over_a_backup() {
    let user = user_with_backup();
    fs::copy(user.path(KEY), user.path("protected")).unwrap();
    let protect = ["key", "passwd", "--new-password-command", "echo sesame"];
    user.sealdex(&protect).args(["--key-file", "protected"]).ok();
    user.sealdex(&["key", "generate", "--key-file", "other"]).ok();
    user.write("torn", &fs::read(user.path(KEY)).unwrap()[..100]);
    std::os::unix::fs::symlink("unplugged/key", user.path("link")).unwrap();

    let backup = contents(&user.path("backup"));
    let copy = || user.sealdex(&["copy", "--to", "backup"]);
    for (flags, why) in [
        (&["--key-file", "protected"][..], "needs a password"),
        (&["--key-file", "protected", "--password-command", "echo no"], "password is wrong"),
        (&["--key-file", "protected", "--password-command", "false"], "command failed"),
        (&["--key-file", "other"], "does not open"),
        (&["--key-file", "torn"], "key line"),
        (&["--key-file", "link"], "no key file"),
    ] {
        copy().args(flags).fails(&[why, "--no-key"]);
        assert!(contents(&user.path("backup")) == backup, "{flags:?}");
    }

    copy().args(["--key-file", "protected", "--password-command", "echo sesame"]).ok();
    add(&user, 3..4);
    assert_eq!(copy().args(["--key-file", "protected", "--no-key"]).ok().stderr, "");
    assert_eq!(user.sealdex(&["check", "--json", "--store", "backup"]).ok().json()["documents"], 4);
}

#[test]
fn a_first_copy_goes_on_without_a_key_that_does_not_open_and_says_so() {
    let user = user();
    user.sealdex(&["key", "generate", "--key-file", "other"]).ok();
    let copied = user.sealdex(&["copy", "--to", "backup", "--key-file", "other"]).ok();
    copied.assert_says(&["warning", "does not open", "--no-key"]);
    user.sealdex(&["check", "--store", "backup"]).ok();
}

#[test]
fn a_first_copy_of_a_store_that_was_rolled_back_needs_a_word() {
    let user = user();
    user.command("cp").args(["-a", COLLECTION, "older"]).ok();
    add(&user, 2..3);
    fs::remove_dir_all(user.path(COLLECTION)).unwrap();
    fs::rename(user.path("older"), user.path(COLLECTION)).unwrap();
    user.sealdex(&["copy", "--to", "backup"]).fails(&["rolled back", "--accept-rollback"]);
    user.sealdex(&["copy", "--to", "backup", "--accept-rollback"]).ok();
}

#[test]
fn a_copy_says_so_when_the_key_file_that_was_named_is_not_there() {
    let user = user();
    let copy = || user.sealdex(&["copy", "--to", "backup", "--key-file", "stick/key"]);
    copy().ok().assert_says(&["warning", "stick/key", "not checked"]);
    assert_eq!(copy().arg("--no-key").ok().stderr, "");
}
