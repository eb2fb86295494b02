//! What is synced, as `strace` sees it, and what happens when a system call fails.

use std::fs;
use std::path::{Path, PathBuf};
use std::process::Command;

use sealdex_tests::{Run, Sandbox, binary};

use super::{has, user, write_mail};

pub fn has_strace() -> bool {
    let probe = Command::new("strace").args(["-o", "/dev/null", "true"]).output();
    has("strace, and the right to use it", probe.is_ok_and(|probe| probe.status.success()))
}

/// A `sealdex` command under `strace` with `flags`, which writes the file `trace`.
fn traced(user: &Sandbox, flags: &[&str], arguments: &[&str]) -> Run {
    let strace = user.command("strace").args(["-f", "-y", "-qq", "-o", "trace"]).args(flags);
    strace.arg(binary("sealdex")).args(arguments)
}

fn folders_under(dir: &Path) -> Vec<PathBuf> {
    let entries = fs::read_dir(dir).unwrap().map(|entry| entry.unwrap().path());
    let folders = entries.filter(|path| path.is_dir());
    folders.flat_map(|folder| folders_under(&folder).into_iter().chain([folder])).collect()
}

#[test]
fn every_new_folder_is_synced_into_its_parent() {
    if !has_strace() {
        return;
    }
    let user = Sandbox::new();
    let cluster = ["--node", "127.0.0.1:7400", "--coordinator", "127.0.0.1:7410"];
    for command in [
        &["init"][..],
        &["key", "generate", "--key-file", "keys/deep/down/key"],
        &["copy", "--to", "backups/deep/store"],
        &[&["cluster", "init", "--dir", "clusters/deep/prod"], &cluster[..]].concat(),
    ] {
        let old = folders_under(user.root());
        traced(&user, &["-e", "trace=/^mkdir,fsync"], command).ok();
        let trace = fs::read_to_string(user.path("trace")).unwrap();
        let mut new = folders_under(user.root());
        new.retain(|folder| !old.contains(folder));
        assert!(new.len() >= 3, "{new:?}");
        for folder in new {
            let parent = folder.parent().unwrap().display();
            let name = folder.file_name().unwrap().display();
            let spellings = [format!("{parent}/{name}\""), format!("<{parent}>, \"{name}\"")];
            let makes = |line: &&str| spellings.iter().any(|spelled| line.contains(spelled));
            let syncs =
                |line: &str| line.contains("fsync(") && line.contains(&format!("<{parent}>"));
            let mut afterwards = trace.lines().rev().take_while(|line| !makes(line));
            assert!(trace.lines().any(|line| makes(&line)), "{name} in {trace}");
            assert!(afterwards.any(syncs), "{} in {trace}", folder.display());
        }
    }
}

#[test]
fn a_sync_that_the_file_system_lacks_falls_back_and_one_that_fails_does_not() {
    if !has_strace() {
        return;
    }
    let user = user();
    write_mail(&user, 2..3);
    let add = |fault: &str| {
        traced(&user, &["-e", "trace=fsync,fdatasync", "-e", fault], &["add", "mail"])
    };
    add("inject=fdatasync:error=EIO").fails(&["Input/output error"]);
    assert_eq!(user.count("tide"), 2);

    // An SMB share answers so when macOS asks for F_FULLFSYNC.
    add("inject=fdatasync:error=EOPNOTSUPP").ok();
    let trace = fs::read_to_string(user.path("trace")).unwrap();
    assert!(trace.lines().any(|line| line.contains(" fsync(") && line.contains("head.new")));
    assert_eq!(user.count("tide"), 3);
}

#[test]
fn garbage_that_cannot_be_removed_is_a_warning() {
    if !has_strace() {
        return;
    }
    let user = user();
    write_mail(&user, 2..4);
    let flags = ["-e", "trace=/^unlink", "-e", "inject=/^unlink:error=EIO"];
    traced(&user, &flags, &["add", "mail"]).ok().assert_says(&["warning", "cannot remove"]);
    assert_eq!(user.count("tide"), 4);
}
