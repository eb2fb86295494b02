//! Streams of bytes, and the layers that make a saved file readable without holding all of it.
//!
//! `compression` unpacks gzip, bzip2, xz, zstd and lz4, with `dovecot_lz4` for Dovecot's own form
//! of the last. `narrow` turns any text into lines that can be cut at their line feeds.

mod compression;
mod dovecot_lz4;
mod narrow;

use std::io::{Cursor, Read};

pub(crate) use compression::FIRST_BLOCK_BYTES;
pub use compression::Unpacker;
use narrow::Narrowing;

/// The bytes of a file, or what they unpack to.
pub(crate) type Stream = Box<dyn Read + Send>;

/// The `head` that has been read already, and then the `rest`.
pub(crate) fn resume(head: Vec<u8>, rest: Stream) -> Stream {
    Box::new(Cursor::new(head).chain(rest))
}

/// Like [`resume`], for a text: it gives ASCII as single bytes, and a line feed at each line's end.
pub(crate) fn narrow(head: Vec<u8>, rest: Stream) -> Stream {
    let narrowing = Narrowing::needed_by(&head);
    let whole = resume(head, rest);
    match narrowing {
        Some(narrowing) => Box::new(narrowing.apply_to(whole)),
        None => whole,
    }
}
