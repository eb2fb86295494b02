//! Phrases in documents whose terms reach the index by more than one way.

use sealdex::{Document, Name, Options};

use crate::relay::{Setup, count, delete, notes};

#[tokio::test]
async fn a_document_that_fills_several_runs_keeps_every_phrase_and_counts_each_term_once() {
    // Each line has two words, and a run ends after about two million.
    const LINES: u64 = 1_200_000;
    const DISTINCT: u64 = 5000;
    let mut text: String = (0..LINES).map(|line| format!("a n{}\n", line % DISTINCT)).collect();
    text.insert_str(0, "first words ");
    text.push_str("last words");
    for format in [1, 2] {
        let setup = Setup::with(Options::default().format(format)).await;
        let documents = notes(0..5).into_iter().chain([Document::text(text.clone())]);
        setup.ours.add(documents.chain(notes(5..10))).await.unwrap();
        delete(&setup.ours, "note").await;
        for _ in 0..2 {
            assert_eq!(setup.ours.status().await.unwrap().pairs, DISTINCT + 4);
            for (phrase, matches) in
                [("first words a n0", 1), ("n4999 last words", 1), ("words last", 0), ("a a", 0)]
            {
                assert_eq!(count(&setup.ours, &format!("\"{phrase}\"")).await, matches, "{phrase}");
            }
            setup.ours.compact().await.unwrap();
        }
        setup.assert_tidy().await;
    }
}

#[tokio::test]
async fn a_word_in_both_the_text_and_a_name_is_one_pair_and_no_phrase_joins_them() {
    for format in [1, 2] {
        let setup = Setup::with(Options::default().format(format)).await;
        let photo = Document::binary([0xff, 0xd8]).field("subject", "grey heron");
        let named = |name: &str| photo.clone().named(Name::from_bytes(name));
        setup.ours.add([named("/a/heron nest"), named("/b/nest site")]).await.unwrap();
        // Two words of the subject, each also in that field, and two more of the names.
        // Format 2 also has the three words of the names as such, and the term that parts them.
        let pairs = if format == 1 { 6 } else { 10 };
        assert_eq!(setup.ours.status().await.unwrap().pairs, pairs);
        let phrases = [
            ("grey heron", 1),
            ("heron nest", 1),
            ("nest site", 1),
            ("heron heron", 0),
            ("nest nest", 0),
        ];
        for (phrase, matches) in phrases {
            assert_eq!(count(&setup.ours, &format!("\"{phrase}\"")).await, matches, "{phrase}");
        }
        setup.assert_tidy().await;
    }
}
