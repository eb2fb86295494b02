//! Which words a server could tell from all others, by one search.
//!
//! A word is singled out if a search for no other word of the mail looks the same.
//! A server that knows the mail could then name it.

use std::collections::HashMap;
use std::fmt::{self, Display};
use std::hash::Hash;

use sealdex::internals;
use sealdex_storage::ObjectName;
use serde::Serialize;

use super::server::Server;
use super::share;
use crate::experiments::Result;
use crate::experiments::mail::{BANDS, Word};

/// Of the queried words in one band, how many each view singles out.
#[derive(Default, Serialize)]
struct Band {
    matches: &'static str,
    queried: usize,
    /// By the cells in each index, which is all that a count shows.
    by_size: usize,
    /// By that, and the pieces of tables that listing the matches reads.
    by_rows: usize,
    /// The same, with tables read whole.
    by_rows_with_whole_tables: usize,
    /// By the exact count in each index.
    paper_by_size: usize,
    /// By the ids of the matches.
    paper_by_ids: usize,
}

#[derive(Serialize)]
pub struct Singled {
    indexes: usize,
    bands: Vec<Band>,
}

/// Words that look alike.
struct Groups<K>(HashMap<K, Vec<usize>>);

impl<K: Hash + Eq> Groups<K> {
    fn new(looks: impl IntoIterator<Item = K>) -> Self {
        let mut groups = HashMap::<_, Vec<_>>::new();
        looks.into_iter().zip(0..).for_each(|(look, at)| groups.entry(look).or_default().push(at));
        Self(groups)
    }

    fn is_alone(&self, look: &K) -> bool {
        self.0[look].len() == 1
    }
}

/// Lists the matches of words as they are needed, and numbers the different sets of reads.
struct Listings<'a> {
    server: &'a Server,
    words: &'a [Word],
    whole_tables: bool,
    kinds: HashMap<Vec<(ObjectName, u64, u64)>, usize>,
    kind_of: Vec<Option<usize>>,
}

impl<'a> Listings<'a> {
    fn new(server: &'a Server, words: &'a [Word], whole_tables: bool) -> Self {
        Self {
            server,
            words,
            whole_tables,
            kinds: HashMap::new(),
            kind_of: vec![None; words.len()],
        }
    }

    async fn kind(&mut self, word: usize) -> Result<usize> {
        if let Some(kind) = self.kind_of[word] {
            return Ok(kind);
        }
        let seen = self.server.list(&self.words[word].query()?, self.whole_tables).await?;
        let next = self.kinds.len();
        Ok(*self.kind_of[word].insert(*self.kinds.entry(seen.reads).or_insert(next)))
    }

    /// Whether `word` reads what none of the others of `same_size` does.
    async fn is_alone(&mut self, word: usize, same_size: &[usize]) -> Result<bool> {
        let mut others: Vec<_> = same_size.iter().copied().filter(|other| *other != word).collect();
        // One twin settles it, so try first those that cost nothing or are likely to be one.
        let differs = |other: usize| self.words[other].matches != self.words[word].matches;
        others.sort_by_key(|other| (self.kind_of[*other].is_none(), differs(*other)));
        for other in others {
            if self.kind(other).await? == self.kind(word).await? {
                return Ok(false);
            }
        }
        Ok(true)
    }
}

impl Singled {
    pub async fn measure(server: &Server, words: &[Word], queried: &[usize]) -> Result<Self> {
        let mut sizes = Vec::with_capacity(words.len());
        for word in words {
            sizes.push(server.count(&word.query()?).await?.sizes);
        }
        let counts = exact_counts(server, words).await?;
        let (by_size, by_count) = (Groups::new(&sizes), Groups::new(&counts));
        let by_ids = Groups::new(words.iter().map(|word| &word.matches));
        let [mut rows, mut whole] = [false, true].map(|whole| Listings::new(server, words, whole));
        let mut bands = Vec::new();
        for (matches, range) in BANDS {
            let mut band = Band { matches, ..Band::default() };
            for &word in queried.iter().filter(|word| range.contains(&words[**word].matches.len()))
            {
                let same_size = &by_size.0[&&sizes[word]];
                band.queried += 1;
                band.by_size += usize::from(same_size.len() == 1);
                band.by_rows += usize::from(rows.is_alone(word, same_size).await?);
                band.by_rows_with_whole_tables +=
                    usize::from(whole.is_alone(word, same_size).await?);
                band.paper_by_size += usize::from(by_count.is_alone(&&counts[word]));
                band.paper_by_ids += usize::from(by_ids.is_alone(&&words[word].matches));
            }
            bands.push(band);
        }
        Ok(Self { indexes: internals::shapes(&server.writer).len(), bands })
    }
}

/// For each of `words`, its matches in each index.
async fn exact_counts(server: &Server, words: &[Word]) -> Result<Vec<Vec<u32>>> {
    let indexes = internals::shapes(&server.writer);
    let mut counts = vec![vec![0; indexes.len()]; words.len()];
    for (place, index) in indexes.iter().enumerate() {
        let note = |term: &[u8], list: internals::PostingsShape| {
            if let Ok(word) = words.binary_search_by(|word| word.text.as_bytes().cmp(term)) {
                counts[word][place] = list.count;
            }
        };
        internals::dictionary_terms(&server.writer, index.batch, note).await?;
    }
    Ok(counts)
}

impl Display for Singled {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        writeln!(
            f,
            "with {} {}:\n",
            self.indexes,
            if self.indexes == 1 { "index" } else { "indexes" }
        )?;
        write!(f, "| matches | words | by size | by size and rows | the same, whole tables ")?;
        writeln!(f, "| paper: by count | paper: by ids |\n|{}", "---|".repeat(7))?;
        for band in self.bands.iter().filter(|band| band.queried > 0) {
            let ours = [band.by_size, band.by_rows, band.by_rows_with_whole_tables];
            let singled = ours.into_iter().chain([band.paper_by_size, band.paper_by_ids]);
            let shares: Vec<_> = singled.map(|singled| share(singled, band.queried)).collect();
            writeln!(f, "| {} | {} | {} |", band.matches, band.queried, shares.join(" | "))?;
        }
        Ok(())
    }
}
