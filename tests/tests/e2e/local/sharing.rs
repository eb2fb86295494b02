//! A local store that others write too: processes, or devices through a sync service.

use std::fs;

use sealdex_tests::{Sandbox, wait_until};

use super::{COLLECTION, STORE, hold_lock, user, write_mail};

#[test]
fn a_writer_that_waits_for_the_lock_says_so_once() {
    let user = user();
    write_mail(&user, 2..3);
    let lock = hold_lock(&user.path(COLLECTION));
    let mut adding = user.sealdex(&["add", "mail"]).spawn();
    wait_until("it says why it waits", || !adding.stderr().is_empty() || adding.has_ended());
    drop(lock);
    let added = adding.wait();
    assert_eq!(added.stderr, "note: waiting for another writer to finish\n");
    assert_eq!(user.count("tide"), 3);
}

#[test]
fn writing_to_a_store_in_a_synced_folder_is_warned_of() {
    let user = Sandbox::new();
    write_mail(&user, 0..1);
    user.write("shared/.stfolder/marker", "");
    user.write("Library/CloudStorage/OneDrive-Personal/file", "");
    std::os::unix::fs::symlink("Library/CloudStorage/OneDrive-Personal", user.path("link"))
        .unwrap();
    for store in ["Dropbox/mail", "Nextcloud/deep/mail", "shared/mail", "link/mail"] {
        for command in [&["init"][..], &["add", "mail"], &["compact"]] {
            let done = user.sealdex(command).args(["--store", store]).ok();
            done.assert_says(&["warning", "sync service", "copy --to"]);
        }
        assert_eq!(user.sealdex(&["search", "tide", "--store", store]).ok().stderr, "");
    }

    user.write("Dropbox/mail/one-writer", "");
    assert_eq!(user.sealdex(&["compact", "--store", "Dropbox/mail"]).ok().stderr, "");
}

#[test]
fn a_backup_in_a_synced_folder_and_a_store_beside_one_get_no_warning() {
    let user = user();
    // Dropbox keeps its settings here, in the home directory.
    user.write(".dropbox/info.json", "{}");
    assert_eq!(user.sealdex(&["copy", "--to", "Dropbox/backup"]).ok().stderr, "");
    assert_eq!(user.sealdex(&["compact"]).ok().stderr, "");
}

#[test]
fn a_conflict_copy_of_the_head_is_pointed_out_by_every_command() {
    let user = user();
    let folder = user.path(COLLECTION);
    for name in [
        "head (Ann's conflicted copy 2024-05-01)",
        "head.sync-conflict-20240501-101500-ABCDEFG",
        "head 2",
        "head-LAPTOP",
    ] {
        fs::copy(folder.join("head"), folder.join(name)).unwrap();
        for command in [&["search", "tide"][..], &["add", "mail"], &["copy", "--to", "backup"]] {
            let done = user.sealdex(command).ok();
            done.assert_says(&[name, "copy --to"]);
            assert_eq!(done.stderr.lines().count(), 1, "{done}");
        }
        fs::remove_file(folder.join(name)).unwrap();
    }
    fs::copy(folder.join("head"), folder.join("head.new")).unwrap();
    assert_eq!(user.sealdex(&["status"]).ok().stderr, "");
}

/// A service may deliver a backup's new objects before its new head.
#[test]
fn a_reader_of_a_synced_backup_removes_nothing_that_has_arrived_early() {
    let user = user();
    let head = user.path(COLLECTION).join("head");
    let objects = user.path(COLLECTION).join("objects");
    user.command("cp").args(["-a", STORE, "synced"]).ok();
    super::add(&user, 2..4);
    let synced = user.path("synced/collections/default");
    user.command("cp").arg("-a").arg(&objects).arg(&synced).ok();

    let elsewhere = ["--store", "synced", "--state-dir", "second-device"];
    user.sealdex(&["check"]).args(elsewhere).ok();
    user.sealdex(&["copy", "--to", "restored"]).args(elsewhere).ok();
    fs::copy(head, synced.join("head")).unwrap();
    user.sealdex(&["check", "--store", "synced", "--state-dir", "third-device"]).ok();
}
