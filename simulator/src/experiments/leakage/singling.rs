//! Which words a server could tell from all others, by one search.
//!
//! A word is singled out if a search for no other word of the mail looks the same.
//! A server that knows the mail could then name it.

use std::collections::{BTreeMap, HashMap};
use std::fmt::{self, Display};
use std::hash::Hash;

use sealdex::{Query, internals};
use serde::Serialize;

use super::observer::{Observer, Read};
use crate::experiments::error::Result;
use crate::experiments::mail::{BANDS, Word};
use crate::experiments::report::{percentage, table_head, table_row};

/// How many letters of a word stand for it as a prefix.
const PREFIX_LETTERS: usize = 4;

/// Of the queried words in one band, how many each view singles out.
#[derive(Default, Serialize)]
struct Tally {
    matches: &'static str,
    queried: usize,
    /// By the cells in each index, which is all that a count shows.
    by_size: usize,
    /// By that, and the blocks of its positions in each index, which a phrase shows of each of its
    /// words. Format 1 has no positions, and is not measured for this.
    in_a_phrase: Option<usize>,
    /// Those whose first letters, as a prefix, give a set of sizes that no other such prefix does.
    as_a_prefix: usize,
    /// By the cells, and the blocks of tables that listing the matches reads.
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
    bands: Vec<Tally>,
}

/// The words, as places in the vocabulary, grouped by how a search for each looks.
struct Groups<'a, Look>(HashMap<&'a Look, Vec<usize>>);

impl<'a, Look: Hash + Eq> Groups<'a, Look> {
    /// Takes the look of each word of the vocabulary, in order.
    fn new(looks: impl IntoIterator<Item = &'a Look>) -> Self {
        let mut groups = HashMap::<_, Vec<_>>::new();
        for (word, look) in looks.into_iter().enumerate() {
            groups.entry(look).or_default().push(word);
        }
        Self(groups)
    }

    fn words_with(&self, look: &Look) -> &[usize] {
        &self.0[look]
    }

    fn is_alone(&self, look: &Look) -> bool {
        self.words_with(look).len() == 1
    }
}

/// What the store sees read when a word's matches are listed. Listing is slow, so it is done for a
/// word only when that is needed, and once.
struct ReadPatterns<'a> {
    observer: &'a Observer,
    words: &'a [Word],
    whole_tables: bool,
    /// A number for each distinct set of reads.
    numbers: HashMap<Vec<Read>, usize>,
    /// For each word that has been listed, the number of its reads.
    known: Vec<Option<usize>>,
}

impl<'a> ReadPatterns<'a> {
    fn new(observer: &'a Observer, words: &'a [Word], whole_tables: bool) -> Self {
        let known = vec![None; words.len()];
        Self { observer, words, whole_tables, numbers: HashMap::new(), known }
    }

    /// A number that two words share only if listing them reads the same.
    async fn pattern(&mut self, word: usize) -> Result<usize> {
        if let Some(pattern) = self.known[word] {
            return Ok(pattern);
        }
        let seen = self.observer.list(&self.words[word].query()?, self.whole_tables).await?;
        let unused = self.numbers.len();
        let pattern = *self.numbers.entry(seen.reads).or_insert(unused);
        self.known[word] = Some(pattern);
        Ok(pattern)
    }

    /// Whether `word` reads what none of the others of `same_size` does.
    async fn is_alone(&mut self, word: usize, same_size: &[usize]) -> Result<bool> {
        let mut others: Vec<_> = same_size.iter().copied().filter(|&other| other != word).collect();
        // One word with the same reads settles it. So try first those that are listed already,
        // and then those with the same matches.
        others.sort_by_key(|&other| {
            let must_be_listed = self.known[other].is_none();
            let has_other_matches = self.words[other].matches != self.words[word].matches;
            (must_be_listed, has_other_matches)
        });
        for other in others {
            if self.pattern(other).await? == self.pattern(word).await? {
                return Ok(false);
            }
        }
        Ok(true)
    }
}

impl Singled {
    /// Compares the search for each of the `queried` places in `words` with those for all the rest.
    pub async fn measure(observer: &Observer, words: &[Word], queried: &[usize]) -> Result<Self> {
        let mut sizes = Vec::with_capacity(words.len());
        for word in words {
            sizes.push(observer.count(&word.query()?).await?.sizes);
        }
        let in_phrases = phrase_looks(observer, words).await?;
        let prefixes = prefix_looks(words, &sizes);
        let by_phrase = Groups::new(in_phrases.iter().flatten());
        let by_prefix = Groups::new(prefixes.values());
        let counts = exact_counts(observer, words).await?;
        let by_size = Groups::new(&sizes);
        let by_count = Groups::new(&counts);
        let by_ids = Groups::new(words.iter().map(|word| &word.matches));
        let mut by_rows = ReadPatterns::new(observer, words, false);
        let mut by_whole_tables = ReadPatterns::new(observer, words, true);

        let mut bands = Vec::new();
        for band in BANDS {
            let mut tally = Tally { matches: band.name, ..Tally::default() };
            for &word in queried.iter().filter(|&&word| band.has(&words[word])) {
                let same_size = by_size.words_with(&sizes[word]);
                tally.queried += 1;
                tally.by_size += usize::from(same_size.len() == 1);
                if let Some(looks) = &in_phrases {
                    *tally.in_a_phrase.get_or_insert(0) +=
                        usize::from(by_phrase.is_alone(&looks[word]));
                }
                let as_prefix = &prefixes[prefix_of(&words[word])];
                tally.as_a_prefix += usize::from(by_prefix.is_alone(as_prefix));
                tally.by_rows += usize::from(by_rows.is_alone(word, same_size).await?);
                tally.by_rows_with_whole_tables +=
                    usize::from(by_whole_tables.is_alone(word, same_size).await?);
                tally.paper_by_size += usize::from(by_count.is_alone(&counts[word]));
                tally.paper_by_ids += usize::from(by_ids.is_alone(&words[word].matches));
            }
            bands.push(tally);
        }
        Ok(Self { indexes: internals::shapes(&observer.writer).len(), bands })
    }
}

/// What a store sees of one word of a phrase.
#[derive(PartialEq, Eq, Hash)]
struct PhraseLook {
    sizes: Vec<usize>,
    position_blocks: Vec<u64>,
}

/// How each of `words` looks in a phrase, unless the collection has no positions.
async fn phrase_looks(observer: &Observer, words: &[Word]) -> Result<Option<Vec<PhraseLook>>> {
    if observer.writer.status().await?.format == 1 {
        return Ok(None);
    }
    let mut looks = Vec::with_capacity(words.len());
    for Word { text, .. } in words {
        // A phrase of one word twice reads the positions of that word alone.
        let seen = observer.count(&Query::parse(&format!("\"{text} {text}\""))?).await?;
        let position_blocks = seen.position_blocks().into_values().collect();
        looks.push(PhraseLook { sizes: seen.sizes, position_blocks });
    }
    Ok(Some(looks))
}

/// The first letters of `word`, or all of a short one.
fn prefix_of(word: &Word) -> &str {
    let end = word.text.char_indices().nth(PREFIX_LETTERS).map_or(word.text.len(), |(at, _)| at);
    &word.text[..end]
}

/// What a search for the first letters of each of `words` shows: for each index, the `sizes` of
/// the words that it has of that prefix, in no telling order.
fn prefix_looks<'a>(
    words: &'a [Word],
    sizes: &[Vec<usize>],
) -> BTreeMap<&'a str, Vec<(usize, usize)>> {
    let mut looks = BTreeMap::new();
    for prefix in words.iter().map(prefix_of) {
        looks.entry(prefix).or_insert_with(|| {
            // The words are in alphabetical order.
            let first = words.partition_point(|word| word.text.as_str() < prefix);
            let count = words[first..].iter().take_while(|it| it.text.starts_with(prefix)).count();
            let by_index =
                sizes[first..][..count].iter().flat_map(|it| it.iter().copied().enumerate());
            let mut look: Vec<_> = by_index.filter(|(_, size)| *size > 0).collect();
            look.sort_unstable();
            look
        });
    }
    looks
}

/// For each of `words`, its matches in each index.
async fn exact_counts(observer: &Observer, words: &[Word]) -> Result<Vec<Vec<u32>>> {
    let indexes = internals::shapes(&observer.writer);
    let mut counts = vec![vec![0; indexes.len()]; words.len()];
    for (place, index) in indexes.iter().enumerate() {
        let note = |term: &[u8], postings: internals::PostingsShape| {
            if let Ok(word) = words.binary_search_by(|word| word.text.as_bytes().cmp(term)) {
                counts[word][place] = postings.count;
            }
        };
        internals::dictionary_terms(&observer.writer, index.batch, note).await?;
    }
    Ok(counts)
}

impl Display for Singled {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let noun = if self.indexes == 1 { "index" } else { "indexes" };
        writeln!(f, "with {} {noun}:\n", self.indexes)?;
        let headings = [
            "matches",
            "words",
            "by size",
            "in a phrase",
            "as a prefix",
            "by size and rows",
            "the same, whole tables",
            "paper: by count",
            "paper: by ids",
        ];
        table_head(f, &headings)?;
        for band in self.bands.iter().filter(|band| band.queried > 0) {
            let share = |singled| percentage(singled, band.queried);
            let cells = [
                band.matches.to_owned(),
                band.queried.to_string(),
                share(band.by_size),
                band.in_a_phrase.map(share).unwrap_or_default(),
                share(band.as_a_prefix),
                share(band.by_rows),
                share(band.by_rows_with_whole_tables),
                share(band.paper_by_size),
                share(band.paper_by_ids),
            ];
            table_row(f, &cells)?;
        }
        Ok(())
    }
}
