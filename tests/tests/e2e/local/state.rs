//! The state directory's record of versions, and the modes of the default folders.

use std::fs;
use std::os::unix::fs::PermissionsExt as _;
use std::path::PathBuf;

use sealdex_tests::{Sandbox, binary, files_under};

use super::{COLLECTION, add, user};

/// Where the two slots of a record start, and the bytes of each that every release reads.
const SLOTS: [usize; 2] = [0, 4096];
const SLOT_LEN: usize = 64;

fn record(user: &Sandbox) -> PathBuf {
    files_under(&user.path(".local/state/sealdex/seen")).remove(0)
}

/// A user whose folder `older` holds the collection as it was one version ago.
fn user_with_older_version() -> Sandbox {
    let user = user();
    user.command("cp").args(["-a", COLLECTION, "older"]).ok();
    add(&user, 2..3);
    user
}

fn roll_back(user: &Sandbox) {
    fs::remove_dir_all(user.path(COLLECTION)).unwrap();
    user.command("cp").args(["-a", "older", COLLECTION]).ok();
}

#[test]
fn a_flipped_bit_in_the_format_version_of_the_record_loses_nothing() {
    let user = user_with_older_version();
    roll_back(&user);
    let sound = fs::read(record(&user)).unwrap();
    for slot in SLOTS {
        for bit in [0, 1, 3, 15] {
            let mut flipped = sound.clone();
            flipped[slot + 6 + bit / 8] ^= 1 << (bit % 8);
            fs::write(record(&user), flipped).unwrap();
            user.sealdex(&["status"]).fails(&["rolled back"]);
        }
    }
}

#[test]
fn a_damaged_record_is_one_warning_and_is_mended() {
    let user = user_with_older_version();
    for places in [&[6][..], &[20], &[4096 + 20], &[20, 4096 + 20]] {
        let mut bytes = fs::read(record(&user)).unwrap();
        places.iter().for_each(|place| bytes[*place] ^= 2);
        fs::write(record(&user), bytes).unwrap();
        user.sealdex(&["status"]).ok().assert_says(&["warning", "damaged"]);
        assert_eq!(user.sealdex(&["status"]).ok().stderr, "");
    }
    roll_back(&user);
    user.sealdex(&["status"]).fails(&["rolled back"]);
}

#[test]
fn slots_that_the_first_release_wrote_count_whatever_follows_them() {
    let user = user();
    let first_collection = fs::read(record(&user)).unwrap();
    fs::remove_dir_all(user.path(COLLECTION)).unwrap();
    user.sealdex(&["init"]).ok();
    user.command("cp").args(["-a", COLLECTION, "older"]).ok();
    add(&user, 0..2);

    // That release writes only the slots, and leaves the rest of the file as it was.
    let second_collection = fs::read(record(&user)).unwrap();
    let mut mixed = first_collection;
    for slot in SLOTS {
        mixed[slot..][..SLOT_LEN].copy_from_slice(&second_collection[slot..][..SLOT_LEN]);
    }
    fs::write(record(&user), &mixed).unwrap();
    assert_eq!(user.sealdex(&["status"]).ok().stderr, "");
    fs::write(record(&user), &mixed).unwrap();
    roll_back(&user);
    user.sealdex(&["status"]).fails(&["rolled back"]);
}

#[test]
fn default_folders_are_private_and_a_named_store_follows_the_umask() {
    let user = Sandbox::new();
    let run = |arguments: &[&str]| {
        let shell = user.command("sh").args(["-c", "umask 022 && exec \"$@\"", "sh"]);
        shell.arg(binary("sealdex")).args(arguments).ok()
    };
    let mode = |dir: &str| fs::metadata(user.path(dir)).unwrap().permissions().mode() & 0o777;
    run(&["init"]);
    for dir in [".local", ".local/share/sealdex/store", ".local/state/sealdex", ".config/sealdex"] {
        assert_eq!(mode(dir), 0o700, "{dir}");
    }

    run(&["copy", "--to", "shared"]);
    assert_eq!(mode("shared"), 0o755);
    fs::remove_dir_all(user.path(".local/share")).unwrap();
    run(&["copy", "--store", "shared", "--to", ".local/share/sealdex/store"]);
    assert_eq!(mode(".local/share/sealdex/store"), 0o700);
}
