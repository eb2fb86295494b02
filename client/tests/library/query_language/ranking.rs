//! The model's BM25.

use super::corpus::Facts;
use super::words::{Place, Sought};

const K1: f64 = 1.2;
const B: f64 = 0.75;
const SUBJECT_WEIGHT: usize = 3;

/// The score of each document of `corpus`. What is `sought` twice counts once.
pub fn scores(corpus: &[Facts], sought: &[Sought]) -> Vec<f64> {
    let live = || corpus.iter().filter(|facts| facts.is_live);
    let documents = live().count() as f64;
    let average_length = live().map(length).sum::<f64>() / documents;

    let mut scores = vec![0.0; corpus.len()];
    for (at, term) in sought.iter().enumerate() {
        if sought[..at].contains(term) {
            continue;
        }
        let holders = live().filter(|facts| term.is_in(&facts.contents.texts)).count() as f64;
        let idf = (1.0 + (documents - holders + 0.5) / (holders + 0.5)).ln();
        for (score, facts) in scores.iter_mut().zip(corpus) {
            let frequency = frequency(term, facts);
            let damping = K1 * (1.0 - B + B * length(facts) / average_length);
            *score += idf * frequency * (K1 + 1.0) / (frequency + damping);
        }
    }
    scores
}

/// How many positions a document has, without those of its own names.
fn length(facts: &Facts) -> f64 {
    let texts = facts.contents.texts.iter().filter(|text| text.place != Place::FileName);
    texts.map(|text| text.length()).sum::<usize>() as f64
}

fn frequency(term: &Sought, facts: &Facts) -> f64 {
    let weighted = facts.contents.texts.iter().map(|text| {
        let weight = if text.place == Place::Subject { SUBJECT_WEIGHT } else { 1 };
        weight * term.occurrences(text).len()
    });
    weighted.sum::<usize>() as f64
}
