//! Extracted text through a collection's life, and text that has to wait.

use rand::{RngExt as _, SeedableRng as _};
use sealdex::{Document, Name, Options, Query};

use super::made::{rtf, with_attachment, zip};
use super::{assert_counts, extracting, only_match};
use crate::relay::{Setup, count, delete, ids, notes, query};

fn documents() -> [Document; 2] {
    [
        Document::binary(zip(&[("a.rtf", &rtf("the cormorant dives"))])).named("/old/birds.zip"),
        Document::mail(with_attachment("text/rtf", "b.rtf", &rtf("the gannet dives"))),
    ]
}

const EXTRACTED: [(&str, u64); 3] = [(r#""cormorant dives""#, 1), ("gannet", 1), ("palatino", 0)];
const AS_RELEASED: [(&str, u64); 3] = [("cormorant", 0), ("birds", 1), (r#""f0 palatino""#, 1)];

#[tokio::test]
async fn a_device_without_extractors_keeps_the_text_through_every_update() {
    let setup = Setup::with(extracting()).await;
    setup.ours.add(documents()).await.unwrap();
    let plain = setup.reopen(Options::default()).await.unwrap();

    plain.rename(&Name::from("/old"), &Name::from("/new")).await.unwrap();
    plain.add([documents()[0].clone().named("/copy/seabirds.zip")]).await.unwrap();
    let deleted = ids(&plain, "dives").await;
    assert_eq!(delete(&plain, "dives").await, 2);
    plain.undelete(&deleted).await.unwrap();
    plain.compact().await.unwrap();
    plain.reindex().await.unwrap();
    assert_counts(&plain, &EXTRACTED).await;
    assert!(!plain.status().await.unwrap().text_waits);
    setup.assert_tidy().await;

    let other = Setup::new().await;
    other.ours.import(&plain, &Query::all()).await.unwrap();
    assert_counts(&other.ours, &EXTRACTED).await;
}

#[tokio::test]
async fn text_waits_for_a_reindex_with_extractors_and_the_status_says_so() {
    let setup = Setup::new().await;
    setup.ours.add(notes(0..3)).await.unwrap();
    assert!(!setup.ours.status().await.unwrap().text_waits);
    setup.ours.add(documents()).await.unwrap();
    setup.ours.reindex().await.unwrap();
    assert_counts(&setup.ours, &AS_RELEASED).await;
    let before = ids(&setup.ours, "*").await;

    let able = setup.reopen(extracting()).await.unwrap();
    able.add([Document::text(rtf("a tern"))]).await.unwrap();
    assert!(able.status().await.unwrap().text_waits);
    able.reindex().await.unwrap();
    assert!(!able.status().await.unwrap().text_waits);
    assert_counts(&able, &EXTRACTED).await;
    assert_eq!(ids(&able, "-tern").await, before);
    setup.assert_tidy().await;
}

#[tokio::test]
async fn format_1_stays_as_the_first_release_reads_it() {
    let source = Setup::with(extracting()).await;
    source.ours.add([documents()[1].clone()]).await.unwrap();
    let setup = Setup::with(extracting().format(1)).await;
    setup.ours.add([documents()[0].clone()]).await.unwrap();
    setup.ours.import(&source.ours, &Query::all()).await.unwrap();
    assert_counts(&setup.ours, &AS_RELEASED).await;
    assert!(only_match(&setup.ours, "gannet").await.readable().contains("\\rtf1"));
    let hints = setup.ours.hints(&query("is:unreadable"));
    assert!(hints[0].contains("sealdex reindex"), "{hints:?}");

    setup.ours.reindex().await.unwrap();
    assert_counts(&setup.ours, &EXTRACTED).await;
}

#[tokio::test]
async fn a_reindex_leaves_no_second_copy_of_a_large_pack() {
    let mut noise = vec![0; 2 << 20];
    rand_chacha::ChaCha8Rng::seed_from_u64(1).fill(&mut noise[..]);
    let large = Document::binary(zip(&[("noise", &noise), ("a.rtf", &rtf("skua"))]));
    let setup = Setup::new().await;
    setup.ours.add(notes(0..5).into_iter().chain([large])).await.unwrap();

    let able = setup.reopen(extracting()).await.unwrap();
    able.reindex().await.unwrap();
    assert_eq!(count(&able, "skua").await, 1);
    assert!(able.status().await.unwrap().stored_bytes < 3 << 20);
    setup.assert_tidy().await;
}
