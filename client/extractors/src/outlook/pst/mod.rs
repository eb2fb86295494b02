//! PST and OST files.

use std::io::{Read, Seek};

use crate::sink::{Result, Sink};

/// Gives `sink` each message of `file`.
pub(crate) fn read(_file: impl Read + Seek, _sink: &mut dyn Sink) -> Result {
    Err(sealdex_extract::Unreadable::Unsupported)
}
