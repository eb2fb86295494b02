//! Deciding phrases by reading documents, as format 1 does.
//!
//! Its indexes hold no positions, so each candidate is fetched and its text is searched. The workers
//! search one group of documents while the next is fetched, and only a few groups are in memory.

use std::sync::Arc;

use sealdex_extract::analysis::find_phrases;
use sealdex_extract::{Document, Name};
use sealdex_text::Phrase;

use crate::access::Access;
use crate::error::Result;
use crate::format::table::rows_per_fetch;
use crate::index::Index;
use crate::limits;
use crate::pipeline::Pipeline;
use crate::scheme::DocSet;

/// Whether one document holds each of the phrases.
type Verdict = Vec<bool>;

/// For each of `phrases`, the `candidates` that hold it.
pub(super) async fn holders(
    access: &Access,
    index: &Index,
    candidates: &DocSet,
    phrases: &[&Phrase],
) -> Result<Vec<DocSet>> {
    let verdicts = read_candidates(access, index, candidates, phrases).await?;
    let holders_of = |phrase: usize| {
        let judged = candidates.iter().zip(&verdicts);
        judged.filter(|(_, verdict)| verdict[phrase]).map(|(number, _)| *number).collect()
    };
    Ok((0..phrases.len()).map(holders_of).collect())
}

/// The verdict on each of `candidates`, in their order.
async fn read_candidates(
    access: &Access,
    index: &Index,
    candidates: &DocSet,
    phrases: &[&Phrase],
) -> Result<Vec<Verdict>> {
    let phrases: Arc<[Phrase]> = phrases.iter().copied().cloned().collect();
    let mut jobs = Pipeline::for_cores(access.workers());
    let mut verdicts = Vec::new();
    for numbers in candidates.chunks(limits::FETCH_ROWS) {
        let rows = index.rows(access, numbers).await?;
        let mut fetched = 0;
        while fetched < rows.len() {
            let group = fetched..fetched + rows_per_fetch(rows[fetched..].iter());
            fetched = group.end;
            // A phrase may also stand in a file's name.
            let (documents, names) = futures::try_join!(
                index.documents(access, &rows[group.clone()]),
                index.names(access, &numbers[group])
            )?;
            let phrases = phrases.clone();
            let job = move || judge(&documents, &names, &phrases);
            if let Some(finished) = jobs.run(access.workers(), job).await {
                verdicts.extend(finished);
            }
        }
    }
    while let Some(finished) = jobs.next().await {
        verdicts.extend(finished);
    }
    Ok(verdicts)
}

fn judge(documents: &[Document], names: &[Vec<Name>], phrases: &[Phrase]) -> Vec<Verdict> {
    let named = documents.iter().zip(names);
    named.map(|(document, names)| find_phrases(document, names, phrases)).collect()
}
