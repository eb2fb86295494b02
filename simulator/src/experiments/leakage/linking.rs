//! How long searches for one word can be linked by their tokens, and whether an old
//! token finds anything in a later index.

use std::collections::HashMap;
use std::fmt::{self, Display};

use sealdex::Query;
use sealdex_storage::{IndexQuery, Token};
use serde::Serialize;

use super::observer::{Observer, Seen};
use crate::experiments::error::Result;
use crate::experiments::mail::Word;
use crate::experiments::report::{median, percentage, table_head, table_row};

/// The most words that are searched for after every batch.
const MOST_WORDS: usize = 100;
/// The distances, in batches, at which two searches are compared.
const GAPS: [usize; 7] = [1, 7, 14, 30, 90, 180, 365];

/// The searches for one word. They are numbered from 0, with one after each batch.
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
pub struct RepeatedSearches {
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

/// Of the `pairs` of searches that are this many `batches` apart, how many share a token.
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

impl History {
    fn new(word: &Word) -> Result<Self> {
        Ok(Self {
            query: word.query()?,
            latest: Vec::new(),
            first_sent: HashMap::new(),
            reaches_back: Vec::new(),
        })
    }

    /// Notes one more search, which has `sent` these tokens.
    fn record(&mut self, sent: Vec<IndexQuery>) {
        let this_search = self.reaches_back.len();
        let mut earliest = this_search;
        for token in sent.iter().flat_map(|index| &index.tokens) {
            let first = self.first_sent.entry(*token.as_bytes()).or_insert(this_search);
            earliest = earliest.min(*first);
        }
        self.reaches_back.push(earliest);
        self.latest = sent;
    }
}

impl OldTokens {
    /// Tries the tokens of the `previous` search on each index that is new in the one just `seen`.
    async fn try_on_new_indexes(
        &mut self,
        observer: &Observer,
        previous: &[IndexQuery],
        seen: &Seen,
    ) -> Result<()> {
        let old_tokens: Vec<_> = previous.iter().flat_map(|index| index.tokens.clone()).collect();
        if old_tokens.is_empty() {
            return Ok(());
        }
        for (index, &size) in seen.tokens.iter().zip(&seen.sizes) {
            let is_new = previous.iter().all(|known| known.batch != index.batch);
            if is_new {
                let replayed = IndexQuery { tokens: old_tokens.clone(), ..index.clone() };
                self.tried += 1;
                self.found += usize::from(observer.finds(replayed).await?);
                self.found_with_one_key += usize::from(size > 0);
            }
        }
        Ok(())
    }
}

impl RepeatedSearches {
    pub fn new<'a>(words: impl ExactSizeIterator<Item = &'a Word>) -> Result<Self> {
        let step = words.len().div_ceil(MOST_WORDS).max(1);
        let words = words.step_by(step).map(History::new).collect::<Result<_>>()?;
        Ok(Self { words, old_tokens: OldTokens::default() })
    }

    /// Searches for each word once more.
    pub async fn search(&mut self, observer: &Observer) -> Result<()> {
        for word in &mut self.words {
            let seen = observer.count(&word.query).await?;
            self.old_tokens.try_on_new_indexes(observer, &word.latest, &seen).await?;
            word.record(seen.tokens);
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
        table_head(f, &["batches apart", "linked"])?;
        for gap in &self.gaps {
            table_row(f, &[gap.batches.to_string(), percentage(gap.linked, gap.pairs)])?;
        }
        write!(f, "\nA search is linked to those of the last {median_batches} batches at the ")?;
        writeln!(f, "median, and {longest_batches} at most.")?;
        let OldTokens { tried, found, found_with_one_key } = self.old_tokens;
        write!(f, "Old tokens found cells in a new index in {found} of {tried} tries; ")?;
        writeln!(f, "under one key they would in {found_with_one_key}.")
    }
}
