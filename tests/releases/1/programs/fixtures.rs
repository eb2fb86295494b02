//! What the release stored, in `tests/fixtures/1`. Those files never change; copies are used.

use std::collections::BTreeSet;
use std::fs;

use sealdex_tests::{Cluster, Sandbox, copy_fixture, files_under, move_ports, workspace};
use sha2::{Digest, Sha256};

#[test]
fn the_fixture_is_byte_for_byte_what_the_release_wrote() {
    let folder = workspace().join("tests/fixtures/1");
    let mut found = BTreeSet::new();
    for file in files_under(&folder) {
        let hash = hex::encode(Sha256::digest(fs::read(&file).unwrap()));
        found.insert(format!("{hash}  {}", file.strip_prefix(&folder).unwrap().display()));
    }
    let recorded = include_str!("../fixtures.sha256").lines().map(String::from).collect();
    let added: Vec<_> = found.difference(&recorded).collect();
    let gone: Vec<_> = recorded.difference(&found).collect();
    assert!(added.is_empty() && gone.is_empty(), "new or changed: {added:#?}\nmissing: {gone:#?}");
}

#[test]
fn the_script_that_makes_fixtures_refuses_to_touch_this_one() {
    // A copy of the script works beside itself, where it can do no harm.
    let user = Sandbox::new();
    user.write("tests/fixtures/make", fs::read(workspace().join("tests/fixtures/make")).unwrap());
    user.write("tests/releases/1/fixtures.sha256", "");
    let make = |number| user.command("bash").args(["tests/fixtures/make", "bin", number]);
    make("1").fails(&["never made again"]);
    user.write("tests/fixtures/2/key", "");
    make("2").fails(&["never made again"]);
    make("1/more").fails(&["NUMBER"]);
    assert_eq!(files_under(user.root()).len(), 3);
}

#[test]
fn the_local_store_and_its_key_files_still_work() {
    let user = copy_fixture(1);
    let protected = ["--key-file", "protected-key", "--password-file", "password"];
    user.sealdex(&["search", "puffins"]).args(protected).ok();
    exercise(&user);
}

#[test]
fn the_cluster_still_works_and_its_client_remembers_it() {
    let user = copy_fixture(1);
    move_ports(&user);
    let cluster = Cluster::up(user, &[]);
    cluster.sealdex(&["cluster", "renew", "revoked.credentials"]).ok();
    cluster.sealdex(&["status", "--credentials", "revoked.credentials"]).fails(&["revoked"]);

    // No node had to be rebuilt from the others.
    let files = files_under(&cluster.file(""));
    assert!(files.iter().all(|file| file.extension() != Some("lost".as_ref())));

    // The client finds its record of this cluster, and so makes no new one.
    let records = || files_under(&cluster.path("state/seen"));
    let before = records();
    cluster.kill("node-1");
    exercise(&cluster);
    assert_eq!(records(), before);
}

/// Searches the collection, copies it, adds to it, deletes from it and compacts it.
fn exercise(user: &Sandbox) {
    let backup = ["--store", "backup", "--state-dir", "backup-state"];
    let back_up = || user.sealdex(&["copy", "--to", "backup", "--state-dir", "backup-state"]);
    assert_answers_as_it_did(user, &[]);
    back_up().args(["--key-file", "absent"]).ok();
    assert_answers_as_it_did(user, &backup);

    let binary = user.sealdex(&["search", "--output", "ids", "foghorn"]).ok();
    let binary = binary.lines()[0];
    assert_eq!(user.sealdex(&["show", "--raw", binary]).ok().bytes, b"\0\x01\x02\xff");

    // The old indexes merge with a new one, and answer as before.
    user.sealdex(&["add", "-"]).stdin("A newcomer.").ok();
    user.sealdex(&["compact"]).ok();
    assert_eq!(user.count("newcomer"), 1);
    user.sealdex(&["delete", "--query", "newcomer", "--yes"]).ok();
    assert_answers_as_it_did(user, &[]);

    // A document of the release's goes: here from a merged index, and in a copy from its own.
    let others = text(user, "ids").replace(&format!("{binary}\n"), "");
    let assert_only_others = |settings: &[&str]| {
        let ids = user.sealdex(&["search", "--output", "ids", "*"]).args(settings).ok();
        assert_eq!(ids.stdout, others);
        user.sealdex(&["check"]).args(settings).ok();
    };
    let second = ["--store", "second", "--state-dir", "backup-state"];
    user.sealdex(&["copy", "--to", "second"]).args(backup).ok();
    for settings in [&[][..], &second] {
        user.sealdex(&["delete", binary]).args(settings).ok();
        assert_only_others(settings);
        user.sealdex(&["compact"]).args(settings).ok();
        assert_only_others(settings);
    }
    back_up().ok();
    assert_only_others(&backup);
}

fn assert_answers_as_it_did(user: &Sandbox, settings: &[&str]) {
    for (command, expected) in [
        (&["search", "--batch", "queries", "--count"][..], "counts"),
        (&["search", "--output", "names", "*"], "names"),
        (&["search", "--output", "ids", "*"], "ids"),
    ] {
        assert_eq!(user.sealdex(command).args(settings).ok().stdout, text(user, expected));
    }
    user.sealdex(&["check"]).args(settings).ok();
}

fn text(user: &Sandbox, name: &str) -> String {
    fs::read_to_string(user.path(name)).unwrap()
}
