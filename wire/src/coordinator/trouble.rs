//! How long a client keeps trying its coordinators, by the way in which they fail.
//!
//! Times are counted from the start of the call, on a [`Stopwatch`](crate::Stopwatch).

use std::collections::BTreeMap;
use std::ops::Range;
use std::time::Duration;

use crate::{Fault, FaultKind, Silence};

/// How long a coordinator that owes an answer may send nothing.
pub const SILENCE: Silence =
    Silence { least: Duration::from_secs(3), most: Duration::from_secs(12) };
/// How long coordinators that cannot be reached are tried, as one may be restarting.
const UNREACHED: Duration = Duration::from_secs(4);
/// How long silent coordinators are tried. The machine or the path may only be overloaded.
const SILENT: Duration = Duration::from_secs(15);
/// And how often, which brings one coordinator's limit on silence to the most. Time
/// alone would not do: a try lasts longer if the coordinator makes some progress in it.
const SILENT_TRIES: u32 = 3;
/// How long coordinators that have no majority are tried.
const UNAVAILABLE: Duration = Duration::from_secs(9);
/// How long a busy cluster is tried.
const BUSY: Duration = Duration::from_secs(30);
/// The first and the longest pause between rounds of the coordinators.
const FIRST_PAUSE: Duration = Duration::from_millis(20);
const LONGEST_PAUSE: Duration = Duration::from_millis(500);

/// How a coordinator failed a call, the least telling first.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
enum Setback {
    Unreached,
    Answered,
    /// No wait will make it serve.
    Refused,
}

/// One coordinator's last failure.
struct Failure {
    setback: Setback,
    /// The time until which it is borne.
    until: Duration,
    fault: Fault,
}

/// What has gone wrong with one call so far.
pub struct Trouble {
    /// By each coordinator's place in the address.
    last: BTreeMap<usize, Failure>,
    may_have_happened: bool,
    silent_tries: u32,
    pause: Duration,
}

impl Trouble {
    pub fn new() -> Self {
        Self {
            last: BTreeMap::new(),
            may_have_happened: false,
            silent_tries: 0,
            pause: FIRST_PAUSE,
        }
    }

    pub fn was_refused(&self, place: usize) -> bool {
        self.last.get(&place).is_some_and(|last| last.setback == Setback::Refused)
    }

    /// Notes a coordinator's answer that it cannot serve just now.
    pub fn answered(&mut self, place: usize, fault: Fault) {
        let busy = fault.kind == FaultKind::Busy;
        self.may_have_happened |= !busy;
        let until = if busy { BUSY } else { UNAVAILABLE };
        self.last.insert(place, Failure { setback: Setback::Answered, until, fault });
    }

    /// Notes a try that took the time `tried`, and got no answer.
    pub fn unanswered(&mut self, place: usize, tried: Range<Duration>, fault: Fault) {
        let failure = match fault.kind {
            FaultKind::Busy => return self.answered(place, fault),
            FaultKind::Unavailable => {
                self.may_have_happened = true;
                let until = self.unreached_until(place, tried);
                Failure { setback: Setback::Unreached, until, fault }
            }
            _ => Failure { setback: Setback::Refused, until: Duration::ZERO, fault },
        };
        self.last.insert(place, failure);
    }

    fn unreached_until(&mut self, place: usize, tried: Range<Duration>) -> Duration {
        let took = tried.end - tried.start;
        let until = match self.last.get(&place) {
            Some(last) if last.setback == Setback::Unreached => last.until,
            None if took < UNREACHED => UNREACHED,
            // It was there until now: it answered before, or took a long transfer.
            _ => tried.end + UNREACHED,
        };
        // A refusal comes at once. A try that joined a silent connection ends a little
        // before the limit.
        if took <= SILENCE.least / 2 {
            return until;
        }
        self.silent_tries += 1;
        let is_last = self.silent_tries >= SILENT_TRIES;
        until.max(if is_last { SILENT } else { SILENT.max(tried.end + UNREACHED) })
    }

    /// Ends a round at the time `now`: how long to wait before the next, or why there is none.
    pub fn pause(&mut self, now: Duration) -> Result<Duration, Fault> {
        if self.last.values().any(|last| now < last.until) {
            let next = LONGEST_PAUSE.min(2 * self.pause);
            return Ok(std::mem::replace(&mut self.pause, next));
        }
        let telling = self.last.values().max_by_key(|last| last.setback);
        let mut fault = telling.expect("a round tries a coordinator").fault.clone();
        if fault.kind == FaultKind::Busy && self.may_have_happened {
            fault.kind = FaultKind::Unavailable;
        }
        Err(fault)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    /// How many of the tries, which take so many `seconds`, one coordinator gets.
    fn tries_made(seconds: &[u64]) -> usize {
        let mut trouble = Trouble::new();
        let mut now = Duration::ZERO;
        let is_last = |&seconds: &u64| {
            let start = now;
            now += Duration::from_secs(seconds);
            trouble.unanswered(0, start..now, Fault::new(FaultKind::Unavailable, "silent"));
            trouble.pause(now).is_err()
        };
        1 + seconds.iter().position(is_last).expect("it gives up")
    }

    #[test]
    fn a_silent_coordinator_gets_three_tries_however_long_they_take() {
        assert_eq!(tries_made(&[3, 6, 12, 12]), 3);
        assert_eq!(tries_made(&[9, 14, 12, 12]), 3);
    }
}
