//! A mirror through updates, damage, interruptions and time offline.

use std::collections::BTreeSet;
use std::fs;
use std::path::PathBuf;

use sealdex::{Collection, ErrorKind, Key, Options, Query};
use sealdex_storage::{ObjectKind, ObjectName};
use sealdex_wire::{Fault, FaultKind, Request};

use crate::relay::{Setup, count, delete, is_read, notes, query};

/// Two indexes, one with a tombstone, which this device did not write and has mirrored.
async fn mirrored(documents: bool) -> Setup {
    let setup = Setup::new().await;
    setup.theirs.add(notes(0..3000)).await.unwrap();
    setup.theirs.add(notes(3000..3010)).await.unwrap();
    delete(&setup.theirs, "only4").await;
    setup.ours.mirror(documents).await.unwrap();
    setup.relay.requests();
    setup
}

fn device(setup: &Setup) -> Options {
    Options::default().state_dir(setup.path("state"))
}

async fn offline(setup: &Setup) -> sealdex::Result<Collection> {
    setup.reopen(device(setup).offline(true)).await
}

/// The files of the mirror, and the object that each is, if it is one.
fn files(setup: &Setup) -> Vec<(PathBuf, Option<ObjectName>)> {
    let folder = setup.path("state/mirror").read_dir().unwrap().next().unwrap().unwrap().path();
    let describe = |entry: std::io::Result<fs::DirEntry>| {
        let entry = entry.unwrap();
        (entry.path(), ObjectName::parse(entry.file_name().to_str().unwrap()))
    };
    folder.read_dir().unwrap().map(describe).collect()
}

/// Asserts that the mirror has the store's objects of these `kinds`, and no other.
fn assert_holds(setup: &Setup, kinds: &[ObjectKind]) {
    let stored = setup.path("store/collections/mail/objects").read_dir().unwrap();
    let stored = stored.filter_map(|entry| ObjectName::parse(entry.unwrap().file_name().to_str()?));
    let expected: BTreeSet<_> = stored.filter(|object| kinds.contains(&object.kind)).collect();
    assert_eq!(
        files(setup).into_iter().filter_map(|(_, object)| object).collect::<BTreeSet<_>>(),
        expected
    );
}

const INDEX: [ObjectKind; 3] = [ObjectKind::Dictionary, ObjectKind::Table, ObjectKind::Tombstones];
const ALL: [ObjectKind; 4] = [INDEX[0], INDEX[1], INDEX[2], ObjectKind::Pack];

/// Asserts that queries of every kind give the same hits in `collection` as on the other device.
async fn assert_agrees(setup: &Setup, collection: &Collection) {
    for text in ["note", "only4", "only29*", r#""half1 tenth3""#, r#""note only30"*"#, "date:1970"]
    {
        let expected = setup.theirs.search(&query(text), ..).await.unwrap();
        assert_eq!(collection.search(&query(text), ..).await.unwrap(), expected, "{text}");
    }
}

fn sends_tokens(requests: &[Request]) -> bool {
    requests.iter().any(|it| matches!(it, Request::Search { indexes, .. } if !indexes.is_empty()))
}

#[tokio::test]
async fn offline_it_answers_without_the_store_as_of_its_last_update() {
    let setup = mirrored(false).await;
    assert_holds(&setup, &INDEX);
    let away = offline(&setup).await.unwrap();
    assert_agrees(&setup, &away).await;
    assert!(away.mirrored_at().is_some());

    setup.theirs.add(notes(5000..5001)).await.unwrap();
    assert_eq!(count(&away, "only5000").await, 0);
    let id = away.ids(&query("only1"), ..).await.unwrap()[0];
    assert_eq!(away.fetch(id).await.unwrap_err().kind(), ErrorKind::Unavailable);
    assert_eq!(away.add(notes(6000..6001)).await.unwrap_err().kind(), ErrorKind::Unavailable);
    assert_eq!(setup.relay.requests(), []);

    // A command that does not search sees the later version, and must leave the mirror whole.
    setup.theirs.compact().await.unwrap();
    setup.ours.status().await.unwrap();
    assert_eq!(count(&offline(&setup).await.unwrap(), "note").await, 3009);

    assert_eq!(count(&setup.ours, "only5000").await, 1);
    assert_eq!(count(&away, "only5000").await, 1);
    assert_holds(&setup, &INDEX);
}

#[tokio::test]
async fn with_documents_opening_one_tells_the_store_nothing() {
    let setup = mirrored(true).await;
    setup.theirs.add(notes(5000..5001)).await.unwrap();
    assert_eq!(count(&setup.ours, "note").await, 3010);
    assert_holds(&setup, &ALL);
    assert!(setup.ours.mirror(false).await.unwrap().documents);

    setup.relay.requests();
    for collection in [setup.reopen(device(&setup)).await.unwrap(), offline(&setup).await.unwrap()]
    {
        for number in [1, 3001, 5000] {
            let id = collection.ids(&query(&format!("only{number}")), ..).await.unwrap()[0];
            assert_eq!(collection.fetch(id).await.unwrap(), setup.theirs.fetch(id).await.unwrap());
        }
        let mut documents = collection.documents(&Query::all()).await.unwrap();
        while documents.next().await.unwrap().is_some() {}
    }
    assert!(!setup.relay.requests().iter().any(is_read));
}

#[tokio::test]
async fn its_own_updates_keep_it_current_without_fetching_what_they_wrote() {
    let setup = mirrored(true).await;
    setup.ours.add(notes(4000..8000)).await.unwrap();
    delete(&setup.ours, "only4001").await;
    let is_inventory = |it: &&Request| matches!(it, Request::Read { object, .. } if object.kind == ObjectKind::Inventory);
    let requests = setup.relay.requests();
    assert!(requests.iter().filter(|it| is_read(it)).all(|it| is_inventory(&it)), "{requests:?}");
    assert_agrees(&setup, &offline(&setup).await.unwrap()).await;
}

#[tokio::test]
async fn a_compaction_and_a_rotation_leave_nothing_old_in_it() {
    let mut setup = mirrored(true).await;
    setup.ours.compact().await.unwrap();
    assert_holds(&setup, &ALL);

    let key = Key::generate();
    setup.ours.rotate(&key).await.unwrap();
    assert_holds(&setup, &ALL);
    assert_eq!(offline(&setup).await.unwrap_err().kind(), ErrorKind::WrongKey);
    setup.key = key;
    assert_eq!(count(&offline(&setup).await.unwrap(), "note").await, 3009);
}

#[tokio::test]
async fn any_damaged_file_is_fetched_again_whole_and_no_token_is_sent() {
    let setup = mirrored(false).await;
    let damages: [fn(&PathBuf); 4] = [
        |path| fs::write(path, "").unwrap(),
        |path| fs::write(path, vec![7; path.metadata().unwrap().len() as usize]).unwrap(),
        |path| {
            let mut bytes = fs::read(path).unwrap();
            bytes.iter_mut().skip(20).step_by(1000).for_each(|byte| *byte ^= 1);
            fs::write(path, bytes).unwrap();
        },
        |path| fs::remove_file(path).unwrap(),
    ];
    for (path, object) in files(&setup).into_iter().filter(|(path, _)| !path.ends_with("lock")) {
        // Without its manifest a mirror is off, so that file is damaged but never removed.
        for damage in &damages[..if object.is_some() { 4 } else { 3 }] {
            damage(&path);
            if let Ok(away) = offline(&setup).await
                && let Ok(hits) = away.search(&query(r#""half1 tenth3""#), ..).await
            {
                assert_eq!(hits.len(), 301);
            }

            assert_agrees(&setup, &setup.reopen(device(&setup)).await.unwrap()).await;
            let requests = setup.relay.requests();
            assert!(!sends_tokens(&requests));
            for request in requests {
                if let Request::Read { object, spans, .. } = request {
                    let stored =
                        setup.path("store/collections/mail/objects").join(object.to_string());
                    assert_eq!(spans[0].offset + spans[0].len, stored.metadata().unwrap().len());
                    assert_eq!(spans[0].offset, 8);
                }
            }
            assert_agrees(&setup, &offline(&setup).await.unwrap()).await;
        }
    }
}

#[tokio::test]
async fn mirroring_again_verifies_it_and_fetches_only_what_is_damaged() {
    let setup = mirrored(true).await;
    assert_eq!(setup.ours.mirror(true).await.unwrap().fetched_bytes, 0);
    let is_pack =
        |object: &Option<ObjectName>| object.is_some_and(|it| it.kind == ObjectKind::Pack);
    let (path, _) = files(&setup).into_iter().find(|(_, object)| is_pack(object)).unwrap();
    let sound = fs::read(&path).unwrap();
    fs::write(&path, &sound[..sound.len() - 1]).unwrap();
    assert_eq!(setup.ours.mirror(true).await.unwrap().fetched_bytes, sound.len() as u64);
    assert_eq!(fs::read(&path).unwrap(), sound);
}

#[tokio::test]
async fn one_that_fails_at_any_read_stays_off_and_is_finished_by_the_next() {
    for sound_reads in 0.. {
        let setup = Setup::new().await;
        setup.theirs.add(notes(0..300)).await.unwrap();
        setup.theirs.add(notes(300..310)).await.unwrap();
        let mut reads = 0;
        setup.relay.edit(move |request, reply| {
            reads += usize::from(is_read(request));
            if is_read(request) && reads > sound_reads {
                return Err(Fault::new(FaultKind::Other, "the test cut it off"));
            }
            reply
        });
        if setup.ours.mirror(true).await.is_ok() {
            assert!(sound_reads >= 6);
            break;
        }
        assert_eq!(setup.ours.mirrored_at(), None);
        assert_eq!(offline(&setup).await.unwrap_err().kind(), ErrorKind::Unavailable);

        setup.relay.edit(|_, reply| reply);
        assert_eq!(count(&setup.ours, r#""note only7""#).await, 1);
        assert!(sends_tokens(&setup.relay.requests()));
        setup.ours.mirror(true).await.unwrap();
        assert_holds(&setup, &ALL);
        assert_agrees(&setup, &offline(&setup).await.unwrap()).await;
    }
}

#[tokio::test]
async fn tokens_are_sent_again_on_request_and_once_it_is_removed() {
    let setup = mirrored(true).await;
    let by_tokens = setup.reopen(device(&setup).use_mirror(false)).await.unwrap();
    assert_agrees(&setup, &by_tokens).await;
    assert!(sends_tokens(&setup.relay.requests()));

    assert!(setup.store.remove_mirror("mail", &device(&setup)).unwrap());
    assert_eq!(files(&setup), []);
    assert!(!setup.store.remove_mirror("mail", &device(&setup)).unwrap());
    assert_agrees(&setup, &setup.ours).await;
    assert!(sends_tokens(&setup.relay.requests()));
}

#[tokio::test]
async fn it_needs_a_state_directory_and_format_2() {
    let setup = Setup::with(Options::default().format(1)).await;
    for (collection, cause) in [(&setup.theirs, "state directory"), (&setup.ours, "reindex")] {
        let error = collection.mirror(false).await.unwrap_err();
        assert!(error.kind() == ErrorKind::Invalid && error.to_string().contains(cause), "{error}");
    }
}

#[tokio::test]
async fn a_slow_update_that_changes_nothing_does_not_take_it_back() {
    let setup = mirrored(false).await;
    let slow = setup.reopen(device(&setup).short_lived(true)).await.unwrap();
    delete(&setup.ours, "only5").await;
    assert_eq!(slow.add(notes(6..7)).await.unwrap().added, 0);
    assert_eq!(count(&offline(&setup).await.unwrap(), "only5").await, 0);
}

#[tokio::test]
async fn a_search_that_stalls_while_it_is_moved_on_starts_again_on_the_whole_of_it() {
    let setup = mirrored(false).await;
    setup.theirs.add(notes(5000..5001)).await.unwrap();
    let theirs = setup.theirs.clone();
    let other_process = setup.reopen(device(&setup)).await.unwrap();
    // The pin keeps the old objects in the store, as a hostile one would.
    let _pin = setup.theirs.documents(&Query::all()).await.unwrap();
    setup.relay.before(is_read, async move {
        theirs.add(notes(6000..12_000)).await.unwrap();
        assert_eq!(count(&other_process, "note").await, 9010);
        None
    });
    assert_eq!(count(&setup.ours, r#""note only7000""#).await, 1);
    assert_eq!(count(&offline(&setup).await.unwrap(), "note").await, 9010);
}

#[tokio::test]
async fn searches_that_find_it_behind_together_fetch_each_object_once() {
    let setup = mirrored(false).await;
    setup.theirs.add(notes(5000..5001)).await.unwrap();
    let counts = futures::future::join_all((0..8).map(|_| count(&setup.ours, "only5000"))).await;
    assert_eq!(counts, [1; 8]);
    assert_eq!(setup.relay.requests().iter().filter(|it| is_read(it)).count(), 2);
}

#[tokio::test]
async fn documents_that_an_interrupted_run_left_out_are_fetched_by_the_next_search() {
    let setup = mirrored(false).await;
    setup.relay.edit(|request, reply| match request {
        Request::Read { .. } => Err(Fault::new(FaultKind::Other, "the test cut it off")),
        _ => reply,
    });
    setup.ours.mirror(true).await.unwrap_err();
    setup.relay.edit(|_, reply| reply);
    count(&setup.ours, "note").await;
    assert_holds(&setup, &ALL);
}

#[tokio::test]
async fn a_collection_that_takes_its_name_gets_neither_its_answers_nor_tokens() {
    let setup = mirrored(false).await;
    fs::remove_dir_all(setup.path("store/collections/mail")).unwrap();
    let options = device(&setup).format(1);
    let successor = Collection::create(&setup.store, "mail", &setup.key, options).await.unwrap();
    assert_eq!(offline(&setup).await.unwrap_err().kind(), ErrorKind::Unavailable);
    let error = successor.count(&query("note")).await.unwrap_err();
    assert!(error.to_string().contains("mirror --stop"), "{error}");
}
