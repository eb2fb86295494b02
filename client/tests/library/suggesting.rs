//! Suggestions for a word that no document has.

use sealdex::{Collection, Document, Options, Query};

use crate::relay::{Setup, count, delete, query};

async fn letters(options: Options) -> Setup {
    let setup = Setup::with(options).await;
    let texts = ["power one", "power two", "tower", "poser", "california", "prices", "secrets"];
    setup.theirs.add(texts.map(Document::text)).await.unwrap();
    let message = Document::mail("From: ann@example.org\nSubject: heron\n\nlighthouse");
    setup.theirs.add([message]).await.unwrap();
    setup
}

async fn suggested(collection: &Collection, query: &Query) -> String {
    let suggestions = collection.suggestions(query).await.unwrap();
    let pairs = suggestions.iter().map(|it| format!("{}>{}", it.word, it.nearest));
    pairs.collect::<Vec<_>>().join(" ")
}

async fn assert_suggests(collection: &Collection) {
    for (text, expected) in [
        ("Pwoer", "pwoer>power"),
        // Of three that are equally near, the commonest.
        ("poter", "poter>power"),
        ("tower \"califronya lighthuose\"", "califronya>california lighthuose>lighthouse"),
        ("subject:herno", "subject:herno>subject:heron"),
        ("from:ann@exmaple.org", "from:ann@exmaple.org>from:ann@example.org"),
        ("subject:pwoer", ""),
        ("tower poser", ""),
        ("kraken pwoer*", ""),
    ] {
        assert_eq!(suggested(collection, &query(text)).await, expected, "{text}");
    }
    assert_eq!(suggested(collection, &query("price")).await, "price>prices");
    assert_eq!(suggested(collection, &query("price").stemmed("en").unwrap()).await, "");
}

#[tokio::test]
async fn a_directory_suggests_in_either_format_but_never_what_is_deleted() {
    for format in [1, 2] {
        let setup = letters(Options::default().format(format)).await;
        assert_eq!(suggested(&setup.theirs, &query("secrts")).await, "secrts>secrets");
        delete(&setup.theirs, "secrets").await;
        assert_eq!(suggested(&setup.theirs, &query("secrts")).await, "");
        assert_suggests(&setup.theirs).await;
    }
}

#[tokio::test]
async fn a_cluster_is_asked_nothing_for_a_suggestion() {
    let setup = letters(Options::default()).await;
    let options = Options::default().state_dir(setup.path("state"));
    let new_process = async || {
        let device = setup.reopen(options.clone()).await.unwrap();
        setup.relay.requests();
        device
    };

    assert_eq!(suggested(&new_process().await, &query("pwoer")).await, "");
    assert_eq!(setup.relay.requests().len(), 0);

    // A prefix leaves the dictionaries in the cache.
    assert_eq!(count(&setup.ours, "pow*").await, 2);
    assert_suggests(&new_process().await).await;
    assert_eq!(setup.relay.requests().len(), 0);

    delete(&setup.theirs, "secrets").await;
    setup.ours.mirror(false).await.unwrap();
    let device = new_process().await;
    assert_suggests(&device).await;
    assert_eq!(suggested(&device, &query("secrts")).await, "");
    assert_eq!(setup.relay.requests().len(), 0);
}
