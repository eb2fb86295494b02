//! Another writer comes between, at chosen moments.

use std::sync::Arc;
use std::sync::atomic::{AtomicU32, Ordering::Relaxed};

use sealdex::{Collection, ErrorKind, Event, Key, Name, Options};
use sealdex_storage::ObjectKind;
use sealdex_wire::{Fault, FaultKind, Request, Response};

use crate::relay::{Reply, Setup, count, delete, is_read, is_swap, note, notes, query};

fn indexes_built(setup: &Setup) -> usize {
    let puts = setup.relay.requests().into_iter().flat_map(|request| match request {
        Request::Put { objects, .. } => objects,
        _ => Vec::new(),
    });
    puts.filter(|object| object.name.kind == ObjectKind::Inventory).count()
}

fn lost() -> Reply {
    Err(Fault::new(FaultKind::Unavailable, "the connection was cut"))
}

#[tokio::test]
async fn a_lost_swap_keeps_its_index_with_tombstones_for_what_the_winner_added() {
    let setup = Setup::new().await;
    setup.they_add_before(is_swap, 98..102);
    let changes = setup.ours.add(notes(0..100)).await.unwrap();
    assert_eq!((changes.added, changes.unchanged, indexes_built(&setup)), (98, 2, 1));
    assert_eq!(count(&setup.theirs, "note").await, 102);
    setup.assert_tidy().await;
}

#[tokio::test]
async fn a_merge_that_loses_its_swap_revives_no_deletion() {
    let setup = Setup::new().await;
    setup.theirs.add(notes(0..100)).await.unwrap();
    setup.they_delete_before(is_swap, "tenth3");
    let changes = setup.ours.add(notes(90..200)).await.unwrap();
    assert_eq!(
        (changes.merged_orders, changes.order, indexes_built(&setup)),
        (vec![9], Some(10), 1)
    );
    assert_eq!((count(&setup.ours, "note").await, count(&setup.ours, "tenth3").await), (190, 10));
    setup.assert_tidy().await;
}

#[tokio::test]
async fn a_writer_whose_inputs_are_gone_takes_the_writers_lock_and_builds_again() {
    for moment in [is_swap, is_read] {
        let setup = Setup::new().await;
        setup.theirs.add(notes(0..100)).await.unwrap();
        setup.they_add_before(moment, 200..300);
        setup.ours.add(notes(100..200)).await.unwrap();
        assert_eq!(count(&setup.theirs, "note").await, 300);
        setup.assert_tidy().await;
    }
}

#[tokio::test]
async fn two_lost_swaps_make_other_writers_queue() {
    let setup = Setup::new().await;
    setup.they_add_before(is_swap, 1000..1001);
    setup.they_add_before(is_swap, 1001..1002);
    setup.ours.add(notes(0..100)).await.unwrap();
    let requests = setup.relay.requests();
    let locked_at =
        requests.iter().position(|request| matches!(request, Request::TakeWriterLock { .. }));
    assert_eq!(requests[locked_at.unwrap()..].iter().filter(|request| is_swap(request)).count(), 1);
    assert_eq!(count(&setup.theirs, "note").await, 102);
}

#[tokio::test]
async fn a_writer_that_waits_for_the_writers_lock_says_so_once() {
    let setup = Setup::new().await;
    let told = Arc::new(AtomicU32::new(0));
    let counter = told.clone();
    let options = Options::default().observer(move |event| {
        counter.fetch_add(matches!(event, Event::Waiting).into(), Relaxed);
    });
    let ours = setup.reopen(options).await.unwrap();
    ours.add(notes(0..10)).await.unwrap();
    delete(&ours, "only1").await;
    // The lock is refused until the writer has said so, and three times more.
    let counter = told.clone();
    let mut refusals = 3;
    setup.relay.edit(move |request, reply| match request {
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
    let setup = Setup::new().await;
    let theirs = setup.theirs.clone();
    let named = |name| [note(1).named(Name::from_bytes(name))];
    theirs.add(named("/first")).await.unwrap();
    setup
        .relay
        .before(is_swap, async move { theirs.add(named("/theirs")).await.map(|_| None).unwrap() });
    setup.ours.add(named("/ours")).await.unwrap();
    let hits = setup.ours.search(&query("note"), ..).await.unwrap();
    assert_eq!(hits.len(), 1);
    assert_eq!(hits[0].names, ["/first", "/theirs", "/ours"].map(Name::from_bytes));
    setup.assert_tidy().await;
}

#[tokio::test]
async fn a_sync_spares_what_arrived_after_its_walk() {
    let setup = Setup::new().await;
    setup.theirs.add(notes(0..10)).await.unwrap();
    setup.they_add_before(is_swap, 50..51);
    let roots = [Name::from_bytes("/notes")];
    let changes = setup.ours.sync(&roots, notes(0..9).into_iter().map(Ok), |_| true).await.unwrap();
    assert_eq!((changes.deleted, changes.in_scope), (1, 10));
    assert_eq!((count(&setup.ours, "only9").await, count(&setup.ours, "only50").await), (0, 1));
}

#[tokio::test]
async fn a_swap_whose_answer_is_lost_is_found_in_the_history() {
    let setup = Setup::new().await;
    setup.relay.edit(|request, reply| if is_swap(request) { lost() } else { reply });
    setup.they_add_before(|request| matches!(request, Request::Close { .. }), 10..20);
    assert_eq!(setup.ours.add(notes(0..10)).await.unwrap().added, 10);
    assert_eq!(count(&setup.ours, "note").await, 20);
    setup.assert_tidy().await;
}

#[tokio::test]
async fn a_swap_that_never_arrived_is_an_error_that_says_to_retry() {
    let setup = Setup::new().await;
    setup.relay.before(is_swap, async { Some(lost()) });
    let error = setup.ours.add(notes(0..10)).await.unwrap_err();
    assert_eq!((error.kind(), error.is_retryable()), (ErrorKind::Unavailable, true));
    assert_eq!(count(&setup.ours, "note").await, 0);
    setup.assert_tidy().await;

    setup.relay.edit(|request, reply| {
        if matches!(request, Request::Swap(_) | Request::Close { .. }) { lost() } else { reply }
    });
    assert_eq!(setup.ours.add(notes(0..10)).await.unwrap_err().kind(), ErrorKind::OutcomeUnknown);
    assert_eq!(setup.ours.add(notes(0..10)).await.unwrap().unchanged, 10);
}

#[tokio::test]
async fn a_search_whose_objects_are_retired_starts_again() {
    let setup = Setup::new().await;
    setup.theirs.add(notes(0..100)).await.unwrap();
    setup.they_add_before(is_read, 100..200);
    assert_eq!(setup.ours.search(&query("half0"), ..).await.unwrap().len(), 100);
}

#[tokio::test]
async fn a_long_reader_keeps_its_version_until_a_compaction() {
    let setup = Setup::new().await;
    setup.theirs.add(notes(0..100)).await.unwrap();
    let mut first = setup.ours.documents(&query("*")).await.unwrap();
    let mut second = setup.ours.documents(&query("*")).await.unwrap();
    setup.theirs.add(notes(100..200)).await.unwrap();
    for number in (0..100).rev() {
        assert_eq!(first.next().await.unwrap().unwrap().1.bytes(), note(number).bytes());
    }
    assert!(first.next().await.unwrap().is_none());
    setup.theirs.compact().await.unwrap();
    assert_eq!(second.next().await.unwrap_err().kind(), ErrorKind::Conflict);
}

#[tokio::test]
async fn an_add_that_meets_a_rotation_lands_under_the_new_key() {
    let setup = Setup::new().await;
    let theirs = setup.theirs.clone();
    let key = Key::generate();
    let both = key.clone().with_fallback(&setup.key);
    let ours = Collection::open(&setup.store, "mail", &both, Options::default()).await.unwrap();
    setup.relay.before(is_swap, async move { theirs.rotate(&key).await.map(|()| None).unwrap() });
    ours.add(notes(0..10)).await.unwrap();
    assert_eq!(count(&setup.theirs, "note").await, 10);
    assert_eq!(setup.ours.count(&query("note")).await.unwrap_err().kind(), ErrorKind::WrongKey);
    setup.assert_tidy().await;
}

#[tokio::test]
async fn an_add_does_not_succeed_without_a_document_that_it_would_have_renamed() {
    let setup = Setup::new().await;
    setup.theirs.add([note(1)]).await.unwrap();
    // The first read is the table, and the second the document.
    setup.relay.before(is_read, async { None });
    let theirs = setup.theirs.clone();
    setup.relay.before(is_read, async move {
        delete(&theirs, "only1").await;
        theirs.compact().await.map(|()| None).unwrap()
    });
    let moved = || [note(1).named(Name::from_bytes("/archive/1"))];
    assert_eq!(setup.ours.add(moved()).await.unwrap_err().kind(), ErrorKind::Conflict);
    assert_eq!(setup.ours.add(moved()).await.unwrap().added, 1);
}
