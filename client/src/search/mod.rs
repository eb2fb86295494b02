//! Answering a query from one version of a collection.
//!
//! [`lookup`] turns words into verified lists, for all indexes in one request.
//! [`evaluate`] combines them, and says which documents only their own text can
//! decide. [`ranking`] then reads the rows of the matches, newest first.

mod evaluate;
mod lookup;
pub(crate) mod ranking;

use futures::future::{BoxFuture, try_join_all};
use sealdex_extract::analysis::find_phrases;
use sealdex_text::Phrase;
use sealdex_text::query::expr_of;

use crate::access::Access;
use crate::format::dictionary;
use crate::format::table::rows_per_fetch;
use crate::id::IdRange;
use crate::index::Index;
use crate::pipeline::Pipeline;
use crate::scheme::DocSet;
use crate::session::View;
use crate::{Error, ErrorKind, Query, Result, limits};
use evaluate::{Formula, Leaf, Phrases};
use lookup::{Lookup, look_up};

/// The documents that match `query` in each index of the view, which it confirms.
pub(crate) fn matching<'b>(
    view: &'b mut View,
    query: &'b Query,
) -> BoxFuture<'b, Result<Vec<DocSet>>> {
    Box::pin(async move {
        loop {
            match try_matching(view, query).await {
                Ok(Some(sets)) => return Ok(sets),
                Ok(None) => view.refresh().await?,
                Err(error) => view.recover(error).await?,
            }
        }
    })
}

/// Gives `None` if the view turns out to be stale.
async fn try_matching(view: &mut View, query: &Query) -> Result<Option<Vec<DocSet>>> {
    let (access, snapshot) = (&*view.session.access, &*view.snapshot);
    let formula = Formula::new(expr_of(query), &snapshot.sealed.fields);
    let (leaves, indexes) = (&formula.leaves, &snapshot.indexes);
    let mut lookups: Vec<_> = indexes.iter().map(|_| Vec::new()).collect();
    let mut sets = vec![vec![DocSet::default(); leaves.len()]; indexes.len()];
    for (place, leaf) in leaves.iter().enumerate() {
        if let Leaf::Term(word) = leaf {
            lookups
                .iter_mut()
                .for_each(|lookups| lookups.push(Lookup { word: (*word).into(), leaf: place }));
        }
    }
    if leaves.iter().any(|leaf| !matches!(leaf, Leaf::Term(_))) {
        let mut reads = Vec::new();
        for ((index, lookups), sets) in indexes.iter().zip(&mut lookups).zip(&mut sets) {
            reads.push(read_leaves(access, index, leaves, lookups, sets));
        }
        try_join_all(reads).await?;
    }
    let current = (!view.confirmed).then_some(snapshot.stamp);
    if !look_up(access, indexes, &lookups, current, &mut sets).await? {
        return Ok(None);
    }

    // Marks are read whatever matched, or the store would learn which indexes did.
    if indexes.iter().any(|index| index.info.tombstones.is_some()) {
        try_join_all(indexes.iter().map(|index| index.tombstones(access)).collect::<Vec<_>>())
            .await?;
    }
    let mut matches = Vec::with_capacity(indexes.len());
    for (index, sets) in indexes.iter().zip(sets) {
        let (documents, tombstones) = (index.info.documents(), index.tombstones(access).await?);
        if formula.phrases.is_empty() {
            matches.push(formula.decide_without_phrases(sets, documents).without(tombstones));
            continue;
        }
        let sure = formula.decide(&sets, documents, Phrases::Against).without(tombstones);
        let open =
            formula.decide(&sets, documents, Phrases::For).without(tombstones).without(&sure);
        let holders = read_phrases(access, index, &open, &formula.phrases).await?;
        matches
            .push(formula.decide(&sets, documents, Phrases::Held(&holders)).and(&open).or(&sure));
    }
    view.confirmed = true;
    Ok(Some(matches))
}

/// Answers the leaves that need an index's table, and expands its prefixes.
async fn read_leaves<'a>(
    access: &Access,
    index: &Index,
    leaves: &[Leaf<'a>],
    lookups: &mut Vec<Lookup<'a>>,
    sets: &mut [DocSet],
) -> Result<()> {
    let mut room = limits::PREFIX_TERMS;
    for (place, leaf) in leaves.iter().enumerate() {
        match leaf {
            Leaf::Term(_) => {}
            Leaf::Dates(range) => sets[place] = index.dated(access, range).await?,
            Leaf::Id(digits) => {
                let found = index.find(access, &[IdRange::parse(digits)?]).await?;
                sets[place] = found.into_iter().map(|found| found.number).collect();
            }
            Leaf::Prefix(prefix) => {
                let (terms, prefix, documents) =
                    (index.terms(access).await?.clone(), prefix.to_vec(), index.info.documents());
                let found = access.compute(terms.len() as u64, move || {
                    dictionary::expand(&terms, documents, &prefix, room)
                });
                let found = found.await.ok_or_else(|| index.damaged("ledger"))?;
                room = room.checked_sub(found.len()).ok_or_else(|| {
                    let message = format!(
                        "the prefixes of a query stand for at most {} words; make them longer",
                        limits::PREFIX_TERMS
                    );
                    Error::new(ErrorKind::Limit, message)
                })?;
                lookups.extend(
                    found.into_iter().map(|word| Lookup { word: word.into(), leaf: place }),
                );
            }
        }
    }
    Ok(())
}

/// For each phrase, those of `numbers` whose text holds it.
async fn read_phrases(
    access: &Access,
    index: &Index,
    numbers: &DocSet,
    phrases: &[&Phrase],
) -> Result<Vec<DocSet>> {
    let phrases: std::sync::Arc<[Phrase]> =
        phrases.iter().map(|phrase| (*phrase).clone()).collect();
    let (mut jobs, mut verdicts) = (Pipeline::for_cores(access.workers()), Vec::new());
    for numbers in numbers.chunks(limits::FETCH_ROWS) {
        let rows = index.rows(access, numbers).await?;
        let mut rest = &rows[..];
        while let Some(rows) =
            rest.split_off(..rows_per_fetch(rest.iter())).filter(|rows| !rows.is_empty())
        {
            let (documents, details) =
                futures::try_join!(index.documents(access, rows), index.details(access, rows))?;
            let phrases = phrases.clone();
            let judge = move || {
                let judged = documents
                    .iter()
                    .zip(details)
                    .map(|(document, details)| find_phrases(document, &details.names, &phrases));
                judged.collect::<Vec<_>>()
            };
            verdicts.extend(jobs.run(access.workers(), judge).await.into_iter().flatten());
        }
    }
    while let Some(judged) = jobs.next().await {
        verdicts.extend(judged);
    }
    let holders = |phrase| {
        numbers
            .iter()
            .zip(&verdicts)
            .filter(|(_, held): &(_, &Vec<bool>)| held[phrase])
            .map(|(number, _)| *number)
            .collect()
    };
    Ok((0..phrases.len()).map(|phrase: usize| holders(phrase)).collect())
}
