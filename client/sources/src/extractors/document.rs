//! The extractors as one document sees them, with the time that is left for all its files.

use std::cell::Cell;
use std::time::Duration;

use sealdex_extract::Unreadable;
use sealdex_extract::extraction::{Extractor, Job, Output};

use super::job::OpenJob;
use super::pool::Pool;
use super::protocol::Task;

/// The files of one document may take this many times the limit for one file, together.
const FILES_OF_TIME: u32 = 20;

/// Reads the files of one document.
pub struct DocumentExtractor<'a> {
    pool: &'a Pool,
    time_left: Cell<Duration>,
}

impl<'a> DocumentExtractor<'a> {
    /// It starts no extractor until there is a file for one.
    pub fn new(pool: &'a Pool) -> DocumentExtractor<'a> {
        let time_left = Cell::new(pool.time_limit.saturating_mul(FILES_OF_TIME));
        DocumentExtractor { pool, time_left }
    }
}

impl Extractor for DocumentExtractor<'_> {
    fn start<'a>(&'a self, file: &'a [u8]) -> Box<dyn Job + 'a> {
        let job = OpenJob::new(self.pool, file, Task::default());
        Box::new(TimedJob { job, time_left: &self.time_left })
    }
}

struct TimedJob<'a> {
    job: OpenJob<&'a [u8]>,
    time_left: &'a Cell<Duration>,
}

impl Job for TimedJob<'_> {
    fn next(&mut self) -> Result<Option<Output>, Unreadable> {
        if self.time_left.get().is_zero() {
            return Err(Unreadable::TooSlow);
        }
        let output = self.job.next();
        self.time_left.set(self.time_left.get().saturating_sub(self.job.take_waited()));
        output
    }
}
