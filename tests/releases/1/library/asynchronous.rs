//! `sealdex::Collection`, its options and its results, on a local store.

use std::collections::BTreeSet;
use std::sync::{Arc, Mutex};

use sealdex::{Changes, Checked, Collection, Copied, Document, DocumentId, Documents, ErrorKind};
use sealdex::{Event, Forecast, Hit, IndexStatus, Key, Matches, Name, Options, Query, Result};
use sealdex::{Skipped, Status, Store};
use sealdex_tests::Sandbox;

use crate::{MORNING, assert_fails, notes, query};

/// Runs `test` as a task, which compiles only if every future in it is `Send`.
fn spawn(test: impl Future<Output = Result<()>> + Send + 'static) {
    let runtime = tokio::runtime::Builder::new_current_thread().enable_all().build().unwrap();
    runtime.block_on(runtime.spawn(test)).unwrap().unwrap();
}

async fn with_notes(user: &Sandbox, key: &Key, options: Options) -> Result<Collection> {
    let store: Store = Store::local(user.path("store"));
    let collection: Collection = Collection::create(&store, "notes", key, options).await?;
    collection.add(notes()).await?;
    Ok(collection)
}

#[test]
fn a_search_gives_hits_newest_first() {
    spawn(async {
        let user = Sandbox::new();
        let collection = with_notes(&user, &Key::generate(), Options::default()).await?;
        let tide = query("tide");
        let count: u64 = collection.count(&tide).await?;
        let hits: Vec<Hit> = collection.search(&tide, ..).await?;
        let ids: Vec<DocumentId> = collection.ids(&tide, 1..).await?;
        assert_eq!(count, 3);
        assert_eq!(ids, [hits[1].id, hits[2].id]);

        let name: Option<&Name> = hits[0].name();
        assert_eq!(name, Some(&Name::from("notes/lamp")));
        let Hit { id, date, sender, subject, names, .. } = hits[0].clone();
        let shown: (Option<i64>, String, String, Vec<Name>) = (date, sender, subject, names);
        let date = Some(MORNING + 2 * 86_400);
        let names = vec!["notes/lamp".into()];
        assert_eq!(shown, (date, "Ann <ann@example.org>".into(), "Lamp".into(), names));

        let resolved: DocumentId = collection.resolve(&id.to_string()[..8]).await?;
        let fetched: (Hit, Document) = collection.fetch(resolved).await?;
        assert_eq!(fetched.1.bytes(), notes()[2].bytes());
        assert_fails(
            collection.fetch(DocumentId::from_bytes([0; 16])).await,
            ErrorKind::NoDocument,
        );

        let mut matches: Matches = collection.matches(&tide, 2..3).await?;
        assert_eq!(matches.total(), 3_u64);
        assert_eq!(matches.next().await?, Some(hits[2].clone()));
        assert_eq!(matches.next().await?, None);
        let mut documents: Documents = collection.documents(&query("from:ann")).await?;
        assert_eq!(documents.total(), 1_u64);
        assert_eq!(documents.next().await?, Some(fetched));
        assert_eq!(documents.next().await?, None);

        let fields: Vec<String> = collection.fields().await?;
        assert_eq!(fields, ["room"]);
        assert_eq!(collection.count(&query("room:garden")).await?, 1);
        Ok(())
    });
}

#[test]
fn an_update_does_what_its_forecast_says() {
    spawn(async {
        let user = Sandbox::new();
        let collection = with_notes(&user, &Key::generate(), Options::default()).await?;

        // As many pairs again have the same order, so this add merges.
        let later = || notes().into_iter().map(|note| note.dated(0).named("later"));
        let forecast: Forecast = collection.forecast_add(later()).await?;
        let changes: Changes = collection.add(later()).await?;
        assert_eq!(forecast.changes, changes);
        assert!(forecast.download_bytes > 0_u64 && forecast.upload_bytes > 0_u64);
        let merged: Vec<u8> = changes.merged_orders;
        let order: Option<u8> = changes.order;
        assert_eq!((merged.len(), order), (1, Some(merged[0] + 1)));

        let roots = [Name::from("notes")];
        let inputs = || -> Vec<Result<Document, Skipped>> {
            let moved = notes().remove(1).named("notes/boat");
            vec![Ok(moved), Err(Skipped::new("notes/heron".into(), "it is locked"))]
        };
        assert_fails(collection.sync(&roots, inputs(), |_| false).await, ErrorKind::Declined);
        let forecast: Forecast = collection.forecast_sync(&roots, inputs()).await?;
        let mut allowed = Changes::default();
        let allow = |changes: &Changes| {
            allowed = changes.clone();
            true
        };
        let changes: Changes = collection.sync(&roots, inputs(), allow).await?;
        let Changes { added, unchanged, renamed, deleted, in_scope, .. } = changes;
        assert_eq!([added, unchanged, renamed, deleted, in_scope], [0_u64, 0, 1, 1, 3]);
        assert_eq!([forecast.changes.deleted, allowed.deleted], [1, 1]);
        Ok(())
    });
}

#[test]
fn status_and_check_count_what_is_stored() {
    spawn(async {
        let user = Sandbox::new();
        let options = Options::default().locality(2_u8).levels(3_u8).whole_tables(true);
        let collection = with_notes(&user, &Key::generate(), options).await?;
        let before: Status = collection.status().await?;
        let deleted: u64 = collection.delete(&collection.ids(&Query::all(), ..1).await?).await?;
        assert_eq!(deleted, 1);

        let status: Status = collection.status().await?;
        let versions: [u64; 2] = [before.version, status.version];
        assert!(versions[0] < versions[1]);
        assert_eq!([status.documents, status.deleted], [2_u64, 1]);
        assert_eq!([status.locality, status.levels], [2_u8, 3]);
        assert!(0_u64 < status.pairs && status.pairs < before.pairs);
        let indexes: Vec<IndexStatus> = status.indexes;
        let IndexStatus { order, documents, deleted, pairs, parts, .. } = indexes[0];
        assert_eq!([documents, deleted, pairs], [2_u64, 1, status.pairs]);
        assert!(before.pairs <= 1 << order && order < 8_u8 && parts > 0_u32);
        let sizes: [u64; 4] = [
            indexes[0].index_bytes,
            status.index_bytes,
            indexes[0].stored_bytes,
            status.stored_bytes,
        ];
        assert!(sizes[0] > 0 && sizes.is_sorted(), "{sizes:?}");

        let () = collection.compact().await?;
        assert_eq!(collection.status().await?.deleted, 0);
        let Checked { objects, bytes, documents, words, .. } = collection.check().await?;
        assert_eq!(documents, 2_u64);
        assert!([objects, bytes, words].iter().all(|count: &u64| *count > 0));
        Ok(())
    });
}

#[test]
fn a_backup_is_a_rollback_until_that_is_accepted() {
    spawn(async {
        let user = Sandbox::new();
        let key = Key::generate();
        let options = || Options::default().state_dir(user.path("state"));
        let collection = with_notes(&user, &key, options()).await?;
        let store = Store::local(user.path("store"));
        assert_eq!(store.to_string(), user.path("store").display().to_string());

        let copied: Copied = collection.copy_to(&Store::local(user.path("backup"))).await?;
        let Copied { objects, bytes, reused, version, .. } = copied;
        assert!(objects > 0_u64 && bytes > 0_u64);
        assert_eq!([reused, version], [0_u64, collection.status().await?.version]);
        let keyless: Copied =
            store.copy("notes", &Store::local(user.path("b")), &options()).await?;
        assert_eq!(keyless, copied);

        collection.add([Document::text("Too late for the backup")]).await?;
        drop((collection, store));
        std::fs::remove_dir_all(user.path("store")).unwrap();
        std::fs::rename(user.path("backup"), user.path("store")).unwrap();
        let store = Store::local(user.path("store"));
        let open = |options| Collection::open(&store, "notes", &key, options);
        assert_fails(open(options()).await, ErrorKind::Rollback);
        let restored: Collection = open(options().accept_rollback(true)).await?;
        assert_eq!(restored.count(&Query::all()).await?, 3);
        Ok(())
    });
}

#[test]
fn only_the_right_key_opens_a_collection() {
    spawn(async {
        let user = Sandbox::new();
        let (old, new) = (Key::generate(), Key::generate());
        let collection = with_notes(&user, &old, Options::default()).await?;
        let () = collection.rotate(&new).await?;

        let store = Store::local(user.path("store"));
        let open = |name, key| Collection::open(&store, name, key, Options::default());
        assert_eq!(open("notes", &new).await?.count(&Query::all()).await?, 3);
        assert_fails(open("notes", &old).await, ErrorKind::WrongKey);
        assert_fails(open("other", &new).await, ErrorKind::NoCollection);
        assert_fails(with_notes(&user, &new, Options::default()).await, ErrorKind::Exists);
        Ok(())
    });
}

#[test]
fn an_observer_hears_of_each_step() {
    spawn(async {
        let heard = Arc::new(Mutex::new(BTreeSet::new()));
        let log = heard.clone();
        let observer = move |event: Event<'_>| {
            let step = match event {
                Event::Read { documents: 1_u64.., .. } => "read",
                Event::Building { bytes: 1_u64.., .. } => "building",
                Event::Uploaded { bytes: 1_u64.., .. } => "uploaded",
                Event::Downloaded { bytes: 1_u64.., .. } => "downloaded",
                Event::Waiting => "waiting",
                Event::Warning(warning) => warning,
                _ => return,
            };
            log.lock().unwrap().insert(step.to_owned());
        };
        let user = Sandbox::new();
        let options = Options::default().observer(observer);
        with_notes(&user, &Key::generate(), options).await?.check().await?;
        let heard = heard.lock().unwrap();
        assert_eq!(Vec::from_iter(&*heard), ["building", "downloaded", "read", "uploaded"]);
        Ok(())
    });
}
