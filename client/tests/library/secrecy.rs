//! What a store gets to see.

use std::path::Path;

use sealdex::{Document, Name, Options, internals};
use sealdex_storage::{Answer, IndexQuery, ObjectKind, encode_packed};
use sealdex_wire::{Request, Response, Store as _};

use crate::relay::{Rig, count, delete, is_read, notes, query};

fn all_files(dir: &Path, bytes: &mut Vec<u8>) {
    for path in dir.read_dir().unwrap().map(|entry| entry.unwrap().path()) {
        bytes.extend(path.file_name().unwrap().as_encoded_bytes());
        if path.is_dir() {
            all_files(&path, bytes)
        } else {
            bytes.extend(std::fs::read(path).unwrap())
        }
    }
}

#[tokio::test]
async fn no_word_name_id_or_key_is_sent_or_stored_in_the_clear() {
    let rig = Rig::new().await;
    let letter = |number| {
        let text =
            format!("From: ptarmigan@example.org\nSubject: capercaillie\n\nwhimbrel {number}\n");
        Document::mail(text).named(Name::from_bytes("/dotterel/1")).field("moorland", "heather")
    };
    rig.ours.add([letter(1), letter(2)]).await.unwrap();
    let hits = rig
        .ours
        .search(&query("whimbrel caper* from:ptarmigan moorland:heather"), ..)
        .await
        .unwrap();
    rig.ours.fetch(hits[0].id).await.unwrap();
    rig.ours.delete(&[hits[1].id]).await.unwrap();
    rig.ours.compact().await.unwrap();
    assert_eq!(count(&rig.ours, "caper*").await, 1);

    let mut seen = Vec::new();
    rig.relay.log.lock().iter().for_each(|exchange| encode_packed(exchange, &mut seen));
    all_files(&rig.path(""), &mut seen);
    let holds = |secret: &[u8]| memchr::memmem::find(&seen, secret).is_some();
    assert!(holds(b"SDXprt") && holds(b"tokens") && holds(b"SDXcch"));
    for secret in ["ptarmigan", "capercaillie", "whimbrel", "dotterel", "moorland", "heather"] {
        assert!(!holds(secret.as_bytes()), "{secret}");
    }
    assert!(!holds(&Rig::KEY[..8]) && !holds(&hits[0].id.to_bytes()));
}

#[tokio::test]
async fn an_old_token_matches_nothing_in_a_newer_index() {
    let rig = Rig::new().await;
    rig.ours.add(notes(0..100)).await.unwrap();
    count(&rig.ours, "note").await;
    let Some(Request::Search { mut indexes, .. }) = rig.relay.requests().pop() else {
        panic!("a search")
    };
    let old = indexes.remove(0);
    let finds = async |index: IndexQuery| {
        let request = Request::Search { current: None, indexes: vec![index], attempt: 0 };
        match rig.relay.call(&"mail".parse().unwrap(), request).await.unwrap() {
            Response::Answers(answers) => matches!(answers[..], [Answer::Cells(_)]),
            other => panic!("{other:?}"),
        }
    };
    assert!(finds(old.clone()).await);
    // One add stands beside the old index, and the other absorbs it.
    for numbers in [100..105, 105..200] {
        rig.ours.add(notes(numbers)).await.unwrap();
        for shape in internals::shapes(&rig.ours).iter().filter(|shape| shape.batch != old.batch) {
            assert!(
                !finds(IndexQuery { batch: shape.batch, parts: shape.parts, ..old.clone() }).await
            );
        }
    }
    assert!(
        !rig.relay
            .requests()
            .iter()
            .any(|request| matches!(request, Request::Search { current: Some(_), .. }))
    );
}

#[tokio::test]
async fn equal_counts_give_parts_of_equal_size_whatever_the_lists() {
    let mut sizes = Vec::new();
    // 64 words in one document each, or in two.
    for words in [["a", "b"], ["a", "a"]] {
        let rig = Rig::new().await;
        let each = if words[0] == words[1] { 64 } else { 32 };
        let text =
            |word: &str, end| (0..each).map(|at| format!("{word}{at}{end}")).collect::<String>();
        rig.ours
            .add([Document::text(text(words[0], " ")), Document::text(text(words[1], "\n"))])
            .await
            .unwrap();
        sizes.push(internals::shapes(&rig.ours).remove(0));
    }
    assert_eq!((sizes[0].pairs, sizes[1].pairs), (64, 128));
    assert_eq!(sizes[0].layout, sizes[1].layout);
}

async fn reads_for(rig: &Rig, options: Options, text: &str) -> Vec<Request> {
    let fresh = rig.reopen(options).await.unwrap();
    rig.relay.requests();
    assert!(!fresh.search(&query(text), ..).await.unwrap().is_empty());
    rig.relay.requests().into_iter().filter(is_read).collect()
}

#[tokio::test]
async fn whole_tables_hide_which_rows_a_search_shows() {
    let rig = Rig::new().await;
    let (pieces, whole) = (Options::default(), Options::default().whole_tables(true));
    rig.ours.add(notes(0..1000)).await.unwrap();
    assert_eq!(
        reads_for(&rig, pieces.clone(), "only1").await,
        reads_for(&rig, pieces.clone(), "only900").await
    );
    rig.ours.add(notes(1000..12_000)).await.unwrap();
    assert_ne!(
        reads_for(&rig, pieces.clone(), "only1001").await,
        reads_for(&rig, pieces, "only9000").await
    );
    assert_eq!(
        reads_for(&rig, whole.clone(), "only1001").await,
        reads_for(&rig, whole, "only9000").await
    );
}

#[tokio::test]
async fn a_count_a_limit_and_a_deletion_read_little() {
    let rig = Rig::new().await;
    rig.ours.add(notes(0..12_000)).await.unwrap();
    let fresh = rig.reopen(Options::default()).await.unwrap();
    rig.relay.requests();
    assert_eq!(count(&fresh, "note").await, 12_000);
    assert_eq!(rig.relay.requests().len(), 1);

    assert_eq!(fresh.search(&query("note"), 5000..5010).await.unwrap()[0].date, Some(6999));
    assert_eq!(delete(&fresh, "only77").await, 1);
    let moved = rig.relay.requests().into_iter().map(|request| match request {
        Request::Read { object, spans, .. } if object.kind == ObjectKind::Table => {
            spans.iter().map(|span| span.len).sum()
        }
        Request::Read { object, .. } => panic!("{object} was read"),
        Request::Put { objects, .. } => {
            objects.iter().map(|object| object.bytes.len() as u64).sum()
        }
        _ => 0,
    });
    assert!(moved.sum::<u64>() < 32 << 10);
}
