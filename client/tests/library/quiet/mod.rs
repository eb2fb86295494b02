//! The rule of format 2: what a search reads depends only on its terms, on which of them need
//! positions, and on the form of its output. It never depends on which documents matched.
//!
//! Each search runs on a device of its own, and all that the store is told is recorded.

mod forms;

use std::collections::BTreeSet;
use std::ops::Range;

use sealdex::{Collection, Document, Name, Options, Query};
use sealdex_storage::{Answer, CELL_DATA, ObjectKind, encode_packed};
use sealdex_wire::{Request, Response};

use crate::relay::{Setup, count, delete, query};

/// More letters than a list of results is read eagerly for, in three indexes of falling sizes.
const ADDS: [Range<u32>; 3] = [0..12_000, 12_000..12_400, 12_400..12_410];

/// One letter a day from 1970 on. Every one has `grey heron`, and few have `otter`.
fn letter(number: u32) -> Document {
    let animal = if number % 997 == 5 { "otter cub" } else { "pike" };
    let text = format!("the grey heron saw the {animal} by weir{} only{number}", number % 50);
    let name = Name::from_bytes(format!("/letters/{number}"));
    Document::text(text).dated(i64::from(number) * 86_400 + 43_200).named(name)
}

async fn letters(options: Options) -> Setup {
    let setup = Setup::with(options).await;
    for numbers in ADDS {
        setup.theirs.add(numbers.map(letter)).await.unwrap();
    }
    assert_eq!(delete(&setup.theirs, "only7 or only12007").await, 2);
    assert_eq!(setup.theirs.status().await.unwrap().indexes.len(), ADDS.len());
    setup
}

/// The form of a search's output.
#[derive(Clone)]
enum Form {
    Count,
    Ids(Range<usize>),
    Hits(Range<usize>),
    Stream(Range<usize>),
}

/// What a store saw of one search, and how many results the search gave.
struct Observed {
    /// Every request, encoded. Those that are under way together arrive in no fixed order.
    requests: Vec<Vec<u8>>,
    reads_documents: bool,
    sends_tokens: bool,
    results: usize,
}

async fn observe(setup: &Setup, device: &Collection, query: &Query, form: Form) -> Observed {
    setup.relay.requests();
    let results = match form {
        Form::Count => device.count(query).await.unwrap() as usize,
        Form::Ids(range) => device.ids(query, range).await.unwrap().len(),
        Form::Hits(range) => device.search(query, range).await.unwrap().len(),
        Form::Stream(range) => {
            let mut matches = device.matches(query, range).await.unwrap();
            let mut results = 0;
            while matches.next().await.unwrap().is_some() {
                results += 1;
            }
            results
        }
    };
    let seen = setup.relay.requests();
    let is_pack = |request: &Request| matches!(request, Request::Read { object, .. } if object.kind == ObjectKind::Pack);
    let encode = |request| {
        let mut encoded = Vec::new();
        encode_packed(request, &mut encoded);
        encoded
    };
    let mut requests: Vec<_> = seen.iter().map(encode).collect();
    requests.sort();
    Observed {
        requests,
        reads_documents: seen.iter().any(is_pack),
        sends_tokens: seen.iter().any(has_tokens),
        results,
    }
}

fn has_tokens(request: &Request) -> bool {
    matches!(request, Request::Search { indexes, .. } if !indexes.is_empty())
}

async fn observe_new_device(setup: &Setup, options: &Options, text: &str, form: Form) -> Observed {
    observe(setup, &setup.reopen(options.clone()).await.unwrap(), &query(text), form).await
}

/// Queries over the same terms, of which the same ones need positions.
const SAME_TERMS: [&[&str]; 4] = [
    &[
        "heron otter",
        "otter or heron",
        "otter -heron",
        "-heron -otter",
        "heron otter date:1975",
        "(heron or otter) date:2003-11..",
        "heron otter heron date:1950",
    ],
    &[
        r#""grey heron" otter"#,
        r#""heron grey" otter"#,
        r#"otter or "grey heron""#,
        r#"otter -otter "grey heron" date:1980"#,
    ],
    // No index has `stoat`, so no phrase with it can match.
    &[r#""stoat otter cub""#, r#""otter cub" or "stoat otter""#, r#"-"cub stoat otter""#],
    &[r#""by weir1"* pike"#, r#""by weir1"* -pike"#, r#"pike or "by weir1"* date:1999"#],
];

#[tokio::test]
async fn other_operators_dates_and_limits_over_the_same_terms_read_the_same_things() {
    let setup = letters(Options::default()).await;
    let ranges = [0..usize::MAX, 0..20, 11_000..11_020, 0..0];
    let forms: [fn(Range<usize>) -> Form; 4] =
        [|_| Form::Count, Form::Ids, Form::Hits, Form::Stream];
    let options = Options::default();
    for queries in SAME_TERMS {
        for form in forms {
            let first = observe_new_device(&setup, &options, queries[0], form(0..1)).await;
            assert!(first.sends_tokens && !first.reads_documents);
            let mut results = BTreeSet::new();
            for (text, range) in
                queries.iter().flat_map(|text| ranges.iter().map(move |r| (text, r)))
            {
                let seen = observe_new_device(&setup, &options, text, form(range.clone())).await;
                assert!(seen.requests == first.requests, "{text}, {range:?}");
                results.insert(seen.results);
            }
            assert!(results.len() > 1, "all of {queries:?} give {results:?} results");
        }
    }
}

/// The test above must be able to fail.
#[tokio::test]
async fn format_1_and_single_rows_do_show_what_matched() {
    let differs = async |setup: &Setup, options: Options| {
        let newest = observe_new_device(setup, &options, "heron -otter", Form::Hits(0..20)).await;
        let others = observe_new_device(setup, &options, "heron otter", Form::Hits(0..20)).await;
        newest.requests != others.requests
    };
    assert!(
        differs(&letters(Options::default()).await, Options::default().single_rows(true)).await
    );

    let setup = letters(Options::default().format(1)).await;
    assert!(differs(&setup, Options::default()).await);
    let phrase =
        observe_new_device(&setup, &Options::default(), r#""otter cub""#, Form::Count).await;
    assert!(phrase.reads_documents);
}

#[tokio::test]
async fn with_a_mirror_any_two_queries_look_the_same() {
    let setup = letters(Options::default()).await;
    let options = Options::default().state_dir(setup.path("state"));
    setup.ours.mirror(false).await.unwrap();
    let id = setup.theirs.ids(&query("only9"), ..).await.unwrap()[0];

    let first = observe_new_device(&setup, &options, "*", Form::Count).await;
    assert_eq!((first.requests.len(), first.sends_tokens), (1, false));
    let by_id = format!("id:{id}");
    for text in SAME_TERMS.into_iter().flatten().chain([&"only1*", &"subject:x", &by_id.as_str()]) {
        for form in [Form::Count, Form::Ids(0..3), Form::Stream(0..usize::MAX)] {
            let seen = observe_new_device(&setup, &options, text, form.clone()).await;
            assert!(seen.requests == first.requests, "{text}");
            let by_tokens = observe_new_device(&setup, &Options::default(), text, form).await;
            assert_eq!(seen.results, by_tokens.results, "{text}");
        }
    }
}

#[tokio::test]
async fn a_mirror_that_is_behind_fetches_the_same_whatever_the_query() {
    let setup = letters(Options::default()).await;
    let devices = ["one", "other"].map(|name| Options::default().state_dir(setup.path(name)));
    for options in &devices {
        setup.reopen(options.clone()).await.unwrap().mirror(false).await.unwrap();
    }
    setup.theirs.add((20_000..20_300).map(letter)).await.unwrap();
    delete(&setup.theirs, "only8").await;

    let one = observe_new_device(&setup, &devices[0], "stoat", Form::Count).await;
    let other = observe_new_device(&setup, &devices[1], r#""the gr"*"#, Form::Hits(0..9)).await;
    assert!(one.requests.len() > 1 && one.requests == other.requests);
    assert!(!one.sends_tokens);
}

#[tokio::test]
async fn lists_and_positions_show_their_sizes_only_as_powers_of_two() {
    let setup = Setup::new().await;
    setup.theirs.add(ADDS[0].clone().map(letter)).await.unwrap();
    let device = setup.reopen(Options::default()).await.unwrap();
    let mut cell_counts = BTreeSet::new();
    let mut block_counts = BTreeSet::new();
    for word in ["the", "heron", "pike", "otter", "weir3", "only5"] {
        setup.relay.requests();
        count(&device, &format!("\"{word} {word}\"")).await;
        for exchange in setup.relay.log.lock().iter() {
            match exchange {
                (_, Ok(Response::Answers(answers))) => {
                    cell_counts.extend(answers.iter().map(|answer| match answer {
                        Answer::Cells(cells) => cells.len() / CELL_DATA,
                        Answer::Absent(_) => panic!("the index has {word}"),
                    }));
                }
                (Request::Read { object, spans, .. }, _)
                    if object.kind == ObjectKind::Dictionary =>
                {
                    block_counts.extend(spans.iter().map(|span| span.len.div_ceil(4096) as usize));
                }
                _ => {}
            }
        }
    }
    for counts in [cell_counts, block_counts] {
        assert!(
            counts.len() > 1 && counts.iter().all(|count| count.is_power_of_two()),
            "{counts:?}"
        );
    }
}

#[tokio::test]
async fn a_stale_device_sends_no_token_for_a_retired_index() {
    for format in [1, 2] {
        let setup = Setup::with(Options::default().format(format)).await;
        setup.ours.add((0..50).map(letter)).await.unwrap();
        assert_eq!(count(&setup.ours, "otter").await, 1);
        setup.theirs.compact().await.unwrap();

        setup.relay.requests();
        assert_eq!(count(&setup.ours, "otter").await, 1);
        let current = sealdex::internals::shapes(&setup.theirs)[0].batch;
        let searched: Vec<_> = setup.relay.requests().into_iter().filter(has_tokens).collect();
        let [Request::Search { indexes, .. }] = &searched[..] else { panic!("{searched:?}") };
        assert!(indexes.iter().all(|index| index.batch == current));
    }
}

#[tokio::test]
async fn summaries_are_fetched_once_and_never_by_the_device_that_built_them() {
    let setup = letters(Options::default()).await;
    let options = Options::default().state_dir(setup.path("state")).short_lived(true);
    let requests_of_a_process = async || {
        observe_new_device(&setup, &options, "otter", Form::Hits(0..20)).await.requests.len()
    };
    assert!(requests_of_a_process().await > 1);
    assert_eq!(requests_of_a_process().await, 1);

    setup.ours.add((30_000..42_000).map(letter)).await.unwrap();
    delete(&setup.ours, "only9").await;
    assert_eq!(requests_of_a_process().await, 1);
}
