//! After a compaction, someone with every key finds nothing of a deleted document.

use std::fs;
use std::path::Path;

use sealdex::internals::Skeleton;
use sealdex::{Collection, Document, Key, Name, Options, Query, Store};
use sealdex_tests::{Cluster, Sandbox, files_under};

/// The term dictionary spells a term out only where it differs from the one before.
const TRACE: &str = "uetzal";

fn letter(number: u32, doomed: bool) -> Document {
    let secret = if doomed { "quetzal" } else { "sparrow" };
    let filler: String =
        (0..150).map(|at| format!(" w{}", (number * 150 + at).wrapping_mul(0x9e37_79b9))).collect();
    Document::mail(format!("From: {secret}@example.org\nSubject: {secret}\n\n{secret}{filler}\n"))
        .named(Name::from_bytes(format!("/mail/{secret}/{number}")))
}

/// How many files under `root` hold the trace, and the size of all its objects.
fn search_files(root: &Path, skeleton: &Skeleton) -> (usize, usize) {
    let mut traces = 0;
    let mut bytes = 0;
    for path in files_under(root) {
        // A server may remove garbage meanwhile.
        let Ok(file) = fs::read(&path) else { continue };
        let name = path.file_name().unwrap().to_str().unwrap();
        let opened = skeleton.open(name, &file);
        let sealed =
            ["-pack-", "-table-", "-ledger-", "-marks-"].iter().any(|kind| name.contains(kind));
        assert_eq!(opened.is_some(), sealed, "{name}");
        let holds = |text: &[u8]| text.windows(TRACE.len()).any(|some| some == TRACE.as_bytes());
        traces += usize::from(holds(&file) || opened.is_some_and(|text| holds(&text)));
        bytes += if sealed || name.contains("-part-") { file.len() } else { 0 };
    }
    (traces, bytes)
}

/// Where the deleted documents are when the compaction comes.
#[derive(Clone, Copy, PartialEq)]
enum Place {
    TrashAndIndexes,
    TrashAlone,
}

#[tokio::main(flavor = "current_thread")]
async fn erases(store: Store, sandbox: &Sandbox, place: Place) {
    let options = Options::default().state_dir(sandbox.path("state"));
    let collection = Collection::create(&store, "mail", &Key::generate(), options).await.unwrap();
    let mut skeleton = Skeleton::default();
    // The first pack is one that merges leave alone.
    for numbers in [0..1500, 1500..1540, 1540..1580, 1580..1585] {
        collection.add(numbers.map(|number| letter(number, number % 5 > 0))).await.unwrap();
        skeleton.learn(&collection).await.unwrap();
    }
    let ids = collection.ids(&Query::parse("quetz*").unwrap(), ..).await.unwrap();
    let before = collection.status().await.unwrap().stored_bytes;
    let (forgotten, deleted) = ids.split_at(600);
    assert_eq!(collection.forget(forgotten).await.unwrap().deleted, 600);
    skeleton.learn(&collection).await.unwrap();
    assert_eq!(collection.delete(deleted).await.unwrap(), 668);
    skeleton.learn(&collection).await.unwrap();
    assert!(search_files(sandbox.root(), &skeleton).0 >= 3, "the search must be able to find it");

    if place == Place::TrashAlone {
        collection.reindex().await.unwrap();
        skeleton.learn(&collection).await.unwrap();
        let status = collection.status().await.unwrap();
        assert_eq!((status.deleted, status.trashed), (0, 1268));
        assert!(search_files(sandbox.root(), &skeleton).0 >= 3, "bins and packs still have it");
    }

    // A reader's pin does not hold an erasure up.
    let _reader = collection.documents(&Query::all()).await.unwrap();
    collection.compact().await.unwrap();
    skeleton.learn(&collection).await.unwrap();
    let (traces, bytes) = search_files(sandbox.root(), &skeleton);
    assert_eq!(traces, 0);
    let status = collection.status().await.unwrap();
    assert_eq!([status.documents, status.deleted, status.trashed], [317, 0, 0]);
    assert_eq!(status.forgotten, 600);
    assert!(status.stored_bytes < before / 4, "{} of {before}", status.stored_bytes);
    let copies = if sandbox.path("cluster").exists() { 3.1 } else { 1.0 };
    assert!(bytes as f64 <= status.stored_bytes as f64 * copies, "{bytes}");
}

#[test]
fn compacting_a_local_store_leaves_no_trace() {
    for place in [Place::TrashAndIndexes, Place::TrashAlone] {
        let sandbox = Sandbox::new();
        erases(Store::local(sandbox.path("store")), &sandbox, place);
    }
}

#[test]
fn compacting_a_cluster_leaves_no_trace() {
    for place in [Place::TrashAndIndexes, Place::TrashAlone] {
        let cluster = Cluster::new();
        let credentials = cluster.env("SEALDEX_CREDENTIALS");
        erases(
            Store::cluster(&cluster.env("SEALDEX_STORE"), credentials).unwrap(),
            &cluster,
            place,
        );
    }
}
