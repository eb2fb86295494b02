//! The same rule for filters, proximity, stems, ranking and threads.

use sealdex::Sort;

use super::*;

/// One message a day, in threads of five. Each third has a copy of itself in the second add.
fn message(number: u32) -> Document {
    let original = if number < 4000 { number } else { number % 4000 * 3 };
    let animals = if original % 97 == 5 { "otters and a heron" } else { "a heron or an otter" };
    let text = format!(
        "Message-ID: <{original}@x>\nReferences: <{}@x>\nCc: reader{}@x\nSubject: weir {}\n\n\
         {animals} only{original}",
        original / 5 * 5,
        original % 7,
        original / 5,
    );
    let name = format!("/box{}/{number}", number % 4);
    Document::mail(text + &"\n".repeat(number as usize / 4000))
        .named(name)
        .dated(i64::from(original) * 86_400)
}

async fn messages() -> Setup {
    let setup = Setup::new().await;
    for numbers in [0..4000, 4000..4100] {
        setup.theirs.add(numbers.map(message)).await.unwrap();
    }
    assert_eq!(delete(&setup.theirs, "only7").await, 1);
    assert_eq!(setup.theirs.status().await.unwrap().indexes.len(), 2);
    setup
}

/// Groups of queries over the same terms and columns. `id` is that of a document.
fn same_terms_and_columns(id: &str) -> [Vec<String>; 6] {
    let thread = format!("thread:{id}");
    let groups: [&[&str]; 6] = [
        &["heron after:1975 cc:reader1", "-heron newer_than:1d cc:reader1", "cc:reader1 or heron"],
        &["otters NEAR/2 heron", "heron NEAR/1 otters", "-otters NEAR/9 heron"],
        &["otters folder:box1", "otters -folder:box2", "otters folder:nowhere"],
        &["otters larger:90", "otters or smaller:1M", "otters larger:1G"],
        &["mid:3@x", "-mid:4@x", "mid:absent@x"],
        &[&thread, &format!("-{thread}"), "thread:00000000"],
    ];
    groups.map(|group| group.iter().map(|text| text.to_string()).collect())
}

const SHAPES: [fn(Query) -> Query; 5] = [
    |query| query.sorted(Sort::Oldest),
    |query| query.sorted(Sort::Relevance),
    |query| query.by_thread(),
    |query| query.unique().sorted(Sort::Relevance),
    |query| query.stemmed("english").unwrap(),
];

#[tokio::test]
async fn other_values_and_distances_over_the_same_terms_read_the_same_things() {
    let setup = messages().await;
    let id = setup.theirs.ids(&query("only9"), ..).await.unwrap()[0].to_string();
    for texts in same_terms_and_columns(&id) {
        for shape in SHAPES {
            let mut requests = BTreeSet::new();
            let mut results = BTreeSet::new();
            for (text, range) in texts.iter().zip([0..usize::MAX, 3..20, 0..usize::MAX]) {
                let device = setup.reopen(Options::default()).await.unwrap();
                let seen = observe(&setup, &device, &shape(query(text)), Form::Stream(range)).await;
                assert!(!seen.reads_documents, "{text}");
                requests.insert(seen.requests);
                results.insert(seen.results);
            }
            assert_eq!(requests.len(), 1, "{texts:?}");
            assert!(results.len() > 1, "all of {texts:?} give {results:?} results");
        }
    }
}

#[tokio::test]
async fn with_a_mirror_every_form_looks_the_same() {
    let setup = messages().await;
    let options = Options::default().state_dir(setup.path("state"));
    setup.ours.mirror(false).await.unwrap();
    let id = setup.theirs.ids(&query("only9"), ..).await.unwrap()[0].to_string();

    let first = observe_new_device(&setup, &options, "*", Form::Count).await;
    for texts in same_terms_and_columns(&id) {
        for shape in SHAPES {
            let query = shape(query(&texts[0]));
            let device = setup.reopen(options.clone()).await.unwrap();
            let seen = observe(&setup, &device, &query, Form::Hits(0..usize::MAX)).await;
            assert!(seen.requests == first.requests, "{query}");
            assert_eq!(seen.results as u64, setup.theirs.count(&query).await.unwrap(), "{query}");
        }
    }
}
