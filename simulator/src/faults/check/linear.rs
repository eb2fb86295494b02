//! Whether one collection's history is linearizable: whether each call can be given
//! an instant between its start and its end, so that a plain set of documents, changed
//! and read at those instants, gives the answers that the clients got.
//!
//! It is the search of Wing and Gong, with Lowe's memory of the states already tried.
//! An update whose outcome is unknown may take effect at any later time, or never.
//!
//! The model is looser than a set in one way. An add first drops the documents that the
//! collection has, so it does not revive one that a racing delete then takes away.

use std::collections::BTreeSet;
use std::time::Duration;

use sealdex::ErrorKind;

use crate::faults::corpus::Corpus;
use crate::faults::{Answer, Documents, Operation};

/// The most states that are tried before a history counts as beyond explaining.
const STATES: usize = 2_000_000;

#[derive(Clone, Copy)]
enum Effect {
    /// With the number that were new, if that is known.
    Add(Documents, Option<u64>),
    /// With the number that were there, if that is known.
    Delete(Documents, Option<u64>),
    /// Of the first documents, exactly the second were there.
    Find(Documents, Documents),
    /// Of these documents, so many were there.
    Count(Documents, u64),
}

struct Call {
    effect: Effect,
    start: Duration,
    /// `Duration::MAX` if its outcome is unknown.
    end: Duration,
    label: String,
}

/// The calls on one collection that changed or read it, or may have.
#[derive(Default)]
pub struct History(Vec<Call>);

impl History {
    /// Notes a call. An update that failed for certain is left out, and so must have had no effect.
    pub fn record(
        &mut self,
        corpus: &Corpus,
        (start, end): (Duration, Duration),
        operation: &Operation,
        answer: Answer,
    ) {
        use Operation::{Add, Count, Delete, Export, Search};
        let is_unknown = matches!(answer, Answer::Cut | Answer::Failed(ErrorKind::OutcomeUnknown));
        let among = match operation {
            Search(filter) | Count(filter) | Export(filter) => corpus.matching(filter),
            _ => Documents::ALL,
        };
        let effect = match (operation, answer) {
            (Add(documents), Answer::Number(new)) => Effect::Add(*documents, Some(new)),
            (Add(documents), _) if is_unknown => Effect::Add(*documents, None),
            (Delete(documents), Answer::Number(gone)) => Effect::Delete(*documents, Some(gone)),
            (Delete(documents), _) if is_unknown => Effect::Delete(*documents, None),
            (_, Answer::Found(found)) => Effect::Find(among, found),
            (_, Answer::Number(count)) => Effect::Count(among, count),
            _ => return,
        };
        let label = format!("`{operation}` from {start:.3?} to {end:.3?}, which gave {answer}");
        self.0.push(Call {
            effect,
            start,
            end: if is_unknown { Duration::MAX } else { end },
            label,
        });
    }

    /// What `call` may leave of `present`, given the answer that it got.
    fn outcomes(&self, call: &Call, present: Documents) -> Vec<Documents> {
        let fits =
            |said: Option<u64>, changed: Documents| said.is_none_or(|it| it == changed.count());
        let only_if = |holds: bool, next| if holds { vec![next] } else { Vec::new() };
        match call.effect {
            Effect::Add(documents, said) => {
                let racing = self.0.iter().filter(|it| it.start < call.end && call.start < it.end);
                let raced = racing.fold(Documents::default(), |raced, it| match it.effect {
                    Effect::Delete(deleted, _) => raced | deleted,
                    _ => raced,
                });
                let absent = documents - present;
                let added = (absent & raced).subsets().map(|revived| (absent - raced) | revived);
                added.filter(|&added| fits(said, added)).map(|added| present | added).collect()
            }
            Effect::Delete(documents, said) => {
                only_if(fits(said, present & documents), present - documents)
            }
            Effect::Find(among, found) => only_if(present & among == found, present),
            Effect::Count(among, count) => only_if(fits(Some(count), present & among), present),
        }
    }

    /// Says which call cannot be explained, if one cannot.
    pub fn check(&self) -> Result<(), String> {
        let mut all: Vec<u32> = (0..self.0.len() as u32).collect();
        let call = |number: u32| &self.0[number as usize];
        all.sort_by_key(|&number| call(number).end);
        let (mut tried, mut stack) = (BTreeSet::new(), vec![(Documents::default(), all)]);
        let mut furthest = (Duration::ZERO, 0, Documents::default());
        while let Some((present, left)) = stack.pop() {
            let Some(&due) = left.first().filter(|&&it| call(it).end < Duration::MAX) else {
                return Ok(());
            };
            if call(due).end > furthest.0 {
                furthest = (call(due).end, due, present);
            }
            if tried.len() > STATES {
                break;
            }
            let mut moves = Vec::new();
            for &number in left.iter().filter(|&&it| it == due || call(it).start < call(due).end) {
                let outcomes = self.outcomes(call(number), present);
                // A read that fits now is never better placed later.
                let is_read = matches!(call(number).effect, Effect::Find(..) | Effect::Count(..));
                if is_read && !outcomes.is_empty() {
                    moves = vec![(present, number)];
                    break;
                }
                let matters =
                    |next: &Documents| *next != present || call(number).end < Duration::MAX;
                moves.extend(outcomes.into_iter().filter(matters).map(|next| (next, number)));
            }
            for (next, number) in moves.into_iter().rev() {
                let state =
                    (next, left.iter().copied().filter(|&it| it != number).collect::<Vec<_>>());
                stack.extend(tried.insert(state.clone()).then_some(state));
            }
        }
        let (_, due, present) = furthest;
        Err(format!(
            "no order of the calls explains {}; by then it held {present}",
            call(due).label
        ))
    }
}

#[cfg(test)]
mod tests {
    use Answer::{Cut, Failed, Found, Number};
    use Operation::{Add, Delete};

    use super::*;
    use crate::faults::Filter;
    use crate::faults::world::Dice;

    const SEARCH: Operation = Operation::Search(Filter::All);

    fn of<const N: usize>(numbers: [u32; N]) -> Documents {
        Documents::of(numbers)
    }

    fn holds(calls: &[(u64, u64, Operation, Answer)]) -> bool {
        let (corpus, mut history) = (Corpus::new(&Dice::new(0), of([])), History::default());
        for (start, end, operation, answer) in calls {
            let span = (Duration::from_secs(*start), Duration::from_secs(*end));
            history.record(&corpus, span, operation, *answer);
        }
        history.check().is_ok()
    }

    #[test]
    fn a_search_may_miss_an_add_only_while_they_overlap() {
        assert!(holds(&[(0, 5, Add(of([1])), Number(1)), (4, 6, SEARCH, Found(of([])))]));
        assert!(!holds(&[(0, 5, Add(of([1])), Number(1)), (5, 6, SEARCH, Found(of([])))]));
    }

    #[test]
    fn an_update_is_seen_whole_and_updates_in_one_order() {
        assert!(!holds(&[(0, 9, Add(of([1, 2])), Number(2)), (1, 2, SEARCH, Found(of([1])))]));
        let [one, two] = [1, 2].map(|it| (0, 9, Add(of([it])), Number(1)));
        let [sees_one, sees_two] = [1, 2].map(|it| (1, 8, SEARCH, Found(of([it]))));
        assert!(holds(&[one.clone(), two.clone(), sees_two.clone()]));
        assert!(!holds(&[one, two, sees_one, sees_two]));
    }

    #[test]
    fn an_unknown_update_happens_at_most_once_and_a_failed_one_never() {
        let after = |answer, first, second| {
            let (add, first) = ((0, 1, Add(of([1])), answer), (2, 3, SEARCH, Found(first)));
            holds(&[add, first, (4, 5, SEARCH, Found(second))])
        };
        assert!(after(Cut, of([]), of([])) && after(Cut, of([]), of([1])));
        assert!(!after(Cut, of([1]), of([])));
        assert!(!after(Failed(ErrorKind::Unavailable), of([]), of([1])));
    }

    #[test]
    fn only_a_racing_delete_lets_an_add_leave_a_document_out() {
        let with_delete_until = |end| {
            holds(&[
                (0, 1, Add(of([1])), Number(1)),
                (2, end, Delete(of([1])), Number(1)),
                (4, 9, Add(of([1, 2])), Number(1)),
                (6, 7, SEARCH, Found(of([]))),
                (9, 10, SEARCH, Found(of([2]))),
            ])
        };
        assert!(with_delete_until(5) && !with_delete_until(3));
    }
}
