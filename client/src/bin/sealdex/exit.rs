//! The exit statuses. Scripts rely on these numbers.

/// How a command ended.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Exit {
    Success = 0,
    /// A search or an export had no result.
    NoMatch = 1,
    Error = 2,
    /// Some inputs could not be read, and the rest were stored.
    Skipped = 3,
    /// Ctrl-C. Shells report a signal as 128 plus its number.
    Interrupted = 130,
}

impl Exit {
    /// The status of a query that gave this many `results`.
    pub fn found(results: u64) -> Self {
        if results == 0 { Self::NoMatch } else { Self::Success }
    }
}
