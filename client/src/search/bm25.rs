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
//!
//! Counting a word in a document means decoding positions, which is most of the work. But no word adds
//! more than idf × (k1 + 1), so the posting lists alone give each match a *ceiling*. The matches with the
//! highest ceilings are scored first, and then only those that could still beat them, as in MaxScore.
//! All positions have been read by then, so the store sees nothing of what is left out.

use std::sync::Arc;

use futures::future::try_join_all;

use super::arrange::Candidate;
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

/// This keeps a ceiling above its score, however the two are rounded.
const ROUNDING_MARGIN: f32 = 1.001;

/// Scores the matches of one query.
pub(super) struct Scorer {
    weights: Arc<Weights>,
    /// For each index, the documents that have each of the sought words and phrases.
    holders: Vec<Vec<DocSet>>,
}

/// What a query's scores are made from, over the whole collection.
struct Weights {
    sought: Vec<Sought>,
    mean_words: f32,
    subject_weight: f32,
}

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
        let sought = formula.sought();
        let sequences = || sought.iter().copied();
        let mut documents = 0;
        let mut words = 0;
        let mut holders = vec![0; sequences().count()];
        for IndexSearch { index, sets, .. } in searches {
            let deleted = index.tombstones(access).await?;
            documents += index.info.documents() as usize - deleted.len();
            words += index.measured(access).await?.live_words;
            for (holders, sequence) in holders.iter_mut().zip(sequences()) {
                let set = &sets[sequence.leaf];
                *holders += set.len();
                deleted.for_each_common(set, |_| *holders -= 1);
            }
        }
        let sought = sequences().zip(holders).map(|(sequence, holders)| {
            let odds_against = ((documents - holders) as f32 + 0.5) / (holders as f32 + 0.5);
            Sought { sequence: sequence.clone(), idf: odds_against.ln_1p() }
        });
        // A file without text is found by its name, and has no words.
        let mean_words = words.max(1) as f32 / documents.max(1) as f32;
        let weights = Arc::new(Weights { sought: sought.collect(), mean_words, subject_weight });
        let sets_in = |search: &IndexSearch<'_>| {
            sequences().map(|sequence| search.sets[sequence.leaf].clone()).collect()
        };
        Ok(Self { weights, holders: searches.iter().map(sets_in).collect() })
    }

    /// Some of the `matches` with their scores, among which are the `wanted` best and all that tie
    /// with those. There is a set of matches for each of `searches`.
    pub async fn best(
        &self,
        access: &Access,
        searches: &[IndexSearch<'_>],
        matches: &[DocSet],
        wanted: usize,
    ) -> Result<Vec<Candidate>> {
        let ceilings: Vec<_> =
            matches.iter().zip(&self.holders).map(|(set, of)| self.ceilings(set, of)).collect();
        let score_where = async |is_chosen: &(dyn Fn(f32) -> bool + Sync)| {
            let mut jobs = Vec::new();
            for (index, (numbers, ceilings)) in matches.iter().zip(&ceilings).enumerate() {
                let chosen = numbers.iter().zip(ceilings).filter(|(_, it)| is_chosen(**it));
                let chosen = chosen.map(|(number, _)| Candidate::new(index, *number)).collect();
                jobs.push(self.score_in(access, &searches[index], chosen));
            }
            try_join_all(jobs).await.map(|by_index| by_index.concat())
        };

        let high = nth_highest(ceilings.concat(), wanted);
        let mut scored = score_where(&|ceiling| ceiling >= high).await?;
        let to_beat = nth_highest(scored.iter().map(|it| it.score).collect(), wanted);
        scored.extend(score_where(&|ceiling| (to_beat..high).contains(&ceiling)).await?);
        Ok(scored)
    }

    /// The most that each of `matches` can score, given the `holders` of each word in their index.
    fn ceilings(&self, matches: &DocSet, holders: &[DocSet]) -> Vec<f32> {
        let mut ceilings = vec![0.0; matches.len()];
        for (Sought { idf, .. }, holders) in self.weights.sought.iter().zip(holders) {
            let most = idf * (K1 + 1.0) * ROUNDING_MARGIN;
            matches.for_each_common(holders, |place| ceilings[place] += most);
        }
        ceilings
    }

    /// Gives a score to each of `candidates`, which are of one index and in order.
    async fn score_in(
        &self,
        access: &Access,
        search: &IndexSearch<'_>,
        mut candidates: Vec<Candidate>,
    ) -> Result<Vec<Candidate>> {
        if candidates.is_empty() {
            return Ok(candidates);
        }
        let measured = search.index.measured(access).await?.clone();
        let weights = self.weights.clone();
        let score_each = move |walker: &mut Walker<'_>| {
            for Candidate { number, score, .. } in &mut candidates {
                *score = weights.score(walker, *number, measured.documents.get(number.index())?)?;
            }
            Some(candidates)
        };
        search.walk(access, score_each).await
    }
}

/// The value that `n` of `values` reach. If there are fewer, it is one that they all reach.
fn nth_highest(mut values: Vec<f32>, n: usize) -> f32 {
    match n.checked_sub(1) {
        None => f32::INFINITY,
        Some(place) if place >= values.len() => 0.0,
        Some(place) => *values.select_nth_unstable_by(place, |a, b| b.total_cmp(a)).1,
    }
}

impl Weights {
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
