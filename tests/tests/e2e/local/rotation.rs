//! Replacing keys and indexes, beside other commands.

use std::fs;
use std::io::{Write as _, pipe};

use sealdex_tests::{Cluster, Sandbox, files_under, message, wait_until};

use super::{COLLECTION, KEY, add, user};

#[test]
fn an_add_that_is_running_goes_on_under_the_rotated_key() {
    let mut user = user();
    user.set_env("SEALDEX_PASSWORD_COMMAND", "echo sesame");
    user.sealdex(&["key", "passwd"]).ok();
    let (input, mut feed) = pipe().unwrap();
    let adding = user.sealdex(&["add", "-", "--state-dir", "adder"]);
    let adding = adding.with(|command| command.stdin(input)).spawn();
    wait_until("the add has the collection open", || !files_under(&user.path("adder")).is_empty());

    user.sealdex(&["key", "rotate"]).ok();
    feed.write_all(message(2, "late", "tide").as_bytes()).unwrap();
    drop(feed);
    let added = adding.wait();
    assert!(added.status.success(), "{added}");
    assert_eq!(user.count("tide"), 3);
}

#[test]
fn a_rotation_that_the_store_refuses_leaves_the_key_file_alone() {
    let cluster = Cluster::up(Sandbox::new(), &["--nodes", "1", "--shards", "1"]);
    cluster.sealdex(&["init"]).ok();
    add(&cluster, 0..2);
    cluster.sealdex(&["cluster", "grant", "guest", "--role", "reader"]).ok();
    let key = fs::read(cluster.path(KEY)).unwrap();
    cluster.sealdex(&["key", "rotate", "--credentials", "guest.credentials"]).fails(&["may not"]);
    assert!(fs::read(cluster.path(KEY)).unwrap() == key, "the key file was rewritten");
}

#[test]
fn compact_replaces_an_index_that_is_alone_and_has_no_deletions() {
    let user = user();
    let parts = || {
        let mut objects = files_under(&user.path(COLLECTION).join("objects"));
        objects.retain(|object| object.to_string_lossy().contains("-part-"));
        assert!(!objects.is_empty());
        objects
    };
    let before = parts();
    user.sealdex(&["compact"]).ok();
    assert!(parts().iter().all(|part| !before.contains(part)));
    assert_eq!(user.count("tide"), 2);
}
