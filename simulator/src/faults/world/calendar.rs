//! A machine's calendar, which can be wrong.

use std::time::{Duration, SystemTime};

use parking_lot::Mutex;
use sealdex_storage::Clock;

use super::trace::Trace;

/// Where the calendar starts: the first second of 2030.
const EPOCH: Duration = Duration::from_secs(1_893_456_000);

pub struct Calendar {
    /// It knows the true time.
    trace: Trace,
    seconds_ahead: Mutex<i64>,
}

impl Calendar {
    pub fn new(trace: Trace) -> Self {
        Self { trace, seconds_ahead: Mutex::new(0) }
    }

    pub fn jump(&self, seconds: i64) {
        *self.seconds_ahead.lock() += seconds;
    }
}

impl Clock for Calendar {
    fn now(&self) -> SystemTime {
        let true_seconds = (EPOCH + self.trace.now()).as_secs();
        let seconds = true_seconds.saturating_add_signed(*self.seconds_ahead.lock());
        SystemTime::UNIX_EPOCH + Duration::from_secs(seconds)
    }
}
