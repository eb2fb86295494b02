//! Suggesting a word in the place of one that no document has.
//!
//! That takes the whole term dictionary, and a cluster must not see a read that only a misspelling
//! causes. So it is done only where the dictionary is at hand:
//!
//! | the dictionary is | what is asked |
//! |---|---|
//! | In the mirror | The mirror |
//! | In a directory | The query's words again; and if one is absent, which the directory has seen already, the dictionary and the words that may be suggested |
//! | In the cache, after a prefix or a stem | Nothing |

use std::cmp::Reverse;
use std::collections::BTreeMap;

use bytes::Bytes;
use sealdex_text::query::{Expr, Pattern};
use sealdex_text::spelling::Misspelling;
use sealdex_text::terms::{spelling_of, split_tag};

use super::formula::{Formula, Leaf};
use super::{Route, answer_terms};
use crate::error::{Error, Result};
use crate::format::dictionary::Entries;
use crate::scheme::DocSet;
use crate::session::View;

/// How many of a query's words get a suggestion. Each takes a pass over the dictionary.
const MOST_SUGGESTIONS: usize = 8;
/// How many near words are tried, in case their documents are all deleted.
const MOST_TRIES: usize = 8;
/// About how many bytes of work it is to compare one byte of a dictionary.
const COMPARING_COST: u64 = 8;

/// A word of a query that no document has, and the nearest that one does have. Both are folded, and
/// follow the name of their field if they have one: `subject:pwoer` and `subject:power`.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Suggestion {
    /// The word that matches nothing.
    pub word: String,
    /// Of the words that are the fewest slips away from it, the commonest.
    pub nearest: String,
}

/// The suggestions for `expr`. There are none unless the dictionaries are at hand.
pub(crate) async fn suggest(view: &View, expr: &Expr) -> Result<Vec<Suggestion>> {
    let access = view.access();
    let route = if access.readable_mirror().is_some_and(|mirror| mirror.is_on()) {
        Some(Route::Mirror)
    } else {
        (!access.store.backend.is_remote()).then_some(Route::Tokens)
    };

    let formula = Formula::new(expr);
    let mut unknown: Vec<_> = formula.leaves().iter().filter_map(whole_word).collect();
    // Numbers and short words are looked up too, or a directory could tell them from the others.
    if let Some(route) = route {
        let patterns = unknown.iter().copied().cloned().collect();
        let mut found = documents_of(view, route, patterns).await?.into_iter();
        unknown.retain(|_| found.next().is_some_and(|sets| sets.iter().all(|set| set.is_empty())));
    }
    if unknown.is_empty() {
        return Ok(Vec::new());
    }

    let mut dictionaries = Vec::new();
    for index in view.indexes() {
        let terms = match route {
            Some(route) => Some(index.terms(access, route.source()).await?.clone()),
            None => index.cached_terms(access).await,
        };
        let Some(terms) = terms else { return Ok(Vec::new()) };
        let documents = index.info.documents();
        dictionaries.push(Dictionary { terms, documents, deleted: index.info.deleted() });
    }

    let mut suggestions = Vec::new();
    for typed in unknown.into_iter().filter_map(Typed::of).take(MOST_SUGGESTIONS) {
        let word = typed.spelling.clone();
        let work = dictionaries.iter().map(|it| it.terms.len() as u64 * COMPARING_COST).sum();
        let dictionaries = dictionaries.clone();
        let near = access.compute(work, move || typed.near_terms(&dictionaries)).await;
        let near = near.ok_or_else(|| Error::damaged("the ledger of an index"))?;
        if let Some(term) = first_live(view, route, near).await? {
            suggestions.push(Suggestion { word, nearest: spelling_of(&term) });
        }
    }
    Ok(suggestions)
}

fn whole_word<'a>(leaf: &Leaf<'a>) -> Option<&'a Pattern> {
    let Leaf::Terms(pattern) = *leaf else { return None };
    pattern.whole_term().map(|_| pattern)
}

/// For each of `patterns`, which are distinct, its documents in each index.
async fn documents_of(
    view: &View,
    route: Route,
    patterns: Vec<Pattern>,
) -> Result<Vec<Vec<DocSet>>> {
    let mut by_pattern = vec![Vec::new(); patterns.len()];
    let any = Expr::Or(patterns.into_iter().map(Expr::Mark).collect());
    for search in answer_terms(view, route, &Formula::new(&any), false).await? {
        by_pattern.iter_mut().zip(search.sets).for_each(|(sets, set)| sets.push(set));
    }
    Ok(by_pattern)
}

/// The first of the `near` terms that is known to be in a document which is not deleted.
async fn first_live(
    view: &View,
    route: Option<Route>,
    near: Vec<(Vec<u8>, Nearness)>,
) -> Result<Option<Vec<u8>>> {
    for (term, nearness) in near {
        if nearness.outnumbers_tombstones {
            return Ok(Some(term));
        }
        let Some(route) = route else { continue };
        let sets = documents_of(view, route, vec![Pattern::Term(term.clone())]).await?;
        for (index, set) in view.indexes().iter().zip(sets.into_iter().flatten()) {
            if !set.without(index.tombstones(view.access()).await?).is_empty() {
                return Ok(Some(term));
            }
        }
    }
    Ok(None)
}

/// The terms of one index.
#[derive(Clone)]
struct Dictionary {
    terms: Bytes,
    documents: u32,
    deleted: u32,
}

/// A word or an address of the query, which may be misspelled.
struct Typed {
    pattern: Pattern,
    spelling: String,
    /// The tag of its field.
    tag: Vec<u8>,
    misspelling: Misspelling,
}

/// How good a suggestion some term is.
struct Nearness {
    slips: usize,
    documents: u64,
    /// Whether some index has it in more documents than are deleted there.
    outnumbers_tombstones: bool,
}

impl Typed {
    fn of(pattern: &Pattern) -> Option<Self> {
        let term = pattern.whole_term()?;
        let (tag, word) = split_tag(term);
        let misspelling = Misspelling::new(str::from_utf8(word).ok()?)?;
        Some(Self {
            pattern: pattern.clone(),
            spelling: spelling_of(term),
            tag: tag.to_vec(),
            misspelling,
        })
    }

    /// The nearest terms of its field, best first. There are none if it is there itself. Gives
    /// `None` if a dictionary is malformed.
    fn near_terms(&self, dictionaries: &[Dictionary]) -> Option<Vec<(Vec<u8>, Nearness)>> {
        let mut near = BTreeMap::new();
        for Dictionary { terms, documents, deleted } in dictionaries {
            let mut is_there = false;
            Entries::all(terms, *documents).starting_with(&self.tag, |term, count| {
                is_there = self.pattern.includes(term);
                if let Some(slips) = self.slips_to(term) {
                    let new = Nearness { slips, documents: 0, outnumbers_tombstones: false };
                    let nearness = near.entry(term.to_vec()).or_insert(new);
                    nearness.documents += u64::from(count);
                    nearness.outnumbers_tombstones |= count > *deleted;
                }
                !is_there
            })?;
            if is_there {
                return Some(Vec::new());
            }
        }
        let mut near = Vec::from_iter(near);
        near.sort_by_key(|(_, nearness)| (nearness.slips, Reverse(nearness.documents)));
        near.truncate(MOST_TRIES);
        Some(near)
    }

    fn slips_to(&self, term: &[u8]) -> Option<usize> {
        let (tag, word) = split_tag(term);
        self.misspelling.slips_to(str::from_utf8(word).ok().filter(|_| tag == self.tag)?)
    }
}
