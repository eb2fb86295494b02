//! A drive that kept too much would hide bugs, and one that lost too much would invent them.

use std::collections::BTreeSet;
use std::io::ErrorKind;
use std::path::Path;

use sealdex_storage::{Disk, Lock, OpenMode, publish, write_durably};

use super::contents::SECTOR;
use super::drive::Drive;
use crate::faults::world::dice::Dice;
use crate::faults::world::process::{End, Life, PlannedCrash};
use crate::faults::world::trace::Trace;

/// What `/d/file` holds after `work` and a power cut, over many seeds.
fn survivors(work: impl Fn(&Drive, &dyn Disk, &Life, &Path)) -> BTreeSet<Option<Vec<u8>>> {
    let survivor = |seed| {
        let drive = Drive::new(Dice::new(seed), Trace::default());
        let life = Life::default();
        let disk = drive.mount(life.clone());
        let path = Path::new("/d/file");
        disk.create_dir_all(Path::new("/d")).unwrap();
        work(&drive, &*disk, &life, path);
        drive.lose_power();
        drive.mount(Life::default()).read(path, usize::MAX).ok()
    };
    (0..200).map(survivor).collect()
}

#[test]
fn a_publication_cut_off_anywhere_leaves_the_old_bytes_or_the_new() {
    let left = survivors(|drive, disk, life, path| {
        publish(disk, path, b"old").unwrap();
        life.plan_crash(Some(PlannedCrash {
            changes: drive.dice.within(0..=4),
            end: End::PowerCut,
        }));
        assert!(publish(disk, path, b"new").is_err());
    });
    assert_eq!(left, [Some(b"old".into()), Some(b"new".into())].into());
}

#[test]
fn a_synced_file_can_be_lost_until_its_directory_is_synced() {
    let left = survivors(|_, disk, _, path| write_durably(disk, path, b"bytes").unwrap());
    assert_eq!(left, [None, Some(b"bytes".into())].into());
}

#[test]
fn an_unsynced_write_keeps_any_set_of_its_sectors() {
    let left = survivors(|_, disk, _, path| {
        publish(disk, path, &[1; 2 * SECTOR]).unwrap();
        disk.open(path, OpenMode::Update).unwrap().write_at(0, &[2; 2 * SECTOR]).unwrap();
    });
    let sectors = |[first, second]: [u8; 2]| Some([[first; SECTOR], [second; SECTOR]].concat());
    assert_eq!(left, [[1, 1], [1, 2], [2, 1], [2, 2]].map(sectors).into());
}

#[test]
fn a_second_sync_does_not_make_up_for_one_that_failed() {
    let left = survivors(|drive, disk, _, path| {
        publish(disk, path, b"old").unwrap();
        let file = disk.open(path, OpenMode::Update).unwrap();
        drive.set_good_syncs(Some(0));
        assert!(file.write_at(0, b"new").and_then(|()| file.sync()).is_err());
        file.sync().unwrap();
        assert_eq!(file.read_all(3).unwrap(), b"new");
    });
    assert_eq!(left, [Some(b"old".into())].into());
}

#[test]
fn a_full_drive_takes_what_fits_and_a_dead_process_holds_no_lock() {
    let drive = Drive::new(Dice::new(0), Trace::default());
    let life = Life::default();
    let [first, second] = [life.clone(), Life::default()].map(|life| {
        let disk = drive.mount(life);
        disk.create_dir_all(Path::new("/d")).unwrap();
        disk.open(Path::new("/d/file"), OpenMode::Update).unwrap()
    });
    drive.set_room(Some(3));
    assert_eq!(first.write_at(0, b"bytes").unwrap_err().kind(), ErrorKind::StorageFull);
    assert_eq!(second.read_all(9).unwrap(), b"byt");
    assert!(first.try_lock(Lock::Exclusive).unwrap() && !second.try_lock(Lock::Shared).unwrap());
    life.end(End::Killed);
    assert!(second.try_lock(Lock::Shared).unwrap());
}
