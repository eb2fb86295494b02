//! Counting the pairs that more than one run has.
//!
//! Most documents lie in one run. One that is very large lies in several, and so does one whose
//! names are inverted after its text. A term of such a document may then be in two runs, and is
//! still only one pair.

use foldhash::{HashMap, HashSet};

use super::staged::{StagedNumber, StagedRun};
use crate::error::Result;
use crate::scheme::postings;
use crate::update::merge::run::{TermMerger, damaged_dictionary};

/// For each document that has any, how many of its pairs in `runs` repeat another.
pub(crate) fn count<'a>(
    runs: impl Iterator<Item = &'a StagedRun> + Clone,
) -> Result<HashMap<StagedNumber, u32>> {
    let continued: HashSet<_> = runs.clone().flat_map(StagedRun::continued_documents).collect();
    let mut repeats = HashMap::default();
    if continued.is_empty() {
        return Ok(repeats);
    }
    let has_any = |run: &&StagedRun| run.documents.iter().any(|number| continued.contains(number));
    let runs: Vec<_> = runs.filter(has_any).collect();

    let mut merger = TermMerger::new(runs.iter().map(|staged| staged.run.clone()).collect())?;
    let mut occurrences = Vec::new();
    let mut numbers = Vec::new();
    let mut holders = Vec::new();
    while merger.advance(&mut occurrences)? {
        // Of two runs that share a document, one continues it. Few terms pass this test.
        let may_repeat =
            occurrences.len() > 1 && occurrences.iter().any(|found| runs[found.run].continued > 0);
        holders.clear();
        for &occurrence in &occurrences {
            let list = merger.next_postings(occurrence)?;
            if may_repeat {
                let StagedRun { run, documents, .. } = runs[occurrence.run];
                numbers.clear();
                postings::decode_into(list, occurrence.count, run.documents, &mut numbers)
                    .ok_or_else(damaged_dictionary)?;
                let staged = numbers.iter().map(|number| documents[number.index()]);
                holders.extend(staged.filter(|number| continued.contains(number)));
            }
        }
        holders.sort_unstable();
        for [holder, _] in holders.array_windows().filter(|[holder, next]| holder == next) {
            *repeats.entry(*holder).or_default() += 1;
        }
    }
    Ok(repeats)
}
