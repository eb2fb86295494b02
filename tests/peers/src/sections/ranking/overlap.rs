//! How many of Sealdex's best ten are among Tantivy's, when both use plain BM25.
//!
//! They cannot agree in full. They split words a little differently, and Tantivy rounds a message's
//! length to one byte. They also order equal scores differently, and copies of a message have equal
//! scores. So a second figure puts Tantivy's equals in Sealdex's order, which is by date and id.

use std::collections::HashMap;

use anyhow::{Result, ensure};
use sealdex::{Collection, Query, internals};

use super::{numbers, ranked_query};
use crate::bench::Bench;
use crate::report::{Amount, Column, Table};
use crate::systems::tantivy::{self, Scored};
use crate::systems::wait;
use crate::word_pairs::{Operator, WordPair};

const BEST: usize = 10;
/// With a lower overlap than this, with equals in one order, the two cannot be using the same formula.
const LEAST_OVERLAP: f64 = 0.85;

pub fn measure(
    bench: &Bench,
    collection: &Collection,
    tantivy: &tantivy::Reader,
    pairs: &[WordPair<'_>],
    operator: Operator,
) -> Result<()> {
    let mut places_by_date = HashMap::new();
    for (place, hit) in wait(collection.search(&Query::all(), ..))?.iter().enumerate() {
        places_by_date.extend(numbers(&bench.mail, hit)?.into_iter().map(|number| (number, place)));
    }

    let mut shared = 0;
    let mut shared_in_one_order = 0;
    for pair in pairs {
        let ranking = tantivy.ranking(&tantivy.scored_query(pair, operator))?;
        let best = &ranking[..ranking.len().min(BEST)];
        let mut in_our_order: Vec<_> = ranking.iter().collect();
        for equals in in_our_order.chunk_by_mut(|a, b| a.score == b.score) {
            equals.sort_by_key(|scored| places_by_date.get(&scored.number));
        }
        in_our_order.truncate(BEST);

        let query = internals::with_subject_weight(ranked_query(pair, operator)?, 1.0);
        for hit in wait(collection.search(&query, ..BEST))? {
            let numbers = numbers(&bench.mail, &hit)?;
            let is_hit = |theirs: &Scored| numbers.contains(&theirs.number);
            shared += usize::from(best.iter().any(is_hit));
            shared_in_one_order += usize::from(in_our_order.iter().copied().any(is_hit));
        }
    }

    let label = operator.label();
    let share = |count: usize| count as f64 / (BEST * pairs.len()) as f64;
    for (row, count) in [
        (format!("Of the best {BEST}, among Tantivy's: {label}"), shared),
        (
            format!("Of the best {BEST}, among Tantivy's with equals in one order: {label}"),
            shared_in_one_order,
        ),
    ] {
        bench.report.record(Table::Ranking, &row, Column::Sealdex, Amount::Share(share(count)));
    }
    ensure!(share(shared_in_one_order) >= LEAST_OVERLAP, "Sealdex ranks {label} unlike Tantivy");
    Ok(())
}
