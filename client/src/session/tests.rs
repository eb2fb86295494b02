//! Sessions against a store in memory whose history the test writes.

use std::collections::VecDeque;
use std::error::Error as _;
use std::fs;

use parking_lot::Mutex;
use sealdex_storage::limits::HISTORY_LINKS;
use sealdex_storage::{CollectionId, Platform, PublicHalf, UploadId};
use sealdex_wire::{Fault, FaultKind, Request, Response};
use tempfile::TempDir;

use super::record::Replaces;
use super::record_file::RecordFile;
use super::*;
use crate::access::scripted::{Reply, ScriptedStore};
use crate::key::Salt;

type Interception = Box<dyn FnOnce(&mut Vec<Manifest>, &Request) -> Reply + Send>;

/// A store of one collection without documents, and a device that uses it.
struct World {
    /// The store's versions, oldest first.
    versions: Arc<Mutex<Vec<Manifest>>>,
    /// These answer the next requests for the head, or swaps, in place of the honest store.
    interceptions: Arc<Mutex<VecDeque<Interception>>>,
    store: Arc<ScriptedStore>,
    state: TempDir,
    key: Key,
}

fn answer_honestly(versions: &mut Vec<Manifest>, request: &Request) -> Reply {
    Ok(match request {
        Request::Head { since } => Response::Head(versions.split_last().map(|(last, earlier)| {
            let links = earlier.iter().map(Manifest::link).collect();
            let whole = Head { manifest: last.clone(), links };
            let links = since.map_or(Vec::new(), |since| whole.links_since(since).to_vec());
            Box::new(Head { links, ..whole })
        })),
        Request::Open { .. } => Response::Opened(UploadId(1)),
        Request::Swap(swap) if swap.expected == versions.last().map(Manifest::stamp) => {
            versions.push(swap.head.manifest.clone());
            Response::Swapped(SwapOutcome::Done)
        }
        Request::Swap(_) => Response::Swapped(SwapOutcome::Lost),
        _ => Response::Done,
    })
}

/// A version after `snapshot`, sealed under the newest key of `key`. No two are alike.
fn successor(snapshot: &Snapshot, key: &Key) -> Snapshot {
    let sealed = snapshot.sealed.clone();
    snapshot.successor(sealed, Vec::new(), None, key.newest(), &Platform::real()).unwrap()
}

fn connection_cut() -> Fault {
    Fault::new(FaultKind::Unavailable, "the connection was cut")
}

impl World {
    /// A world whose collection is at version 1, and the session that made it.
    async fn new() -> (Self, Arc<Session>) {
        let versions = Arc::new(Mutex::new(Vec::new()));
        let interceptions = Arc::new(Mutex::new(VecDeque::<Interception>::new()));
        let store = ScriptedStore::new({
            let versions = versions.clone();
            let interceptions = interceptions.clone();
            move |request| {
                let is_intercepted = matches!(request, Request::Head { .. } | Request::Swap(_));
                match is_intercepted.then(|| interceptions.lock().pop_front()).flatten() {
                    Some(intercept) => intercept(&mut versions.lock(), request),
                    None => answer_honestly(&mut versions.lock(), request),
                }
            }
        });
        let state = TempDir::new().unwrap();
        let world = Self { versions, interceptions, store, state, key: Key::from_bytes([1; 32]) };
        let session = Session::create(world.store.access(world.options()), &world.key).await;
        (world, Arc::new(session.unwrap()))
    }

    fn options(&self) -> Options {
        Options::default().state_dir(self.state.path())
    }

    /// Opens the collection as another process would.
    async fn open(&self, options: Options) -> Result<Session> {
        Session::open(self.store.access(options), &self.key).await
    }

    /// Makes the store show `count` new versions after `parent`, in place of any that it had there.
    fn branch(&self, parent: &Snapshot, count: usize, key: &Key) {
        let mut versions = self.versions.lock();
        versions.truncate(parent.stamp.version.0 as usize);
        let mut last = None;
        for _ in 0..count {
            let next = successor(last.as_ref().unwrap_or(parent), key);
            versions.push(next.manifest.clone());
            last = Some(next);
        }
    }

    fn intercept(&self, with: impl FnOnce(&mut Vec<Manifest>, &Request) -> Reply + Send + 'static) {
        self.interceptions.lock().push_back(Box::new(with));
    }

    /// Publishes an update that changes nothing.
    async fn update(&self, session: &Session) -> Result<SwapOutcome> {
        let current = session.current();
        let next = successor(&current, &self.key);
        let mut outbox = Outbox::new(&session.access, Purpose::Update);
        session.swap(&mut outbox, super::Proposal::bare(Some(current.stamp), next)).await
    }
}

fn version(session: &Session) -> u64 {
    session.current().stamp.version.0
}

#[track_caller]
fn assert_fails<T>(outcome: Result<T>, kind: ErrorKind, words: &str) -> Error {
    let error = outcome.err().expect("the call fails");
    assert_eq!(error.kind(), kind, "{error}");
    assert!(error.to_string().contains(words), "{error}");
    error
}

#[tokio::test]
async fn a_rollback_is_refused_from_memory_and_from_the_record() {
    let (world, first) = World::new().await;
    let original = first.current();
    world.branch(&original, 3, &world.key);
    let without_record = world.open(Options::default()).await.unwrap();
    first.refresh().await.unwrap();

    world.versions.lock().truncate(2);
    let words = "it shows version 2, and this device has seen version 4";
    assert_fails(without_record.refresh().await, ErrorKind::Rollback, words);
    assert_eq!(version(&without_record), 4);
    assert_fails(world.open(world.options()).await, ErrorKind::Rollback, words);
}

#[tokio::test]
async fn a_fork_is_refused_at_the_same_version_and_at_a_later_one() {
    let (world, session) = World::new().await;
    let original = session.current();
    world.update(&session).await.unwrap();
    for length in [1, 2, 5] {
        world.branch(&original, length, &world.key);
        assert_fails(session.refresh().await, ErrorKind::Rollback, "does not descend");
    }
}

#[tokio::test]
async fn a_gap_needs_its_links_unless_it_is_longer_than_a_store_keeps() {
    let (world, session) = World::new().await;
    let without_links = |versions: &mut Vec<Manifest>, _: &Request| {
        answer_honestly(versions, &Request::Head { since: None })
    };
    world.branch(&session.current(), 3, &world.key);
    world.intercept(without_links);
    assert_fails(session.refresh().await, ErrorKind::Rollback, "does not descend");
    assert_eq!(session.refresh().await.unwrap().stamp.version, Version(4));

    let held = session.current();
    let leap = |id| {
        let version = Version(held.stamp.version.0 + HISTORY_LINKS as u64 + 2);
        let public = PublicHalf { id, version, ..held.manifest.public().clone() };
        let salt = Salt([0; 32]);
        vec![held.sealed.seal(&public, world.key.newest(), &salt).unwrap()]
    };
    *world.versions.lock() = leap(CollectionId([0; 16]));
    assert_fails(session.refresh().await, ErrorKind::Rollback, "another collection");
    *world.versions.lock() = leap(held.manifest.public().id);
    session.refresh().await.unwrap();
    assert!(version(&session) > HISTORY_LINKS as u64);
}

#[tokio::test]
async fn a_rollback_is_accepted_only_at_opening_and_then_starts_a_new_record() {
    let (world, session) = World::new().await;
    for _ in 0..3 {
        world.update(&session).await.unwrap();
    }
    world.versions.lock().truncate(2);
    let restored = world.open(world.options().accept_rollback(true)).await.unwrap();
    let other_process = world.open(world.options()).await.unwrap();
    assert_eq!(version(&other_process), 2);

    // Only the record tells the restored session of version 3.
    world.update(&other_process).await.unwrap();
    world.versions.lock().truncate(2);
    assert_fails(restored.refresh().await, ErrorKind::Rollback, "has seen version 3");
}

#[tokio::test]
async fn a_collection_that_vanishes_or_is_made_again_is_reported() {
    let (world, session) = World::new().await;
    world.update(&session).await.unwrap();
    world.versions.lock().clear();
    assert_fails(world.open(world.options()).await, ErrorKind::NoCollection, "has seen version 2");

    Session::create(world.store.access(world.options()), &world.key).await.unwrap();
    assert!(world.store.warnings()[0].contains("another collection of this name, at version 2"));
    assert_eq!(version(&world.open(world.options()).await.unwrap()), 1);
}

#[tokio::test]
async fn a_fork_that_another_process_records_meanwhile_is_not_overwritten() {
    let (world, session) = World::new().await;
    let original = session.current();
    world.branch(&original, 1, &world.key);

    // The other process is shown another version 2, and records it while our request is under way.
    let file = RecordFile::of(&session.access).unwrap();
    let before = fs::read(&file.path).unwrap();
    let other_branch = Seen::of(&successor(&original, &world.key));
    file.write(other_branch, Replaces::Only(Some(original.stamp))).await.unwrap();
    let after = fs::read(&file.path).unwrap();
    fs::write(&file.path, before).unwrap();
    let path = file.path.clone();
    world.intercept(move |versions, request| {
        fs::write(path, after).unwrap();
        answer_honestly(versions, request)
    });

    assert_fails(session.refresh().await, ErrorKind::Rollback, "does not descend");
    assert_eq!(file.read().unwrap().newest(), Some(other_branch));
}

#[tokio::test]
async fn a_record_that_cannot_be_written_is_only_a_warning() {
    let (world, _) = World::new().await;
    let not_a_directory = world.state.path().join("file");
    fs::write(&not_a_directory, "").unwrap();
    world.open(Options::default().state_dir(not_a_directory)).await.unwrap();
    assert!(world.store.warnings()[0].ends_with("a later rollback by the store may go unnoticed"));
}

#[tokio::test]
async fn a_rotation_is_followed_only_to_a_newer_key_and_never_back() {
    let (world, session) = World::new().await;
    let unrelated = Key::from_bytes([2; 32]);
    let rotated = unrelated.clone().with_fallback(&world.key);
    let reloading = |key: &Key| {
        let key = key.clone();
        world.open(Options::default().reload_key(move || Some(key.clone())))
    };
    let given_unrelated = reloading(&unrelated).await.unwrap();
    let given_rotated = reloading(&rotated).await.unwrap();

    world.branch(&session.current(), 1, &rotated);
    assert_fails(given_unrelated.refresh().await, ErrorKind::WrongKey, "rotated while it was open");
    let under_new_key = given_rotated.refresh().await.unwrap();

    world.branch(&under_new_key, 1, &world.key);
    assert_fails(given_rotated.refresh().await, ErrorKind::Rollback, "a key that was rotated out");
}

#[tokio::test]
async fn a_swap_whose_answer_is_lost_is_found_in_the_history_after_its_upload_is_closed() {
    let (world, session) = World::new().await;
    world.intercept(|versions, swap| answer_honestly(versions, swap).and(Err(connection_cut())));
    world.store.take_requests();
    assert_eq!(world.update(&session).await.unwrap(), SwapOutcome::Done);
    assert_eq!(version(&session), 2);
    assert!(matches!(
        world.store.take_requests()[..],
        [Request::Open { .. }, Request::Swap(_), Request::Close { .. }, Request::Head { .. }]
    ));
}

#[tokio::test]
async fn a_swap_that_never_arrived_fails_and_one_that_cannot_be_traced_is_unknown() {
    let (world, session) = World::new().await;
    world.intercept(|_, _| Err(connection_cut()));
    assert_fails(world.update(&session).await, ErrorKind::Unavailable, "the connection was cut");

    world.intercept(|_, _| Err(connection_cut()));
    let outage = Fault::new(FaultKind::Unavailable, "no leader");
    let reply = Err(outage.clone());
    world.intercept(|_, _| reply);
    let error = assert_fails(world.update(&session).await, ErrorKind::OutcomeUnknown, "no leader");
    assert_eq!(error.source().unwrap().downcast_ref(), Some(&outage));
    assert_eq!(version(&session), 1);
}

#[tokio::test]
async fn a_store_is_held_to_an_update_that_it_acknowledged() {
    let (world, session) = World::new().await;
    world.intercept(|_, _| Ok(Response::Swapped(SwapOutcome::Done)));
    assert_eq!(world.update(&session).await.unwrap(), SwapOutcome::Done);
    assert_fails(world.open(world.options()).await, ErrorKind::Rollback, "has seen version 2");
}

#[tokio::test]
async fn a_reader_starts_again_only_for_damage_that_a_later_version_explains() {
    let (world, session) = World::new().await;
    let missing = || Error::from(Fault::new(FaultKind::Missing, "it is gone"));
    let mut view = View::unconfirmed(&session);
    assert_fails(view.recover(missing()).await, ErrorKind::Damaged, "it is gone");

    world.branch(&session.current(), 1, &world.key);
    let mut view = View::unconfirmed(&session);
    assert_fails(view.recover(connection_cut().into()).await, ErrorKind::Unavailable, "was cut");
    let conflict = view.explain(missing()).await;
    assert_eq!(conflict.kind(), ErrorKind::Conflict);
    assert!(conflict.source().unwrap().is::<Fault>());

    view.recover(missing()).await.unwrap();
    assert_eq!(view.snapshot.stamp.version, Version(2));
    // The store has just called that version current, so it is not asked again.
    world.store.take_requests();
    view.confirm().await.unwrap();
    assert_eq!(world.store.take_requests(), []);
}

#[tokio::test]
async fn a_reader_that_keeps_being_overtaken_takes_a_pin_and_in_the_end_gives_up() {
    let (world, session) = World::new().await;
    let mut view = View::unconfirmed(&session);
    let pin = Request::Open { purpose: Purpose::Pin };
    for restart in 1..=limits::RESTARTS {
        world.branch(&session.current(), 1, &world.key);
        view.recover(Error::damaged("a table")).await.unwrap();
        assert_eq!(world.store.take_requests().contains(&pin), restart > 1, "restart {restart}");
    }
    world.branch(&session.current(), 1, &world.key);
    assert_fails(view.recover(Error::damaged("a table")).await, ErrorKind::Damaged, "a table");
}
