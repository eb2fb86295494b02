//! How long a client keeps trying its coordinators, by the way in which they fail.
//!
//! Each failure says until when its coordinator is worth trying. The rounds go on while any
//! is. Nothing here does I/O. Times are counted from the start of the call, on a
//! [`Stopwatch`](crate::stopwatch::Stopwatch).

use std::collections::{BTreeMap, BTreeSet};
use std::ops::Range;
use std::time::Duration;

use crate::protocol::{Fault, FaultKind};
use crate::rpc::SilenceRange;

/// How long a coordinator that owes an answer may send nothing.
pub const SILENCE: SilenceRange = SilenceRange {
    asked: Duration::from_secs(3),
    least: Duration::from_secs(3),
    most: Duration::from_secs(12),
};
/// How long coordinators that cannot be reached are tried, as one may be restarting.
const UNREACHED: Duration = Duration::from_secs(4);
/// How long silent coordinators are tried. The machine or the path may only be overloaded.
const SILENT: Duration = Duration::from_secs(15);
/// How many tries they get at least. That many bring one coordinator's limit on silence up
/// to the most. Time alone would not do, since a try lasts longer if it makes some progress.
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
    /// It could not be reached, or fell silent.
    Unreached,
    /// It said that it cannot serve just now.
    Answered,
    /// The connection was refused for a reason that no wait will change.
    Refused,
}

/// One coordinator's last failure.
struct Failure {
    setback: Setback,
    /// The time until which the coordinator is worth trying again.
    until: Duration,
    fault: Fault,
}

/// What has gone wrong with one call so far.
pub struct Retries {
    /// By each coordinator's place in the address.
    last: BTreeMap<usize, Failure>,
    /// Whether some try ended without showing that it had no effect.
    may_have_happened: bool,
    /// The coordinators that were silent while another answered.
    passed_over: BTreeSet<usize>,
    silent_tries: u32,
    /// The pause after this round.
    pause: Duration,
}

impl Retries {
    pub fn new() -> Self {
        Self {
            last: BTreeMap::new(),
            may_have_happened: false,
            passed_over: BTreeSet::new(),
            silent_tries: 0,
            pause: FIRST_PAUSE,
        }
    }

    pub fn may_have_happened(&self) -> bool {
        self.may_have_happened
    }

    pub fn was_refused(&self, place: usize) -> bool {
        self.last.get(&place).is_some_and(|last| last.setback == Setback::Refused)
    }

    /// Whether a try may be cut short in favour of another coordinator. Each is passed over only
    /// once, so that the call still ends if the others answer pings and serve nothing else.
    pub fn may_pass_over(&self, place: usize) -> bool {
        !self.passed_over.contains(&place)
    }

    /// Notes a try that was cut short in that way.
    pub fn passed_over(&mut self, place: usize) {
        self.passed_over.insert(place);
        self.may_have_happened = true;
    }

    /// Notes a coordinator's answer that it cannot serve just now.
    pub fn answered(&mut self, place: usize, fault: Fault) {
        let is_busy = fault.kind == FaultKind::Busy;
        self.may_have_happened |= !is_busy;
        let until = if is_busy { BUSY } else { UNAVAILABLE };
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

    /// Until when to keep trying a coordinator that gave no answer in the time `tried`.
    fn unreached_until(&mut self, place: usize, tried: Range<Duration>) -> Duration {
        let took = tried.end - tried.start;
        let counted_from_now = tried.end + UNREACHED;
        let until = match self.last.get(&place) {
            Some(last) if last.setback == Setback::Unreached => last.until,
            None if took < UNREACHED => UNREACHED,
            // It was there until now: it answered before, or took a long transfer.
            _ => counted_from_now,
        };

        // A closed port fails a try at once. A silent server takes the limit on silence,
        // or somewhat less if the try joined a connection that was silent already.
        let was_silent = took > SILENCE.least / 2;
        if !was_silent {
            return until;
        }
        self.silent_tries += 1;
        let until = until.max(SILENT);
        let is_owed_another_try = self.silent_tries < SILENT_TRIES;
        if is_owed_another_try { until.max(counted_from_now) } else { until }
    }

    /// Ends a round at the time `now`: how long to wait before the next, or why there is none.
    pub fn end_round(&mut self, now: Duration) -> Result<Duration, Fault> {
        let is_any_worth_trying = self.last.values().any(|last| now < last.until);
        if !is_any_worth_trying {
            return Err(self.most_telling_fault());
        }
        let pause = self.pause;
        self.pause = LONGEST_PAUSE.min(2 * pause);
        Ok(pause)
    }

    fn most_telling_fault(&self) -> Fault {
        let telling = self.last.values().max_by_key(|last| last.setback);
        telling.expect("a round tries a coordinator").fault.clone()
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    /// How many of the tries, which take so many `seconds`, one coordinator gets.
    fn tries_made(seconds: &[u64]) -> usize {
        let mut retries = Retries::new();
        let mut now = Duration::ZERO;
        let is_last = |&seconds: &u64| {
            let start = now;
            now += Duration::from_secs(seconds);
            retries.unanswered(0, start..now, Fault::new(FaultKind::Unavailable, "silent"));
            retries.end_round(now).is_err()
        };
        1 + seconds.iter().position(is_last).expect("it gives up")
    }

    #[test]
    fn a_silent_coordinator_gets_three_tries_however_long_they_take() {
        assert_eq!(tries_made(&[3, 6, 12, 12]), 3);
        assert_eq!(tries_made(&[9, 14, 12, 12]), 3);
    }
}
