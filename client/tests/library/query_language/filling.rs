//! Fills a collection so that it has several indexes, tombstones, and names that came later.

use std::ops::Range;

use rand::RngExt;
use sealdex::blocking::Collection;
use sealdex::{Document, DocumentId, Query};

use super::corpus::{self, DOCUMENTS, Facts};
use super::folders::Name;
use super::questions::Model;
use super::runs::{Run, Way};
use super::threads::Relations;
use super::{Rng, calendar};

impl Run {
    /// Draws documents and adds them in several batches, with deletions between and after.
    pub fn fill(&self, collection: &Collection, rng: &mut Rng) -> Model {
        let mut corpus = corpus::draw(rng, self.own_field, calendar::now());
        let mut ids = Vec::new();
        add(collection, &corpus, 0..125, &mut ids);
        delete_some(collection, &mut corpus, &ids, rng);
        match self.way {
            Way::Mirror => drop(collection.mirror(false).unwrap()),
            Way::Reindexed => collection.reindex().unwrap(),
            Way::Tokens | Way::Format1 => {}
        }
        add(collection, &corpus, 125..153, &mut ids);
        add(collection, &corpus, 153..DOCUMENTS, &mut ids);
        add_late_names(collection, &corpus);
        delete_some(collection, &mut corpus, &ids, rng);
        let indexes = collection.status().unwrap().indexes;
        assert!(indexes.len() > 1, "the indexes were merged into one");
        assert!(indexes.iter().any(|index| index.deleted > 0), "no tombstone is left");

        let relations = Relations::among(&corpus, |facts| facts.is_live);
        let is_format_1 = self.way == Way::Format1;
        Model { corpus, ids, relations, own_field: self.own_field, is_format_1 }
    }
}

/// The names that document `number` is added with, and those that it gets later.
fn early_and_late_names(number: usize, facts: &Facts) -> (&[Name], &[Name]) {
    facts.names.split_at(if number.is_multiple_of(7) { 1 } else { facts.names.len() })
}

fn named(facts: &Facts, names: &[Name]) -> Vec<Document> {
    names.iter().map(|name| facts.document.clone().named(name.text.as_str())).collect()
}

/// Adds a `batch` of the documents, and appends their ids to `ids`.
fn add(collection: &Collection, corpus: &[Facts], batch: Range<usize>, ids: &mut Vec<DocumentId>) {
    let mut documents = Vec::new();
    for number in batch.clone() {
        let (early, _) = early_and_late_names(number, &corpus[number]);
        documents.extend(named(&corpus[number], early));
    }
    collection.add(documents).unwrap();

    let hits = collection.search(&Query::all(), ..).unwrap();
    for facts in &corpus[batch] {
        let name = facts.names[0].text.as_str().into();
        ids.push(hits.iter().find(|hit| hit.names.contains(&name)).unwrap().id);
    }
}

fn add_late_names(collection: &Collection, corpus: &[Facts]) {
    let mut documents = Vec::new();
    for (number, facts) in corpus.iter().enumerate().filter(|(_, facts)| facts.is_live) {
        let (_, late) = early_and_late_names(number, facts);
        documents.extend(named(facts, late));
    }
    collection.add(documents).unwrap();
}

/// Deletes some of the documents that have `ids`.
fn delete_some(collection: &Collection, corpus: &mut [Facts], ids: &[DocumentId], rng: &mut Rng) {
    let mut deleted = Vec::new();
    for (facts, id) in corpus.iter_mut().zip(ids) {
        if facts.is_live && rng.random_bool(0.06) {
            facts.is_live = false;
            deleted.push(*id);
        }
    }
    assert_eq!(collection.delete(&deleted).unwrap(), deleted.len() as u64);
}
