//! Adds, syncs and deletions by one writer.

use rand::{RngExt as _, SeedableRng as _};
use sealdex::{Collection, Document, ErrorKind, Key, Name, Options, Skipped, Store};
use sealdex_wire::Request;

use crate::relay::{Setup, count, delete, note, notes, query};

#[tokio::test]
async fn adding_the_same_again_writes_nothing() {
    let setup = Setup::new().await;
    let twice = || [notes(0..20), vec![note(3).named(Name::from_bytes("/copy"))]].concat();
    assert_eq!(setup.ours.add(twice()).await.unwrap().added, 20);
    setup.relay.requests();
    assert_eq!(setup.ours.add(twice()).await.unwrap().unchanged, 20);
    assert!(
        setup
            .relay
            .requests()
            .iter()
            .all(|request| matches!(request, Request::Head { .. } | Request::Read { .. }))
    );
}

#[tokio::test]
async fn a_deleted_document_can_come_back_under_its_id() {
    let setup = Setup::new().await;
    setup.ours.add(notes(0..20)).await.unwrap();
    let id = setup.ours.ids(&query("only7"), ..).await.unwrap()[0];
    assert_eq!(setup.ours.resolve(&id.to_string()[..8]).await.unwrap(), id);
    assert_eq!(setup.ours.delete(&[id, id]).await.unwrap(), 1);
    assert_eq!(setup.theirs.fetch(id).await.unwrap_err().kind(), ErrorKind::NoDocument);
    setup.ours.add([note(7)]).await.unwrap();
    assert_eq!(setup.theirs.fetch(id).await.unwrap().1.bytes(), note(7).bytes());
    assert_eq!(delete(&setup.ours, "*").await, 20);
    assert!(setup.ours.status().await.unwrap().indexes.is_empty());
    setup.assert_tidy().await;
}

#[tokio::test]
async fn a_sync_keeps_what_it_could_not_read_and_may_be_declined() {
    let setup = Setup::new().await;
    setup.ours.add(notes(0..3)).await.unwrap();
    let roots = [Name::from_bytes("/notes")];
    let walk = || [Ok(note(0)), Err(Skipped::new(Name::from_bytes("/notes/1"), "it is locked"))];
    let declined = setup.ours.sync(&roots, walk(), |changes| changes.deleted == 0).await;
    assert_eq!(
        (declined.unwrap_err().kind(), count(&setup.ours, "*").await),
        (ErrorKind::Declined, 3)
    );
    assert_eq!(setup.ours.sync(&roots, walk(), |_| true).await.unwrap().deleted, 1);
    assert_eq!(count(&setup.ours, "only0 or only1").await, 2);
}

#[tokio::test]
async fn a_binary_file_is_found_by_its_present_names_and_a_wordless_one_is_kept() {
    let setup = Setup::new().await;
    let file = |name: &str| Document::binary([0, 1, 2]).named(Name::from_bytes(name));
    setup.ours.add([Document::text("")]).await.unwrap();
    setup.ours.add([file("/a/heron.jpg"), file("/b/egret.jpg")]).await.unwrap();
    assert_eq!(count(&setup.ours, "heron egret jpg").await, 1);
    setup.ours.sync(&[Name::from_bytes("/a")], [Ok(file("/a/stork.jpg"))], |_| true).await.unwrap();
    assert_eq!(
        (count(&setup.ours, "stork egret").await, count(&setup.ours, "heron").await),
        (1, 0)
    );
    // Three words, each also as one of a file's name, and the term that parts the two names.
    assert_eq!((count(&setup.ours, "*").await, setup.ours.status().await.unwrap().pairs), (2, 7));
    setup.assert_tidy().await;
}

#[tokio::test]
async fn a_document_larger_than_a_segment_comes_back_and_outlives_merges_in_place() {
    let setup = Setup::new().await;
    let mut bytes = vec![0; 17 << 20];
    rand_chacha::ChaCha8Rng::seed_from_u64(5).fill(&mut bytes[..]);
    setup
        .theirs
        .add([Document::binary(bytes.clone()).named(Name::from_bytes("/big"))])
        .await
        .unwrap();
    let changes = setup.ours.add([Document::text("small note")]).await.unwrap();
    assert_eq!(changes.merged_orders, [1]);
    let sent = setup.relay.requests().into_iter().map(|request| match request {
        Request::Put { objects, .. } => objects.iter().map(|object| object.bytes.len()).sum(),
        _ => 0,
    });
    assert!(sent.sum::<usize>() < 1 << 20);
    let id = setup.theirs.ids(&query("big"), ..).await.unwrap()[0];
    assert!(setup.theirs.fetch(id).await.unwrap().1.bytes() == bytes);
    setup.assert_tidy().await;
}

#[tokio::test]
async fn a_forecast_writes_nothing_and_is_close() {
    // The look-ups of intake are not forecast. In format 1 they read a small table once more, so
    // the forecast is made where it leaves that cached for the add.
    let setup = Setup::with(Options::default().format(1)).await;
    assert_forecast_is_close(&setup, &setup.ours).await;
    // In format 2 a merge shares its reads with intake, so nothing may be cached for it.
    let setup = Setup::new().await;
    assert_forecast_is_close(&setup, &setup.reopen(Options::default()).await.unwrap()).await;
}

async fn assert_forecast_is_close(setup: &Setup, forecaster: &Collection) {
    setup.theirs.add(notes(0..3000)).await.unwrap();
    setup.relay.requests();
    let forecast = forecaster.forecast_add(notes(3000..6000)).await.unwrap();
    assert!(
        setup
            .relay
            .requests()
            .iter()
            .all(|request| matches!(request, Request::Head { .. } | Request::Read { .. }))
    );
    assert_eq!(setup.ours.add(notes(3000..6000)).await.unwrap(), forecast.changes);
    let mut down = 0;
    let mut up = 0;
    for request in setup.relay.requests() {
        match request {
            Request::Read { spans, .. } => down += spans.iter().map(|span| span.len).sum::<u64>(),
            Request::Put { objects, .. } => {
                up += objects.iter().map(|object| object.bytes.len() as u64).sum::<u64>()
            }
            _ => {}
        }
    }
    for (told, moved) in [(forecast.download_bytes, down), (forecast.upload_bytes, up)] {
        assert!(told.abs_diff(moved) < moved / 10, "{told} against {moved}");
    }
}

#[tokio::test]
async fn a_long_list_of_matches_is_streamed_in_order() {
    let setup = Setup::new().await;
    setup.theirs.add((0..12_000).filter(|number| number % 7 > 0).map(note)).await.unwrap();
    setup.theirs.add((0..12_000).step_by(7).map(note)).await.unwrap();
    let mut matches = setup.theirs.matches(&query("note"), 3..).await.unwrap();
    assert_eq!(matches.total(), 12_000);
    for date in (0..11_997).rev() {
        assert_eq!(matches.next().await.unwrap().unwrap().date, Some(date));
    }
    assert_eq!(matches.next().await.unwrap(), None);
    setup.assert_tidy().await;
}

#[tokio::test]
async fn the_usual_mistakes_have_their_own_kinds() {
    let setup = Setup::new().await;
    let store = Store::local(setup.path("store"));
    let options = Options::default;
    let outcomes = [
        (Collection::open(&store, "mail", &Key::generate(), options()).await, ErrorKind::WrongKey),
        (Collection::open(&store, "post", &setup.key, options()).await, ErrorKind::NoCollection),
        (Collection::create(&store, "mail", &setup.key, options()).await, ErrorKind::Exists),
        (Collection::create(&store, "", &setup.key, options()).await, ErrorKind::Invalid),
        (
            Collection::create(&store, "post", &setup.key, options().locality(0)).await,
            ErrorKind::Invalid,
        ),
    ];
    for (outcome, kind) in outcomes {
        assert_eq!(outcome.unwrap_err().kind(), kind);
    }
    let refused = setup.ours.add([note(1), note(2).field("date", "today")]).await;
    assert_eq!(
        (refused.unwrap_err().kind(), count(&setup.ours, "*").await),
        (ErrorKind::Invalid, 0)
    );
}

#[tokio::test]
async fn every_call_can_run_in_a_spawned_task() {
    let setup = Setup::new().await;
    let task = async move {
        let all = query("*");
        let backup = Store::local(setup.path("backup"));
        let collection = setup.reopen(Options::default()).await?;
        collection.add(notes(0..3)).await?;
        collection.sync(&[], [Ok(note(3))], |_| true).await?;
        collection.forecast_add(notes(0..9)).await?;
        let hit = collection.matches(&all, ..).await?.next().await?.unwrap();
        collection.documents(&all).await?.next().await?;
        collection.fetch(collection.resolve(&hit.id.to_string()).await?).await?;
        collection.delete(&collection.ids(&all, ..1).await?).await?;
        collection.rotate(&Key::generate()).await?;
        setup.store.copy("mail", &backup, &Options::default()).await?;
        Ok::<_, sealdex::Error>((
            collection.check().await?.documents,
            collection.search(&all, ..).await?.len(),
        ))
    };
    assert_eq!(tokio::spawn(task).await.unwrap().unwrap(), (3, 3));
}
