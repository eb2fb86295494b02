//! `sealdex::blocking`, on a cluster.

use sealdex::blocking::{self, Collection, Documents, Matches};
use sealdex::{Changes, Checked, Copied, Document, DocumentId, ErrorKind, Forecast, Hit, Key};
use sealdex::{Name, Options, Query, Result, Status, Store};
use sealdex_tests::{Cluster, Sandbox};

use crate::{assert_fails, notes, query};

#[test]
fn every_method_works_on_a_cluster() -> Result<()> {
    let cluster = Cluster::up(Sandbox::new(), &["--nodes", "1", "--shards", "1"]);
    let address = cluster.env("SEALDEX_STORE");
    let store: Store = Store::cluster(&address, cluster.file("admin.credentials"))?;
    assert_eq!(store.to_string(), address);
    let key = Key::generate();
    Collection::create(&store, "notes", &key, Options::default())?;
    let collection: Collection = Collection::open(&store, "notes", &key, Options::default())?;

    let forecast: Forecast = collection.forecast_add(notes())?;
    let changes: Changes = collection.add(notes())?;
    assert_eq!((forecast.changes.added, changes.added), (3, 3));
    read(&collection)?;
    change(&collection)?;

    let backup = Store::local(cluster.path("backup"));
    let first: Copied = blocking::copy(&store, "notes", &backup, &Options::default())?;
    let second: Copied = collection.copy_to(&backup)?;
    assert!(first.objects > 0);
    assert_eq!((second.objects, second.version), (0, first.version));

    let () = collection.rotate(&Key::generate().with_fallback(&key))?;
    assert_fails(Collection::open(&store, "notes", &key, Options::default()), ErrorKind::WrongKey);
    Ok(())
}

fn read(collection: &Collection) -> Result<()> {
    let tide = query("tide");
    let count: u64 = collection.count(&tide)?;
    let hits: Vec<Hit> = collection.search(&tide, ..)?;
    let ids: Vec<DocumentId> = collection.ids(&tide, 1..=1)?;
    assert_eq!((count, hits.len()), (3, 3));
    assert_eq!(ids, [hits[1].id]);

    let matches: Matches = collection.matches(&tide, ..2)?;
    assert_eq!(matches.total(), 3_u64);
    assert_eq!(matches.collect::<Result<Vec<Hit>>>()?, hits[..2]);
    let documents: Documents = collection.documents(&tide)?;
    assert_eq!(documents.total(), 3_u64);
    let documents: Vec<(Hit, Document)> = documents.collect::<Result<_>>()?;
    assert_eq!(documents[2].1.bytes(), notes()[0].bytes());

    let id: DocumentId = collection.resolve(&hits[2].id.to_string()[..8])?;
    let fetched: (Hit, Document) = collection.fetch(id)?;
    assert_eq!(fetched, documents[2]);
    let fields: Vec<String> = collection.fields()?;
    assert_eq!(fields, ["room"]);
    Ok(())
}

/// Leaves one of the three notes.
fn change(collection: &Collection) -> Result<()> {
    let roots = [Name::from("notes")];
    let kept = || notes().into_iter().skip(1).map(Ok);
    let forecast: Forecast = collection.forecast_sync(&roots, kept())?;
    let changes: Changes = collection.sync(&roots, kept(), |changes| changes.deleted == 1)?;
    assert_eq!((forecast.changes.deleted, changes.deleted), (1, 1));

    let deleted: u64 = collection.delete(&collection.ids(&Query::all(), ..1)?)?;
    let () = collection.compact()?;
    let status: Status = collection.status()?;
    let checked: Checked = collection.check()?;
    assert_eq!((deleted, status.documents, status.deleted, checked.documents), (1, 1, 0, 1));
    Ok(())
}
