//! Reading an index's term dictionary: its terms for a prefix or a stem, its positions for a phrase, and its
//! posting lists for a device that has a mirror.

use std::ops::Range;

use bytes::Bytes;
use sealdex_storage::Span;
use sealdex_text::query::Pattern;

use super::Index;
use crate::access::{Access, Source};
use crate::codec::Cursor;
use crate::error::{Error, Result};
use crate::format::dictionary::{Entries, read_term};
use crate::format::guide::{Guide, Offsets, Stretch};
use crate::format::sections::between;
use crate::limits;
use crate::scheme::{Locator, PostingList, postings};

/// About how many bytes of work it is to decode one byte of posting lists.
const DECODING_COST: u64 = 8;

/// Some consecutive terms of a dictionary.
#[derive(Default)]
struct Located {
    /// The count of each one's posting list.
    counts: Vec<u32>,
    /// How many terms lie before the first.
    terms_before: u64,
    /// Where their posting lists lie in that section.
    postings: Range<u64>,
}

impl Index {
    /// The term dictionary's whole section of terms. Seeking in it would show the store roughly how
    /// a prefix is spelled.
    pub async fn terms(&self, access: &Access, source: Source) -> Result<&Bytes> {
        let span = self.info.dictionary.terms();
        let read = || async {
            match source {
                Source::Nearest => access.cached_text(&self.dictionary, span).await,
                Source::Mirror => self.read_mirrored(access, [Some(span)]).await.map(|[text]| text),
            }
        };
        self.terms.get_or_try_init(read).await
    }

    /// The same, if an earlier search has left it in memory or in the cache. It asks no store.
    pub async fn cached_terms(&self, access: &Access) -> Option<Bytes> {
        match self.terms.get() {
            Some(terms) => Some(terms.clone()),
            None => access.text_if_cached(&self.dictionary, self.info.dictionary.terms()).await,
        }
    }

    /// The terms of `pattern`. It stops at one more than `limit`, so that the caller can tell that
    /// the limit was passed.
    pub async fn expand(
        &self,
        access: &Access,
        pattern: &Pattern,
        limit: usize,
    ) -> Result<Vec<Vec<u8>>> {
        let terms = self.terms(access, Source::Nearest).await?.clone();
        self.expand_in(access, terms, Vec::new(), pattern, limit).await
    }

    async fn expand_in(
        &self,
        access: &Access,
        text: Bytes,
        term_before: Vec<u8>,
        pattern: &Pattern,
        limit: usize,
    ) -> Result<Vec<Vec<u8>>> {
        let bytes = text.len() as u64;
        let documents = self.info.documents();
        let pattern = pattern.clone();
        let expand = move || {
            Entries { text: &text, term_before: &term_before, documents }.expand(&pattern, limit)
        };
        access.compute(bytes, expand).await.ok_or_else(|| self.damaged_dictionary())
    }

    /// The position list at each of `locators`. What is read depends only on which they are, and
    /// not on their order.
    pub async fn position_lists(
        &self,
        access: &Access,
        source: Source,
        locators: &[Locator],
    ) -> Result<Vec<Bytes>> {
        let layout = self.info.dictionary;
        let mut unread: Vec<usize> = (0..locators.len()).collect();
        unread.sort_unstable_by_key(|&place| locators[place].offset);

        let mut lists = vec![Bytes::new(); locators.len()];
        let mut unread = &unread[..];
        while !unread.is_empty() {
            let covers = covers_that_fit(unread.iter().map(|&place| layout.cover(locators[place])));
            let texts = access.spans_from(source, &self.dictionary, &covers).await?;
            for (&place, text) in unread.iter().zip(texts) {
                let list = layout.position_list(locators[place], &text);
                // A copy of its own, or the list would keep all that was read with it in memory.
                lists[place] =
                    Bytes::copy_from_slice(list.ok_or_else(|| self.damaged_dictionary())?);
            }
            unread = &unread[covers.len()..];
        }
        Ok(lists)
    }

    /// The posting list of each term of `pattern` that the index has, from the mirror. Gives `None`
    /// if there are more than `limit`.
    pub async fn mirrored_lists(
        &self,
        access: &Access,
        pattern: &Pattern,
        limit: usize,
    ) -> Result<Option<Vec<PostingList>>> {
        let Pattern::Forms(_) = pattern else {
            return self.consecutive_lists(access, pattern, limit).await;
        };
        // The forms of a word are a few among all the terms that start as they do.
        let start = Pattern::Prefix(pattern.start().to_vec());
        let (stretch, entries) = self.mirrored_stretch(access, &start).await?;
        let term_before = stretch.term_before.to_vec();
        let terms = self.expand_in(access, entries, term_before, pattern, limit).await?;
        if terms.len() > limit {
            return Ok(None);
        }
        let mut lists = Vec::new();
        for term in terms {
            let list = self.consecutive_lists(access, &Pattern::Term(term), 1).await?;
            lists.extend(list.into_iter().flatten());
        }
        Ok(Some(lists))
    }

    /// The stretch of the mirror's entries that has the `wanted` term or prefix, and its text.
    async fn mirrored_stretch(
        &self,
        access: &Access,
        wanted: &Pattern,
    ) -> Result<(Stretch<'_>, Bytes)> {
        let layout = self.info.dictionary;
        let guide = self.guide.get_or_try_init(|| self.read_guide(access)).await?;
        let stretch = guide.stretch(wanted.start(), |term| wanted.includes(term));
        let entries_end = stretch.entries_end.unwrap_or(layout.terms);
        let entries = between(layout.terms(), stretch.start.entries, entries_end);
        let [entries] = self.read_mirrored(access, [entries]).await?;
        Ok((stretch, entries))
    }

    /// [`mirrored_lists`](Self::mirrored_lists) for a term or a prefix, whose lists lie side by side.
    async fn consecutive_lists(
        &self,
        access: &Access,
        wanted: &Pattern,
        limit: usize,
    ) -> Result<Option<Vec<PostingList>>> {
        let layout = self.info.dictionary;
        let documents = self.info.documents();
        let (stretch, entries) = self.mirrored_stretch(access, wanted).await?;
        let located = locate(&entries, &stretch, wanted, documents);
        let Located { counts, terms_before, postings } =
            located.ok_or_else(|| self.damaged_dictionary())?;
        if counts.len() > limit {
            return Ok(None);
        }

        let locator_offset = |terms: u64| terms * Locator::LEN as u64;
        let terms_through = terms_before + counts.len() as u64;
        let spans = [
            between(layout.postings(), postings.start, postings.end),
            between(layout.locators(), locator_offset(terms_before), locator_offset(terms_through)),
        ];
        let [lists, locators] = self.read_mirrored(access, spans).await?;
        let work = lists.len() as u64 * DECODING_COST;
        let decode = move || decode_lists(&counts, &lists, &locators, documents);
        access.compute(work, decode).await.map(Some).ok_or_else(|| self.damaged_dictionary())
    }

    async fn read_guide(&self, access: &Access) -> Result<Guide> {
        let [text] = self.read_mirrored(access, [Some(self.info.dictionary.guide())]).await?;
        Guide::decode(text).ok_or_else(|| self.damaged_dictionary())
    }

    /// Reads `spans` of the dictionary from the mirror. One that is `None` lay outside its section.
    async fn read_mirrored<const N: usize>(
        &self,
        access: &Access,
        spans: [Option<Span>; N],
    ) -> Result<[Bytes; N]> {
        let spans: Option<Vec<_>> = spans.into_iter().collect();
        let spans = spans.ok_or_else(|| self.damaged_dictionary())?;
        let texts = access.spans_from(Source::Mirror, &self.dictionary, &spans).await?;
        texts.try_into().map_err(|_| self.damaged_dictionary())
    }

    fn damaged_dictionary(&self) -> Error {
        self.damaged("ledger")
    }
}

/// As many of `covers`, from the first, as are fetched together. That is at least one. They are
/// nearly in order, and what they share with those before them counts once.
fn covers_that_fit(covers: impl Iterator<Item = Span>) -> Vec<Span> {
    let mut taken = Vec::new();
    let mut bytes = 0;
    let mut reached = 0;
    for cover in covers {
        let end = cover.offset + cover.len;
        bytes += end.saturating_sub(cover.offset.max(reached));
        reached = reached.max(end);
        if bytes > limits::FETCH_POSITIONS_BYTES && !taken.is_empty() {
            break;
        }
        taken.push(cover);
    }
    taken
}

/// Finds the `wanted` terms among the `entries` of `stretch`.
fn locate(
    entries: &[u8],
    stretch: &Stretch<'_>,
    wanted: &Pattern,
    documents: u32,
) -> Option<Located> {
    let Offsets { terms_before, postings: start, .. } = stretch.start;
    let mut located = Located { counts: Vec::new(), terms_before, postings: start..start };
    let mut term = stretch.term_before.to_vec();
    let mut unread = Cursor(entries);
    while !unread.is_empty() {
        let count = read_term(&mut unread, &mut term, documents)?;
        let end = located.postings.end.checked_add(postings::len(count, documents) as u64)?;
        if wanted.includes(&term) {
            located.counts.push(count);
            located.postings.end = end;
        } else if &term[..] < wanted.start() {
            located.terms_before += 1;
            located.postings = end..end;
        } else {
            break;
        }
    }
    Some(located)
}

/// Decodes consecutive posting `lists` of these `counts`, and their `locators`.
fn decode_lists(
    counts: &[u32],
    lists: &[u8],
    locators: &[u8],
    documents: u32,
) -> Option<Vec<PostingList>> {
    let mut lists = Cursor(lists);
    let mut locators = Cursor(locators);
    let decode = |&count: &u32| {
        let encoded = lists.take(postings::len(count, documents))?;
        let locator = Some(Locator::decode(locators.array()?));
        Some(PostingList { documents: postings::decode(encoded, count, documents)?, locator })
    };
    counts.iter().map(decode).collect()
}
