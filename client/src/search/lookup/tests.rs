//! Look-ups in a real index of a local store, whose answers the test may spoil on their way.

use std::borrow::Cow;
use std::sync::Arc;

use sealdex_extract::Document;
use tempfile::TempDir;

use super::*;
use crate::access::scripted::ScriptedStore;
use crate::collection::Collection;
use crate::error::ErrorKind;
use crate::key::Key;
use crate::options::Options;
use crate::scheme::{DocNumber, DocSet};
use crate::search::leaves::Lookup;
use crate::session::Snapshot;
use crate::store::Store;

/// What a bad replica does to its answers.
type Damage = fn(&mut Vec<Answer>);

/// One index, in which document 0 has `gas`, 1 has `oil`, and 2 has both.
struct Indexed {
    snapshot: Arc<Snapshot>,
    local: Store,
    _dir: TempDir,
}

impl Indexed {
    async fn new() -> Self {
        let dir = TempDir::new().unwrap();
        let local = Store::local(dir.path());
        let key = Key::from_bytes([1; 32]);
        let mail = Collection::create(&local, "mail", &key, Options::default()).await.unwrap();
        let texts = ["gas", "oil", "gas oil"].into_iter().zip(0..);
        mail.add(texts.map(|(text, date)| Document::text(text).dated(date))).await.unwrap();
        Self { snapshot: mail.session.current(), local, _dir: dir }
    }

    /// A cluster that holds it, in which the first `bad_replicas` tries meet `damage`.
    fn cluster(&self, bad_replicas: u8, damage: Damage) -> Arc<ScriptedStore> {
        let backend = self.local.backend.clone();
        ScriptedStore::new_async(move |request| {
            let backend = backend.clone();
            async move {
                let Request::Search { failed_checks, .. } = request else { panic!("{request:?}") };
                let mut response = backend.call(&"mail".parse().unwrap(), request).await?;
                if let Response::Answers(answers) = &mut response
                    && failed_checks < bad_replicas
                {
                    damage(answers);
                }
                Ok(response)
            }
        })
    }

    /// A search in which each leaf stands for some terms.
    fn search<'a>(&'a self, leaves: &[&[&'a str]]) -> [IndexSearch<'a>; 1] {
        let mut lookups = Vec::new();
        for (leaf, terms) in leaves.iter().enumerate() {
            let lookup = |term: &&'a str| Lookup { term: Cow::Borrowed(term.as_bytes()), leaf };
            lookups.extend(terms.iter().map(lookup));
        }
        let sets = vec![DocSet::default(); leaves.len()];
        [IndexSearch {
            index: &self.snapshot.indexes[0],
            lookups,
            sets,
            kept: vec![None; leaves.len()],
            positions: Arc::default(),
        }]
    }
}

fn set(numbers: &[u32]) -> DocSet {
    numbers.iter().copied().map(DocNumber).collect()
}

#[tokio::test]
async fn many_tokens_go_sorted_in_few_requests() {
    let indexed = Indexed::new().await;
    let store = indexed.cluster(0, |_| {});
    let absent: Vec<_> = (0..limits::TOKENS_PER_REQUEST).map(|n| format!("absent{n}")).collect();
    let many: Vec<_> = absent.iter().map(String::as_str).chain(["gas", "oil"]).collect();
    let mut searches = indexed.search(&[&["oil"], &many, &["coal"]]);

    look_up(&store.access(Options::default()), &mut searches).await.unwrap();
    assert_eq!(searches[0].sets, [set(&[1, 2]), set(&[0, 1, 2]), set(&[])]);

    let requests = store.take_requests();
    assert_eq!(requests.len(), 2);
    let mut tokens = Vec::new();
    for request in requests {
        let Request::Search { indexes, .. } = request else { panic!("{request:?}") };
        tokens.extend(indexes[0].tokens.iter().map(|token| *token.as_bytes()));
    }
    assert!(tokens.is_sorted());
}

#[tokio::test]
async fn posting_lists_that_come_in_separate_requests_are_united() {
    let indexed = Indexed::new().await;
    let mut searches = indexed.search(&[&[]]);
    for numbers in [[0], [2]] {
        let list = PostingList { documents: set(&numbers), locator: None };
        add_to_leaves(&mut searches, vec![Verified { search: 0, leaf: 0, list }]);
    }
    assert_eq!(searches[0].sets, [set(&[0, 2])]);
}

#[tokio::test]
async fn answers_that_are_missing_or_swapped_are_asked_of_the_next_replica() {
    let indexed = Indexed::new().await;
    let damages: [Damage; 2] = [|answers| answers.truncate(1), |answers| answers.swap(0, 1)];
    for damage in damages {
        let store = indexed.cluster(2, damage);
        let mut searches = indexed.search(&[&["gas"], &["coal"]]);
        look_up(&store.access(Options::default()), &mut searches).await.unwrap();
        assert_eq!(searches[0].sets, [set(&[0, 2]), set(&[])]);
        assert_eq!(store.take_requests().len(), 3);

        let access = indexed.cluster(u8::MAX, damage).access(Options::default());
        let error = look_up(&access, &mut searches).await.unwrap_err();
        assert_eq!(error.kind(), ErrorKind::Damaged);
    }
}
