//! Changing a leading path in every name.

use sealdex::{Collection, Document, Name, Options};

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
