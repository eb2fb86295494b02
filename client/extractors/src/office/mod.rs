//! Office Open XML, OpenDocument and EPUB.

use std::io::{Read, Seek};

use zip::ZipArchive;

use crate::sink::{Result, Sink};

/// Reads `zip` if it is one of these formats. Gives `None`, and nothing to `sink`, for any other.
pub(crate) fn read<R: Read + Seek>(zip: &mut ZipArchive<R>, sink: &mut dyn Sink) -> Option<Result> {
    None
}
