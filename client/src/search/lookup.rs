//! The client's half of the paper's search: tokens out, verified lists back.

use std::borrow::Cow;
use std::sync::Arc;

use sealdex_storage::{IndexQuery, Stamp, Token, limits};
use sealdex_wire::{Request, Response};

use crate::access::{Access, unexpected};
use crate::index::Index;
use crate::scheme::{DocSet, open_answer};
use crate::{Error, Result};

/// One word to look up in one index, for a leaf of the query.
pub(super) struct Lookup<'a> {
    pub word: Cow<'a, [u8]>,
    pub leaf: usize,
}

struct Ask<'a> {
    index: usize,
    lookup: &'a Lookup<'a>,
    token: Token,
}

/// Adds the list of each of an index's `lookups` to that index's `sets`. Returns
/// false if `current` is not the current manifest.
pub(super) async fn look_up(
    access: &Access,
    indexes: &[Arc<Index>],
    lookups: &[Vec<Lookup<'_>>],
    mut current: Option<Stamp>,
    sets: &mut [Vec<DocSet>],
) -> Result<bool> {
    let mut asks = Vec::with_capacity(lookups.iter().map(Vec::len).sum());
    for (index, lookups) in lookups.iter().enumerate() {
        let start = asks.len();
        asks.extend(lookups.iter().map(|lookup| Ask {
            index,
            lookup,
            token: indexes[index].keys.token(&lookup.word),
        }));
        // Their order would show how the words sort, and where they stand in the query.
        asks[start..].sort_unstable_by(|a, b| a.token.as_bytes().cmp(b.token.as_bytes()));
    }
    let mut rest = &asks[..];
    while !rest.is_empty() || current.is_some() {
        let mut bytes = 0;
        let fits = |ask: &&Ask<'_>| {
            bytes += indexes[ask.index].shape.longest_answer();
            bytes <= limits::OBJECT_BYTES / 2
        };
        let some;
        (some, rest) =
            rest.split_at(rest.iter().take(limits::TOKENS_PER_REQUEST).take_while(fits).count());
        let Some(lists) = ask(access, indexes, some, current.take()).await? else {
            return Ok(false);
        };
        let mut lists: Vec<_> =
            some.iter().map(|ask| (ask.index, ask.lookup.leaf)).zip(lists).collect();
        lists.sort_by_key(|(place, _)| *place);
        for lists in lists.chunk_by_mut(|a, b| a.0 == b.0) {
            let (index, leaf) = lists[0].0;
            let set = &mut sets[index][leaf];
            *set = match lists {
                [(_, only)] if set.is_empty() => std::mem::take(only),
                _ => DocSet::union(
                    lists.iter().map(|(_, list)| list).chain([&*set]),
                    indexes[index].info.documents(),
                ),
            };
        }
    }
    Ok(true)
}

/// The list for each of `asks`, from one replica after another until all pass their checks.
async fn ask(
    access: &Access,
    indexes: &[Arc<Index>],
    asks: &[Ask<'_>],
    current: Option<Stamp>,
) -> Result<Option<Vec<DocSet>>> {
    for attempt in access.attempts() {
        let query = |asks: &[Ask<'_>]| {
            let Index { info, shape, .. } = &*indexes[asks[0].index];
            let tokens = asks.iter().map(|ask| ask.token.clone()).collect();
            IndexQuery { batch: info.batch, parts: shape.parts, locality: shape.locality, tokens }
        };
        let queries = asks.chunk_by(|a, b| a.index == b.index).map(query).collect();
        let answers =
            match access.call(Request::Search { current, indexes: queries, attempt }).await? {
                Response::Answers(answers) => answers,
                Response::Stale if current.is_some() => return Ok(None),
                _ => return Err(unexpected()),
            };
        let open = |(ask, answer): (&Ask<'_>, _)| {
            let Index { keys, shape, .. } = &*indexes[ask.index];
            open_answer(keys, shape, &ask.lookup.word, &ask.token, answer)
        };
        if answers.len() == asks.len()
            && let Some(lists) = asks.iter().zip(answers).map(open).collect()
        {
            return Ok(Some(lists));
        }
    }
    Err(Error::damaged("a part of the index"))
}
