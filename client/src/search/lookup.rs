//! The client's half of the paper's Search: tokens go out, and verified posting lists come back.
//!
//! Each index has keys of its own, so a term makes one token for each index. They all travel in one
//! request, unless a prefix makes more than a request may hold. The store answers each token with
//! the cells of a sealed posting list, or with a proof that the index lacks the term. If any answer
//! fails its check, the whole request is made again, to another replica.

use sealdex_storage::{Answer, IndexQuery, Token, limits};
use sealdex_wire::{Request, Response};

use super::leaves::IndexSearch;
use crate::access::{Access, unexpected};
use crate::error::{Error, Result};
use crate::scheme::{PostingList, open_answer};

/// The most bytes that the answers to one request could take together. It is well within what a
/// store sends at once.
const ANSWER_BYTES: usize = limits::OBJECT_BYTES / 2;

/// The token of `searches[search].lookups[lookup]`.
struct TermToken {
    search: usize,
    lookup: usize,
    token: Token,
}

/// A verified answer, which belongs to the leaf `leaf` of `searches[search]`.
struct Verified {
    search: usize,
    leaf: usize,
    list: PostingList,
}

/// Makes the look-ups of all `searches`, and adds each posting list to the set of its leaf.
pub(super) async fn look_up(access: &Access, searches: &mut [IndexSearch<'_>]) -> Result<()> {
    let tokens = make_tokens(searches);
    let mut unsent = &tokens[..];
    while !unsent.is_empty() {
        let (sent, rest) = unsent.split_at(tokens_that_fit(searches, unsent));
        let lists = fetch_verified(access, searches, sent).await?;
        add_to_leaves(searches, lists);
        unsent = rest;
    }
    Ok(())
}

/// The token of every look-up, grouped by index.
fn make_tokens(searches: &[IndexSearch<'_>]) -> Vec<TermToken> {
    let mut tokens = Vec::with_capacity(searches.iter().map(|search| search.lookups.len()).sum());
    for (search, IndexSearch { index, lookups, .. }) in searches.iter().enumerate() {
        let first_of_index = tokens.len();
        for (lookup, wanted) in lookups.iter().enumerate() {
            tokens.push(TermToken { search, lookup, token: index.keys.token(&wanted.term) });
        }
        // Left as they are, they would show the store where each term stands in the query, and
        // how the terms of a prefix sort.
        tokens[first_of_index..]
            .sort_unstable_by(|a, b| a.token.as_bytes().cmp(b.token.as_bytes()));
    }
    tokens
}

/// How many of `tokens`, from the first, fit in one request. The length of an answer is not known
/// before it comes, so each counts as the longest that its index could give.
fn tokens_that_fit(searches: &[IndexSearch<'_>], tokens: &[TermToken]) -> usize {
    let mut answer_bytes = 0;
    let fits = |token: &&TermToken| {
        answer_bytes += searches[token.search].index.shape.longest_answer();
        answer_bytes <= ANSWER_BYTES
    };
    tokens.iter().take(limits::TOKENS_PER_REQUEST).take_while(fits).count()
}

/// The posting list of each of `tokens`, from one replica after another until all pass their
/// checks.
async fn fetch_verified(
    access: &Access,
    searches: &[IndexSearch<'_>],
    tokens: &[TermToken],
) -> Result<Vec<Verified>> {
    for failed_checks in access.tries() {
        let indexes = index_queries(searches, tokens);
        let request = Request::Search { current: None, indexes, failed_checks };
        let Response::Answers(answers) = access.call(request).await? else {
            return Err(unexpected());
        };
        if let Some(lists) = verify(searches, tokens, answers) {
            return Ok(lists);
        }
    }
    Err(Error::damaged("a part of the index"))
}

/// `tokens` as the store takes them: by index, with the numbers that lead it to the right parts.
fn index_queries(searches: &[IndexSearch<'_>], tokens: &[TermToken]) -> Vec<IndexQuery> {
    let query = |of_one_index: &[TermToken]| {
        let index = searches[of_one_index[0].search].index;
        IndexQuery {
            batch: index.info.batch,
            parts: index.shape.parts,
            locality: index.shape.locality,
            tokens: of_one_index.iter().map(|sent| sent.token.clone()).collect(),
        }
    };
    tokens.chunk_by(|a, b| a.search == b.search).map(query).collect()
}

/// Opens the answer to each of `tokens`. Returns `None` if one is missing or fails its check.
fn verify(
    searches: &[IndexSearch<'_>],
    tokens: &[TermToken],
    answers: Vec<Answer>,
) -> Option<Vec<Verified>> {
    if answers.len() != tokens.len() {
        return None;
    }
    let mut lists = Vec::with_capacity(tokens.len());
    for (sent, answer) in tokens.iter().zip(answers) {
        let IndexSearch { index, lookups, .. } = &searches[sent.search];
        let lookup = &lookups[sent.lookup];
        let list = open_answer(&index.keys, &index.shape, &lookup.term, &sent.token, answer)?;
        lists.push(Verified { search: sent.search, leaf: lookup.leaf, list });
    }
    Some(lists)
}

/// Adds `answers` to their leaves, all those of one leaf together.
fn add_to_leaves(searches: &mut [IndexSearch<'_>], mut answers: Vec<Verified>) {
    let destination = |answer: &Verified| (answer.search, answer.leaf);
    answers.sort_by_key(destination);
    for of_one_leaf in answers.chunk_by_mut(|a, b| destination(a) == destination(b)) {
        let (search, leaf) = destination(&of_one_leaf[0]);
        let lists = of_one_leaf.iter_mut().map(|answer| std::mem::take(&mut answer.list));
        searches[search].add_lists(leaf, lists.collect());
    }
}

#[cfg(test)]
mod tests;
