//! The limits of a collection, and the client's budgets.

use std::time::Duration;

/// The most documents in a collection, deleted ones that await a merge included.
pub(crate) const DOCUMENTS: u64 = 1 << 24;
/// The most stored levels s.
pub(crate) const LEVELS: u8 = 8;
/// The most distinct names that programs give their own fields, in a collection.
pub(crate) const FIELDS: usize = 128;
/// The most terms that the prefixes and stems of one query stand for, in one index.
pub(crate) const PREFIX_TERMS: usize = 100_000;
/// How long a deleted document stays in the trash, at least.
pub(crate) const TRASH_TIME: Duration = Duration::from_secs(30 * 24 * 60 * 60);
/// How often an operation starts again because other writers overtook it.
pub(crate) const RESTARTS: u32 = 16;
/// How long a writer waits for the writer's lock.
pub(crate) const WRITER_LOCK_WAIT: Duration = Duration::from_secs(2 * 60 * 60);

/// How much an update keeps in memory before it spills to a temporary file.
pub(crate) const SCRATCH_BYTES: usize = 64 << 20;
/// Once the documents in hand reach this size, they are staged before any more are read.
/// Otherwise a few very large ones would fill memory.
pub(crate) const LARGE_INPUT_BYTES: usize = 32 << 20;
/// How many bytes of opened blocks a collection keeps in memory.
pub(crate) const MEMORY_CACHE_BYTES: usize = 64 << 20;
/// How many bytes of sealed blocks a collection on a cluster keeps in the state directory.
pub(crate) const DISK_CACHE_BYTES: u64 = 256 << 20;
/// A table of format 1 up to this size is always read whole, which hides the rows wanted.
pub(crate) const WHOLE_TABLE_BYTES: u64 = 1 << 20;
/// A table of format 2 up to this size is read in one piece, which hides the sizes of its columns.
pub(crate) const WHOLE_SUMMARIES_BYTES: u64 = 128 << 10;
/// How many bytes of positions are fetched at a time.
pub(crate) const FETCH_POSITIONS_BYTES: u64 = 16 << 20;
/// How many bytes of compressed documents are fetched at a time.
pub(crate) const FETCH_BYTES: u64 = 2 << 20;
/// How many rows are read at a time.
pub(crate) const FETCH_ROWS: usize = 2048;
