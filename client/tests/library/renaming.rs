//! Changing a leading path in every name.

use sealdex::{Collection, Document, Name, Options};
use sealdex_storage::ObjectKind;
use sealdex_wire::Request;

use crate::relay::{Setup, count, delete, ids, is_swap, listed, note, notes};

async fn names(collection: &Collection, text: &str) -> Vec<String> {
    let hits = listed(collection, text).await;
    hits.iter().flat_map(|hit| &hit.names).map(Name::to_string).collect()
}

async fn rename(collection: &Collection, old: &str, new: &str) -> u64 {
    collection.rename(&old.into(), &new.into()).await.unwrap().renamed
}

#[tokio::test]
async fn names_change_and_ids_and_answers_do_not() {
    for format in [1, 2] {
        let setup = Setup::with(Options::default().format(format)).await;
        setup.ours.add(notes(0..100)).await.unwrap();
        let others = [note(1).named("/new/1"), note(200).named("/notes2/200")];
        setup.ours.add(others).await.unwrap();
        let before = ids(&setup.ours, "*").await;

        assert_eq!(rename(&setup.ours, "/notes", "/new").await, 100);
        assert_eq!(rename(&setup.ours, "/notes", "/new").await, 0);
        assert_eq!(ids(&setup.theirs, "*").await, before);
        let found = names(&setup.theirs, "only1 or \"note only2\" or only200").await;
        assert_eq!(found, ["/notes2/200", "/new/2", "/new/1"]);
        assert_eq!(setup.theirs.trash().await.unwrap(), []);
        setup.assert_tidy().await;
    }
}

#[tokio::test]
async fn a_folder_that_moves_costs_a_table_and_no_document() {
    let setup = Setup::new().await;
    setup.theirs.add(notes(0..1000)).await.unwrap();
    delete(&setup.theirs, "only7").await;
    setup.ours.mirror(false).await.unwrap();
    setup.relay.requests();

    let moved = || (0..1000).filter(|it| *it != 7).map(|it| note(it).named(format!("/new/{it}")));
    let forecast = setup.ours.forecast_add(moved()).await.unwrap();
    assert_eq!(setup.ours.add(moved()).await.unwrap(), forecast.changes);
    assert_eq!(rename(&setup.ours, "/notes", "/new").await, 999);
    for request in setup.relay.requests() {
        let kinds = match request {
            Request::Put { objects, .. } => objects.iter().map(|it| it.name.kind).collect(),
            Request::Read { object, .. } => vec![object.kind],
            _ => Vec::new(),
        };
        let heavy = [ObjectKind::Pack, ObjectKind::Part, ObjectKind::Dictionary];
        assert!(!kinds.iter().any(|kind| heavy.contains(kind)), "{kinds:?}");
    }

    for device in [&setup.ours, &setup.theirs] {
        assert_eq!(names(device, "\"note only5\" or only7").await, ["/new/5"]);
    }
    setup.assert_tidy().await;
    setup.back_up().await.check().await.unwrap();
    setup.ours.compact().await.unwrap();
    assert_eq!(names(&setup.theirs, "only5").await, ["/new/5"]);
    setup.assert_tidy().await;
}

#[tokio::test]
async fn a_merge_keeps_the_new_names_whether_it_makes_them_or_loses_its_swap_to_them() {
    for is_racing in [false, true] {
        let setup = Setup::new().await;
        setup.theirs.add(notes(0..1000)).await.unwrap();
        let mut documents = notes(1000..2000);
        if is_racing {
            let theirs = setup.theirs.clone();
            setup.relay.before(is_swap, async move {
                let changes = theirs.rename(&"/notes".into(), &"/new".into()).await.unwrap();
                assert_eq!(changes.order, None);
                None
            });
        } else {
            documents.extend((0..1000).map(|it| note(it).named(format!("/new/{it}"))));
        }
        assert_eq!(setup.ours.add(documents).await.unwrap().merged_orders.len(), 1);
        let expected = if is_racing { &["/new/5"][..] } else { &["/notes/5", "/new/5"] };
        assert_eq!(names(&setup.theirs, "only5").await, expected);
        setup.assert_tidy().await;
    }
}

#[tokio::test]
async fn a_file_that_is_found_by_its_name_is_found_by_the_new_one() {
    let setup = Setup::new().await;
    setup.ours.add([Document::binary(*b"\0").named("/docs/draft.pdf")]).await.unwrap();
    rename(&setup.ours, "/docs/draft.pdf", "/docs/final.pdf").await;
    assert_eq!((count(&setup.ours, "draft").await, count(&setup.ours, "final").await), (0, 1));
    assert_eq!(listed(&setup.ours, "*").await[0].subject, "final.pdf");
}

#[tokio::test]
async fn a_document_comes_back_from_the_trash_under_the_new_path() {
    let setup = Setup::new().await;
    setup.ours.add(notes(0..2)).await.unwrap();
    let all = ids(&setup.ours, "*").await;
    delete(&setup.ours, "*").await;
    rename(&setup.ours, "/notes", "/new").await;
    setup.ours.undelete(&all).await.unwrap();
    assert_eq!(names(&setup.theirs, "*").await, ["/new/1", "/new/0"]);
    setup.assert_tidy().await;
}

#[tokio::test]
async fn a_rename_takes_in_what_a_racing_writer_added_and_deleted() {
    let setup = Setup::new().await;
    setup.theirs.add(notes(0..3)).await.unwrap();
    let theirs = setup.theirs.clone();
    setup.relay.before(is_swap, async move {
        delete(&theirs, "only0").await;
        theirs.add([note(1).named("/kept"), note(3)]).await.map(|_| None).unwrap()
    });
    assert_eq!(rename(&setup.ours, "/notes", "/new").await, 3);
    assert_eq!(names(&setup.theirs, "*").await, ["/new/3", "/new/2", "/new/1", "/kept"]);
    assert_eq!(setup.theirs.trash().await.unwrap()[0].hit.names, [Name::from("/new/0")]);
    setup.assert_tidy().await;
}

#[tokio::test]
async fn a_sync_points_out_the_root_that_its_files_used_to_have() {
    let setup = Setup::new().await;
    setup.ours.add(notes(0..10)).await.unwrap();
    let roots = [Name::from("/new")];
    let moved = |numbers: std::ops::Range<u32>| {
        numbers.map(|number| Ok(note(number).named(format!("/new/{number}"))))
    };
    let changes = setup.ours.sync(&roots, moved(0..10), |_| true).await.unwrap();
    let [hint] = &changes.moved[..] else { panic!("{changes:?}") };
    assert_eq!((&hint.from, &hint.to, hint.documents), (&"/notes".into(), &roots[0], 10));

    setup.ours.rename(&hint.from, &hint.to).await.unwrap();
    let changes = setup.ours.sync(&roots, moved(0..9), |_| true).await.unwrap();
    assert_eq!((changes.deleted, changes.moved), (1, vec![]));
}
