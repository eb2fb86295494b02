//! The record in the state directory: what it keeps, what it forgets, and who writes it.

use std::fs;

use sealdex::blocking::Collection;
use sealdex::{Key, Options, Query, Store};

use super::{Device, NO_FILES, note};

#[test]
fn the_record_is_sealed_afresh_and_is_left_alone_if_nothing_changed() {
    let device = Device::synced(&["quetzal"]);
    let record = device.record_bytes();
    assert!(record.starts_with(b"SDXfil\x01\x00"));
    let id = device.collection.ids(&Query::all(), ..).unwrap()[0].to_bytes();
    for secret in [&b"quetzal"[..], &id] {
        assert_eq!(memchr::memmem::find(&record, secret), None);
    }
    device.sync();
    assert_eq!(device.record_bytes(), record);

    device.sync_from(device.sources("").reread());
    let salt = 8..40;
    assert_ne!(device.record_bytes()[salt.clone()], record[salt]);
}

#[test]
fn a_record_that_is_damaged_or_lost_costs_one_reading() {
    let device = Device::synced(&["a", "b"]);
    let sound = device.record_bytes();
    let mut spoiled = vec![Vec::new(), sound[..7].to_vec(), sound[..sound.len() - 1].to_vec()];
    // The kind, the version, the salt, both ends of a block's length, its text and its tag.
    for place in [3, 6, 20, 40, 43, 60, sound.len() - 1] {
        let mut flipped = sound.clone();
        flipped[place] ^= 0x82;
        spoiled.push(flipped);
    }
    for bytes in spoiled {
        fs::write(device.record(), bytes).unwrap();
        let report = device.sync_as_if_reread();
        assert_eq!(report.opened, ["a", "b"]);
        assert_eq!(device.sync().opened, NO_FILES);
    }
    fs::remove_dir_all(device.home.path("state/files")).unwrap();
    assert_eq!(device.sync_as_if_reread().opened, ["a", "b"]);
    assert_eq!(device.sync().opened, NO_FILES);
}

#[test]
fn a_record_that_cannot_be_written_stops_nothing() {
    let device = Device::with_mail(&["a"]);
    device.home.write("state/files", "not a folder");
    assert_eq!(device.sync().counts(), [1, 0, 0, 0]);
    assert_eq!(device.sync().opened, ["a"]);
    device.collection.compact().unwrap();
}

#[test]
fn without_a_state_directory_every_file_is_read() {
    let mut device = Device::with_mail(&["a"]);
    let store = Store::local(device.home.path("store"));
    device.collection = Collection::open(&store, "mail", &device.key, Options::default()).unwrap();
    assert_eq!(device.add_from(device.sources("")).counts(), [1, 0, 0, 0]);
    assert_eq!(device.sync().opened, ["a"]);
}

#[test]
fn a_forecast_uses_the_record_and_writes_nothing() {
    let device = Device::with_mail(&["a"]);
    let collection = &device.collection;
    collection.forecast_add_sources(device.sources("")).unwrap();
    collection.forecast_sync_sources(device.sources("")).unwrap();
    assert!(!device.home.path("state/files").exists());

    device.sync();
    let record = device.record_bytes();
    device.write("b", note("b"));
    for forecast in [Collection::forecast_add_sources, Collection::forecast_sync_sources] {
        let run = |sources| forecast(collection, sources).unwrap().changes;
        let report = device.observe(device.sources(""), run);
        assert_eq!(report.opened, ["b"]);
        assert_eq!(report.counts(), [1, 1, 0, 0]);
    }
    assert_eq!(device.record_bytes(), record);
}

#[test]
fn the_entries_of_files_that_are_gone_leave() {
    let device = Device::synced(&["kept"]);
    let length = device.record_bytes().len();
    for run in [Device::sync_from, Device::add_from] {
        device.write("folder/gone", note("gone"));
        run(&device, device.sources(""));
        assert!(device.record_bytes().len() > length);
        fs::remove_dir_all(device.path("folder")).unwrap();
        assert_eq!(run(&device, device.sources("")).opened, NO_FILES);
        assert_eq!(device.record_bytes().len(), length);
    }
}

#[test]
fn separate_commands_keep_the_entries_of_each_other() {
    let device = Device::with_mail(&["in/1", "inbox/2", "out/3"]);
    assert_eq!(device.sync_from(device.sources("inbox")).opened, ["inbox/2"]);
    assert_eq!(device.sync_from(device.sources("in")).opened, ["in/1"]);
    assert_eq!(device.add_from(device.sources("").exclude("in")).opened, ["out/3"]);
    assert_eq!(device.sync().opened, NO_FILES);
}

#[test]
fn a_folder_that_is_away_for_a_while_keeps_its_entries() {
    let device = Device::synced(&["disk/1", "other"]);
    fs::rename(device.path("disk"), device.home.path("away")).unwrap();
    assert_eq!(device.sync_from(device.sources("disk")).skipped.len(), 1);
    fs::rename(device.home.path("away"), device.path("disk")).unwrap();
    assert_eq!(device.sync().opened, NO_FILES);
}

#[test]
fn a_collection_that_is_made_again_gets_every_document() {
    let mut device = Device::synced(&["a", "b"]);
    fs::remove_dir_all(device.home.path("store")).unwrap();
    let store = Store::local(device.home.path("store"));
    let options = Options::default().state_dir(device.home.path("state"));
    device.collection = Collection::create(&store, "mail", &device.key, options).unwrap();
    assert_eq!(device.sync().counts(), [2, 0, 0, 0]);
    assert_eq!(device.sync().opened, NO_FILES);
}

#[test]
fn a_restored_collection_gets_the_documents_that_it_lacks() {
    let mut device = Device::synced(&["old"]);
    device.home.command("cp").args(["-a", "store", "backup"]).ok();
    device.write("new", note("new"));
    device.sync();
    fs::remove_dir_all(device.home.path("store")).unwrap();
    fs::rename(device.home.path("backup"), device.home.path("store")).unwrap();
    device.collection = device.open("state");
    let report = device.sync_as_if_reread();
    assert_eq!(report.opened, ["new"]);
    assert_eq!(report.counts(), [1, 1, 0, 0]);
}

#[test]
fn a_compaction_and_a_rotation_erase_the_record() {
    let device = Device::synced(&["a"]);
    // A process that was killed has left its draft.
    fs::copy(device.record(), device.record().with_extension("new")).unwrap();
    device.collection.compact().unwrap();
    assert!(device.record_files().is_empty());
    assert_eq!(device.sync_as_if_reread().opened, ["a"]);

    device.collection.rotate(&Key::generate()).unwrap();
    assert!(device.record_files().is_empty());
    assert_eq!(device.sync_as_if_reread().opened, ["a"]);
    assert_eq!(device.sync().opened, NO_FILES);
}

#[test]
fn a_rotation_by_another_device_has_the_record_replaced() {
    let mut device = Device::synced(&["a"]);
    let new_key = Key::generate().with_fallback(&device.key);
    device.open("other-state").rotate(&new_key).unwrap();
    device.key = new_key;
    device.collection = device.open("state");
    assert_eq!(device.sync_as_if_reread().opened, ["a"]);
    assert_eq!(device.sync().opened, NO_FILES);
}
