//! PDF.

use crate::sink::{Result, Sink};

/// Reads the PDF in `bytes`.
pub(crate) fn read(bytes: Vec<u8>, sink: &mut dyn Sink) -> Result {
    Err(sealdex_extract::extraction::Unreadable::Unsupported)
}
