//! The bytes of a file or a pipe: a head that is in memory, and a rest that is still to be read.

use std::fs::{File, Metadata};
use std::io::{self, Read};
use std::os::unix::fs::MetadataExt;
use std::path::Path;
use std::sync::Arc;

use rustix::fs::{Mode, OFlags};
use sealdex_extract::formats::signature::Compression;
use sealdex_extract::limits::{MAX_DOCUMENT_BYTES, too_large};

use super::seekable::Seekable;
use crate::extractors::Ranges as _;
use crate::stream::{self, FIRST_BLOCK_BYTES, Stream, Unpacker};

/// How much of a file is read before its format is decided.
const HEAD_BYTES: usize = 256 << 10;

/// A file of which the first bytes have been read.
pub(super) struct Content {
    pub head: Vec<u8>,
    /// When a regular file was last changed.
    pub modified: Option<i64>,
    /// None if the head is all.
    rest: Option<Stream>,
    /// The size of the whole, if it is known.
    size: Option<u64>,
    /// The large regular file whose very bytes these are, if there is one.
    file: Option<Seekable>,
}

impl Content {
    /// Starts to read the file or the named pipe at `path`, and gives the metadata that it had
    /// before any of it was read.
    pub(super) fn of_path(path: &Path) -> io::Result<(Content, Metadata)> {
        // Opening a pipe would otherwise wait for a writer, who may never come.
        let flags = OFlags::RDONLY | OFlags::NONBLOCK | OFlags::NOCTTY | OFlags::CLOEXEC;
        let file = File::from(rustix::fs::open(path, flags, Mode::empty())?);
        let metadata = file.metadata()?;
        if !metadata.is_file() {
            // Once it is open, a read should wait for what a writer has yet to send.
            rustix::fs::fcntl_setfl(&file, OFlags::empty())?;
            return Ok((Content::of_pipe(file)?, metadata));
        }
        let size = metadata.len();
        let content = if size < HEAD_BYTES as u64 {
            Content::of_small_file(file, size)?
        } else {
            let file = Arc::new(file);
            let stream = Content::of_stream(Box::new(file.clone()), HEAD_BYTES)?;
            Content { size: Some(size), file: Some(Seekable::File { file, len: size }), ..stream }
        };
        Ok((Content { modified: Some(metadata.mtime()), ..content }, metadata))
    }

    /// Whether it is a regular file that was not found to have another size than it claims.
    pub(super) fn has_known_size(&self) -> bool {
        self.size.is_some()
    }

    /// Starts to read a pipe. An empty one is an error, since its writer has most likely failed.
    pub(super) fn of_pipe(pipe: impl Read + Send + 'static) -> io::Result<Content> {
        let content = Content::of_stream(Box::new(pipe), HEAD_BYTES)?;
        if content.head.is_empty() {
            return Err(io::Error::other("nothing was written to it"));
        }
        Ok(content)
    }

    /// Starts to read a member of an archive.
    pub(super) fn of_member(member: impl Read + Send + 'static) -> io::Result<Content> {
        Content::of_stream(Box::new(member), HEAD_BYTES)
    }

    /// Starts to read `file` again, which was last changed at `modified`.
    pub(super) fn of_seekable(file: Seekable, modified: Option<i64>) -> io::Result<Content> {
        let size = Some(file.len());
        Ok(Content { modified, size, ..Content::of_stream(file.into_stream(), HEAD_BYTES)? })
    }

    /// All of it, to be read in any order.
    pub(super) fn into_seekable(mut self) -> io::Result<Seekable> {
        match self.file.take() {
            Some(file) => Ok(file),
            None => Seekable::of_stream(self.into_stream()),
        }
    }

    /// Most mail lies in small files, and each is read with one call.
    fn of_small_file(mut file: File, size: u64) -> io::Result<Content> {
        // Asking for a byte more than there is shows the end without a second call.
        let mut head = vec![0; size as usize + 1];
        let length = file.read(&mut head)?;
        head.truncate(length);
        if length as u64 == size {
            return Ok(Content { head, modified: None, rest: None, size: Some(size), file: None });
        }
        // The size was wrong, or the read was short, so the file is read to its end as a stream.
        Content::of_stream(stream::resume(head, Box::new(file)), HEAD_BYTES)
    }

    fn of_stream(mut stream: Stream, head_bytes: usize) -> io::Result<Content> {
        let mut head = Vec::new();
        let outcome = (&mut stream).take(head_bytes as u64).read_to_end(&mut head);
        let rest: Option<Stream> = match outcome {
            Ok(length) => (length == head_bytes).then_some(stream),
            Err(error) if head.is_empty() => return Err(error),
            // The messages before the damage are still good, so the error comes after them.
            Err(error) => Some(Box::new(Failing(Some(error)))),
        };
        Ok(Content { head, modified: None, rest, size: None, file: None })
    }

    /// The same content, with a head that is long enough to unpack some of it.
    pub(super) fn with_first_block(self) -> io::Result<Content> {
        let Content { modified, size, .. } = self;
        let file = self.file.clone();
        Ok(Content {
            modified,
            size,
            file,
            ..Content::of_stream(self.into_stream(), FIRST_BLOCK_BYTES)?
        })
    }

    /// What is inside this compressed file.
    pub(super) fn unpack(self, compression: Compression) -> io::Result<Content> {
        let modified = self.modified;
        let unpacker = Unpacker::new(compression, self.into_stream())?;
        Ok(Content { modified, ..Content::of_stream(Box::new(unpacker), HEAD_BYTES)? })
    }

    /// All of it as it is, from its first byte.
    pub(super) fn into_stream(self) -> Stream {
        stream::resume(self.head, or_empty(self.rest))
    }

    /// All of it as a text whose lines end in line feeds, even if it was saved as UTF-16.
    pub(super) fn into_lines(self) -> Stream {
        stream::narrow(self.head, or_empty(self.rest))
    }

    /// All of it in memory, as the bytes of one document.
    pub(super) fn into_bytes(self) -> io::Result<Vec<u8>> {
        let size = self.size.unwrap_or(0);
        if size > MAX_DOCUMENT_BYTES as u64 {
            return Err(io::Error::other(too_large()));
        }
        let mut bytes = self.head;
        if let Some(rest) = self.rest {
            bytes.try_reserve_exact((size as usize).saturating_sub(bytes.len()))?;
            // One byte too many is enough for the document to be refused.
            let most = MAX_DOCUMENT_BYTES + 1 - bytes.len();
            rest.take(most as u64).read_to_end(&mut bytes)?;
            // Where the size was not known, the buffer has grown by doubling.
            bytes.shrink_to_fit();
        }
        Ok(bytes)
    }
}

fn or_empty(stream: Option<Stream>) -> Stream {
    stream.unwrap_or_else(|| Box::new(io::empty()))
}

/// A stream that holds nothing but an error.
struct Failing(Option<io::Error>);

impl Read for Failing {
    fn read(&mut self, _: &mut [u8]) -> io::Result<usize> {
        self.0.take().map_or(Ok(0), Err)
    }
}
