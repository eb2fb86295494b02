//! Threads, copies, sizes and scores stay as they are while the indexes under them change.

use sealdex::{Collection, Document, Key, Options, Query, Sort, Store};

use crate::relay::{Setup, count, delete, ids, query};

/// Messages in threads of four, each of which names only the one before it.
fn message(number: u32) -> Document {
    let parent = match number % 4 {
        0 => String::new(),
        _ => format!("In-Reply-To: <{}@x>\n", number - 1),
    };
    let herons = "heron ".repeat(1 + number as usize % 7);
    let text = format!("Message-ID: <{number}@x>\n{parent}Subject: only{number}\n\n{herons}");
    Document::mail(text).named(format!("/old/{number}")).dated(number.into())
}

/// The subject, score and group of each result, for a query that uses every trait.
async fn answers(collection: &Collection) -> Vec<String> {
    let query = query("heron larger:60 or mid:8@x").by_thread().sorted(Sort::Relevance);
    let hits = collection.search(&query, ..).await.unwrap();
    hits.iter().map(|hit| format!("{} {:?} {:?}", hit.subject, hit.score(), hit.group())).collect()
}

#[tokio::test]
async fn no_update_that_keeps_the_documents_changes_an_answer() {
    let setup = Setup::new().await;
    let mail = &setup.ours;
    // The second add has replies to the first, and the reverse.
    mail.add((0..200).filter(|number| number % 21 != 0).map(message)).await.unwrap();
    mail.add((0..200).step_by(21).map(message)).await.unwrap();
    assert_eq!(mail.status().await.unwrap().indexes.len(), 2);
    let before = answers(mail).await;
    assert_eq!(before.len(), 50);

    mail.rename(&"/old".into(), &"/new".into()).await.unwrap();
    assert_eq!((count(mail, "folder:old").await, count(mail, "folder:new").await), (0, 200));
    assert_eq!(answers(mail).await, before, "after a rename");

    let middle = ids(mail, "only41").await;
    mail.discard(&middle).await.unwrap();
    assert_ne!(answers(mail).await, before);
    mail.undelete(&middle).await.unwrap();
    assert_eq!(answers(mail).await, before, "after an undelete");

    mail.compact().await.unwrap();
    assert_eq!(answers(mail).await, before, "after a compaction");
    mail.reindex().await.unwrap();
    assert_eq!(answers(mail).await, before, "after a reindex");
    mail.rotate(&Key::generate().with_fallback(&setup.key)).await.unwrap();
    assert_eq!(answers(mail).await, before, "after a rotation");
    mail.check().await.unwrap();

    let store = Store::local(setup.path("other"));
    let other =
        Collection::create(&store, "b", &Key::generate(), Options::default()).await.unwrap();
    other.import(mail, &Query::all()).await.unwrap();
    assert_eq!(answers(&other).await, before, "under another key");
}

#[tokio::test]
async fn a_deleted_message_joins_nothing_whether_or_not_it_is_merged_away() {
    let setup = Setup::new().await;
    setup.ours.add((0..40).map(message)).await.unwrap();
    let thread = format!("thread:{}", ids(&setup.ours, "only0").await[0]);
    assert_eq!(count(&setup.ours, &thread).await, 4);
    // Only this one says that its replies belong to the first.
    delete(&setup.ours, "only1").await;
    assert_eq!(count(&setup.ours, &thread).await, 1);
    setup.ours.compact().await.unwrap();
    assert_eq!(count(&setup.ours, &thread).await, 1);
}

#[tokio::test]
async fn an_export_and_an_import_take_what_the_query_lists() {
    let setup = Setup::new().await;
    setup.ours.add((0..8).map(message)).await.unwrap();
    let firsts = Query::all().by_thread().sorted(Sort::Oldest);
    let mut documents = setup.ours.documents(&firsts).await.unwrap();
    for number in [0, 4] {
        assert_eq!(documents.next().await.unwrap().unwrap().1, message(number));
    }
    assert!(documents.next().await.unwrap().is_none());

    let other = Setup::new().await;
    assert_eq!(other.theirs.import(&setup.ours, &firsts).await.unwrap().added, 2);
    assert_eq!(count(&other.theirs, "only0 or only4").await, 2);
}
