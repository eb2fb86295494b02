//! A local store on a small file system, which fills.

use std::fs::{self, File};
use std::io::{ErrorKind, Write as _};
use std::path::{Path, PathBuf};
use std::process::Command;

use rand::{Rng as _, SeedableRng as _};
use rand_chacha::ChaCha8Rng;
use rustix::process::Signal;
use sealdex_tests::{Running, Sandbox, files_under, message, wait_until};

use super::{COLLECTION, has, hold_lock, user};

const UNSHARE: [&str; 2] = ["--map-root-user", "--mount"];
const KIB: u64 = 1 << 10;
/// So many files fit on the small disk once, and not twice.
const LARGE: u64 = 45;

/// A user whose store is on a tmpfs of 8 MiB.
struct SmallDisk {
    user: Sandbox,
    root: PathBuf,
    /// The process in whose mount namespace the tmpfs is.
    _holder: Running,
}

impl SmallDisk {
    fn new() -> Option<Self> {
        let mut user = Sandbox::new();
        let mount = "mkdir -p small && mount -t tmpfs -o size=8m tmpfs small";
        let mut probe = Command::new("unshare");
        let probe = probe.args(UNSHARE).args(["sh", "-c", mount]).current_dir(user.root()).output();
        let can_mount = probe.is_ok_and(|probe| probe.status.success());
        if !has("unshare, and the right to make namespaces", can_mount) {
            return None;
        }
        let script = format!("{mount} && echo $$ && exec sleep 900");
        let holder = user.command("unshare").args(UNSHARE).args(["sh", "-c", &script]).spawn();
        wait_until("the tmpfs is mounted", || holder.stdout().ends_with('\n'));
        let root = PathBuf::from(format!("/proc/{}/cwd/small", holder.stdout().trim()));
        user.set_env("SEALDEX_STORE", root.join("store"));
        user.sealdex(&["init"]).ok();
        Some(Self { user, root, _holder: holder })
    }

    fn free(&self) -> u64 {
        let space = rustix::fs::statvfs(&self.root).unwrap();
        space.f_bavail * space.f_frsize
    }

    /// Takes every free byte, as another program might.
    fn fill(&self) {
        let mut filler =
            File::options().append(true).create(true).open(self.root.join("filler")).unwrap();
        let refusal = (0..).find_map(|_| filler.write_all(&[1; 4096]).err());
        assert_eq!(refusal.unwrap().kind(), ErrorKind::StorageFull);
        assert_eq!(self.free(), 0);
    }

    fn add(&self, word: &str, files: u64) {
        write_noise(&self.user, word, files);
        self.user.sealdex(&["add", word]).ok();
    }

    fn delete(&self, query: &str) {
        self.user.sealdex(&["delete", "--query", query, "--yes"]).ok();
    }
}

/// Writes `files` files of 100 KiB that do not compress, in the folder `word`.
/// They are found by that word, and by `nN` for their number.
fn write_noise(user: &Sandbox, word: &str, files: u64) {
    let mut rng = ChaCha8Rng::seed_from_u64(word.bytes().map(u64::from).sum());
    for number in 0..files {
        let mut bytes = vec![0; 100 << 10];
        rng.fill_bytes(&mut bytes);
        user.write(format!("{word}/{word} n{number}.bin"), bytes);
    }
}

/// The size of the uploads of the collection in `dir`.
fn uploaded_bytes(dir: &Path) -> u64 {
    let files = files_under(&dir.join("uploads"));
    files.iter().filter_map(|file| fs::metadata(file).ok()).map(|file| file.len()).sum()
}

/// Kills a command once it has written [`LARGE`] files to the collection in `dir`.
fn interrupt(user: &Sandbox, dir: &Path, arguments: &[&str]) {
    let _lock = hold_lock(dir);
    let mut running = user.sealdex(arguments).spawn();
    wait_until("the files are written", || uploaded_bytes(dir) >= LARGE * 100 * KIB);
    running.signal(Signal::KILL);
    running.wait();
}

#[test]
fn the_garbage_of_a_killed_add_does_not_block_its_retry() {
    let Some(disk) = SmallDisk::new() else { return };
    write_noise(&disk.user, "large", LARGE);
    interrupt(&disk.user, &disk.root.join(COLLECTION), &["add", "large"]);
    disk.user.sealdex(&["add", "large"]).ok();
    assert_eq!(disk.user.count("large"), LARGE);
}

#[test]
fn the_garbage_of_a_copy_into_another_collection_gives_way() {
    let Some(disk) = SmallDisk::new() else { return };
    let user = &disk.user;
    let store = disk.user.env("SEALDEX_STORE");
    let source = ["--store", "source", "--collection", "other"];
    let copy = [&["copy", "--to", &store], &source[..]].concat();
    user.sealdex(&["init"]).args(source).ok();
    user.sealdex(&copy).ok();
    write_noise(user, "large", LARGE);
    user.sealdex(&["add", "large"]).args(source).ok();
    interrupt(user, &disk.root.join("store/collections/other"), &copy);
    disk.add("large", LARGE);
}

#[test]
fn delete_and_compact_free_room_on_a_disk_that_is_full() {
    let Some(disk) = SmallDisk::new() else { return };
    disk.add("mail", 40);
    for query in ["n0", "n1", "not (n2 or n3)"] {
        disk.fill();
        disk.delete(query);
    }
    disk.fill();
    disk.user.sealdex(&["compact"]).ok();
    assert!(disk.free() > 3000 * KIB, "{}", disk.free());
    assert_eq!(disk.user.sealdex(&["check", "--json"]).ok().json()["documents"], 2);
}

#[test]
fn adds_leave_the_room_that_a_deletion_needs() {
    let Some(disk) = SmallDisk::new() else { return };
    disk.add("mail", 10);
    for number in 0..3 {
        disk.fill();
        let add = disk.user.sealdex(&["add", "-"]).stdin(message(number, "one", "more"));
        add.fails(&["free some room"]);
    }
    disk.fill();
    disk.delete("mail");
    // The trash holds the room until then.
    disk.fill();
    disk.user.sealdex(&["compact"]).ok();
    assert!(disk.free() > 900 * KIB, "{}", disk.free());
}

#[test]
fn a_compaction_that_does_not_fit_erases_one_index_at_a_time() {
    let Some(disk) = SmallDisk::new() else { return };
    // Each is a pack small enough for a merge to write it again.
    disk.add("kept", 9);
    disk.add("doomed", 4);
    disk.delete("doomed not n0");
    disk.fill();
    let compacted = disk.user.sealdex(&["compact"]).ok();
    compacted.assert_says(&["warning", "no room to merge"]);
    assert!(disk.free() > 200 * KIB, "{}", disk.free());
    assert_eq!(disk.user.sealdex(&["status", "--json"]).ok().json()["deleted"], 0);

    disk.delete("kept n0");
    disk.fill();
    disk.user.sealdex(&["compact"]).fails(&["still stored", "copy --to"]);
    assert_eq!(disk.user.sealdex(&["check", "--json"]).ok().json()["documents"], 9);
}

#[test]
fn compact_counts_the_garbage_that_it_frees() {
    let user = user();
    write_noise(&user, "large", LARGE);
    interrupt(&user, &user.path(COLLECTION), &["add", "large"]);
    let garbage = uploaded_bytes(&user.path(COLLECTION));
    let named = user.sealdex(&["status", "--json"]).ok().json()["stored_bytes"].as_u64().unwrap();

    let compacted = user.sealdex(&["compact", "--json"]).ok().json();
    assert_eq!(compacted["stored_bytes_before"], named + garbage);
    assert_eq!(compacted["garbage_bytes"], garbage);
    assert_eq!(user.sealdex(&["compact", "--json"]).ok().json()["garbage_bytes"], 0);
}
