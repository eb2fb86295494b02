//! PST and OST files.

use std::io::{Read, Seek};

use crate::sink::{Result, Sink};

/// Gives `sink` each message of `file`.
pub(crate) fn read(file: impl Read + Seek, sink: &mut dyn Sink) -> Result {
    Err(sealdex_extract::extraction::Unreadable::Unsupported)
}
