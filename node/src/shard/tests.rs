//! The `ShardReplica` actor and its repairer, through their messages, on three nodes.

use std::collections::BTreeSet;
use std::sync::Arc;

use bytes::Bytes;
use sealdex_storage::{ObjectInfo, UploadId};
use sealdex_wire::actor::Address;
use sealdex_wire::cluster::{CatalogReply, CatalogRequest, GroupId};
use sealdex_wire::{Fault, FaultKind, NodeId, Purpose, StoredObject};

use super::*;
use crate::any_replica::Describe;
use crate::catalog::AnswerCoordinator;
use crate::hooks::Event;
use crate::protocol::{Fetch, FindLacking, Lacking, Lists};
use crate::refusal::Refusal;
use crate::state::ObjectKey;
use crate::testing::{SHARD, TestCluster, TestNode, mail, object, run, topology, until};

const BYTES: Bytes = Bytes::from_static(b"sealed bytes");

async fn shard(node: &TestNode) -> Address<ShardReplica> {
    node.replica(SHARD).await.unwrap().into_shard().unwrap()
}

/// Opens an upload, so that no collector takes its objects for garbage.
async fn open_upload(cluster: &TestCluster) -> UploadId {
    let leader = &cluster.nodes[cluster.leader(GroupId::Catalog).await.unwrap()];
    let catalog = leader.replica(GroupId::Catalog).await.unwrap().into_catalog().unwrap();
    let open = CatalogRequest::Open { collection: mail(), purpose: Purpose::Update };
    match catalog.ask(AnswerCoordinator(open)).await {
        Ok(Ok(CatalogReply::Opened(upload))) => upload,
        other => panic!("{other:?}"),
    }
}

async fn put(node: &TestNode, upload: UploadId, bytes: Bytes) -> Result<(), Refusal> {
    let objects = vec![StoredObject { name: object(0), bytes }];
    shard(node).await.ask(Put { collection: mail(), upload, objects }).await?
}

fn key(upload: UploadId) -> ObjectKey {
    ObjectKey::new(&mail(), object(0), upload)
}

async fn file(node: &TestNode, upload: UploadId) -> Option<Bytes> {
    node.router.objects.ask(Fetch { key: key(upload) }).await.unwrap().ok()
}

#[test]
fn only_the_leader_takes_a_put_and_never_other_bytes_under_a_listed_name() {
    run(async {
        let cluster = TestCluster::start(3).await;
        let upload = open_upload(&cluster).await;
        let place = cluster.leader(SHARD).await.unwrap();
        let leader = &cluster.nodes[place];
        let follower = &cluster.nodes[(place + 1) % 3];
        let lists = || Lists { collection: mail(), upload, names: vec![object(0)] };
        let redirect = || Refusal::Elsewhere(Some(leader.router.context.id()));

        assert_eq!(shard(leader).await.ask(lists()).await, Ok(Ok(false)));
        assert_eq!(shard(follower).await.ask(lists()).await, Ok(Err(redirect())));
        assert_eq!(put(follower, upload, BYTES).await, Err(redirect()));

        assert_eq!(put(leader, upload, BYTES).await, Ok(()));
        assert_eq!(put(leader, upload, BYTES).await, Ok(()));
        let refusal = put(leader, upload, "other bytes".into()).await.unwrap_err();
        assert_eq!(Fault::from(refusal).kind, FaultKind::Invalid);
        for node in &cluster.nodes {
            let says_yes = async || shard(node).await.ask(lists()).await == Ok(Ok(true));
            until("the object is listed", says_yes).await;
            assert_eq!(file(node, upload).await, Some(BYTES));
        }
    });
}

#[test]
fn a_replica_that_missed_a_put_says_what_it_lacks_and_fetches_it() {
    run(async {
        let mut cluster = TestCluster::start(3).await;
        let upload = open_upload(&cluster).await;
        let place = (cluster.leader(SHARD).await.unwrap() + 1) % 3;
        let absent = NodeId(place as u32 + 1);
        cluster.nodes.remove(place).stop().await;
        let leader = &cluster.nodes[cluster.leader(SHARD).await.unwrap()];
        put(leader, upload, BYTES).await.unwrap();
        let index = shard(leader).await.ask(Describe).await.unwrap().status.applied - 1;

        let node =
            TestNode::start(absent, cluster.dir.path(), &cluster.network, &topology(3)).await;
        let replica = topology(3).groups[&SHARD].replica_on(absent).unwrap();
        let lacking = async || {
            shard(&node).await.ask(FindLacking { group: SHARD, replica, index }).await.unwrap()
        };
        assert_eq!(lacking().await, Err(Fault::unavailable("the replica is behind").into()));
        let the_object = Lacking { keys: [key(upload)].into(), more: false };
        until("it has the entry", async || lacking().await.as_ref() == Ok(&the_object)).await;
        until("it lacks nothing", async || lacking().await == Ok(Lacking::default())).await;
        assert_eq!(file(&node, upload).await, Some(BYTES));
        assert_eq!(node.count(Event::Repair), 1);
    });
}

#[test]
fn listed_bytes_are_reused_under_another_upload_until_they_are_unlisted() {
    run(async {
        let cluster = TestCluster::start(3).await;
        let first = open_upload(&cluster).await;
        let second = open_upload(&cluster).await;
        let leader = &cluster.nodes[cluster.leader(SHARD).await.unwrap()];
        let reuse = async |bytes: &[u8]| {
            let object = ObjectInfo::of(object(0), bytes);
            shard(leader).await.ask(Reuse { collection: mail(), upload: second, object }).await
        };
        put(leader, first, BYTES).await.unwrap();
        assert_eq!(reuse(b"other bytes").await, Ok(Ok(false)));
        assert_eq!(reuse(&BYTES).await, Ok(Ok(true)));
        assert_eq!(file(leader, second).await, Some(BYTES));

        let garbage = Arc::new(BTreeSet::from([key(first), key(second)]));
        shard(leader).await.ask(Unlist(garbage)).await.unwrap();
        let all_keys = ListKeys { after: None, or_of: Arc::default() };
        assert_eq!(shard(leader).await.ask(all_keys).await.unwrap().keys, []);
        assert_eq!(reuse(&BYTES).await, Ok(Ok(false)));
    });
}
