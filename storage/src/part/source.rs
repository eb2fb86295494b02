//! Where a search gets the bytes of a part: a node has them in a memory map, and a local
//! store reads them from a file.

use std::ops::Range;

use crate::format::FormatError;

/// The bytes of one part.
pub(super) trait Source {
    type Error: From<FormatError>;

    /// Returns exactly the bytes of `range`.
    fn read(&mut self, range: Range<usize>) -> Result<&[u8], Self::Error>;
}
