//! How long searches for one word can be linked by their tokens, and whether an old
//! token finds anything in a later index.

use std::collections::HashMap;
use std::fmt::{self, Display};

use sealdex::Query;
use sealdex_storage::{IndexQuery, Token};
use serde::Serialize;

use super::server::Server;
use super::share;
use crate::experiments::mail::Word;
use crate::experiments::{Result, median};

/// The most words that are searched for after every batch.
const WATCHED: usize = 100;
const GAPS: [usize; 7] = [1, 7, 14, 30, 90, 180, 365];

/// The searches for one word.
struct History {
    query: Query,
    /// What the last one sent.
    latest: Vec<IndexQuery>,
    /// The first search that sent each token. It is sent until its index is merged.
    first_sent: HashMap<[u8; Token::LEN], usize>,
    /// For each search, the earliest one that shares a token with it.
    reaches_back: Vec<usize>,
}

/// Searches for some words again and again.
pub struct Watch {
    words: Vec<History>,
    old_tokens: OldTokens,
}

/// Tokens of one search, tried on an index that was built after it.
#[derive(Clone, Copy, Default, Serialize)]
struct OldTokens {
    tried: usize,
    found: usize,
    /// How often the word is in that index, where a token under one key would find it.
    found_with_one_key: usize,
}

#[derive(Serialize)]
struct Gap {
    batches: usize,
    pairs: usize,
    linked: usize,
}

#[derive(Serialize)]
pub struct Links {
    words: usize,
    gaps: Vec<Gap>,
    /// For how many batches back a search shares a token with an earlier one.
    median_batches: f64,
    longest_batches: usize,
    old_tokens: OldTokens,
}

impl Watch {
    pub fn new<'a>(words: impl ExactSizeIterator<Item = &'a Word>) -> Result<Self> {
        let step = words.len().div_ceil(WATCHED).max(1);
        let history = |word: &Word| {
            let (latest, first_sent, reaches_back) = Default::default();
            Ok(History { query: word.query()?, latest, first_sent, reaches_back })
        };
        let words = words.step_by(step).map(history).collect::<Result<_>>()?;
        Ok(Self { words, old_tokens: OldTokens::default() })
    }

    /// Searches for each word once more.
    pub async fn search(&mut self, server: &Server) -> Result<()> {
        for word in &mut self.words {
            let (seen, now) = (server.count(&word.query).await?, word.reaches_back.len());
            let old: Vec<_> = word.latest.iter().flat_map(|index| index.tokens.clone()).collect();
            for (index, size) in seen.tokens.iter().zip(&seen.sizes) {
                if !old.is_empty() && word.latest.iter().all(|known| known.batch != index.batch) {
                    let found = server.finds(IndexQuery { tokens: old.clone(), ..index.clone() });
                    self.old_tokens.tried += 1;
                    self.old_tokens.found += usize::from(found.await?);
                    self.old_tokens.found_with_one_key += usize::from(*size > 0);
                }
            }
            let tokens = seen.tokens.iter().flat_map(|index| &index.tokens);
            let firsts =
                tokens.map(|token| *word.first_sent.entry(*token.as_bytes()).or_insert(now));
            word.reaches_back.push(firsts.min().unwrap_or(now));
            word.latest = seen.tokens;
        }
        Ok(())
    }

    pub fn links(&self) -> Links {
        let searches = || self.words.iter().flat_map(|word| word.reaches_back.iter().enumerate());
        let spans = || searches().map(|(now, first)| now - first);
        let gap = |batches| Gap {
            batches,
            pairs: searches().filter(|(now, _)| *now >= batches).count(),
            linked: spans().filter(|span| *span >= batches).count(),
        };
        Links {
            words: self.words.len(),
            gaps: GAPS.into_iter().map(gap).filter(|gap| gap.pairs > 0).collect(),
            median_batches: median(spans().map(|span| span as f64)),
            longest_batches: spans().max().unwrap_or(0),
            old_tokens: self.old_tokens,
        }
    }
}

impl Display for Links {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let Self { words, median_batches, longest_batches, .. } = self;
        writeln!(f, "Two searches for one word that share a token, over {words} words.")?;
        writeln!(f, "Under the paper's one key, they always do.\n")?;
        writeln!(f, "| batches apart | linked |\n|---|---|")?;
        for gap in &self.gaps {
            writeln!(f, "| {} | {} |", gap.batches, share(gap.linked, gap.pairs))?;
        }
        write!(f, "\nA search is linked to those of the last {median_batches} batches at the ")?;
        writeln!(f, "median, and {longest_batches} at most.")?;
        let OldTokens { tried, found, found_with_one_key } = self.old_tokens;
        write!(f, "Old tokens found cells in a new index in {found} of {tried} tries; ")?;
        writeln!(f, "under one key they would in {found_with_one_key}.")
    }
}
