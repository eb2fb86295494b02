//! Whether one collection's history is linearizable: whether each call can be given
//! an instant between its start and its end, so that the plain [model](super::model),
//! changed and read at those instants, gives the answers that the clients got.
//!
//! It is the search of Wing and Gong, with Lowe's memory of the states already tried.
//! An update whose outcome is unknown may take effect at any later time, or never.

use std::collections::BTreeSet;
use std::ops::Range;
use std::time::Duration;

use super::model::{Circumstances, Contents, Effect};
use crate::faults::corpus::{Corpus, Documents};
use crate::faults::operation::{Answer, Operation};

/// The most states that are tried before a history counts as beyond explaining.
const MAX_STATES: usize = 2_000_000;

struct Call {
    effect: Effect,
    /// When its client began it, and when that stopped working on it.
    span: Range<Duration>,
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

    fn overlaps(&self, other: &Self) -> bool {
        other.start < self.end && self.start < other.end
    }
}

/// What the other calls imply for one call.
struct Setting {
    circumstances: Circumstances,
    /// The number of a call that has to take effect before it.
    follows: Option<u32>,
}

/// A point in the search, at which some calls have been given their instants.
#[derive(Clone, PartialEq, Eq, PartialOrd, Ord)]
struct State {
    /// The model after those calls.
    contents: Contents,
    /// The numbers of the other calls, in the order of their ends.
    left: Vec<u32>,
}

impl State {
    /// The state after the call `number`, which leaves the model with these `contents`.
    fn after(&self, number: u32, contents: Contents) -> Self {
        Self {
            contents,
            left: self.left.iter().copied().filter(|&other| other != number).collect(),
        }
    }
}

/// The calls on one collection that changed or read it, or may have.
pub struct History {
    calls: Vec<Call>,
    /// The format that the collection was made in.
    format: u32,
}

impl History {
    pub fn new(format: u32) -> Self {
        Self { calls: Vec::new(), format }
    }

    /// Notes a call. An update that failed for certain is left out, and so must have had no effect.
    pub fn record(
        &mut self,
        corpus: &Corpus,
        span: Range<Duration>,
        operation: &Operation,
        answer: Answer,
    ) {
        let Some(effect) = Effect::of(corpus, operation, answer) else { return };
        let Range { start, end } = span;
        let label = format!("`{operation}` from {start:.3?} to {end:.3?}, which gave {answer}");
        // A mirror may be of any age, but it must hold a version that the collection once had.
        let start =
            if matches!(operation, Operation::SearchOffline(_)) { Duration::ZERO } else { start };
        let end = if answer.is_unknown() { Duration::MAX } else { end };
        self.calls.push(Call { effect, span, start, end, label });
    }

    /// Searches depth first for an order of the calls. If there is none, it names the latest
    /// call that any order got as far as.
    pub fn check(&self) -> Result<(), String> {
        let mut all: Vec<u32> = (0..self.calls.len() as u32).collect();
        all.sort_by_key(|&number| self.call(number).end);
        let mut stack = vec![State { contents: Contents::default(), left: all }];
        let mut tried = BTreeSet::new();
        let mut furthest_call: Option<&Call> = None;
        let mut furthest_contents = Contents::default();
        let setting = |call| Setting {
            circumstances: self.circumstances(call),
            follows: self.last_read_without(call),
        };
        let settings: Vec<_> = self.calls.iter().map(setting).collect();
        while let Some(state) = stack.pop() {
            // Calls with an unknown outcome sort last, and may all be left out.
            let first = state.left.first().copied();
            let Some(due) = first.filter(|&number| self.call(number).is_certain()) else {
                return Ok(());
            };
            if furthest_call.is_none_or(|furthest| self.call(due).end > furthest.end) {
                furthest_call = Some(self.call(due));
                furthest_contents = state.contents;
            }
            if tried.len() > MAX_STATES {
                return Err(format!(
                    "{MAX_STATES} states were too few to find an order of the calls"
                ));
            }
            for next in self.successors(&state, due, &settings).into_iter().rev() {
                if tried.insert(next.clone()) {
                    stack.push(next);
                }
            }
        }
        let label = &furthest_call.expect("the first state had a call that was due").label;
        Err(format!("no order of the calls explains {label}; by then it held {furthest_contents}"))
    }

    fn call(&self, number: u32) -> &Call {
        &self.calls[number as usize]
    }

    /// The states that one more call leads to. Of the calls that are left, `due` ends first,
    /// so the next one is either that or one that started before it ended.
    fn successors(&self, state: &State, due: u32, settings: &[Setting]) -> Vec<State> {
        let mut successors = Vec::new();
        for &number in &state.left {
            let call = self.call(number);
            let Setting { circumstances, follows } = settings[number as usize];
            let may_be_next = number == due || call.start < self.call(due).end;
            if !may_be_next || follows.is_some_and(|read| state.left.contains(&read)) {
                continue;
            }
            let outcomes = call.effect.outcomes(state.contents, circumstances);
            // A read that fits now is never better placed later.
            if call.effect.is_read() && !outcomes.is_empty() {
                return vec![state.after(number, state.contents)];
            }
            for contents in outcomes {
                // An unknown update that would change nothing here is as well left for later.
                if call.is_certain() || contents != state.contents {
                    successors.push(state.after(number, contents));
                }
            }
        }
        successors
    }

    /// If `call` is an add with an unknown outcome, the last read that lacked one of its documents
    /// which nothing deletes. The add can only come after that. Without this shortcut, each add
    /// that was cut off would double the orders to try.
    fn last_read_without(&self, call: &Call) -> Option<u32> {
        let Effect::Add { documents: mut lasting, new: None, .. } = call.effect else {
            return None;
        };
        for other in &self.calls {
            if let Effect::Delete { documents, .. } = other.effect {
                lasting = lasting - documents;
            }
        }
        let has_missed = |&number: &u32| match self.call(number).effect {
            Effect::Find { among, found } => (lasting & (among - found)).count() > 0,
            Effect::ListLive(seen) => (lasting - seen.documents()).count() > 0,
            _ => false,
        };
        let numbers = 0..self.calls.len() as u32;
        numbers.filter(has_missed).max_by_key(|&number| self.call(number).start)
    }

    /// What the calls that overlap `call` allow it to do.
    fn circumstances(&self, call: &Call) -> Circumstances {
        let mut deleted = Documents::default();
        let mut is_compacted = false;
        for other in self.calls.iter().filter(|other| other.overlaps(call)) {
            match other.effect {
                Effect::Delete { documents, .. } => deleted = deleted | documents,
                // Only a client that is still at work can take another step.
                Effect::Compact { .. } => is_compacted |= call.start < other.span.end,
                _ => {}
            }
        }
        Circumstances { deleted, is_compacted, has_format_1: self.format == 1 }
    }
}

#[cfg(test)]
mod tests {
    use Answer::{Cut, Done, Failed, Found, Imported, Named, Number};
    use Operation::{Add, Compact, Delete, Forget, Import, Rename, Trash, Undelete, Unforget};
    use sealdex::ErrorKind;

    use super::*;
    use crate::faults::corpus::{Filter, Folder, Names};
    use crate::faults::world::Dice;

    const SEARCH: Operation = Operation::Search(Filter::All);

    fn of<const N: usize>(numbers: [u32; N]) -> Documents {
        Documents::of(numbers)
    }

    /// Whether these calls are linearizable. Each begins with its start and end, in seconds.
    fn holds(calls: &[(u64, u64, Operation, Answer)]) -> bool {
        let corpus = Corpus::new(&Dice::new(0), of([]));
        let mut history = History::new(2);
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
    fn many_adds_that_were_cut_off_do_not_hide_the_update_that_took_effect() {
        let mut calls = vec![(Add(of([1])), Number(1)), (Rename(Folder::New), Cut)];
        calls.extend((10..50).map(|number| (Add(of([number])), Cut)));
        calls.push((Add(of([2])), Number(1)));
        calls.push((SEARCH, Found(of([1, 2]))));
        calls.push((Operation::Names, Named(Names { old: of([2]), new: of([1]) })));
        assert!(holds_in_turn(&calls));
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

    /// Whether these calls are linearizable, if each starts after the last has ended.
    fn holds_in_turn(calls: &[(Operation, Answer)]) -> bool {
        let timed =
            (0..).zip(calls).map(|(at, (call, said))| (2 * at, 2 * at + 1, call.clone(), *said));
        holds(&timed.collect::<Vec<_>>())
    }

    #[test]
    fn a_deleted_document_comes_back_until_it_is_erased() {
        let with = |between: (Operation, Answer), back| {
            holds_in_turn(&[
                (Add(of([1])), Number(1)),
                (Delete(of([1])), Number(1)),
                between,
                (Undelete(of([1])), Number(back)),
            ])
        };
        let add = || (Add(of([2])), Number(1));
        assert!(with(add(), 1) && !with(add(), 0));
        assert!(with((Compact, Done), 0) && !with((Compact, Done), 1));
        let failed = || (Compact, Failed(ErrorKind::Full));
        assert!(with(failed(), 0) && with(failed(), 1));
    }

    #[test]
    fn a_forgotten_document_stays_out_until_it_is_asked_for() {
        let after_forgetting = |last: (Operation, Answer)| {
            holds_in_turn(&[(Add(of([1])), Number(1)), (Forget(of([1])), Number(1)), last])
        };
        let import = |new| (Import(of([1])), Imported { offered: Some(of([1])), new });
        assert!(after_forgetting((Add(of([1])), Number(0))) && after_forgetting(import(0)));
        assert!(!after_forgetting((Add(of([1])), Number(1))) && !after_forgetting(import(1)));
        assert!(after_forgetting((Unforget(of([1])), Number(1))));
        assert!(!after_forgetting((Unforget(of([1])), Number(0))));
    }

    #[test]
    fn a_rename_moves_every_name_and_those_in_the_trash_too() {
        let lists = |live: Names, trashed: Names| {
            holds_in_turn(&[
                (Add(of([1, 2, 3])), Number(3)),
                (Delete(of([3])), Number(1)),
                (Rename(Folder::New), Done),
                (Add(of([1])), Number(0)),
                (Operation::Names, Named(live)),
                (Trash, Named(trashed)),
            ])
        };
        let live = Names { old: of([1]), new: of([1, 2]) };
        let trashed = Names { old: of([]), new: of([3]) };
        assert!(lists(live, trashed));
        assert!(!lists(Names { old: of([1, 2]), ..live }, trashed));
        assert!(!lists(live, Names { old: of([3]), new: of([]) }));
        assert!(!lists(live, Names::default()));
    }
}
