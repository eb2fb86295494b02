//! Every way in which a manifest reaches the client goes through the same checks.

use std::sync::Arc;

use futures::future::BoxFuture;
use parking_lot::Mutex;
use sealdex::{Collection, ErrorKind, Key, Options, Store, internals};
use sealdex_storage::{CollectionName, Head, Platform, UploadId, limits};
use sealdex_wire::{Fault, FaultKind, Request, Response, SwapOutcome};

use crate::relay::{Reply, Setup, delete, is_swap, note, notes};

async fn open(store: &Store, key: &Key) -> Collection {
    Collection::open(store, "mail", key, Options::default()).await.unwrap()
}

#[tokio::test]
async fn a_key_that_was_rotated_out_cannot_empty_a_backup() {
    let setup = Setup::new().await;
    let backup = Store::local(setup.path("backup"));
    let key = Key::generate().with_fallback(&setup.key);
    setup.ours.add(notes(0..5)).await.unwrap();
    setup.ours.rotate(&key).await.unwrap();
    setup.ours.copy_to(&backup).await.unwrap();

    // The history goes on under the old key, with no documents.
    let thief = open(&setup.store, &key).await;
    thief.rotate(&setup.key).await.unwrap();
    delete(&thief, "*").await;

    let new_device = open(&setup.store, &key).await;
    let key_file = Options::default().reload_key(|| None);
    let device_with_old_key =
        Collection::open(&setup.store, "mail", &setup.key, key_file).await.unwrap();
    for (device, refusal) in [
        (&setup.ours, ErrorKind::Rollback),
        (&new_device, ErrorKind::Rollback),
        (&device_with_old_key, ErrorKind::WrongKey),
    ] {
        assert_eq!(device.copy_to(&backup).await.unwrap_err().kind(), refusal);
        assert_eq!(open(&backup, &key).await.check().await.unwrap().documents, 5);
    }
}

#[tokio::test]
async fn a_program_that_keeps_only_its_newest_key_goes_on_backing_up() {
    let setup = Setup::new().await;
    let backup = Store::local(setup.path("backup"));
    setup.ours.add(notes(0..5)).await.unwrap();
    setup.ours.copy_to(&backup).await.unwrap();
    let key = Key::generate();
    setup.ours.rotate(&key).await.unwrap();
    open(&setup.store, &key).await.copy_to(&backup).await.unwrap();
    assert_eq!(open(&backup, &key).await.check().await.unwrap().documents, 5);
}

#[tokio::test]
async fn a_rotation_that_a_later_one_has_overtaken_does_not_bring_its_key_back() {
    let setup = Setup::new().await;
    setup.ours.add(notes(0..5)).await.unwrap();
    let second = Key::generate().with_fallback(&setup.key);
    let newest = Key::generate();
    let key_file = newest.clone().with_fallback(&second);
    let options = Options::default().reload_key(move || Some(key_file.clone()));
    let overtaken = Collection::open(&setup.store, "mail", &setup.key, options).await.unwrap();
    setup.ours.rotate(&newest).await.unwrap();
    overtaken.rotate(&second).await.unwrap();
    assert_eq!(open(&setup.store, &newest).await.check().await.unwrap().documents, 5);
}

#[tokio::test]
async fn a_first_copy_does_not_take_a_version_older_than_was_seen() {
    let setup = Setup::new().await;
    let name = "mail".parse().unwrap();
    let empty = internals::backend(&setup.store).call(&name, Request::Head { since: None }).await;
    setup.ours.add(notes(0..5)).await.unwrap();
    setup.relay.edit(move |request, reply| match request {
        Request::Head { .. } => empty.clone(),
        _ => reply,
    });
    let error = setup.ours.copy_to(&Store::local(setup.path("backup"))).await.unwrap_err();
    assert_eq!(error.kind(), ErrorKind::Rollback);
}

#[tokio::test]
async fn an_update_that_cannot_be_found_in_the_history_is_not_acknowledged() {
    let cut: Reply = Err(Fault::new(FaultKind::Unavailable, "the connection was cut"));
    for answer in [cut, Ok(Response::Head(None)), Ok(Response::Done)] {
        let setup = Setup::new().await;
        let other = setup.reopen(Options::default().state_dir(setup.path("state"))).await.unwrap();
        let relay = setup.relay.clone();
        // The store tells two processes of one device that they won, and dodges the next question.
        setup.relay.before(is_swap, async move {
            other.add([note(1)]).await.unwrap();
            relay.before(|request| matches!(request, Request::Head { .. }), async { Some(answer) });
            Some(Ok(Response::Swapped(SwapOutcome::Done)))
        });
        let error = setup.ours.add([note(2)]).await.unwrap_err();
        assert_eq!(error.kind(), ErrorKind::OutcomeUnknown, "{error}");
        assert_eq!(setup.ours.status().await.unwrap_err().kind(), ErrorKind::Rollback);
    }
}

#[tokio::test]
async fn a_rotation_under_an_open_collection_is_named() {
    let setup = Setup::new().await;
    setup.theirs.rotate(&Key::generate()).await.unwrap();
    let error = setup.ours.add([note(1)]).await.unwrap_err();
    assert_eq!(error.kind(), ErrorKind::WrongKey);
    assert!(error.to_string().contains("rotated while"), "{error}");
}

/// A store in memory for one collection with no documents. It makes long histories quickly.
#[derive(Default)]
struct HeadOnly(Mutex<Option<Head>>);

impl sealdex_wire::Store for HeadOnly {
    fn call<'a>(&'a self, _: &'a CollectionName, request: Request) -> BoxFuture<'a, Reply> {
        let response = match request {
            Request::Head { .. } => Response::Head(self.0.lock().clone().map(Box::new)),
            Request::Open { .. } => Response::Opened(UploadId(1)),
            Request::TakeWriterLock { .. } => Response::Granted(true),
            Request::Swap(swap) => {
                *self.0.lock() = Some(swap.head);
                Response::Swapped(SwapOutcome::Done)
            }
            _ => Response::Done,
        };
        Box::pin(async { Ok(response) })
    }

    fn identity(&self) -> Vec<u8> {
        b"one address".to_vec()
    }

    fn is_remote(&self) -> bool {
        false
    }
}

#[tokio::test]
async fn another_collection_is_refused_though_it_is_too_far_ahead_to_be_linked() {
    let state = tempfile::tempdir().unwrap();
    let options = Options::default().state_dir(state.path());
    let key = Key::generate();
    let backend = Arc::new(HeadOnly::default());
    let store = internals::store(backend.clone(), Platform::real());

    let earlier = Collection::create(&store, "mail", &key, Options::default()).await.unwrap();
    let other_key = Key::generate();
    for _ in 0..limits::HISTORY_LINKS / 2 + 2 {
        earlier.rotate(&other_key).await.unwrap();
        earlier.rotate(&key).await.unwrap();
    }
    let far_ahead = backend.0.lock().take();

    let ours = Collection::create(&store, "mail", &key, options.clone()).await.unwrap();
    *backend.0.lock() = far_ahead;
    let reopened = Collection::open(&store, "mail", &key, options).await;
    assert_eq!(reopened.unwrap_err().kind(), ErrorKind::Rollback);
    assert_eq!(ours.status().await.unwrap_err().kind(), ErrorKind::Rollback);
}
