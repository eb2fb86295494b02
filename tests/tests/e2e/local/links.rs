//! Links and special files in a store. None may lead a command to a file outside it.

use std::fs;
use std::os::unix::fs::symlink;
use std::path::Path;
use std::sync::atomic::{AtomicBool, Ordering::Relaxed};
use std::thread;

use rustix::fs::{CWD, FileType, Mode, mknodat};
use sealdex_tests::{Cluster, Sandbox, files_under, message};

use super::{COLLECTION, KEY, STORE, add, contents, user, write_mail};

fn make_fifo(path: &Path) {
    mknodat(CWD, path, FileType::Fifo, Mode::RUSR | Mode::WUSR, 0).unwrap();
}

#[test]
fn a_link_or_fifo_in_place_of_a_draft_is_replaced() {
    let user = user();
    user.sealdex(&["copy", "--to", "backup"]).ok();
    let key = fs::read(user.path(KEY)).unwrap();
    let plants: [fn(&Path, &Path); 3] = [
        |key, draft| symlink(key, draft).unwrap(),
        |key, draft| fs::hard_link(key, draft).unwrap(),
        |_, draft| make_fifo(draft),
    ];
    for (round, plant) in plants.into_iter().enumerate() {
        for store in [STORE, "backup"] {
            plant(&user.path(KEY), &user.path(store).join("collections/default/head.new"));
        }
        add(&user, 0..round + 3);
        assert_eq!(fs::read(user.path(KEY)).unwrap(), key);
        user.sealdex(&["copy", "--to", "backup"]).ok();
        assert_eq!(fs::read(user.path(KEY)).unwrap(), key);
    }
    assert_eq!(user.sealdex(&["check", "--json", "--store", "backup"]).ok().json()["documents"], 5);
}

#[test]
fn a_link_at_any_place_in_a_store_is_refused_by_name() {
    let places = [
        "format",
        "collections",
        "collections/default",
        "collections/default/head",
        "collections/default/lock",
        "collections/default/turn",
        "collections/default/objects",
        "collections/default/uploads",
    ];
    let user = user();
    write_mail(&user, 2..4);
    fs::create_dir(user.path("outside")).unwrap();
    for place in places {
        let inside = user.path(STORE).join(place);
        let outside = user.path("outside/moved");
        fs::rename(&inside, &outside).unwrap();
        symlink(&outside, &inside).unwrap();
        let before = contents(&user.path("outside"));
        for command in [&["add", "mail"][..], &["compact"]] {
            user.sealdex(command).fails(&[&format!("{place} is a symbolic link")]);
        }
        assert!(contents(&user.path("outside")) == before, "{place}");
        fs::remove_file(&inside).and_then(|()| fs::rename(&outside, &inside)).unwrap();
    }
    assert_eq!(user.count("tide"), 2);
}

#[test]
fn a_link_to_nothing_makes_no_file_outside() {
    let user = user();
    write_mail(&user, 2..3);
    for place in ["format", "collections/default/lock", "collections/default/turn"] {
        let inside = user.path(STORE).join(place);
        fs::remove_file(&inside).and_then(|()| symlink(user.path("new"), &inside)).unwrap();
        user.sealdex(&["add", "mail"]).fails(&["symbolic link"]);
        assert!(!user.path("new").exists(), "{place}");
        fs::remove_file(&inside).unwrap();
    }
}

#[test]
fn a_hard_link_in_place_of_the_format_file_is_not_written_through() {
    let user = user();
    let empty = user.write("empty", "");
    let format = user.path(STORE).join("format");
    fs::remove_file(&format).and_then(|()| fs::hard_link(&empty, &format)).unwrap();
    add(&user, 2..3);
    assert_eq!(fs::read(empty).unwrap(), b"");
    assert!(fs::read(format).unwrap().starts_with(b"SDXloc"));
}

#[test]
fn a_fifo_in_place_of_any_file_makes_no_command_wait() {
    let user = user();
    for file in files_under(&user.path(STORE)) {
        fs::rename(&file, user.path("moved")).unwrap();
        make_fifo(&file);
        let only_writers_open_it = file.ends_with("lock") || file.ends_with("turn");
        let command = if only_writers_open_it { "compact" } else { "check" };
        user.sealdex(&[command]).fails(&["is not a regular file"]);
        fs::rename(user.path("moved"), &file).unwrap();
    }
    user.sealdex(&["check"]).ok();
}

#[test]
fn a_folder_that_keeps_turning_into_a_link_leads_nowhere() {
    let user = user();
    let precious = user.write("outside/head.new", "precious");
    let folder = user.path(COLLECTION);
    let aside = user.path("store/aside");
    let is_over = AtomicBool::new(false);
    thread::scope(|threads| {
        threads.spawn(|| {
            symlink(user.path("outside"), &aside).unwrap();
            let exchange = rustix::fs::RenameFlags::EXCHANGE;
            while !is_over.load(Relaxed) {
                rustix::fs::renameat_with(CWD, &folder, CWD, &aside, exchange).unwrap();
                // The real folder is mostly in place, so that a command gets far.
                rustix::fs::renameat_with(CWD, &folder, CWD, &aside, exchange).unwrap();
                thread::sleep(std::time::Duration::from_micros(50));
            }
        });
        for number in 2..60 {
            user.sealdex(&["add", "-"]).stdin(message(number, "race", "tide")).outcome();
        }
        is_over.store(true, Relaxed);
    });
    assert_eq!(fs::read_dir(user.path("outside")).unwrap().count(), 1);
    assert_eq!(fs::read(precious).unwrap(), b"precious");
    user.sealdex(&["check"]).ok();
}

#[test]
fn a_store_may_be_a_link_and_may_share_its_files_with_a_snapshot() {
    let user = user();
    fs::rename(user.path(STORE), user.path("elsewhere")).unwrap();
    symlink("elsewhere", user.path(STORE)).unwrap();
    user.command("cp").args(["-al", "elsewhere", "snapshot"]).ok();
    let snapshot = contents(&user.path("snapshot"));
    add(&user, 2..4);
    user.sealdex(&["compact"]).ok();
    assert_eq!(user.count("tide"), 4);
    assert!(contents(&user.path("snapshot")) == snapshot);
}

#[test]
fn a_link_in_place_of_the_record_of_versions_is_not_written_through() {
    let user = user();
    let key = fs::read(user.path(KEY)).unwrap();
    let record = files_under(&user.path(".local/state/sealdex/seen")).remove(0);
    fs::remove_file(&record).and_then(|()| symlink(user.path(KEY), &record)).unwrap();
    user.sealdex(&["status"]).fails(&["symbolic link"]);
    fs::remove_file(&record).and_then(|()| fs::hard_link(user.path(KEY), &record)).unwrap();
    user.sealdex(&["status"]).ok();
    assert_eq!(fs::read(user.path(KEY)).unwrap(), key);
    assert!(fs::read(record).unwrap().starts_with(b"SDXsen"));
}

#[test]
fn the_folders_of_a_node_and_of_the_cache_may_be_links_and_keep_other_files() {
    let cluster = Cluster::up(Sandbox::new(), &["--nodes", "1", "--shards", "1"]);
    cluster.sealdex(&["init"]).ok();
    add(&cluster, 0..2);
    cluster.sealdex(&["search", "tide"]).ok();
    cluster.kill("node-1");

    let cache = cluster.path(".local/state/sealdex/cache");
    let cache = fs::read_dir(cache).unwrap().next().unwrap().unwrap().path();
    let data = cluster.file("node-1");
    let folders = [data.join("logs"), data.join("objects"), data.join("incoming"), cache];
    for (number, folder) in folders.iter().enumerate() {
        let disk = cluster.path(format!("disk-{number}"));
        fs::rename(folder, &disk).and_then(|()| symlink(&disk, folder)).unwrap();
        fs::write(disk.join("notes.txt"), "precious").unwrap();
    }
    cluster.restart();
    add(&cluster, 2..4);
    cluster.sealdex(&["compact"]).ok();

    assert_eq!(cluster.count("tide"), 4);
    for folder in folders {
        assert!(folder.join("notes.txt").exists(), "{}", folder.display());
    }
}

#[test]
fn a_link_in_place_of_a_nodes_draft_is_replaced() {
    let sandbox = Sandbox::new();
    let precious = sandbox.write("notes.txt", "precious");
    fs::create_dir_all(sandbox.path("cluster/node-1")).unwrap();
    symlink(&precious, sandbox.path("cluster/node-1/node.new")).unwrap();
    let _cluster = Cluster::up(sandbox, &["--nodes", "1", "--shards", "1"]);
    assert_eq!(fs::read(precious).unwrap(), b"precious");
}
