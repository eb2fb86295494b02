//! The coordinator against nodes that are slow, dead, wrong or in an election.
//! Times here are those of a paused clock, and so are exact.

pub(crate) mod world;

use std::collections::BTreeSet;
use std::time::Duration;

use futures::future::join_all;
use sealdex_storage::{Answer, Batch, IndexQuery, ObjectInfo, ObjectKind, Span, Stamp};
use sealdex_storage::{Token, UploadId, limits};
use sealdex_wire::cluster::{CatalogRequest, LogVersion, LookUp, NodeRequest};
use sealdex_wire::*;
use tokio::time::{Instant, sleep};
use world::{Behaviour, Received, WORK, World};

const BATCH: Batch = Batch([0; 16]);
const UPLOAD: UploadId = UploadId(1);

async fn call(client: &Coordinators, request: Request) -> Result<Response, Fault> {
    let collection = "mail".parse().unwrap();
    match client.call(CoordinatorRequest::Store { collection, request }).await? {
        CoordinatorReply::Store(response) => Ok(response),
        other => panic!("{other:?}"),
    }
}

fn search_of(tokens: usize, failed_checks: u8) -> Request {
    let tokens = vec![Token::from_bytes([7; 96]); tokens];
    let indexes = vec![IndexQuery { batch: BATCH, parts: 4, locality: 4, tokens }];
    Request::Search { current: Some(Stamp::default()), indexes, failed_checks }
}

async fn search(client: &Coordinators) -> Result<Response, Fault> {
    call(client, search_of(1, 0)).await
}

fn found() -> Result<Response, Fault> {
    Ok(Response::Answers(vec![Answer::Cells(vec![0, 1, 2, 3])]))
}

fn put() -> Request {
    let object = StoredObject { name: BATCH.object(ObjectKind::Pack, 0), bytes: "x".into() };
    Request::Put { upload: UPLOAD, objects: vec![object] }
}

fn kind<T>(outcome: Result<T, Fault>) -> Option<FaultKind> {
    outcome.err().map(|fault| fault.kind)
}

fn is_look_up(request: &NodeRequest) -> bool {
    matches!(request, NodeRequest::LookUp { .. })
}

fn is_departure(request: &NodeRequest) -> bool {
    matches!(request, NodeRequest::Catalog(CatalogRequest::Departed { .. }))
}

fn is_survey(request: &NodeRequest) -> bool {
    matches!(request, NodeRequest::Topology { .. })
        || *request == NodeRequest::Catalog(CatalogRequest::Stamps(Vec::new()))
}

#[tokio::test(start_paused = true)]
async fn a_search_asks_each_node_once_and_the_catalog_all_at_the_same_moment() {
    World::run(async |world| {
        let client = world.client(Role::Admin);
        let start = Instant::now();
        assert_eq!(search(&client).await, found());
        assert_eq!(start.elapsed(), WORK);
        let seen = world.seen(|_| true);
        assert!(seen.len() == 4 && seen.iter().all(|it| it.at == start), "{seen:?}");
        let asked: BTreeSet<_> =
            seen.iter().filter(|it| is_look_up(&it.request)).map(|it| it.node).collect();
        assert_eq!(asked.len(), 3);
    })
    .await;
}

#[tokio::test(start_paused = true)]
async fn searches_share_a_read_of_the_catalog_but_never_one_that_began_before_them() {
    World::run(async |world| {
        let client = world.client(Role::Admin);
        let late = async {
            sleep(WORK / 2).await;
            world.change_manifest();
            join_all((0..20).map(|_| search(&client))).await
        };
        let (early, late) = tokio::join!(search(&client), late);
        assert_eq!(early, found());
        assert_eq!(late, vec![Ok(Response::Stale); 20]);
        assert_eq!(world.seen(|it| matches!(it, NodeRequest::Catalog(_))).len(), 2);
    })
    .await;
}

#[tokio::test(start_paused = true)]
async fn a_frozen_replica_is_hedged_and_then_avoided_until_it_answers() {
    World::run(async |world| {
        let client = world.client(Role::Admin);
        world.behaviour(NodeId(1)).set(Behaviour::Frozen);
        for took in [Timing::default().hedge + WORK, WORK] {
            let start = Instant::now();
            assert_eq!((search(&client).await, start.elapsed()), (found(), took));
        }
        world.behaviour(NodeId(1)).set(Behaviour::Well);
        sleep(Duration::from_secs(3)).await;
        world.log.take();
        assert_eq!(search(&client).await, found());
        assert_eq!(world.seen(is_look_up).len(), 3);
    })
    .await;
}

#[tokio::test(start_paused = true)]
async fn one_sound_replica_is_enough_and_none_is_an_error() {
    use {Behaviour::*, FaultKind::*};
    World::run(async |world| {
        let client = world.client(Role::Admin);
        for (behaviours, expected) in [
            ([Dead, Well, Fails(Damaged)], None),
            ([Fails(Missing), Fails(Missing), Well], None),
            ([Fails(Missing), Fails(Missing), Dead], Some(Missing)),
            ([Fails(Missing), Fails(Damaged), Fails(Missing)], Some(Damaged)),
            ([Dead, Fails(Missing), Dead], Some(Unavailable)),
            ([Fails(Busy), Fails(Busy), Fails(Busy)], Some(Unavailable)),
        ] {
            world
                .behaviours
                .iter()
                .zip(behaviours)
                .for_each(|(cell, behaviour)| cell.set(behaviour));
            match (search(&client).await, expected) {
                (outcome, None) => assert_eq!(outcome, found()),
                // With the other coordinator down, the client cannot promise `Busy`.
                (outcome, expected) => assert_eq!(kind(outcome), expected),
            }
        }
        world.change_manifest();
        world.behaviours.iter().for_each(|behaviour| behaviour.set(Fails(Missing)));
        assert_eq!(search(&client).await, Ok(Response::Stale));
    })
    .await;
}

#[tokio::test(start_paused = true)]
async fn each_try_after_a_failed_check_verifies_on_another_node() {
    World::run(async |world| {
        let client = world.client(Role::Admin);
        for failed_checks in 1..=3 {
            assert_eq!(call(&client, search_of(1, failed_checks)).await, found());
            let [Received { node, request, .. }] = &world.seen(is_look_up)[..] else {
                panic!("not one")
            };
            assert!(matches!(request, NodeRequest::LookUp(LookUp { verify: true, .. })));
            assert_eq!(*node, NodeId(failed_checks.into()));
        }
    })
    .await;
}

#[tokio::test(start_paused = true)]
async fn a_write_waits_out_the_election_after_a_dead_or_frozen_leader() {
    for behaviour in [Behaviour::Dead, Behaviour::Frozen] {
        World::run(async |world| {
            let client = world.client(Role::Admin);
            call(&client, put()).await.unwrap();
            world.behaviour(NodeId(2)).set(behaviour);
            let start = Instant::now();
            let elect = async {
                sleep(Duration::from_secs(1)).await;
                world.leader.set(Some(NodeId(3)));
            };
            let (stored, searched, ()) = tokio::join!(call(&client, put()), search(&client), elect);
            assert_eq!((stored, searched), (Ok(Response::Done), found()));
            assert!(start.elapsed() < Duration::from_millis(1250), "{:?}", start.elapsed());
        })
        .await;
    }
}

#[tokio::test(start_paused = true)]
async fn a_large_put_outlives_a_leader_that_dies_late_in_it() {
    World::run(async |world| {
        world.behaviour(NodeId(2)).set(Behaviour::Frozen);
        let die = async {
            sleep(2 * Timing::default().patience).await;
            world.behaviour(NodeId(2)).set(Behaviour::Dead);
            sleep(Duration::from_secs(1)).await;
            world.leader.set(Some(NodeId(3)));
        };
        let name = BATCH.object(ObjectKind::Pack, 0);
        let bytes = vec![0; 2 << 20].into();
        let put = Request::Put { upload: UPLOAD, objects: vec![StoredObject { name, bytes }] };
        let client = world.client(Role::Admin);
        assert_eq!(tokio::join!(call(&client, put), die).0, Ok(Response::Done));
    })
    .await;
}

#[tokio::test(start_paused = true)]
async fn without_a_majority_the_error_says_so_in_ten_seconds() {
    World::run(async |world| {
        world.leader.set(None);
        let start = Instant::now();
        let fault = search(&world.client(Role::Admin)).await.unwrap_err();
        assert!(fault.message.contains("no leader with a majority"), "{fault}");
        assert_eq!(start.elapsed().as_secs(), 10);
        world.leader.set(Some(NodeId(1)));
        assert_eq!(search(&world.client(Role::Admin)).await, found());
    })
    .await;
}

#[tokio::test(start_paused = true)]
async fn a_busy_node_is_tried_again_less_and_less_often() {
    World::run(async |world| {
        world.behaviour(NodeId(2)).set(Behaviour::Fails(FaultKind::Busy));
        let recover = async {
            sleep(Duration::from_secs(5)).await;
            world.behaviour(NodeId(2)).set(Behaviour::Well);
        };
        let client = world.client(Role::Admin);
        assert_eq!(tokio::join!(call(&client, put()), recover).0, Ok(Response::Done));
        let puts = world.seen(|it| matches!(it, NodeRequest::Put { .. }));
        assert!(puts.iter().filter(|it| it.node == NodeId(2)).count() < 30);
    })
    .await;
}

#[tokio::test(start_paused = true)]
async fn a_role_is_kept_to_its_collections_and_a_reader_to_reading() {
    World::run(async |world| {
        let only = |name: &str| BTreeSet::from([name.parse().unwrap()]);
        let reader = world.client(Role::Reader(only("mail")));
        let writer = world.client(Role::Writer(only("mail")));
        let object = ObjectInfo::of(BATCH.object(ObjectKind::Pack, 0), b"x");
        for write in [
            put(),
            Request::Open { purpose: Purpose::Update },
            Request::Open { purpose: Purpose::Copy },
            Request::Reuse { upload: UPLOAD, object },
            Request::TakeWriterLock { upload: UPLOAD },
            Request::Purge,
        ] {
            assert_eq!(kind(call(&reader, write).await), Some(FaultKind::Denied));
        }
        let strangers =
            [world.client(Role::Writer(only("Mail"))), world.connect(Peer::Node(NodeId(1)))];
        for stranger in &strangers {
            assert_eq!(kind(search(stranger).await), Some(FaultKind::Denied));
        }
        let status = CoordinatorRequest::Admin(AdminRequest::Status);
        assert_eq!(kind(writer.call(status).await), Some(FaultKind::Denied));
        assert_eq!(world.seen(|it| !is_survey(it)), []);

        assert_eq!(search(&reader).await, found());
        assert_eq!(call(&writer, put()).await, Ok(Response::Done));
        call(&reader, Request::Close { upload: UPLOAD }).await.unwrap();
        let closes_a_pin: fn(&_) -> _ =
            |it| matches!(it, NodeRequest::Catalog(CatalogRequest::Close { pin_only: true, .. }));
        assert_eq!(world.seen(closes_a_pin).len(), 1);
    })
    .await;
}

#[tokio::test(start_paused = true)]
async fn a_revocation_made_elsewhere_stops_the_very_next_search() {
    World::run(async |world| {
        let client = world.client(Role::Admin);
        assert_eq!(search(&client).await, found());
        world.topology.borrow_mut().revoked.insert(GrantId(77));
        world.topology.borrow_mut().epoch.0 += 1;
        for request in [search_of(1, 0), put()] {
            assert!(call(&client, request).await.unwrap_err().message.contains("revoked"));
        }
    })
    .await;
}

#[tokio::test(start_paused = true)]
async fn a_request_past_a_limit_is_refused_before_any_node_hears_of_it() {
    World::run(async |world| {
        let client = world.client(Role::Admin);
        let object = BATCH.object(ObjectKind::Pack, 0);
        let objects =
            vec![StoredObject { name: object, bytes: "x".into() }; limits::OBJECTS_PER_PUT + 1];
        for request in [
            search_of(limits::TOKENS_PER_REQUEST + 1, 0),
            Request::Read {
                object,
                spans: vec![Span { offset: 0, len: u64::MAX }; 2],
                failed_checks: 0,
            },
            Request::Put { upload: UPLOAD, objects },
        ] {
            assert_eq!(kind(call(&client, request).await), Some(FaultKind::Invalid));
        }
        assert_eq!(world.seen(|_| true), []);
    })
    .await;
}

#[tokio::test(start_paused = true)]
async fn the_catalog_hears_of_a_client_that_hangs_up_unless_it_closed_its_upload() {
    for (closes, reports) in [(false, 1), (true, 0)] {
        World::run(async |world| {
            let client = world.client(Role::Admin);
            call(&client, Request::Open { purpose: Purpose::Update }).await.unwrap();
            if closes {
                call(&client, Request::Close { upload: UPLOAD }).await.unwrap();
            }
            drop(client);
            sleep(3 * UPLOAD_RENEWAL).await;
            assert_eq!(world.seen(is_departure).len(), reports);
        })
        .await;
    }
}

/// The put is all that this coordinator sees of the upload, so it renews it.
#[tokio::test(start_paused = true)]
async fn the_catalog_hears_of_a_client_that_hangs_up_after_a_put_that_failed() {
    World::run(async |world| {
        let client = world.client(Role::Admin);
        world.behaviour(NodeId(2)).set(Behaviour::Fails(FaultKind::Full));
        // The put fails while its renewal is still under way.
        world.catalog_delay.set(WORK);
        assert_eq!(kind(call(&client, put()).await), Some(FaultKind::Full));
        drop(client);
        sleep(3 * UPLOAD_RENEWAL).await;
        assert_eq!(world.seen(is_departure).len(), 1);
    })
    .await;
}

#[tokio::test(start_paused = true)]
async fn searches_that_arrive_together_share_a_request_to_each_node_that_knows_how() {
    World::run(async |world| {
        let client = world.client(Role::Admin);
        assert_eq!(search(&client).await, found());
        world.behaviour(NodeId(3)).set(Behaviour::Released);
        world.log.take();

        // Each has another number of tokens, so an answer fits only its own search.
        let searches = (1..=10).map(|tokens| call(&client, search_of(tokens, 0)));
        for (tokens, outcome) in (1..).zip(join_all(searches).await) {
            let expected = vec![Answer::Cells(vec![0, 1, 2, 3]); tokens];
            assert_eq!(outcome, Ok(Response::Answers(expected)));
        }
        let seen = world.seen(|it| is_look_up(it) || matches!(it, NodeRequest::SharedLookUp(_)));
        let requests_to = |node| seen.iter().filter(|it| it.node == NodeId(node)).count();
        assert_eq!([1, 2, 3].map(requests_to), [1, 1, 1 + 10]);
    })
    .await;
}

#[tokio::test(start_paused = true)]
async fn a_drop_is_refused_by_name_until_the_last_node_is_upgraded() {
    World::run(async |world| {
        let client = world.client(Role::Admin);
        let set_version = |version| {
            let mut topology = world.topology.borrow_mut();
            topology.nodes.get_mut(&NodeId(3)).unwrap().log_version = version;
            topology.epoch.0 += 1;
        };
        let drop = || call(&client, Request::Drop { upload: UPLOAD });

        set_version(LogVersion::FIRST);
        let fault = drop().await.unwrap_err();
        assert_eq!(fault.kind, FaultKind::Unsupported);
        assert!(fault.message.starts_with("dropping a collection"), "{fault}");
        assert!(fault.message.ends_with("of node-3"), "{fault}");
        assert_eq!(world.seen(|it| !is_survey(it)), []);

        set_version(LogVersion::SECOND);
        assert_eq!(drop().await, Ok(Response::Done));
    })
    .await;
}
