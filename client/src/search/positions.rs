//! Deciding phrases and proximity from positions, as format 2 does.
//!
//! The position list of every term that needs one is read, whatever the posting lists say: also if
//! another term is absent, or the rest of the query has decided every document. Otherwise the store
//! would learn something of the matches from what is not read.
//!
//! The lists are then [walked](super::walk) side by side, through the documents that have all the
//! terms.

use std::sync::Arc;

use sealdex_text::Position;
use sealdex_text::query::Occurrence;

use super::formula::{Formula, Near, Sequence};
use super::leaves::IndexSearch;
use super::walk::{Positions, TermPositions, Walker};
use crate::access::{Access, Source};
use crate::error::Result;
use crate::scheme::{DocNumber, DocSet};

/// Reads the positions that `search` needs, and gives each phrase and each proximity of `formula`
/// its set. All other leaves that they depend on have theirs.
pub(super) async fn decide(
    access: &Access,
    source: Source,
    formula: &Formula<'_>,
    search: &mut IndexSearch<'_>,
) -> Result<()> {
    search.positions = Arc::new(read_positions(access, source, search).await?);
    for sequence in formula.sequences().iter().filter(|sequence| sequence.is_phrase()) {
        let needed = sequence.terms.iter().map(|slot| &search.sets[slot.leaf]);
        let candidates = DocSet::intersection(needed);
        let phrase = sequence.clone();
        let find = move |walker: &mut Walker<'_>| phrase_holders(walker, &phrase, &candidates);
        search.sets[sequence.leaf] = search.walk(access, find).await?;
    }
    for near in formula.nears() {
        let documents = search.index.info.documents();
        let set_of_part = |part: &Vec<Sequence>| {
            DocSet::union(part.iter().map(|sequence| &search.sets[sequence.leaf]), documents)
        };
        let sets = near.parts.iter().map(set_of_part);
        let candidates = sets.reduce(|common, set| common.and(&set)).unwrap_or_default();
        let wanted = near.clone();
        let find = move |walker: &mut Walker<'_>| near_holders(walker, &wanted, &candidates);
        search.sets[near.leaf] = search.walk(access, find).await?;
    }
    Ok(())
}

/// Takes the posting lists that `search` has kept, and reads the position list of each.
async fn read_positions(
    access: &Access,
    source: Source,
    search: &mut IndexSearch<'_>,
) -> Result<Positions> {
    let kept: Vec<_> = search.kept.iter_mut().map(|kept| kept.take().unwrap_or_default()).collect();
    // A term that the index lacks has no locator.
    let locators: Vec<_> = kept.iter().flatten().filter_map(|list| list.locator).collect();
    let mut lists = search.index.position_lists(access, source, &locators).await?.into_iter();

    let mut by_leaf = Vec::new();
    for of_one_leaf in kept {
        let present = of_one_leaf.into_iter().filter(|list| list.locator.is_some());
        let with_positions = present.zip(&mut lists);
        let terms =
            with_positions.map(|(it, list)| TermPositions { documents: it.documents, list });
        by_leaf.push(terms.collect());
    }
    Ok(Positions::new(by_leaf))
}

fn phrase_holders(
    walker: &mut Walker<'_>,
    phrase: &Sequence,
    candidates: &DocSet,
) -> Option<DocSet> {
    let mut holders = Vec::new();
    for &document in candidates.iter() {
        if !walker.starts(phrase, document)?.is_empty() {
            holders.push(document);
        }
    }
    Some(DocSet::new(holders))
}

fn near_holders(walker: &mut Walker<'_>, near: &Near, candidates: &DocSet) -> Option<DocSet> {
    let mut holders = Vec::new();
    for &document in candidates.iter() {
        // Most candidates fail even without the borders of their texts, which are then not decoded.
        if is_near(walker, near, document, &[])? {
            let text_starts = walker.positions(near.text_starts, document)?.to_vec();
            holders.extend(is_near(walker, near, document, &text_starts)?.then_some(document));
        }
    }
    Some(DocSet::new(holders))
}

fn is_near(
    walker: &mut Walker<'_>,
    near: &Near,
    document: DocNumber,
    text_starts: &[Position],
) -> Option<bool> {
    let mut is_malformed = false;
    let occurrences = near.parts.iter().map(|part| {
        let mut found = Vec::new();
        for sequence @ &Sequence { length, .. } in part {
            match walker.starts(sequence, document) {
                Some(starts) => {
                    found.extend(starts.iter().map(|&start| Occurrence { start, length }))
                }
                None => is_malformed = true,
            }
        }
        found
    });
    let is_met = near.reach.is_met(occurrences, text_starts);
    (!is_malformed).then_some(is_met)
}
