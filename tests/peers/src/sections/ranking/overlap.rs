//! How many of Sealdex's best ten are among Tantivy's, when both use plain BM25.
//!
//! They cannot agree in full. They split words a little differently, and Tantivy rounds a message's
//! length to one byte. They also order equal scores differently, and copies of a message have equal
//! scores. So a second figure takes every message that Tantivy ties with its tenth as one of its best.

use anyhow::{Result, ensure};
use sealdex::{Collection, internals};

use super::{numbers, ranked_query};
use crate::bench::Bench;
use crate::report::{Amount, Column, Table};
use crate::systems::tantivy::{self, Scored};
use crate::systems::wait;
use crate::word_pairs::{Operator, WordPair};

const BEST: usize = 10;
/// With a lower overlap than this, ties allowed, the two cannot be using the same formula.
const LEAST_OVERLAP: f64 = 0.85;

pub fn measure(
    bench: &Bench,
    collection: &Collection,
    tantivy: &tantivy::Reader,
    pairs: &[WordPair<'_>],
    operator: Operator,
) -> Result<()> {
    let mut shared = 0;
    let mut shared_or_tied = 0;
    for pair in pairs {
        let ranking = tantivy.ranking(&tantivy.scored_query(pair, operator))?;
        let best = &ranking[..ranking.len().min(BEST)];
        let last_score = best.last().map_or(0.0, |last| last.score);
        let best_or_tied = &ranking[..ranking.partition_point(|it| it.score >= last_score)];

        let query = internals::with_subject_weight(ranked_query(pair, operator)?, 1.0);
        for hit in wait(collection.search(&query, ..BEST))? {
            let numbers = numbers(&bench.mail, &hit)?;
            let is_among = |theirs: &[Scored]| theirs.iter().any(|it| numbers.contains(&it.number));
            shared += usize::from(is_among(best));
            shared_or_tied += usize::from(is_among(best_or_tied));
        }
    }

    let label = operator.label();
    let share = |count: usize| count as f64 / (BEST * pairs.len()) as f64;
    for (row, count) in [
        (format!("Of the best {BEST}, among Tantivy's: {label}"), shared),
        (format!("Of the best {BEST}, among Tantivy's or tied with them: {label}"), shared_or_tied),
    ] {
        bench.report.record(Table::Ranking, &row, Column::Sealdex, Amount::Share(share(count)));
    }
    ensure!(share(shared_or_tied) >= LEAST_OVERLAP, "Sealdex ranks {label} unlike Tantivy");
    Ok(())
}
