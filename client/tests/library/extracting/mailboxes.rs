//! PSTs, and archives that hold mailboxes.

use std::fs;
use std::io::Write as _;
use std::sync::mpsc;

use flate2::write::GzEncoder;
use sealdex::{Changes, Collection, Extractors, Options, Sources};

use super::made::{Members, gzip, mbox, message, rtf, tar, zip};
use super::{assert_counts, extracting, sample};
use crate::relay::{Setup, count, listed};

/// What a sync of one file gave.
struct Synced {
    changes: Changes,
    warnings: Vec<String>,
    skipped: Vec<String>,
}

/// Writes `bytes` as the file `mail`, and syncs that.
async fn sync(setup: &Setup, collection: &Collection, bytes: &[u8]) -> Synced {
    fs::write(setup.path("mail"), bytes).unwrap();
    let (warn, warnings) = mpsc::channel();
    let (skip, skipped) = mpsc::channel();
    let sources = Sources::new([setup.path("mail")])
        .on_warning(move |_, warning| warn.send(warning.to_owned()).unwrap())
        .on_skip(move |skipped| skip.send(skipped.to_string()).unwrap());
    let changes = collection.sync_sources(sources, |_| true).await.unwrap();
    Synced {
        changes,
        warnings: warnings.try_iter().collect(),
        skipped: skipped.try_iter().collect(),
    }
}

/// What the name of each document adds to that of the file.
async fn names(setup: &Setup) -> Vec<String> {
    let file = setup.path("mail").display().to_string();
    let names = listed(&setup.ours, "*").await.into_iter().flat_map(|hit| hit.names);
    let mut names: Vec<_> = names.map(|name| name.to_string()[file.len()..].to_owned()).collect();
    names.sort();
    names
}

#[tokio::test]
async fn an_archive_of_mailboxes_gives_a_document_for_each_message() {
    let delivered = message("four");
    let members: &Members = &[
        ("Takeout/Drive/plan.rtf", &rtf("not mail")),
        ("Takeout/archive_browser.html", b"<html>"),
        ("Takeout/Mail/All mail.mbox", &mbox(&["one", "two"])),
        ("Takeout/Mail/Empty.mbox", b""),
        ("old.mbox.gz", &gzip(&mbox(&["three"]))),
        ("Maildir/cur/17096.host:2,S", delivered.as_bytes()),
        ("Maildir/dovecot-uidlist", b"3 V1 N2"),
    ];
    for archive in [zip(members), gzip(&tar(members)), tar(members)] {
        let setup = Setup::with(extracting()).await;
        let Synced { warnings, skipped, .. } = sync(&setup, &setup.ours, &archive).await;
        let expected = [
            "/Maildir/cur/17096.host:2,S",
            "/Takeout/Mail/All mail.mbox#1",
            "/Takeout/Mail/All mail.mbox#2",
            "/old.mbox.gz#1",
        ];
        assert_eq!(names(&setup).await, expected);
        assert_eq!(count(&setup.ours, "from:odile@example.org").await, 4);
        assert_eq!(skipped, [""; 0]);
        let [warning] = &warnings[..] else { panic!("{warnings:?}") };
        assert!(warning.contains("Takeout/Drive/plan.rtf was passed over"), "{warning}");
    }
}

#[tokio::test]
async fn an_archive_that_starts_with_uncompressed_mail_is_no_message() {
    let plain = tar(&[("a.mbox", &mbox(&["one", "two"]))]);
    let mut stored = GzEncoder::new(Vec::new(), flate2::Compression::none());
    stored.write_all(&plain).unwrap();
    for archive in [stored.finish().unwrap(), plain] {
        let setup = Setup::with(extracting()).await;
        sync(&setup, &setup.ours, &archive).await;
        assert_eq!(names(&setup).await, ["/a.mbox#1", "/a.mbox#2"]);
    }
}

#[tokio::test]
async fn a_sync_follows_a_newer_export_and_keeps_what_a_torn_one_lacks() {
    let export = |subjects| tar(&[("a.mbox", &mbox(&["one"])), ("b.mbox", &mbox(subjects))]);
    let setup = Setup::with(extracting()).await;
    sync(&setup, &setup.ours, &export(&["two", "three"])).await;
    let newer = export(&["three"]);
    assert_eq!(sync(&setup, &setup.ours, &newer).await.changes.deleted, 1);

    for length in [1024, 1100, 1550] {
        let Synced { changes, skipped, .. } = sync(&setup, &setup.ours, &newer[..length]).await;
        assert_eq!(changes.deleted, 0);
        assert!(skipped.last().unwrap().contains("some of its messages may be missing"));
        assert_counts(&setup.ours, &[("one", 1), ("three", 1)]).await;
    }
}

#[tokio::test]
async fn a_sync_that_cannot_take_a_mailbox_apart_keeps_its_messages() {
    let archive = zip(&[("a.mbox", &mbox(&["one", "two"]))]);
    let setup = Setup::with(extracting()).await;
    sync(&setup, &setup.ours, &archive).await;

    let missing = Options::default().extractors(Extractors::in_child_processes("/no/such/program"));
    for options in [Options::default(), missing] {
        let unable = setup.reopen(options).await.unwrap();
        assert_eq!(sync(&setup, &unable, &archive).await.changes.deleted, 0);
    }
    // A copy that has only just begun takes the place of the whole file, and of no message.
    sync(&setup, &setup.ours, &archive[..20]).await;
    assert_eq!(names(&setup).await, ["", "/a.mbox#1", "/a.mbox#2"]);

    // This one surely has no mail any more.
    sync(&setup, &setup.ours, &zip(&[("a.txt", b"notes")])).await;
    assert_eq!(names(&setup).await, [""]);
}

#[tokio::test]
async fn a_mailbox_that_was_stored_whole_stays_and_can_be_added_again() {
    for mailbox in [zip(&[("a.mbox", &mbox(&["one", "two"]))]), sample("pst/unicode.pst")] {
        let setup = Setup::with(Options::default().format(1)).await;
        assert_eq!(sync(&setup, &setup.ours, &mailbox).await.changes.added, 1);

        let able = setup.reopen(extracting().state_dir(setup.path("able"))).await.unwrap();
        able.reindex().await.unwrap();
        assert_counts(&able, &[("*", 1), ("mail", 1), ("example", 0), ("is:unreadable", 0)]).await;
        let changes = sync(&setup, &able, &mailbox).await.changes;
        assert!(changes.added >= 2 && changes.deleted == 0, "{changes:?}");
        assert_eq!(names(&setup).await[0], "");
    }
}

#[tokio::test]
async fn a_pst_in_a_zip_gives_the_same_messages() {
    let pst = sample("pst/unicode.pst");
    let setup = Setup::with(extracting()).await;
    let messages = sync(&setup, &setup.ours, &pst).await.changes.added;
    let changes = sync(&setup, &setup.ours, &zip(&[("work.pst", &pst)])).await.changes;
    assert_eq!((changes.added, changes.deleted, changes.renamed), (0, 0, messages));
    assert!(names(&setup).await.iter().all(|name| name.starts_with("/work.pst/")));
}

#[tokio::test]
async fn a_pst_of_which_nothing_can_be_read_is_stored_whole() {
    let setup = Setup::with(extracting()).await;
    let synced = sync(&setup, &setup.ours, &sample("pst/unicode.pst")[..600]).await;
    assert_eq!((synced.changes.added, synced.skipped.len()), (1, 0));
    assert_eq!(count(&setup.ours, "mail is:unreadable").await, 1);
}
