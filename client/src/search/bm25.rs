//! Scoring matches by BM25, with more weight on the subject.
//!
//! ```text
//! score = Σ  idf × tf × (k1 + 1) / (tf + k1 × (1 − b + b × words / mean words))
//! idf   = ln(1 + (N − n + ½) / (n + ½))
//! ```
//!
//! The sum is over the words and phrases that the query seeks. A prefix or a stem counts as one word.
//! `tf` is how often the document has it, where a place in the subject counts several times, as in
//! BM25F. So a rare word counts for more, each repeat adds less than the one before, and a long
//! document needs more repeats. Addresses, dates and the other filters add nothing.
//!
//! N, n and the mean count the live documents of all indexes. A score is therefore the same however
//! the documents are shared among the indexes.

use futures::future::try_join_all;

use super::formula::{Formula, Sequence};
use super::leaves::IndexSearch;
use super::walk::Walker;
use crate::access::Access;
use crate::error::Result;
use crate::format::table::Measures;
use crate::scheme::{DocNumber, DocSet};

/// How soon repeats stop counting. This and [`B`] are the values of Lucene and Tantivy.
const K1: f32 = 1.2;
/// How far a document's length counts against it.
const B: f32 = 0.75;

/// What a query's scores are made from, over the whole collection.
#[derive(Clone)]
pub(super) struct Scorer {
    sought: Vec<Sought>,
    mean_words: f32,
    subject_weight: f32,
}

#[derive(Clone)]
struct Sought {
    sequence: Sequence,
    idf: f32,
}

impl Scorer {
    /// All leaves of the `searches` have their sets.
    pub async fn new(
        access: &Access,
        formula: &Formula<'_>,
        searches: &[IndexSearch<'_>],
        subject_weight: f32,
    ) -> Result<Self> {
        let sequences = || formula.sequences().iter().filter(|sequence| sequence.is_sought);
        let mut documents = 0;
        let mut words = 0;
        let mut holders = vec![0; sequences().count()];
        for IndexSearch { index, sets, .. } in searches {
            let deleted = index.tombstones(access).await?;
            documents += index.info.documents() as usize - deleted.len();
            words += index.measured(access).await?.live_words;
            for (holders, sequence) in holders.iter_mut().zip(sequences()) {
                let set = &sets[sequence.leaf];
                *holders += set.len() - DocSet::intersection([set, deleted]).len();
            }
        }
        let sought = sequences().zip(holders).map(|(sequence, holders)| {
            let odds_against = ((documents - holders) as f32 + 0.5) / (holders as f32 + 0.5);
            Sought { sequence: sequence.clone(), idf: odds_against.ln_1p() }
        });
        // A file without text is found by its name, and has no words.
        let mean_words = words.max(1) as f32 / documents.max(1) as f32;
        Ok(Self { sought: sought.collect(), mean_words, subject_weight })
    }

    /// The score of each of `matches`, which has a set for each of `searches`.
    pub async fn score_all(
        &self,
        access: &Access,
        searches: &[IndexSearch<'_>],
        matches: &[DocSet],
    ) -> Result<Vec<Vec<f32>>> {
        let mut jobs = Vec::new();
        for (search, matches) in searches.iter().zip(matches) {
            jobs.push(self.score_in(access, search, matches));
        }
        try_join_all(jobs).await
    }

    async fn score_in(
        &self,
        access: &Access,
        search: &IndexSearch<'_>,
        matches: &DocSet,
    ) -> Result<Vec<f32>> {
        let measured = search.index.measured(access).await?.clone();
        let scorer = self.clone();
        let matches = matches.clone();
        let score_each = move |walker: &mut Walker<'_>| {
            let score = |&number: &DocNumber| {
                scorer.score(walker, number, measured.documents.get(number.index())?)
            };
            matches.iter().map(score).collect()
        };
        search.walk(access, score_each).await
    }

    fn score(
        &self,
        walker: &mut Walker<'_>,
        number: DocNumber,
        measures: &Measures,
    ) -> Option<f32> {
        let saturation = K1 * (1.0 - B + B * measures.words as f32 / self.mean_words);
        let mut score = 0.0;
        for Sought { sequence, idf } in &self.sought {
            let starts = walker.starts(sequence, number)?;
            let in_subject = starts.iter().filter(|at| measures.subject.contains(&at.0)).count();
            let tf = (starts.len() - in_subject) as f32 + in_subject as f32 * self.subject_weight;
            score += idf * tf * (K1 + 1.0) / (tf + saturation);
        }
        Some(score)
    }
}
