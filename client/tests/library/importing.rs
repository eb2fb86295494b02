//! Taking documents from a backup, or from another collection.

use sealdex::{Collection, Document, ErrorKind, Key, Name, Options, Store};

use crate::relay::{Setup, count, delete, is_read, is_swap, listed, note, notes, query};

/// A collection under another key.
async fn colleague(setup: &Setup, format: u32) -> Collection {
    let store = Store::local(setup.path("colleague"));
    let options = Options::default().format(format);
    Collection::create(&store, "theirs", &Key::generate(), options).await.unwrap()
}

#[tokio::test]
async fn a_backup_fills_the_gaps_and_changes_nothing_else() {
    for format in [1, 2] {
        let setup = Setup::with(Options::default().format(format)).await;
        setup.ours.add(notes(0..100)).await.unwrap();
        let backup = setup.back_up().await;
        setup.ours.rename(&"/notes/4".into(), &"/moved".into()).await.unwrap();
        setup.ours.add(notes(100..120)).await.unwrap();
        let expected = listed(&setup.ours, "*").await;
        delete(&setup.ours, "only3 or only5 or only7").await;
        setup.ours.compact().await.unwrap();

        let changes = setup.ours.import(&backup, &query("only3 or only4")).await.unwrap();
        assert_eq!((changes.added, changes.unchanged, changes.renamed), (1, 1, 0));
        assert_eq!(setup.ours.import(&backup, &query("*")).await.unwrap().added, 2);
        assert_eq!(listed(&setup.theirs, "*").await, expected);

        let version = setup.ours.status().await.unwrap().version;
        assert_eq!(setup.ours.import(&backup, &query("*")).await.unwrap().unchanged, 100);
        assert_eq!(setup.ours.status().await.unwrap().version, version);
        setup.assert_tidy().await;
    }
}

#[tokio::test]
async fn a_colleague_gets_the_matches_with_their_names_dates_and_fields() {
    for (our_format, their_format) in [(1, 2), (2, 1), (2, 2)] {
        let setup = Setup::with(Options::default().format(our_format)).await;
        let plan = || Document::text("the plan").dated(-5).field("project", "Apollo");
        let sheet = Document::binary(*b"\0\x01").named("/docs/budget.xlsx").dated(7);
        let letter = Document::mail("From: ann@example.org\nSubject: Tides\n\nlow water\n");
        let named = |name: &str| plan().named(name);
        setup.ours.add([named("/a"), named("/b"), sheet, letter, note(1)]).await.unwrap();

        let colleague = colleague(&setup, their_format).await;
        colleague.add([named("/own")]).await.unwrap();
        let changes = colleague.import(&setup.ours, &query("not note")).await.unwrap();
        assert_eq!((changes.added, changes.renamed), (2, 1));
        assert_eq!(count(&colleague, "*").await, 3);
        for text in ["project:apollo", "budget", "from:ann \"low water\""] {
            let [ours] = &listed(&setup.ours, text).await[..] else { panic!("{text}") };
            let [theirs] = &listed(&colleague, text).await[..] else { panic!("{text}") };
            assert_ne!(ours.id, theirs.id);
            assert_eq!(ours.date, theirs.date);
            assert!(theirs.names.ends_with(&ours.names), "{theirs:?}");
            let original = setup.ours.fetch(ours.id).await.unwrap().1;
            assert_eq!(colleague.fetch(theirs.id).await.unwrap().1.bytes(), original.bytes());
        }
        assert_eq!(listed(&colleague, "plan").await[0].names[0], Name::from("/own"));
        colleague.check().await.unwrap();
        setup.assert_tidy().await;
    }
}

#[tokio::test]
async fn an_import_reads_one_version_though_its_source_is_merged_meanwhile() {
    let setup = Setup::new().await;
    setup.theirs.add(notes(0..100)).await.unwrap();
    let theirs = setup.theirs.clone();
    setup.relay.before(is_read, async move {
        delete(&theirs, "tenth3").await;
        theirs.add(notes(100..400)).await.map(|_| None).unwrap()
    });
    let colleague = colleague(&setup, 2).await;
    assert_eq!(colleague.import(&setup.ours, &query("*")).await.unwrap().added, 100);
}

#[tokio::test]
async fn an_import_that_cannot_read_its_source_changes_nothing_and_says_which_side_failed() {
    let setup = Setup::new().await;
    setup.ours.add(notes(0..100)).await.unwrap();
    let backup = setup.back_up().await;
    delete(&setup.ours, "half0").await;
    for file in setup.path("backup/collections/mail/objects").read_dir().unwrap() {
        let path = file.unwrap().path();
        if path.file_name().unwrap().to_string_lossy().contains("-pack-") {
            std::fs::remove_file(path).unwrap();
        }
    }
    let error = setup.ours.import(&backup, &query("*")).await.unwrap_err();
    assert_eq!(error.kind(), ErrorKind::Damaged);
    assert!(error.to_string().contains("the collection to take from"), "{error}");
    assert_eq!(count(&setup.theirs, "*").await, 50);
    setup.assert_tidy().await;
}

#[tokio::test]
async fn an_import_that_races_an_add_doubles_nothing() {
    let setup = Setup::new().await;
    setup.ours.add(notes(0..100)).await.unwrap();
    let expected = listed(&setup.ours, "*").await;
    let backup = setup.back_up().await;
    delete(&setup.ours, "half0").await;
    setup.they_add_before(is_swap, 0..20);
    assert_eq!(setup.ours.import(&backup, &query("*")).await.unwrap().added, 40);
    assert_eq!(listed(&setup.theirs, "*").await, expected);
    assert_eq!(setup.theirs.trash().await.unwrap(), []);
    setup.assert_tidy().await;
}
