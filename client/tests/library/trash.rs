//! What is deleted can be brought back, and what is forgotten stays out.

use std::collections::BTreeSet;
use std::sync::Arc;
use std::time::{Duration, SystemTime};

use rand::{Rng as _, SeedableRng as _};
use rand_chacha::ChaCha8Rng;
use sealdex::{
    Collection, Document, DocumentId, ErrorKind, Hit, Key, Name, Options, Store, internals,
};
use sealdex_storage::{Clock, Platform};
use sealdex_wire::Request;

use crate::relay::{Setup, count, delete, ids, is_read, is_swap, listed, note, notes, query};

const DAY: Duration = Duration::from_secs(86_400);

/// The documents in the trash, newest first as a search lists them.
async fn trashed(collection: &Collection) -> Vec<Hit> {
    let mut hits: Vec<_> = collection.trash().await.unwrap().into_iter().map(|it| it.hit).collect();
    hits.sort_by_key(|hit| std::cmp::Reverse(hit.date));
    hits
}

async fn undelete_all(collection: &Collection) -> u64 {
    let ids: Vec<_> = trashed(collection).await.iter().map(|hit| hit.id).collect();
    collection.undelete(&ids).await.unwrap().added
}

struct StoppedClock(SystemTime);

impl Clock for StoppedClock {
    fn now(&self) -> SystemTime {
        self.0
    }
}

impl Setup {
    /// The collection as a device has it `days` from now.
    async fn in_days(&self, days: u32) -> Collection {
        self.at(Platform::real().clock.now() + days * DAY).await
    }

    async fn at(&self, time: SystemTime) -> Collection {
        let platform = Platform { clock: Arc::new(StoppedClock(time)), ..Platform::real() };
        let store = internals::store(self.relay.clone(), platform);
        Collection::open(&store, "mail", &self.key, Options::default()).await.unwrap()
    }
}

#[tokio::test]
async fn a_document_comes_back_whole_after_merges_a_rotation_and_a_reindex() {
    let setup = Setup::new().await;
    setup.ours.add(notes(0..100)).await.unwrap();
    setup.ours.add([note(3).named("/second/3")]).await.unwrap();
    let before = listed(&setup.ours, "tenth3").await;
    let changes = setup.ours.discard(&ids(&setup.ours, "tenth3").await).await.unwrap();
    assert_eq!(*changes.removed, before);

    let merged = setup.ours.add(notes(100..400)).await.unwrap().merged_orders;
    assert!(!merged.is_empty());
    assert_eq!(setup.ours.status().await.unwrap().deleted, 0, "no index has them any more");
    setup.assert_tidy().await;
    setup.theirs.reindex().await.unwrap();
    setup.assert_tidy().await;
    setup.theirs.rotate(&Key::generate()).await.unwrap();
    setup.assert_tidy().await;

    assert_eq!(trashed(&setup.theirs).await, before);
    assert_eq!(setup.theirs.trash().await.unwrap()[0].deletion, changes.deletion);
    assert_eq!(undelete_all(&setup.theirs).await, 10);
    assert_eq!(listed(&setup.theirs, "tenth3").await[30..], before);
    assert_eq!(setup.theirs.fetch(before[0].id).await.unwrap().1.bytes(), note(93).bytes());
    assert_eq!(count(&setup.theirs, "\"note only93\"").await, 1);
    assert_eq!(trashed(&setup.theirs).await, []);
    setup.assert_tidy().await;
}

#[tokio::test]
async fn a_collection_that_was_emptied_comes_back() {
    for format in [1, 2] {
        let setup = Setup::with(Options::default().format(format)).await;
        setup.ours.add(notes(0..50)).await.unwrap();
        let before = listed(&setup.ours, "*").await;
        setup.ours.sync(&["/notes".into()], [], |_| true).await.unwrap();
        assert_eq!(count(&setup.theirs, "*").await, 0);
        setup.assert_tidy().await;
        assert_eq!(undelete_all(&setup.theirs).await, 50);
        assert_eq!(listed(&setup.ours, "*").await, before);
        setup.assert_tidy().await;

        delete(&setup.ours, "*").await;
        setup.ours.compact().await.unwrap();
        assert_eq!(setup.files("objects"), [0; 0]);
    }
}

#[tokio::test]
async fn each_deletion_lasts_thirty_days_and_then_frees_its_room() {
    let setup = Setup::new().await;
    setup.ours.add(notes(0..1000)).await.unwrap();
    // The first has a bin of its own, and the other two share one.
    delete(&setup.ours, "half0 or tenth1").await;
    delete(&setup.ours, "only3").await;
    delete(&setup.in_days(10).await, "only5").await;

    for (days, left) in [(29, 602), (31, 1), (39, 1), (41, 0)] {
        setup.in_days(days).await.add([note(1000 + days)]).await.unwrap();
        assert_eq!(trashed(&setup.theirs).await.len(), left, "after {days} days");
        assert_eq!(setup.theirs.status().await.unwrap().trashed, left as u64);
        setup.assert_tidy().await;
    }
}

#[tokio::test]
async fn a_deletion_by_a_device_whose_clock_was_never_set_gets_its_thirty_days() {
    let setup = Setup::new().await;
    setup.ours.add(notes(0..10)).await.unwrap();
    delete(&setup.at(SystemTime::UNIX_EPOCH).await, "half0").await;
    for (days, left) in [(0, 5), (29, 5), (31, 0)] {
        setup.in_days(days).await.add([note(1000 + days)]).await.unwrap();
        assert_eq!(trashed(&setup.theirs).await.len(), left, "after {days} days");
    }
}

#[tokio::test]
async fn a_document_that_is_overdue_and_still_listed_can_be_brought_back() {
    let setup = Setup::new().await;
    setup.ours.add(notes(0..10)).await.unwrap();
    delete(&setup.ours, "*").await;
    let later = setup.in_days(400).await;
    assert_eq!(undelete_all(&later).await, 10);
    setup.assert_tidy().await;
}

#[tokio::test]
async fn many_deletions_keep_the_manifest_small_and_a_small_one_leaves_a_large_bin_alone() {
    let setup = Setup::new().await;
    setup.theirs.add(notes(0..3000)).await.unwrap();
    delete(&setup.theirs, "half0").await;
    let head_bytes = || setup.path("store/collections/mail/head").metadata().unwrap().len();
    let large_bin_bytes = 1500 * 16;

    let doomed = ids(&setup.theirs, "tenth1").await;
    for &id in &doomed[..40] {
        setup.relay.requests();
        let before = head_bytes();
        setup.ours.delete(&[id]).await.unwrap();
        let sent = setup.relay.requests().into_iter().flat_map(|request| match request {
            Request::Put { objects, .. } => objects,
            _ => Vec::new(),
        });
        assert!(sent.map(|object| object.bytes.len()).sum::<usize>() < large_bin_bytes);
        assert!(id == doomed[0] || head_bytes() < before + 64, "{before} to {}", head_bytes());
    }
    let deletions: BTreeSet<_> =
        setup.ours.trash().await.unwrap().into_iter().map(|it| it.deletion).collect();
    assert_eq!(deletions.len(), 41);
    setup.assert_tidy().await;
}

#[tokio::test]
async fn a_document_that_is_added_again_leaves_the_trash() {
    for format in [1, 2] {
        let setup = Setup::with(Options::default().format(format)).await;
        setup.ours.add(notes(0..100)).await.unwrap();
        let doomed = ids(&setup.ours, "only1 or only2").await;
        setup.ours.delete(&doomed).await.unwrap();
        setup.ours.add([note(1).named("/again")]).await.unwrap();
        // A renamed document leaves a row behind too, and was never deleted.
        setup.ours.add([note(7).named("/moved")]).await.unwrap();
        let left: Vec<_> = trashed(&setup.theirs).await.iter().map(|hit| hit.date).collect();
        assert_eq!(left, [Some(2)]);

        assert_eq!(setup.theirs.undelete(&doomed).await.unwrap().added, 1);
        assert_eq!(listed(&setup.ours, "only1").await[0].names, [Name::from("/again")]);
        assert_eq!(count(&setup.ours, "*").await, 100);
        setup.assert_tidy().await;
    }
}

#[tokio::test]
async fn format_1_keeps_a_deleted_document_until_a_merge_and_a_reindex_keeps_it_longer() {
    let setup = Setup::with(Options::default().format(1)).await;
    setup.ours.add(notes(0..100)).await.unwrap();
    delete(&setup.ours, "only1").await;
    assert_eq!(setup.ours.trash().await.unwrap()[0].deletion, None);
    setup.ours.add(notes(100..200)).await.unwrap();
    assert_eq!(trashed(&setup.ours).await, []);

    let doomed = listed(&setup.ours, "only2").await;
    let error = setup.ours.forget(&[doomed[0].id]).await.unwrap_err();
    assert!(error.kind() == ErrorKind::Invalid && error.to_string().contains("reindex"), "{error}");
    assert_eq!(delete(&setup.ours, "only2").await, 1);
    setup.ours.reindex().await.unwrap();
    setup.ours.add(notes(200..600)).await.unwrap();
    assert_eq!(undelete_all(&setup.theirs).await, 1);
    assert_eq!(listed(&setup.ours, "only2").await, doomed);
    setup.assert_tidy().await;
}

#[tokio::test]
async fn a_backup_has_the_trash_too() {
    let setup = Setup::new().await;
    setup.ours.add(notes(0..100)).await.unwrap();
    let before = listed(&setup.ours, "tenth3").await;
    let doomed = ids(&setup.ours, "tenth3").await;
    setup.ours.delete(&doomed).await.unwrap();
    setup.ours.add(notes(100..400)).await.unwrap();
    let backup = setup.back_up().await;
    assert_eq!(backup.check().await.unwrap().documents, 390);

    setup.ours.compact().await.unwrap();
    assert_eq!(setup.ours.undelete(&doomed).await.unwrap().added, 0);
    assert_eq!(setup.ours.undelete_from(&backup, &doomed).await.unwrap().added, 10);
    assert_eq!(listed(&setup.theirs, "tenth3").await[30..], before);
    setup.assert_tidy().await;
}

#[tokio::test]
async fn what_is_forgotten_stays_out_through_every_rewrite_until_it_is_asked_for() {
    let setup = Setup::new().await;
    setup.ours.add(notes(0..100)).await.unwrap();
    let backup = setup.back_up().await;
    setup.ours.forget(&ids(&setup.ours, "tenth3").await).await.unwrap();
    setup.theirs.compact().await.unwrap();
    setup.theirs.reindex().await.unwrap();
    let key = Key::generate().with_fallback(&setup.key);
    setup.theirs.rotate(&key).await.unwrap();

    let ours = &setup.theirs;
    let roots = [Name::from("/notes")];
    for changes in [
        ours.add(notes(0..100)).await,
        ours.sync(&roots, notes(0..100).into_iter().map(Ok), |_| true).await,
        ours.import(&backup, &query("*")).await,
    ] {
        let changes = changes.unwrap();
        assert_eq!((changes.added, changes.unchanged, changes.forgotten), (0, 90, 10));
    }

    let store = Store::local(setup.path("store"));
    let options = Options::default().unforget(true);
    let willing = Collection::open(&store, "mail", &key, options).await.unwrap();
    assert_eq!(willing.add(notes(0..20)).await.unwrap().added, 2);
    assert_eq!(ours.status().await.unwrap().forgotten, 8);
    // Those two are ordinary documents again.
    delete(ours, "tenth3").await;
    assert_eq!(ours.add(notes(0..100)).await.unwrap().added, 2);
    setup.assert_tidy().await;
}

impl Setup {
    fn they_erase_before(&self, moment: fn(&Request) -> bool, forgotten: Vec<DocumentId>) {
        let theirs = self.theirs.clone();
        self.relay.before(moment, async move {
            theirs.forget(&forgotten).await.unwrap();
            theirs.compact().await.map(|()| None).unwrap()
        });
    }
}

#[tokio::test]
async fn no_racing_writer_brings_back_what_was_forgotten_and_erased() {
    for moment in [is_read, is_swap] {
        for undeletes in [true, false] {
            let setup = Setup::new().await;
            setup.theirs.add(notes(0..100)).await.unwrap();
            let doomed = ids(&setup.theirs, "only1").await;
            setup.theirs.delete(&doomed).await.unwrap();
            setup.they_erase_before(moment, doomed.clone());
            let changes = match undeletes {
                true => setup.ours.undelete(&doomed).await,
                false => setup.ours.add([note(1)]).await,
            };
            assert_eq!(changes.unwrap().added, 0);
            assert_eq!(count(&setup.theirs, "only1").await, 0);
            assert_eq!(trashed(&setup.theirs).await, []);
            setup.assert_tidy().await;
        }
    }
}

#[tokio::test]
async fn a_large_add_does_not_publish_a_pack_with_what_was_erased_meanwhile() {
    let setup = Setup::new().await;
    setup.theirs.add([note(1)]).await.unwrap();
    let doomed = ids(&setup.theirs, "only1").await;
    setup.theirs.delete(&doomed).await.unwrap();
    // These do not compress, so the pack with the note is sent before the add plans.
    let noise = |seed: u8| {
        let mut bytes = vec![0; 5 << 20];
        ChaCha8Rng::from_seed([seed; 32]).fill_bytes(&mut bytes);
        Document::binary(bytes)
    };
    let documents = || [note(1), noise(1), noise(2), noise(3)];

    setup.they_erase_before(is_swap, doomed);
    assert_eq!(setup.ours.add(documents()).await.unwrap_err().kind(), ErrorKind::Conflict);
    let changes = setup.ours.add(documents()).await.unwrap();
    assert_eq!((changes.added, changes.forgotten), (3, 1));
    setup.assert_tidy().await;
}

#[tokio::test]
async fn a_merge_that_loses_its_swap_to_a_deletion_keeps_that_in_the_trash() {
    let setup = Setup::new().await;
    setup.theirs.add(notes(0..100)).await.unwrap();
    let before = listed(&setup.theirs, "tenth3").await;
    setup.they_delete_before(is_swap, "tenth3");
    setup.ours.add(notes(100..200)).await.unwrap();
    setup.assert_tidy().await;
    assert_eq!(undelete_all(&setup.ours).await, 10);
    assert_eq!(listed(&setup.theirs, "tenth3").await[10..], before);
    setup.assert_tidy().await;
}

#[tokio::test]
async fn two_writers_that_bring_one_document_back_make_one() {
    let setup = Setup::new().await;
    setup.theirs.add(notes(0..100)).await.unwrap();
    let doomed = ids(&setup.theirs, "tenth3").await;
    setup.theirs.delete(&doomed).await.unwrap();
    let theirs = setup.theirs.clone();
    let half = doomed[..5].to_vec();
    setup.relay.before(is_swap, async move { theirs.undelete(&half).await.map(|_| None).unwrap() });
    assert_eq!(setup.ours.undelete(&doomed).await.unwrap().added, 5);
    assert_eq!(ids(&setup.theirs, "tenth3").await, doomed);
    setup.assert_tidy().await;
}
