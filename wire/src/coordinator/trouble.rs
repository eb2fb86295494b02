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
/// How long silent coordinators are tried. The machine or the path may only be
/// overloaded, so one coordinator is tried until its limit on silence is at the most.
const SILENT: Duration = Duration::from_secs(15);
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
    pause: Duration,
}

impl Trouble {
    pub fn new() -> Self {
        Self { last: BTreeMap::new(), may_have_happened: false, pause: FIRST_PAUSE }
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

    fn unreached_until(&self, place: usize, tried: Range<Duration>) -> Duration {
        let took = tried.end - tried.start;
        let until = match self.last.get(&place) {
            Some(last) if last.setback == Setback::Unreached => last.until,
            None if took < UNREACHED => UNREACHED,
            // It was there until now: it answered before, or took a long transfer.
            _ => tried.end + UNREACHED,
        };
        // A refusal comes at once. A try that joined a silent connection ends a little
        // before the limit.
        let was_silent = took > SILENCE.least / 2;
        if was_silent { until.max(SILENT) } else { until }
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
