//! Puts, swaps, pins and garbage on a cluster in good health.

use std::time::Duration;

use sealdex_node::Event;
use sealdex_storage::ObjectInfo;
use sealdex_wire::cluster::{CatalogRequest, NodeReply, NodeRequest};
use sealdex_wire::{FaultKind, Purpose};
use tokio::time::sleep;

use crate::world::{until, with_cluster};
use crate::writer::{bytes, mail, name};

#[test]
fn objects_reach_every_replica_and_logs_stay_short() {
    with_cluster(3, async |world| {
        world.add(0..40).await;
        world.settle().await;
        world.assert_copies(0..40, 3).await;
        assert_eq!(world.objects(1).len(), 40);
        assert!(world.count(Event::LogCompaction) >= 15);
        assert_eq!(world.count(Event::Repair), 0, "nothing should be sent twice");
    });
}

#[test]
fn a_swap_takes_only_stored_objects_of_an_open_upload() {
    with_cluster(3, async |world| {
        let upload = world.open(Purpose::Update).await.unwrap();
        let other = world.open(Purpose::Update).await.unwrap();
        world.put(other, 0, bytes(0)).await.unwrap();
        assert_eq!(world.swap(upload, &[0], &[]).await.unwrap_err().kind, FaultKind::Missing);
        assert_eq!(world.put(other, 0, bytes(1)).await.unwrap_err().kind, FaultKind::Invalid);
        world.assert_copies([0], 3).await;
        world.close(other).await;
        assert_eq!(world.swap(other, &[0], &[]).await.unwrap_err().kind, FaultKind::UploadClosed);
        assert_eq!(world.stamp().await, Ok(None));
    });
}

#[test]
fn a_silent_upload_is_collected_and_a_renewed_one_is_not() {
    with_cluster(3, async |world| {
        let silent = world.open(Purpose::Update).await.unwrap();
        let upload = world.open(Purpose::Update).await.unwrap();
        world.put(silent, 0, bytes(0)).await.unwrap();
        world.put(upload, 1, bytes(1)).await.unwrap();
        until("the silent upload was collected", async || {
            let renew = CatalogRequest::Renew { collection: mail(), upload, pin_only: false };
            world.catalog(renew).await.unwrap();
            let replicas = world.statuses().await.into_values().flat_map(|status| status.replicas);
            let listed: u64 = replicas.map(|replica| replica.objects).sum();
            // One object is left, which each of the three nodes lists and stores.
            listed == 3 && (1..=3).all(|node| world.objects(node).len() == 1)
        })
        .await;
        world.swap(upload, &[1], &[]).await.unwrap();
        world.assert_copies([1], 3).await;
        assert_eq!(world.count(Event::UploadExpired), 1);
    });
}

#[test]
fn a_pin_keeps_what_is_retired_until_a_purge_erases_it_everywhere() {
    with_cluster(3, async |world| {
        world.add(0..4).await;
        world.open(Purpose::Pin).await.unwrap();
        world.swap(world.open(Purpose::Update).await.unwrap(), &[], &[0, 1, 2]).await.unwrap();
        sleep(Duration::from_secs(5)).await;
        world.assert_copies(0..4, 3).await;

        world.stop(3).await;
        world.catalog(CatalogRequest::Purge { collection: mail() }).await.unwrap();
        assert_eq!([1, 2, 3].map(|node| world.objects(node).len()), [1, 1, 4]);
        world.start(3);
        until("the node that was down erased them too", async || world.objects(3).len() == 1).await;
        world.assert_copies([3], 3).await;
    });
}

#[test]
fn a_copy_reuses_what_a_silent_copy_left() {
    with_cluster(3, async |world| {
        world.put(world.open(Purpose::Copy).await.unwrap(), 0, bytes(0)).await.unwrap();
        sleep(Duration::from_secs(20)).await;
        let upload = world.open(Purpose::Copy).await.unwrap();
        for (content, granted) in [(1, false), (0, true)] {
            let object = ObjectInfo::of(name(0), &bytes(content));
            let reply =
                world.ask_leader(NodeRequest::Reuse { collection: mail(), upload, object }).await;
            assert_eq!(reply, Ok(NodeReply::Granted(granted)));
        }
        world.swap(upload, &[0], &[]).await.unwrap();
        until("the first copy's file is gone", async || world.objects(2).len() == 1).await;
        world.assert_copies([0], 3).await;
    });
}
