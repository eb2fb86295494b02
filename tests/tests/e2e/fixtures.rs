//! What earlier releases wrote. Each folder of `tests/fixtures` was made by the
//! script there, and must open for as long as its formats are promised.

use std::fs;
use std::net::TcpListener;
use std::path::Path;

use sealdex_tests::{Cluster, Sandbox, binary, files_under, workspace};

/// A copy of each fixture, with the settings for its local store.
fn fixtures() -> Vec<Sandbox> {
    let entries = fs::read_dir(workspace().join("tests/fixtures")).unwrap();
    let folders = entries.map(|entry| entry.unwrap().path()).filter(|path| path.is_dir());
    let copies: Vec<_> = folders.map(|folder| copy(&folder)).collect();
    assert!(!copies.is_empty());
    copies
}

fn copy(folder: &Path) -> Sandbox {
    let mut sandbox = Sandbox::new();
    for file in files_under(folder) {
        sandbox.write(file.strip_prefix(folder).unwrap(), fs::read(&file).unwrap());
    }
    for (variable, name) in [("STORE", "store"), ("KEY_FILE", "key"), ("STATE_DIR", "state")] {
        sandbox.set_env(&format!("SEALDEX_{variable}"), sandbox.path(name));
    }
    sandbox
}

fn text(sandbox: &Sandbox, name: &str) -> String {
    fs::read_to_string(sandbox.path(name)).unwrap()
}

fn assert_answers_as_it_did(sandbox: &Sandbox) {
    for (command, expected) in [
        (&["search", "--batch", "queries", "--count"][..], "counts"),
        (&["search", "--output", "names", "*"], "names"),
        (&["search", "--output", "ids", "*"], "ids"),
    ] {
        assert_eq!(sandbox.sealdex(command).ok().stdout, text(sandbox, expected));
    }
    sandbox.sealdex(&["check"]).ok();
}

/// Reads the collection, adds to it, and merges the old with the new.
fn exercise(sandbox: &Sandbox) {
    assert_answers_as_it_did(sandbox);
    let binary = sandbox.sealdex(&["search", "--output", "ids", "foghorn"]).ok();
    assert_eq!(
        sandbox.sealdex(&["show", "--raw", binary.lines()[0]]).ok().bytes,
        b"\0\x01\x02\xff"
    );
    sandbox.sealdex(&["add", "-"]).stdin("A newcomer.").ok();
    sandbox.sealdex(&["compact"]).ok();
    assert_eq!(sandbox.count("newcomer"), 1);
    sandbox.sealdex(&["delete", "--query", "newcomer", "--yes"]).ok();
    assert_answers_as_it_did(sandbox);
}

/// Gives the cluster ports that are free here. `cluster up` renews its certificates.
fn move_ports(sandbox: &Sandbox) {
    let mut files = files_under(&sandbox.path("cluster"));
    files.retain(|file| file.extension().is_some_and(|extension| extension == "toml"));
    let mut ports = std::collections::BTreeMap::new();
    for file in files {
        let old = fs::read_to_string(&file).unwrap();
        let pieces = old.split('"').map(|piece| {
            if !piece.starts_with("127.0.0.1:") {
                return piece.to_owned();
            }
            let socket = ports
                .entry(piece.to_owned())
                .or_insert_with(|| TcpListener::bind("127.0.0.1:0").unwrap());
            socket.local_addr().unwrap().to_string()
        });
        fs::write(file, pieces.collect::<Vec<_>>().join("\"")).unwrap();
    }
}

#[test]
fn every_local_store_and_key_file_still_opens() {
    for sandbox in fixtures() {
        let protected = ["--key-file", "protected-key", "--password-file", "password"];
        sandbox.sealdex(&["search", "puffins"]).args(protected).ok();
        exercise(&sandbox);
    }
}

#[test]
fn every_cluster_still_starts_and_its_client_remembers_it() {
    for sandbox in fixtures() {
        move_ports(&sandbox);
        let cluster = Cluster::up(sandbox, &[]);
        cluster.sealdex(&["cluster", "renew", "revoked.credentials"]).ok();
        cluster.sealdex(&["status", "--credentials", "revoked.credentials"]).fails(&["revoked"]);

        let seen = || files_under(&cluster.path("state/seen"));
        let before = seen();
        // No node had to be rebuilt from the others.
        assert!(
            files_under(&cluster.file("")).iter().all(|it| it.extension() != Some("lost".as_ref()))
        );
        cluster.kill("node-1");
        exercise(&cluster);
        assert_eq!(seen(), before);
    }
}

/// Runs `test` while every file under `dir` that starts with `magic` claims version 9.
fn with_later_version(dir: &Path, magic: &str, test: impl FnOnce()) {
    let files = files_under(dir).into_iter().map(|file| (fs::read(&file).unwrap(), file));
    let files: Vec<_> = files.filter(|(bytes, _)| bytes.starts_with(magic.as_bytes())).collect();
    assert!(!files.is_empty(), "no file starts with {magic}");
    let later = |bytes: &[u8]| {
        // Only the header means anything to this release; not even a checksum holds.
        let (mut later, header) = (vec![0x55; bytes.len()], [magic.as_bytes(), &[9, 0]].concat());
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
    let sandbox = fixtures().remove(0);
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
        sandbox.write(
            file,
            text(&sandbox, file).replacen(&format!("{version}1"), &format!("{version}9"), 1),
        );
        command.fails(&["format version 9"]);
    }
}
