//! The catalog's actors, through their messages: `Uploads` alone, and the `CatalogReplica`
//! with its editor on three nodes.

use std::collections::BTreeMap;
use std::path::Path;
use std::time::Duration;

use futures::future::join_all;
use sealdex_storage::UploadId;
use sealdex_wire::actor::Child;
use sealdex_wire::cluster::{CatalogReply, CatalogRequest, GroupId};
use sealdex_wire::{FaultKind, NodeId, Purpose, Timing};
use tokio::time::advance;

use super::uploads::*;
use super::*;
use crate::protocol::Judge;
use crate::refusal::Refusal;
use crate::state::{ObjectKey, Upload, Verdict};
use crate::testing::{self, TestCluster, mail, object, run};

const SECOND: Duration = Duration::from_secs(1);

/// An `Uploads` actor, with the catalog's state as the reaper would keep it.
struct Fixture {
    actor: Child<Uploads>,
    open: BTreeMap<UploadId, Upload>,
    /// The second of Unix time.
    now: u64,
}

impl Fixture {
    /// Opens an upload for each of `purposes`, with the ids from 0, in a term that has begun.
    async fn start(purposes: &[Purpose]) -> Self {
        let context = testing::context(testing::config(NodeId(1), Path::new("unused")));
        let actor = Child::start(Uploads::new(context));
        let mut fixture = Self { actor, open: BTreeMap::new(), now: 0 };
        fixture.pass(SECOND).await;
        for (id, &purpose) in (0..).map(UploadId).zip(purposes) {
            let open = Upload {
                collection: mail(),
                purpose,
                queued: None,
                silent_since: None,
                refused: None,
            };
            fixture.open.insert(id, open);
        }
        fixture
    }

    /// Has a review each second for `time`, and carries out what they decide.
    async fn pass(&mut self, time: Duration) {
        for _ in 0..time.as_secs() {
            advance(SECOND).await;
            self.now += 1;
            let review =
                Review { term: 1, uploads: self.open.clone(), period: SECOND, now: self.now };
            let decisions = self.actor.ask(review).await.unwrap();
            for upload in decisions.suspend {
                self.open.get_mut(&upload).unwrap().silent_since = Some(self.now);
            }
            self.open.retain(|upload, _| !decisions.abort.contains(upload));
        }
    }

    fn ids(&self, is_wanted: impl Fn(&Upload) -> bool) -> Vec<u64> {
        self.open.iter().filter(|(_, open)| is_wanted(open)).map(|(id, _)| id.0).collect()
    }
}

fn idle() -> Duration {
    Timing::default().upload_idle
}

#[test]
fn an_upload_is_suspended_once_its_client_has_been_silent_for_the_idle_time() {
    run(async {
        let mut uploads = Fixture::start(&[Purpose::Update; 2]).await;
        uploads.pass(idle() - SECOND).await;
        assert!(uploads.ids(Upload::is_suspended).is_empty());
        uploads.actor.ask(ClientSpoke(UploadId(1))).await.unwrap();
        uploads.pass(SECOND).await;
        assert_eq!(uploads.ids(Upload::is_suspended), [0]);
        uploads.pass(10 * idle()).await;
        assert_eq!(uploads.ids(Upload::is_suspended), [0, 1]);
    });
}

#[test]
fn a_calendar_that_jumps_ahead_aborts_nothing_within_the_grace_period() {
    run(async {
        let mut uploads = Fixture::start(&[Purpose::Update]).await;
        uploads.pass(idle()).await;
        uploads.now += Timing::default().upload_kept.as_secs();
        uploads.pass(GRACE - SECOND).await;
        assert_eq!(uploads.ids(|_| true), [0]);
        uploads.pass(SECOND).await;
        assert!(uploads.ids(|_| true).is_empty());
    });
}

#[test]
fn a_full_disk_costs_suspended_updates_and_pins_their_places_and_no_copy() {
    run(async {
        let mut uploads = Fixture::start(&[Purpose::Update, Purpose::Pin, Purpose::Copy]).await;
        let check_room = || CheckRoom { catalog_nodes: [1, 2, 3].map(NodeId).into() };
        uploads.actor.ask(FullNodes([NodeId(2)].into())).await.unwrap();
        uploads.pass(idle() + GRACE).await;
        assert_eq!(uploads.ids(|_| true), [2]);
        assert_eq!(uploads.actor.ask(check_room()).await, Ok(Ok(())));

        uploads.actor.ask(FullNodes([NodeId(2), NodeId(3)].into())).await.unwrap();
        let refusal = uploads.actor.ask(check_room()).await.unwrap().unwrap_err();
        assert_eq!(refusal.kind, FaultKind::Full);
    });
}

#[test]
fn of_too_many_suspended_uploads_the_oldest_give_way_and_so_does_a_forfeit_one() {
    run(async {
        let limit = SUSPENDED_PER_COLLECTION as u64;
        let mut uploads = Fixture::start(&[Purpose::Update; SUSPENDED_PER_COLLECTION + 2]).await;
        uploads.actor.ask(Forfeit(vec![UploadId(limit + 1)])).await.unwrap();
        uploads.pass(idle() + GRACE).await;
        assert_eq!(uploads.ids(|_| true), Vec::from_iter(2..=limit));
    });
}

/// Sends `request` to the catalog's replica on the node at `place`.
async fn ask(
    cluster: &TestCluster,
    place: usize,
    request: CatalogRequest,
) -> Result<CatalogReply, Refusal> {
    let catalog = cluster.nodes[place].replica(GroupId::Catalog).await.unwrap().into_catalog()?;
    catalog.ask(AnswerCoordinator(request)).await?
}

#[test]
fn edits_that_arrive_together_all_apply_and_show_before_they_are_answered() {
    run(async {
        let cluster = TestCluster::start(3).await;
        let leader = cluster.leader(GroupId::Catalog).await.unwrap();
        let add = async |node: NodeId| {
            let request = CatalogRequest::AddNode { node, address: testing::address(node) };
            assert_eq!(ask(&cluster, leader, request).await, Ok(CatalogReply::Done));
            let topology = cluster.nodes[leader].router.peers.topology().unwrap();
            assert!(topology.nodes.contains_key(&node));
        };
        join_all((4..=9).map(NodeId).map(add)).await;
        assert_eq!(cluster.nodes[leader].router.peers.topology().unwrap().nodes.len(), 9);
    });
}

#[test]
fn only_the_leader_answers_and_an_uploads_objects_are_garbage_once_it_is_closed() {
    run(async {
        let cluster = TestCluster::start(3).await;
        let leader = cluster.leader(GroupId::Catalog).await.unwrap();
        let open = || CatalogRequest::Open { collection: mail(), purpose: Purpose::Update };
        let Ok(CatalogReply::Opened(upload)) = ask(&cluster, leader, open()).await else {
            panic!()
        };
        let redirect = Refusal::Elsewhere(Some(cluster.nodes[leader].router.context.id()));
        assert_eq!(ask(&cluster, (leader + 1) % 3, open()).await, Err(redirect));

        let judge = async || {
            let request = Judge(vec![ObjectKey::new(&mail(), object(0), upload)]);
            cluster.nodes[0].router.peers.ask_leader(GroupId::Catalog, request).await
        };
        let close = |pin_only| CatalogRequest::Close { collection: mail(), upload, pin_only };
        assert!(ask(&cluster, leader, close(true)).await.is_err());
        assert_eq!(judge().await, Ok(vec![Verdict::Pending]));
        assert_eq!(ask(&cluster, leader, close(false)).await, Ok(CatalogReply::Done));
        assert_eq!(judge().await, Ok(vec![Verdict::Garbage]));
    });
}
