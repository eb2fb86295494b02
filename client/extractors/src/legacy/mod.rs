//! The binary formats of Word, Excel and PowerPoint.

use crate::compound::Compound;
use crate::sink::{Result, Sink};

/// Reads `file` if it is one of these formats. Gives `None`, and nothing to `sink`, for any other.
pub(crate) fn read(file: &mut Compound<'_>, sink: &mut dyn Sink) -> Option<Result> {
    None
}
