//! The `Objects` actor, its scrubber and its reader, on a real disk and with a stand-in for
//! the shards.

use std::collections::BTreeSet;
use std::fs;
use std::path::{Path, PathBuf};

use actix::{Actor, Context, Handler};
use bytes::Bytes;
use sealdex_storage::{ObjectInfo, ObjectName, Span, UploadId};
use sealdex_wire::cluster::ShardId;
use sealdex_wire::{FaultKind, NodeId};
use tokio::sync::mpsc;
use tokio::time::Instant;

use super::messages::{FileCounts, Shortfall};
use super::*;
use crate::hooks::Event;
use crate::refusal::Refusal;
use crate::state::{Listed, ObjectKey};
use crate::testing::{self, SHARD, key, mail, run, topology, until};

/// What every object here holds.
const BYTES: Bytes = Bytes::from_static(b"sealed bytes");
/// The one object that the stand-in does not list.
const UNLISTED: u32 = 9;

/// Stands in for `Replicas`.
struct FakeShards {
    repairs: mpsc::UnboundedSender<ObjectName>,
}

impl Actor for FakeShards {
    type Context = Context<Self>;
}

impl Handler<FindListed> for FakeShards {
    type Result = Vec<Option<Listed>>;

    fn handle(&mut self, FindListed(wanted): FindListed, _: &mut Context<Self>) -> Self::Result {
        let listed = |wanted: ObjectKey| {
            (wanted != key(UNLISTED))
                .then(|| Listed::new(&ObjectInfo::of(wanted.object, &BYTES), 1))
        };
        wanted.into_iter().map(listed).collect()
    }
}

impl Handler<CheckShardRuns> for FakeShards {
    type Result = Result<(), Refusal>;

    fn handle(&mut self, _: CheckShardRuns, _: &mut Context<Self>) -> Self::Result {
        Ok(())
    }
}

impl Handler<RepairSoon> for FakeShards {
    type Result = ();

    fn handle(&mut self, RepairSoon(object): RepairSoon, _: &mut Context<Self>) {
        self.repairs.send(object).unwrap();
    }
}

struct Fixture {
    context: Arc<NodeContext>,
    objects: Child<Objects>,
    reader: ObjectReader,
    /// The objects whose repairers were woken.
    repairs: mpsc::UnboundedReceiver<ObjectName>,
    _shards: Child<FakeShards>,
}

impl Fixture {
    async fn start(dir: &Path) -> Self {
        let context = testing::context(testing::config(NodeId(1), dir));
        let (data, _) = DataDir::open_on_worker(&context.config, &context.platform).await.unwrap();
        let (woken, repairs) = mpsc::unbounded_channel();
        let shards = Child::start(FakeShards { repairs: woken });
        let listings = Listings {
            find: shards.recipient(),
            check_shard: shards.recipient(),
            repair: shards.recipient(),
        };
        let (objects, reader) = start(context.clone(), data, listings, 1).await.unwrap();
        Self { context, objects, reader, repairs, _shards: shards }
    }

    async fn store(&self, numbers: &[u32]) {
        let objects = numbers.iter().map(|&number| (key(number), BYTES)).collect();
        self.objects.ask(StoreObjects(objects)).await.unwrap().unwrap();
    }

    async fn repair(&self, number: u32) {
        self.objects.ask(StoreRepaired { key: key(number), bytes: BYTES }).await.unwrap().unwrap();
    }

    async fn remove_as_garbage(&self, number: u32) {
        let garbage = Arc::new(BTreeSet::from([key(number)]));
        self.objects.ask(RemoveGarbage(garbage)).await.unwrap().unwrap();
    }

    async fn compare(&self, numbers: &[u32]) -> Shortfall {
        self.objects.ask(Compare(keys(numbers))).await.unwrap()
    }

    async fn read(&self, number: u32, verify: bool) -> Result<Vec<Bytes>, FaultKind> {
        let whole = vec![Span { offset: 0, len: BYTES.len() as u64 }];
        let read = self.reader.read(mail(), key(number).object, whole, verify).await;
        read.map_err(|refusal| Fault::from(refusal).kind)
    }
}

fn keys(numbers: &[u32]) -> Vec<ObjectKey> {
    numbers.iter().copied().map(key).collect()
}

fn path(dir: &Path, number: u32) -> PathBuf {
    let ObjectKey { collection, object, upload } = key(number);
    dir.join("objects").join(collection.file_name()).join(format!("{object}.{upload}"))
}

#[test]
fn the_scrubber_finds_a_changed_and_a_deleted_file_and_a_repair_makes_them_good() {
    let dir = tempfile::tempdir().unwrap();
    run(async {
        let mut node = Fixture::start(dir.path()).await;
        node.store(&[0, 1, 2]).await;
        fs::write(path(dir.path(), 1), b"sealed bytez").unwrap();
        fs::remove_file(path(dir.path(), 2)).unwrap();
        assert_eq!(node.compare(&[0, 1, 2]).await, Shortfall::default());

        node.objects.ask(ScrubAll).await.unwrap();
        for number in [1, 2] {
            assert_eq!(node.repairs.recv().await, Some(key(number).object));
        }
        assert_eq!(node.compare(&[0, 1, 2]).await.lacking, keys(&[1, 2]));
        assert_eq!(node.read(1, false).await, Err(FaultKind::Damaged));
        assert_eq!(node.read(2, false).await, Err(FaultKind::Missing));

        for number in [0, 1, 2] {
            node.repair(number).await;
            assert_eq!(node.read(number, true).await, Ok(vec![BYTES]));
        }
        assert_eq!(node.context.hooks.counters.get(Event::Damage), 2);
        assert_eq!(node.context.hooks.counters.get(Event::Repair), 2);
    });
}

#[test]
fn a_read_that_verifies_refuses_a_changed_file_and_one_that_has_no_digest_yet() {
    let dir = tempfile::tempdir().unwrap();
    run(async {
        let node = Fixture::start(dir.path()).await;
        node.store(&[0, UNLISTED]).await;
        fs::write(path(dir.path(), 0), b"sealed bytez").unwrap();
        assert_eq!(node.read(0, false).await, Ok(vec!["sealed bytez".into()]));
        assert_eq!(node.read(0, true).await, Err(FaultKind::Damaged));
        assert_eq!(node.read(UNLISTED, false).await, Ok(vec![BYTES]));
        assert_eq!(node.read(UNLISTED, true).await, Err(FaultKind::Unavailable));
    });
}

#[test]
fn an_object_is_missing_only_once_the_files_of_all_its_uploads_are_gone() {
    let dir = tempfile::tempdir().unwrap();
    run(async {
        let node = Fixture::start(dir.path()).await;
        let later = ObjectKey { upload: UploadId(u64::MAX), ..key(0) };
        let later_path = path(dir.path(), 0).with_extension(later.upload.to_string());
        node.objects
            .ask(StoreObjects(vec![(key(0), BYTES), (later, BYTES)]))
            .await
            .unwrap()
            .unwrap();

        fs::remove_file(later_path).unwrap();
        assert_eq!(node.read(0, false).await, Ok(vec![BYTES]));
        fs::remove_file(path(dir.path(), 0)).unwrap();
        assert_eq!(node.read(0, false).await, Err(FaultKind::Missing));
    });
}

#[test]
fn garbage_is_not_fetched_again_even_if_it_is_found_during_its_repair() {
    let dir = tempfile::tempdir().unwrap();
    run(async {
        let node = Fixture::start(dir.path()).await;
        node.store(&[0]).await;
        node.remove_as_garbage(0).await;
        assert_eq!(node.objects.ask(NeedsRepair { key: key(0), len: 1 }).await, Ok(false));
        assert_eq!(node.objects.ask(NeedsRepair { key: key(1), len: 1 }).await, Ok(true));

        tokio::join!(biased; node.repair(1), node.remove_as_garbage(1));
        assert_eq!(node.context.hooks.counters.get(Event::Repair), 1);
        assert!(!path(dir.path(), 0).exists() && !path(dir.path(), 1).exists());
        assert_eq!(node.objects.ask(NeedsRepair { key: key(1), len: 1 }).await, Ok(false));
    });
}

#[test]
fn an_object_that_a_put_is_writing_needs_no_repair() {
    let dir = tempfile::tempdir().unwrap();
    run(async {
        let node = Fixture::start(dir.path()).await;
        let asking = node.objects.ask(NeedsRepair { key: key(0), len: 1 });
        let ((), needs_repair, shortfall) =
            tokio::join!(biased; node.store(&[0]), asking, node.compare(&[0]));
        assert_eq!(shortfall.lacking, keys(&[0]), "the write should still have been under way");
        assert_eq!(needs_repair, Ok(false));
    });
}

#[test]
fn files_found_at_the_start_are_hashed_once_they_are_listed() {
    let dir = tempfile::tempdir().unwrap();
    for number in [0, UNLISTED] {
        let path = path(dir.path(), number);
        fs::create_dir_all(path.parent().unwrap()).unwrap();
        fs::write(path, BYTES).unwrap();
    }
    run(async {
        let node = Fixture::start(dir.path()).await;
        let counts = async |newest: &[u32]| {
            let listings = [(SHARD, ListingOutline { len: 3, newest: keys(newest) })].into();
            let tally = Tally { topology: Some(topology(1).into()), listings };
            node.objects.ask(tally).await.unwrap().groups[&SHARD]
        };
        assert_eq!(counts(&[0, 1, 2]).await, FileCounts { lacking: 2, unverified: 1, unlisted: 1 });

        let listed = keys(&[0, 1, 2]);
        let expect = Expect { shard: ShardId(0), shards: 1, listed, unlisted: Vec::new() };
        assert_eq!(node.objects.ask(expect).await, Ok(keys(&[1, 2])));
        until("the listed file is hashed", async || counts(&[]).await.unverified == 0).await;
        assert_eq!(counts(&[]).await, FileCounts { lacking: 2, unverified: 0, unlisted: 1 });
        assert_eq!(node.compare(&[0]).await, Shortfall::default());
    });
}

#[test]
fn files_stay_while_the_node_has_a_slot_in_their_shard_even_a_lost_one() {
    let dir = tempfile::tempdir().unwrap();
    run(async {
        let node = Fixture::start(dir.path()).await;
        node.store(&[0]).await;
        let mut topology = topology(1);
        topology.groups.get_mut(&SHARD).unwrap().slots.values_mut().for_each(|it| it.lost = true);
        node.objects.ask(RemoveStrays(topology.clone().into())).await.unwrap().unwrap();
        assert!(path(dir.path(), 0).exists());

        topology.groups.get_mut(&SHARD).unwrap().slots.clear();
        node.objects.ask(RemoveStrays(topology.into())).await.unwrap().unwrap();
        assert!(!path(dir.path(), 0).exists());
    });
}

#[test]
fn a_directory_goes_with_its_last_file_and_comes_back_for_the_next() {
    let dir = tempfile::tempdir().unwrap();
    let folder = dir.path().join("objects/mail");
    run(async {
        let node = Fixture::start(dir.path()).await;
        node.store(&[0, 1]).await;
        node.remove_as_garbage(0).await;
        assert!(folder.exists());
        node.remove_as_garbage(1).await;
        assert!(!folder.exists());
        node.store(&[2]).await;
        assert_eq!(node.read(2, true).await, Ok(vec![BYTES]));
    });
}

#[test]
fn passes_in_the_background_reach_every_file_and_directory_of_many() {
    let dir = tempfile::tempdir().unwrap();
    run(async {
        let mut node = Fixture::start(dir.path()).await;
        // More than one job takes of either.
        let in_collection = |number: u32| ObjectKey {
            collection: format!("{number:03}").parse().unwrap(),
            ..key(1000 + number)
        };
        for key in (0..300).map(in_collection) {
            node.objects.ask(StoreObjects(vec![(key, BYTES)])).await.unwrap().unwrap();
        }
        let only_file = |number| {
            let folder = dir.path().join(format!("objects/{number}"));
            fs::read_dir(folder).unwrap().next().unwrap().unwrap().path()
        };
        fs::write(only_file(298), b"sealed bytez").unwrap();
        fs::remove_dir_all(only_file(299).parent().unwrap()).unwrap();

        let start = Instant::now();
        assert_eq!(node.repairs.recv().await, Some(in_collection(299).object));
        assert!(start.elapsed() < node.context.timing().scrub, "listing should have found it");
        assert_eq!(node.repairs.recv().await, Some(in_collection(298).object));
    });
}
