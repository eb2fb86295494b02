//! Which files are read again, and which are not.

use std::fs::{self, File};
use std::time::{Duration, SystemTime};

use sealdex::{DateOrder, ErrorKind, Sources};
use sealdex_tests::wait_until;

use super::{Device, NO_FILES, mbox, note, wait_until_settled};

const CHAT: &str = "{\"text\":\"ferry\",\"time\":\"13/02/2024\"}\n{\"text\":\"quay\"}\nstray\n";

fn set_modified(file: &std::path::Path, time: SystemTime) {
    File::options().write(true).open(file).unwrap().set_modified(time).unwrap();
}

#[test]
fn unchanged_files_of_every_kind_give_the_same_counts_and_warnings() {
    let device = Device::with_mail(&["cur/1:2,S", "letter.eml"]);
    device.write("box", mbox(&["one", "two", "three"]));
    device.write("chat.jsonl", CHAT);
    device.write("empty", "");
    device.write("latin.txt", b"caf\xe9 cr\xe8me br\xfbl\xe9e");
    let first = device.sync();
    assert_eq!(first.opened.len(), 6);
    assert_eq!(first.warnings.len(), 4, "{first:?}");

    for _ in 0..2 {
        let again = device.sync_as_if_reread();
        assert_eq!(again.opened, NO_FILES);
        assert_eq!(again.counts(), [0, 9, 0, 0]);
        assert_eq!(again.warnings, first.warnings);
    }
    let added = device.add_from(device.sources(""));
    assert_eq!(added.opened, NO_FILES);
    assert_eq!(added.counts(), [0, 9, 0, 0]);
    assert_eq!(device.sync_from(device.sources("").reread()).opened, first.opened);
    assert_eq!(device.sync().opened, NO_FILES);
}

#[test]
fn many_files_and_a_large_mbox_are_all_recalled() {
    let subjects: Vec<String> = (0..4000).map(|number| format!("s{number}")).collect();
    let subjects: Vec<&str> = subjects.iter().map(String::as_str).collect();
    let device = Device::with_mail(&subjects[..1000]);
    device.write("box", mbox(&subjects[1000..]));
    device.sync();
    assert_eq!(device.sync_as_if_reread().opened, NO_FILES);

    device.delete_elsewhere("s3999");
    device.delete_elsewhere("s999");
    assert_eq!(device.sync_as_if_reread().opened, ["box", "s999"]);
    assert_eq!(device.sync().opened, NO_FILES);
}

#[test]
fn only_new_moved_and_changed_files_are_opened() {
    let device = Device::synced(&["edited", "gone", "kept", "moved"]);
    device.write("edited", note("other"));
    device.write("new", note("new"));
    fs::remove_file(device.path("gone")).unwrap();
    fs::rename(device.path("moved"), device.path("there")).unwrap();
    let report = device.sync_as_if_reread();
    assert_eq!(report.opened, ["edited", "new", "there"]);
    assert_eq!(report.counts(), [2, 1, 1, 2]);
}

#[test]
fn a_rewrite_that_keeps_the_size_the_inode_and_the_mtime_is_noticed() {
    let device = Device::synced(&["heron"]);
    let modified = fs::metadata(device.path("heron")).unwrap().modified().unwrap();
    device.write("heron", note("otter"));
    set_modified(&device.path("heron"), modified);
    assert_eq!(device.sync().counts(), [1, 0, 0, 1]);
}

#[test]
fn a_file_that_was_written_just_before_it_was_read_is_read_again() {
    let device = Device::with_mail(&["note"]);
    // On a busy machine the file may settle between the write and the read, so this takes tries.
    wait_until("a file that was read at once is not trusted", || {
        let file = device.path("note");
        let write = move |_: &_| fs::write(&file, note("fresh")).unwrap();
        device.collection.add_sources(device.sources("").reread().on_file(write)).unwrap();
        device.sync().opened == ["note"]
    });
    assert_eq!(device.sync().opened, NO_FILES);
}

#[test]
fn a_time_in_whole_seconds_is_not_trusted_when_a_finer_one_would_be() {
    let device = Device::with_mail(&["note"]);
    wait_until("a file with a coarse time is not trusted", || {
        let now = SystemTime::now().duration_since(SystemTime::UNIX_EPOCH).unwrap();
        let second_before = Duration::from_secs(now.as_secs() - 1);
        set_modified(&device.path("note"), SystemTime::UNIX_EPOCH + second_before);
        device.sync();
        device.sync().opened == ["note"]
    });
    wait_until("it is trusted after all", || device.sync().opened.is_empty());
}

#[test]
fn a_document_that_another_device_deleted_is_added_again_with_its_names_in_order() {
    let device = Device::synced(&["a", "kept"]);
    device.write("box", mbox(&["one", "two"]));
    device.sync();
    device.delete_elsewhere("subject:a");
    device.delete_elsewhere("two");
    device.write("b", note("a"));
    let report = device.sync_as_if_reread();
    assert_eq!(report.opened, ["a", "b", "box"]);
    assert_eq!(report.counts(), [2, 2, 0, 0]);
    assert_eq!(device.names("subject:a"), ["a", "b"]);
    assert_eq!(device.names("two"), ["box#2"]);
}

#[test]
fn a_name_that_another_device_took_away_comes_back_without_a_read() {
    let device = Device::with_mail(&["a/note"]);
    device.write("b/note", note("a/note"));
    device.sync();
    let without_b = device.sources("").exclude("b");
    assert_eq!(device.open("other-state").sync_sources(without_b, |_| true).unwrap().renamed, 1);
    assert_eq!(device.sync_as_if_reread().opened, NO_FILES);
    assert_eq!(device.names("note"), ["a/note", "b/note"]);
}

#[test]
fn a_file_that_is_skipped_or_partly_read_is_tried_and_reported_each_time() {
    let device = Device::with_mail(&["sound"]);
    device.write("partly.jsonl", "{\"text\":\"a\"}\n{\"text\":\"b\",\"time\":\"01/02/2024\"}\n");
    device.write("textless.jsonl", "{\"x\":1}\n{\"x\":2}\n");
    assert_eq!(device.sync().changes.added, 2);
    let report = device.sync_as_if_reread();
    assert_eq!(report.opened, ["partly.jsonl", "textless.jsonl"]);
    assert_eq!(report.skipped.len(), 2);
}

#[test]
fn a_file_that_the_caller_has_begun_to_read_is_not_recorded() {
    let device = Device::with_mail(&[]);
    device.write("box", mbox(&["one", "two"]));
    let mut sources = device.sources("");
    sources.next().unwrap().unwrap();
    assert_eq!(device.add_from(sources).changes.added, 1);
    assert_eq!(device.sync().counts(), [1, 1, 0, 0]);
}

#[test]
fn other_settings_have_a_file_read_again() {
    let settings: [fn(Sources) -> Sources; 5] = [
        |sources| sources.encoding("koi8-r".parse().unwrap()),
        |sources| sources.date_order(DateOrder::DayFirst),
        |sources| sources.chat_keys(Some("text".into()), None, None),
        |sources| sources.chat_keys(None, Some("text".into()), None),
        |sources| sources.chat_keys(None, None, Some("text".into())),
    ];
    let device = Device::with_mail(&[]);
    device.write("chat.jsonl", CHAT);
    for set in settings {
        assert_eq!(device.sync().opened, ["chat.jsonl"]);
        assert_eq!(device.sync_from(set(device.sources(""))).opened, ["chat.jsonl"]);
        assert_eq!(device.sync_from(set(device.sources(""))).opened, NO_FILES);
    }
}

#[test]
fn a_file_is_read_again_when_its_folder_becomes_part_of_a_maildir() {
    let device = Device::with_mail(&[]);
    device.write("new/box", mbox(&["one", "two"]));
    device.sync();
    fs::create_dir(device.path("cur")).unwrap();
    assert_eq!(device.sync_as_if_reread().counts(), [1, 0, 0, 2]);
}

#[test]
fn a_message_that_moves_during_the_walk_is_followed() {
    let device = Device::synced(&["cur/1:2,", "new/2", "new/3"]);
    let from = device.path("new/3");
    let to = device.path("cur/3:2,S");
    let sources = device.sources("").progress(move |files_done| {
        if files_done == 2 {
            fs::rename(&from, &to).unwrap();
        }
    });
    let changes = device.collection.sync_sources(sources, |_| true).unwrap();
    assert_eq!((changes.unchanged, changes.renamed, changes.deleted), (2, 1, 0));
    assert_eq!(device.names("subject:3"), ["cur/3:2,S"]);
}

#[test]
fn a_message_that_moves_into_an_mbox_that_was_recalled_is_not_deleted() {
    let device = Device::with_mail(&[]);
    device.write("a", mbox(&["first"]));
    device.write("b", mbox(&["second", "moved"]));
    device.sync();
    let mail = device.path("");
    let sources = device.sources("").progress(move |files_done| {
        if files_done == 1 {
            fs::write(mail.join("a"), mbox(&["first", "moved"])).unwrap();
            fs::write(mail.join("b"), mbox(&["second"])).unwrap();
        }
    });
    assert_eq!(device.collection.sync_sources(sources, |_| true).unwrap().deleted, 0);
    assert_eq!(device.names("moved"), ["a#2"]);
}

#[test]
fn a_file_that_changes_while_it_is_read_is_read_again() {
    let device = Device::with_mail(&[]);
    device.write("text", b"caf\xe9 cr\xe8me");
    let file = device.path("text");
    // The warning about its encoding comes once its bytes have been read.
    let sources = device.sources("").on_warning(move |_, _| {
        fs::write(&file, "heron").unwrap();
        wait_until_settled(&file);
    });
    device.collection.add_sources(sources).unwrap();
    assert_eq!(device.sync().counts(), [1, 0, 0, 1]);
}

#[test]
fn what_a_declined_sync_read_is_added_by_the_next() {
    let device = Device::synced(&["gone", "kept"]);
    fs::remove_file(device.path("gone")).unwrap();
    device.write("new", note("new"));
    let declined = device.collection.sync_sources(device.sources(""), |_| false);
    assert_eq!(declined.unwrap_err().kind(), ErrorKind::Declined);
    let report = device.sync_as_if_reread();
    assert_eq!(report.opened, ["new"]);
    assert_eq!(report.counts(), [1, 1, 0, 1]);
}
