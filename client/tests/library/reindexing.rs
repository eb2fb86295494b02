//! Building the index again, alone and beside other writers.

use rand::{RngExt as _, SeedableRng as _};
use sealdex::{Document, ErrorKind, Name, Options, Query};
use sealdex_storage::ObjectKind;
use sealdex_wire::{Fault, FaultKind, Request};

use crate::relay::{Setup, count, delete, is_swap, note, notes, query};

async fn format_1() -> Setup {
    let setup = Setup::with(Options::default().format(1)).await;
    setup.ours.add(notes(0..500)).await.unwrap();
    setup.ours.add(notes(500..510)).await.unwrap();
    setup
}

/// A file that does not compress, and is too large for its pack to count as small.
fn large_file() -> Document {
    let mut bytes = vec![0; 2 << 20];
    rand_chacha::ChaCha8Rng::seed_from_u64(1).fill(&mut bytes[..]);
    Document::binary(bytes).named("/photos/heron at dawn.jpg")
}

#[tokio::test]
async fn it_keeps_ids_names_and_documents_and_brings_the_new_words() {
    let setup = format_1().await;
    let others = [
        note(3).named(Name::from_bytes("/elsewhere/3")),
        Document::text("I teach C++").field("room", "annex"),
        Document::text("vitamin C"),
        large_file(),
    ];
    setup.ours.add(others).await.unwrap();
    delete(&setup.ours, "only4 or only505").await;
    let before = setup.ours.search(&Query::all(), ..).await.unwrap();
    assert_eq!(count(&setup.ours, "C++").await, 2);

    setup.ours.reindex().await.unwrap();
    let status = setup.theirs.status().await.unwrap();
    assert_eq!((status.format, status.indexes.len(), status.deleted), (2, 1, 0));
    assert_eq!(setup.theirs.search(&Query::all(), ..).await.unwrap(), before);
    for (text, matches) in [("C++", 1), ("room:annex", 1), (r#""at dawn""#, 1), ("only4", 0)] {
        assert_eq!(count(&setup.theirs, text).await, matches, "{text}");
    }
    setup.assert_tidy().await;

    setup.ours.reindex().await.unwrap();
    assert_eq!(setup.theirs.search(&Query::all(), ..).await.unwrap(), before);
    setup.assert_tidy().await;
}

#[tokio::test]
async fn it_reads_packs_whole_and_does_not_send_a_large_one_again() {
    let setup = Setup::with(Options::default().format(1)).await;
    setup.ours.add(notes(0..50).into_iter().chain([large_file()])).await.unwrap();
    setup.relay.requests();
    setup.ours.reindex().await.unwrap();

    let mut pack_reads = Vec::new();
    for request in setup.relay.requests() {
        match request {
            Request::Read { object, spans, .. } if object.kind == ObjectKind::Pack => {
                pack_reads.extend(spans.iter().map(|span| span.offset + span.len));
            }
            Request::Put { objects, .. } => {
                assert!(objects.iter().all(|object| object.name.kind != ObjectKind::Pack));
            }
            Request::Search { .. } => panic!("a reindex sends no token"),
            _ => {}
        }
    }
    assert_eq!(pack_reads, [setup.files("objects").into_iter().max().unwrap()]);
    setup.assert_tidy().await;
}

#[tokio::test]
async fn an_empty_collection_changes_its_format_too() {
    let setup = Setup::with(Options::default().format(1)).await;
    setup.ours.reindex().await.unwrap();
    setup.theirs.add(notes(0..3)).await.unwrap();
    assert_eq!(setup.ours.status().await.unwrap().format, 2);
    setup.assert_tidy().await;
}

#[tokio::test]
async fn one_that_fails_changes_nothing_and_can_be_repeated() {
    let stages: [fn(&Request) -> bool; 3] = [
        |it| matches!(it, Request::Read { object, .. } if object.kind == ObjectKind::Pack),
        |it| matches!(it, Request::Put { .. }),
        is_swap,
    ];
    for stage in stages {
        let setup = format_1().await;
        let failure = Fault::new(FaultKind::Other, "the test cut it off");
        setup.relay.before(stage, async { Some(Err(failure)) });
        setup.ours.reindex().await.unwrap_err();
        assert_eq!(setup.theirs.status().await.unwrap().format, 1);
        assert_eq!(setup.theirs.check().await.unwrap().documents, 510);

        setup.ours.reindex().await.unwrap();
        assert_eq!(count(&setup.theirs, r#""note only507""#).await, 1);
        setup.assert_tidy().await;
    }
}

#[tokio::test]
async fn an_add_that_it_overtakes_is_a_conflict_and_a_deletion_goes_on() {
    let overtaken = async || {
        let setup = format_1().await;
        let theirs = setup.theirs.clone();
        setup.relay.before(|it| matches!(it, Request::Open { .. }), async move {
            theirs.reindex().await.unwrap();
            None
        });
        setup
    };
    let setup = overtaken().await;
    assert_eq!(setup.ours.add(notes(600..601)).await.unwrap_err().kind(), ErrorKind::Conflict);
    assert_eq!(setup.ours.add(notes(600..601)).await.unwrap().added, 1);
    assert_eq!(setup.theirs.check().await.unwrap().documents, 511);

    let setup = overtaken().await;
    let ids = setup.ours.ids(&query("only7"), ..).await.unwrap();
    assert_eq!(setup.ours.delete(&ids).await.unwrap(), 1);
    assert_eq!(setup.ours.status().await.unwrap().format, 2);
    assert_eq!(setup.theirs.check().await.unwrap().documents, 509);
}
