//! Reading ranges of a stored object.

use std::io;
use std::path::Path;

use bytes::Bytes;
use serde::{Deserialize, Serialize};

use crate::limits;
use crate::seam::{Disk, OpenMode};

/// A range of an object's bytes.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct Span {
    /// Its first byte.
    pub offset: u64,
    /// Its length.
    pub len: u64,
}

impl Span {
    /// Whether one read may ask for all of `spans`.
    pub fn within_limits(spans: &[Self]) -> bool {
        let total = spans.iter().fold(0u64, |total, span| total.saturating_add(span.len));
        spans.len() <= limits::SPANS_PER_READ && total <= limits::OBJECT_BYTES as u64
    }
}

/// Reads `spans` of the file at `path`. A span past its end is `UnexpectedEof`.
pub fn read_spans(disk: &dyn Disk, path: &Path, spans: &[Span]) -> io::Result<Vec<Bytes>> {
    if !Span::within_limits(spans) {
        return Err(io::Error::new(io::ErrorKind::InvalidInput, "the read is too large"));
    }
    let file = disk.open(path, OpenMode::Read)?;
    let read = |span: &Span| {
        let mut bytes = vec![0; span.len as usize];
        file.read_at(span.offset, &mut bytes)?;
        Ok(bytes.into())
    };
    spans.iter().map(read).collect()
}
