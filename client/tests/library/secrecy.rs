//! What a store gets to see.

use std::path::Path;

use sealdex::{Document, Name, Options, internals};
use sealdex_storage::{Answer, IndexQuery, ObjectKind, encode_packed};
use sealdex_wire::{Request, Response, Store as _};

use crate::relay::{Setup, count, delete, is_read, notes, query};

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
    let setup = Setup::new().await;
    let letter = |number| {
        let text =
            format!("From: ptarmigan@example.org\nSubject: capercaillie\n\nwhimbrel {number}\n");
        Document::mail(text).named(Name::from_bytes("/dotterel/1")).field("moorland", "heather")
    };
    setup.ours.add([letter(1), letter(2)]).await.unwrap();
    let hits = setup
        .ours
        .search(&query("whimbrel caper* from:ptarmigan moorland:heather"), ..)
        .await
        .unwrap();
    setup.ours.fetch(hits[0].id).await.unwrap();
    setup.ours.delete(&[hits[1].id]).await.unwrap();
    setup.ours.compact().await.unwrap();
    assert_eq!(count(&setup.ours, "caper*").await, 1);

    let mut seen = Vec::new();
    setup.relay.log.lock().iter().for_each(|exchange| encode_packed(exchange, &mut seen));
    all_files(&setup.path(""), &mut seen);
    let holds = |secret: &[u8]| memchr::memmem::find(&seen, secret).is_some();
    assert!(holds(b"SDXprt") && holds(b"tokens") && holds(b"SDXcch"));
    for secret in ["ptarmigan", "capercaillie", "whimbrel", "dotterel", "moorland", "heather"] {
        assert!(!holds(secret.as_bytes()), "{secret}");
    }
    assert!(!holds(&Setup::KEY[..8]) && !holds(&hits[0].id.to_bytes()));
}

#[tokio::test]
async fn an_old_token_matches_nothing_in_a_newer_index() {
    let setup = Setup::new().await;
    setup.ours.add(notes(0..100)).await.unwrap();
    count(&setup.ours, "note").await;
    let Some(Request::Search { mut indexes, .. }) = setup.relay.requests().pop() else {
        panic!("a search")
    };
    let old = indexes.remove(0);
    let finds = async |index: IndexQuery| {
        let request = Request::Search { current: None, indexes: vec![index], failed_checks: 0 };
        match setup.relay.call(&"mail".parse().unwrap(), request).await.unwrap() {
            Response::Answers(answers) => matches!(answers[..], [Answer::Cells(_)]),
            other => panic!("{other:?}"),
        }
    };
    assert!(finds(old.clone()).await);
    // One add stands beside the old index, and the other absorbs it.
    for numbers in [100..105, 105..200] {
        setup.ours.add(notes(numbers)).await.unwrap();
        for shape in internals::shapes(&setup.ours).iter().filter(|shape| shape.batch != old.batch)
        {
            assert!(
                !finds(IndexQuery { batch: shape.batch, parts: shape.parts, ..old.clone() }).await
            );
        }
    }
    assert!(
        !setup
            .relay
            .requests()
            .iter()
            .any(|request| matches!(request, Request::Search { current: Some(_), .. }))
    );
}

#[tokio::test]
async fn equal_counts_give_parts_of_equal_size_whatever_the_posting_lists() {
    let mut sizes = Vec::new();
    // 64 words in one document each, or in two.
    for words in [["a", "b"], ["a", "a"]] {
        let setup = Setup::new().await;
        let each = if words[0] == words[1] { 64 } else { 32 };
        let text =
            |word: &str, end| (0..each).map(|at| format!("{word}{at}{end}")).collect::<String>();
        setup
            .ours
            .add([Document::text(text(words[0], " ")), Document::text(text(words[1], "\n"))])
            .await
            .unwrap();
        sizes.push(internals::shapes(&setup.ours).remove(0));
    }
    assert_eq!((sizes[0].pairs, sizes[1].pairs), (64, 128));
    assert_eq!(sizes[0].layout, sizes[1].layout);
}

async fn reads_for(setup: &Setup, options: Options, text: &str) -> Vec<Request> {
    let fresh = setup.reopen(options).await.unwrap();
    setup.relay.requests();
    assert!(!fresh.search(&query(text), ..).await.unwrap().is_empty());
    setup.relay.requests().into_iter().filter(is_read).collect()
}

#[tokio::test]
async fn in_format_1_whole_tables_hide_which_rows_a_search_shows() {
    let setup = Setup::with(Options::default().format(1)).await;
    let by_block = Options::default();
    let whole = Options::default().whole_tables(true);
    setup.ours.add(notes(0..1000)).await.unwrap();
    assert_eq!(
        reads_for(&setup, by_block.clone(), "only1").await,
        reads_for(&setup, by_block.clone(), "only900").await
    );
    setup.ours.add(notes(1000..12_000)).await.unwrap();
    assert_ne!(
        reads_for(&setup, by_block.clone(), "only1001").await,
        reads_for(&setup, by_block, "only9000").await
    );
    assert_eq!(
        reads_for(&setup, whole.clone(), "only1001").await,
        reads_for(&setup, whole, "only9000").await
    );
}

#[tokio::test]
async fn in_format_1_a_count_a_limit_and_a_deletion_read_little() {
    let setup = Setup::with(Options::default().format(1)).await;
    setup.ours.add(notes(0..12_000)).await.unwrap();
    let fresh = setup.reopen(Options::default()).await.unwrap();
    setup.relay.requests();
    assert_eq!(count(&fresh, "note").await, 12_000);
    // One request confirms the manifest, and the other has the token.
    let requests = setup.relay.requests();
    assert!(matches!(requests[..], [Request::Search { .. }, Request::Search { .. }]));

    assert_eq!(fresh.search(&query("note"), 5000..5010).await.unwrap()[0].date, Some(6999));
    assert_eq!(delete(&fresh, "only77").await, 1);
    let moved = setup.relay.requests().into_iter().map(|request| match request {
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
