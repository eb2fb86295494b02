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
use std::ops::Range;
use std::time::Duration;

use crate::faults::corpus::{Corpus, Documents};
use crate::faults::operation::{Answer, Operation};

/// The most states that are tried before a history counts as beyond explaining.
const MAX_STATES: usize = 2_000_000;

/// What a call did to the set, or saw of it.
#[derive(Clone, Copy)]
enum Effect {
    /// `new` is how many were not there before, if the client learnt that.
    Add { documents: Documents, new: Option<u64> },
    /// `gone` is how many were there before, if the client learnt that.
    Delete { documents: Documents, gone: Option<u64> },
    /// Of the documents `among`, exactly `found` were there.
    Find { among: Documents, found: Documents },
    /// Of the documents `among`, `count` were there.
    Count { among: Documents, count: u64 },
}

struct Call {
    effect: Effect,
    start: Duration,
    /// `Duration::MAX` if its outcome is unknown.
    end: Duration,
    label: String,
}

impl Call {
    /// Whether it must have taken effect. One with an unknown outcome need not have.
    fn is_certain(&self) -> bool {
        self.end < Duration::MAX
    }

    fn is_read(&self) -> bool {
        matches!(self.effect, Effect::Find { .. } | Effect::Count { .. })
    }

    fn overlaps(&self, other: &Self) -> bool {
        other.start < self.end && self.start < other.end
    }
}

/// A point in the search, at which some calls have been given their instants.
#[derive(Clone, PartialEq, Eq, PartialOrd, Ord)]
struct State {
    /// The set after those calls.
    present: Documents,
    /// The numbers of the other calls, in the order of their ends.
    left: Vec<u32>,
}

impl State {
    /// The state after the call `number`, which leaves the set as `present`.
    fn after(&self, number: u32, present: Documents) -> Self {
        Self { present, left: self.left.iter().copied().filter(|&other| other != number).collect() }
    }
}

/// The calls on one collection that changed or read it, or may have.
#[derive(Default)]
pub struct History {
    calls: Vec<Call>,
}

impl History {
    /// Notes a call. An update that failed for certain is left out, and so must have had no effect.
    pub fn record(
        &mut self,
        corpus: &Corpus,
        span: Range<Duration>,
        operation: &Operation,
        answer: Answer,
    ) {
        use Operation::{Add, Count, Delete, Export, Search, SearchOffline};
        let among = match operation {
            Search(filter) | Count(filter) | Export(filter) | SearchOffline(filter) => {
                corpus.matching(filter)
            }
            _ => Documents::ALL,
        };
        let effect = match (operation, answer) {
            (&Add(documents), Answer::Number(new)) => Effect::Add { documents, new: Some(new) },
            (&Add(documents), _) if answer.is_unknown() => Effect::Add { documents, new: None },
            (&Delete(documents), Answer::Number(gone)) => {
                Effect::Delete { documents, gone: Some(gone) }
            }
            (&Delete(documents), _) if answer.is_unknown() => {
                Effect::Delete { documents, gone: None }
            }
            (_, Answer::Found(found)) => Effect::Find { among, found },
            (_, Answer::Number(count)) => Effect::Count { among, count },
            _ => return,
        };
        let Range { start, end } = span;
        let label = format!("`{operation}` from {start:.3?} to {end:.3?}, which gave {answer}");
        // A mirror may be of any age, but it must hold a version that the collection once had.
        let start = if matches!(operation, SearchOffline(_)) { Duration::ZERO } else { start };
        let end = if answer.is_unknown() { Duration::MAX } else { end };
        self.calls.push(Call { effect, start, end, label });
    }

    /// Searches depth first for an order of the calls. If there is none, it names the latest
    /// call that any order got as far as.
    pub fn check(&self) -> Result<(), String> {
        let mut all: Vec<u32> = (0..self.calls.len() as u32).collect();
        all.sort_by_key(|&number| self.call(number).end);
        let mut stack = vec![State { present: Documents::default(), left: all }];
        let mut tried = BTreeSet::new();
        let mut furthest_call: Option<&Call> = None;
        let mut furthest_present = Documents::default();
        while let Some(state) = stack.pop() {
            // Calls with an unknown outcome sort last, and may all be left out.
            let first = state.left.first().copied();
            let Some(due) = first.filter(|&number| self.call(number).is_certain()) else {
                return Ok(());
            };
            if furthest_call.is_none_or(|furthest| self.call(due).end > furthest.end) {
                furthest_call = Some(self.call(due));
                furthest_present = state.present;
            }
            if tried.len() > MAX_STATES {
                break;
            }
            for next in self.successors(&state, due).into_iter().rev() {
                if tried.insert(next.clone()) {
                    stack.push(next);
                }
            }
        }
        let label = &furthest_call.expect("the first state had a call that was due").label;
        Err(format!("no order of the calls explains {label}; by then it held {furthest_present}"))
    }

    fn call(&self, number: u32) -> &Call {
        &self.calls[number as usize]
    }

    /// The states that one more call leads to. Of the calls that are left, `due` ends first,
    /// so the next one is either that or one that started before it ended.
    fn successors(&self, state: &State, due: u32) -> Vec<State> {
        let mut successors = Vec::new();
        for &number in &state.left {
            let call = self.call(number);
            let may_be_next = number == due || call.start < self.call(due).end;
            if !may_be_next {
                continue;
            }
            let outcomes = self.outcomes(call, state.present);
            // A read that fits now is never better placed later.
            if call.is_read() && !outcomes.is_empty() {
                return vec![state.after(number, state.present)];
            }
            for present in outcomes {
                // An unknown update that would change nothing here is as well left for later.
                if call.is_certain() || present != state.present {
                    successors.push(state.after(number, present));
                }
            }
        }
        successors
    }

    /// What `call` may leave of `present`, given the answer that it got.
    fn outcomes(&self, call: &Call, present: Documents) -> Vec<Documents> {
        let fits =
            |said: Option<u64>, changed: Documents| said.is_none_or(|it| it == changed.count());
        let only_if = |holds: bool, next| if holds { vec![next] } else { Vec::new() };
        match call.effect {
            Effect::Add { documents, new } => {
                // It adds each absent document, except that it may have seen those that a
                // racing delete took away, and skipped any of them.
                let absent = documents - present;
                let raced = self.deleted_during(call);
                let added = (absent & raced).subsets().map(|revived| (absent - raced) | revived);
                added.filter(|&added| fits(new, added)).map(|added| present | added).collect()
            }
            Effect::Delete { documents, gone } => {
                only_if(fits(gone, present & documents), present - documents)
            }
            Effect::Find { among, found } => only_if(present & among == found, present),
            Effect::Count { among, count } => only_if((present & among).count() == count, present),
        }
    }

    /// The documents of the deletes that overlap `call`.
    fn deleted_during(&self, call: &Call) -> Documents {
        let mut deleted = Documents::default();
        for other in self.calls.iter().filter(|other| other.overlaps(call)) {
            if let Effect::Delete { documents, .. } = other.effect {
                deleted = deleted | documents;
            }
        }
        deleted
    }
}

#[cfg(test)]
mod tests {
    use Answer::{Cut, Failed, Found, Number};
    use Operation::{Add, Delete};
    use sealdex::ErrorKind;

    use super::*;
    use crate::faults::corpus::Filter;
    use crate::faults::world::Dice;

    const SEARCH: Operation = Operation::Search(Filter::All);

    fn of<const N: usize>(numbers: [u32; N]) -> Documents {
        Documents::of(numbers)
    }

    /// Whether these calls are linearizable. Each begins with its start and end, in seconds.
    fn holds(calls: &[(u64, u64, Operation, Answer)]) -> bool {
        let corpus = Corpus::new(&Dice::new(0), of([]));
        let mut history = History::default();
        for (start, end, operation, answer) in calls {
            let span = Duration::from_secs(*start)..Duration::from_secs(*end);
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
            holds(&[
                (0, 1, Add(of([1])), answer),
                (2, 3, SEARCH, Found(first)),
                (4, 5, SEARCH, Found(second)),
            ])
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
