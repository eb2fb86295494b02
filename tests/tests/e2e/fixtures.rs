//! Files from a later release, made by changing the versions in a fixture. That the
//! fixtures themselves still work is tested in `tests/releases`.

use std::fs;
use std::path::Path;

use sealdex_tests::{binary, copy_fixture, files_under, move_ports};

/// Runs `test` while every file under `dir` that starts with `magic` claims version 9.
fn with_later_version(dir: &Path, magic: &str, test: impl FnOnce()) {
    let files = files_under(dir).into_iter().map(|file| (fs::read(&file).unwrap(), file));
    let files: Vec<_> = files.filter(|(bytes, _)| bytes.starts_with(magic.as_bytes())).collect();
    assert!(!files.is_empty(), "no file starts with {magic}");
    let later = |bytes: &[u8]| {
        // Only the header means anything to this release; not even a checksum holds.
        let mut later = vec![0x55; bytes.len()];
        let header = [magic.as_bytes(), &[9, 0]].concat();
        for at in memchr::memmem::find_iter(bytes, magic) {
            later[at..][..header.len()].copy_from_slice(&header);
        }
        later
    };
    files.iter().for_each(|(bytes, file)| fs::write(file, later(bytes)).unwrap());
    test();
    for (bytes, file) in files {
        assert!(fs::read(&file).unwrap() == later(&bytes), "{} was changed", file.display());
        fs::write(file, bytes).unwrap();
    }
}

#[test]
fn a_later_version_of_any_file_is_refused_by_name_and_left_alone() {
    let sandbox = copy_fixture(1);
    move_ports(&sandbox);
    let server = |program: &str, name: &str| {
        sandbox
            .command(binary(program))
            .arg("--config")
            .arg(sandbox.path(format!("cluster/{name}.toml")))
    };
    // A record of this store, at its new path.
    sandbox.sealdex(&["status"]).ok();
    for (dir, magic) in [("store", "SDXloc"), ("store", "SDXhed"), ("state/seen", "SDXsen")] {
        with_later_version(&sandbox.path(dir), magic, || {
            sandbox.sealdex(&["search", "puffins"]).fails(&["format version 9"]);
        });
    }
    for magic in ["SDXnod", "SDXlog"] {
        with_later_version(&sandbox.path("cluster/node-1"), magic, || {
            server("sealdex-node", "node-1").fails(&["format version 9"]);
        });
    }
    for (file, version, command) in [
        ("key", "sealdex-key ", sandbox.sealdex(&["status"])),
        ("cluster/node-1.toml", "version = ", server("sealdex-node", "node-1")),
        (
            "cluster/coordinator-1.toml",
            "version = ",
            server("sealdex-coordinator", "coordinator-1"),
        ),
        (
            "cluster/admin.credentials",
            "version = ",
            sandbox.sealdex(&["cluster", "status", "--dir", "cluster"]),
        ),
        (
            "cluster/authority.toml",
            "version = ",
            sandbox.sealdex(&["cluster", "renew", "--dir", "cluster"]),
        ),
    ] {
        let text = fs::read_to_string(sandbox.path(file)).unwrap();
        sandbox.write(file, text.replacen(&format!("{version}1"), &format!("{version}9"), 1));
        command.fails(&["format version 9"]);
    }
}
