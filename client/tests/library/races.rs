//! Another writer comes between, at chosen moments.

use std::sync::Arc;
use std::sync::atomic::{AtomicU32, Ordering::Relaxed};

use sealdex::{Collection, ErrorKind, Event, Key, Name, Options};
use sealdex_storage::ObjectKind;
use sealdex_wire::{Fault, FaultKind, Request, Response};

use crate::relay::{Reply, Rig, count, delete, is_read, is_swap, note, notes, query};

fn indexes_built(rig: &Rig) -> usize {
    let puts = rig.relay.requests().into_iter().flat_map(|request| match request {
        Request::Put { objects, .. } => objects,
        _ => Vec::new(),
    });
    puts.filter(|object| object.name.kind == ObjectKind::Inventory).count()
}

fn lost() -> Reply {
    Err(Fault::new(FaultKind::Unavailable, "the connection was cut"))
}

impl Rig {
    fn they_add_before(&self, moment: fn(&Request) -> bool, numbers: std::ops::Range<u32>) {
        let theirs = self.theirs.clone();
        self.relay
            .before(moment, async move { theirs.add(notes(numbers)).await.map(|_| None).unwrap() });
    }

    fn they_delete_before(&self, moment: fn(&Request) -> bool, text: &'static str) {
        let theirs = self.theirs.clone();
        self.relay.before(moment, async move {
            assert!(delete(&theirs, text).await > 0);
            None
        });
    }
}

#[tokio::test]
async fn a_lost_swap_keeps_its_index_and_marks_what_the_winner_added() {
    let rig = Rig::new().await;
    rig.they_add_before(is_swap, 98..102);
    let changes = rig.ours.add(notes(0..100)).await.unwrap();
    assert_eq!((changes.added, changes.unchanged, indexes_built(&rig)), (98, 2, 1));
    assert_eq!(count(&rig.theirs, "note").await, 102);
    rig.assert_tidy().await;
}

#[tokio::test]
async fn a_merge_that_loses_its_swap_revives_no_deletion() {
    let rig = Rig::new().await;
    rig.theirs.add(notes(0..100)).await.unwrap();
    rig.they_delete_before(is_swap, "tenth3");
    let changes = rig.ours.add(notes(90..200)).await.unwrap();
    assert_eq!((changes.merged_orders, changes.order, indexes_built(&rig)), (vec![9], Some(10), 1));
    assert_eq!((count(&rig.ours, "note").await, count(&rig.ours, "tenth3").await), (190, 10));
    rig.assert_tidy().await;
}

#[tokio::test]
async fn a_writer_whose_inputs_are_gone_takes_the_turn_and_builds_again() {
    for moment in [is_swap, is_read] {
        let rig = Rig::new().await;
        rig.theirs.add(notes(0..100)).await.unwrap();
        rig.they_add_before(moment, 200..300);
        rig.ours.add(notes(100..200)).await.unwrap();
        assert_eq!(count(&rig.theirs, "note").await, 300);
        rig.assert_tidy().await;
    }
}

#[tokio::test]
async fn two_lost_swaps_make_other_writers_queue() {
    let rig = Rig::new().await;
    rig.they_add_before(is_swap, 1000..1001);
    rig.they_add_before(is_swap, 1001..1002);
    rig.ours.add(notes(0..100)).await.unwrap();
    let requests = rig.relay.requests();
    let turn =
        requests.iter().position(|request| matches!(request, Request::TakeWriterLock { .. }));
    assert_eq!(requests[turn.unwrap()..].iter().filter(|request| is_swap(request)).count(), 1);
    assert_eq!(count(&rig.theirs, "note").await, 102);
}

#[tokio::test]
async fn a_writer_that_waits_for_the_turn_says_so_once() {
    let (rig, told) = (Rig::new().await, Arc::new(AtomicU32::new(0)));
    let counter = told.clone();
    let options = Options::default().observer(move |event| {
        counter.fetch_add(matches!(event, Event::Waiting).into(), Relaxed);
    });
    let ours = rig.reopen(options).await.unwrap();
    ours.add(notes(0..10)).await.unwrap();
    delete(&ours, "only1").await;
    // The turn is refused until the writer has said so, and three times more.
    let (counter, mut refusals) = (told.clone(), 3);
    rig.relay.edit(move |request, reply| match request {
        Request::TakeWriterLock { .. } if refusals > 0 => {
            refusals -= counter.load(Relaxed).min(1);
            Ok(Response::Granted(false))
        }
        _ => reply,
    });
    ours.compact().await.unwrap();
    assert_eq!(told.load(Relaxed), 1);
}

#[tokio::test]
async fn two_writers_that_name_one_document_lose_neither_name() {
    let rig = Rig::new().await;
    let (theirs, named) = (rig.theirs.clone(), |name| [note(1).named(Name::from_bytes(name))]);
    theirs.add(named("/first")).await.unwrap();
    rig.relay
        .before(is_swap, async move { theirs.add(named("/theirs")).await.map(|_| None).unwrap() });
    rig.ours.add(named("/ours")).await.unwrap();
    let hits = rig.ours.search(&query("note"), ..).await.unwrap();
    assert_eq!(hits.len(), 1);
    assert_eq!(hits[0].names, ["/first", "/theirs", "/ours"].map(Name::from_bytes));
    rig.assert_tidy().await;
}

#[tokio::test]
async fn a_sync_spares_what_arrived_after_its_walk() {
    let rig = Rig::new().await;
    rig.theirs.add(notes(0..10)).await.unwrap();
    rig.they_add_before(is_swap, 50..51);
    let roots = [Name::from_bytes("/notes")];
    let changes = rig.ours.sync(&roots, notes(0..9).into_iter().map(Ok), |_| true).await.unwrap();
    assert_eq!((changes.deleted, changes.in_scope), (1, 10));
    assert_eq!((count(&rig.ours, "only9").await, count(&rig.ours, "only50").await), (0, 1));
}

#[tokio::test]
async fn a_swap_whose_answer_is_lost_is_found_in_the_history() {
    let rig = Rig::new().await;
    rig.relay.edit(|request, reply| if is_swap(request) { lost() } else { reply });
    rig.they_add_before(|request| matches!(request, Request::Close { .. }), 10..20);
    assert_eq!(rig.ours.add(notes(0..10)).await.unwrap().added, 10);
    assert_eq!(count(&rig.ours, "note").await, 20);
    rig.assert_tidy().await;
}

#[tokio::test]
async fn a_swap_that_never_arrived_is_an_error_that_says_to_retry() {
    let rig = Rig::new().await;
    rig.relay.before(is_swap, async { Some(lost()) });
    let error = rig.ours.add(notes(0..10)).await.unwrap_err();
    assert_eq!((error.kind(), error.is_retryable()), (ErrorKind::Unavailable, true));
    assert_eq!(count(&rig.ours, "note").await, 0);
    rig.assert_tidy().await;

    rig.relay.edit(|request, reply| {
        if matches!(request, Request::Swap(_) | Request::Close { .. }) { lost() } else { reply }
    });
    assert_eq!(rig.ours.add(notes(0..10)).await.unwrap_err().kind(), ErrorKind::OutcomeUnknown);
    assert_eq!(rig.ours.add(notes(0..10)).await.unwrap().unchanged, 10);
}

#[tokio::test]
async fn a_search_whose_objects_are_retired_starts_again() {
    let rig = Rig::new().await;
    rig.theirs.add(notes(0..100)).await.unwrap();
    rig.they_add_before(is_read, 100..200);
    assert_eq!(rig.ours.search(&query("half0"), ..).await.unwrap().len(), 100);
}

#[tokio::test]
async fn a_long_reader_keeps_its_version_until_a_compaction() {
    let rig = Rig::new().await;
    rig.theirs.add(notes(0..100)).await.unwrap();
    let (mut first, mut second) = (
        rig.ours.documents(&query("*")).await.unwrap(),
        rig.ours.documents(&query("*")).await.unwrap(),
    );
    rig.theirs.add(notes(100..200)).await.unwrap();
    for number in (0..100).rev() {
        assert_eq!(first.next().await.unwrap().unwrap().1.bytes(), note(number).bytes());
    }
    assert!(first.next().await.unwrap().is_none());
    rig.theirs.compact().await.unwrap();
    assert_eq!(second.next().await.unwrap_err().kind(), ErrorKind::Conflict);
}

#[tokio::test]
async fn an_add_that_meets_a_rotation_lands_under_the_new_key() {
    let rig = Rig::new().await;
    let (theirs, key) = (rig.theirs.clone(), Key::generate());
    let both = key.clone().with_fallback(&rig.key);
    let ours = Collection::open(&rig.store, "mail", &both, Options::default()).await.unwrap();
    rig.relay.before(is_swap, async move { theirs.rotate(&key).await.map(|()| None).unwrap() });
    ours.add(notes(0..10)).await.unwrap();
    assert_eq!(count(&rig.theirs, "note").await, 10);
    assert_eq!(rig.ours.count(&query("note")).await.unwrap_err().kind(), ErrorKind::WrongKey);
    rig.assert_tidy().await;
}

#[tokio::test]
async fn an_add_does_not_succeed_without_a_document_that_it_would_have_renamed() {
    let rig = Rig::new().await;
    rig.theirs.add([note(1)]).await.unwrap();
    // The first read is the id map, and the second the row.
    rig.relay.before(is_read, async { None });
    rig.they_delete_before(is_read, "only1");
    let moved = || [note(1).named(Name::from_bytes("/archive/1"))];
    assert_eq!(rig.ours.add(moved()).await.unwrap_err().kind(), ErrorKind::Conflict);
    assert_eq!(rig.ours.add(moved()).await.unwrap().added, 1);
}
