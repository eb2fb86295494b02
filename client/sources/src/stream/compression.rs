//! Unpacking a compressed file as a stream, within limits.
//!
//! A file is a run of members, each compressed by itself, with any padding between and after them.

use std::io::{self, BufRead, BufReader, Read};
use std::sync::Arc;
use std::sync::atomic::{AtomicU64, Ordering};

use sealdex_extract::formats::signature::Compression;

use super::dovecot_lz4::DovecotLz4;
use crate::explained::explained;

/// How many times its size a file may unpack to, once it has given [`FREE_BYTES`].
const MAX_RATIO: u64 = 500;
/// What any file may unpack to, however small it is.
const FREE_BYTES: u64 = 64 << 20;
/// How far back xz and zstd data may refer, which is the memory that they need. `xz -9` takes
/// half of it, and `zstd --ultra -22` all.
const MAX_WINDOW_BYTES: u32 = 128 << 20;

/// How much of a file must be in view to unpack its start: more than a block of bzip2 or lz4.
pub(crate) const FIRST_BLOCK_BYTES: usize = 5 << 20;

/// Puts a decoder's `error` in a user's words.
fn explain(compression: Compression, error: io::Error) -> io::Error {
    // An error of the disk is no decoder's, and says what is wrong already.
    if error.raw_os_error().is_some() {
        return error;
    }
    let name = compression.name();
    // The zstd library has only a message for this.
    let needs_memory =
        error.kind() == io::ErrorKind::OutOfMemory || error.to_string().contains("too much memory");
    let is_cut_short = error.kind() == io::ErrorKind::UnexpectedEof
        || error.get_ref().is_some_and(|cause| cause.is::<CutShort>());
    let message = if needs_memory {
        let limit = MAX_WINDOW_BYTES >> 20;
        format!("its {name} window is over the limit of {limit} MiB; unpack it first")
    } else if is_cut_short {
        format!("its {name} data is cut short")
    } else {
        format!("its {name} data is damaged ({error})")
    };
    explained(io::ErrorKind::Other, message, error)
}

/// Unpacks a file, and fails where it grows as no real text does.
pub struct Unpacker<R: Read> {
    compression: Compression,
    /// None after the end or an error.
    member: Option<Member<BufReader<Counted<R>>>>,
    /// How much of the file has been read. It is shared, since the decoder owns the file.
    packed: Arc<AtomicU64>,
    /// How much has come out.
    unpacked: u64,
}

impl<R: Read> Unpacker<R> {
    /// Starts to unpack `file`.
    pub fn new(compression: Compression, file: R) -> io::Result<Unpacker<R>> {
        let packed = Arc::new(AtomicU64::new(0));
        let input = BufReader::new(Counted { inner: file, count: packed.clone() });
        let member = Some(Member::start(compression, input)?);
        Ok(Unpacker { compression, member, packed, unpacked: 0 })
    }

    /// Reads from the current member, and goes on to the next where one ends.
    fn read_members(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        while let Some(member) = &mut self.member {
            let length = member.read(buffer)?;
            if length > 0 {
                return Ok(length);
            }
            if let Some(mut input) = self.member.take().map(Member::into_input)
                && skip_padding(&mut input)?
            {
                self.member = Some(Member::start(self.compression, input)?);
            }
        }
        Ok(0)
    }
}

impl<R: Read> Read for Unpacker<R> {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        // A decoder's answer to an empty buffer would look like the end of its member.
        if buffer.is_empty() {
            return Ok(0);
        }
        let allowance = self.packed.load(Ordering::Relaxed).saturating_mul(MAX_RATIO);
        if self.unpacked > FREE_BYTES.max(allowance) {
            let message = format!(
                "it unpacks to over the limit of {MAX_RATIO} times its size; unpack it first"
            );
            return Err(io::Error::new(io::ErrorKind::FileTooLarge, message));
        }
        let length = self.read_members(buffer).map_err(|error| {
            self.member = None;
            explain(self.compression, error)
        })?;
        self.unpacked += length as u64;
        Ok(length)
    }
}

/// Passes over the zeros of a tape block and the line ends of a script. Says whether more follows.
fn skip_padding(input: &mut impl BufRead) -> io::Result<bool> {
    loop {
        let buffered = input.fill_buf()?;
        let padding = buffered.iter().take_while(|byte| matches!(byte, 0 | b'\r' | b'\n')).count();
        if padding == 0 {
            return Ok(!buffered.is_empty());
        }
        input.consume(padding);
    }
}

/// The decoder of one member. None reads past the member's end.
enum Member<R: BufRead> {
    Gzip(Box<flate2::bufread::GzDecoder<R>>),
    Bzip2(bzip2::bufread::BzDecoder<R>),
    Xz(Box<lzma_rust2::XzReader<R>>),
    Zstd(zstd::Decoder<'static, R>),
    Lz4(Box<lz4_flex::frame::FrameDecoder<Unending<R>>>),
    DovecotLz4(DovecotLz4<R>),
}

impl<R: BufRead> Member<R> {
    fn start(compression: Compression, input: R) -> io::Result<Member<R>> {
        Ok(match compression {
            Compression::Gzip => Member::Gzip(flate2::bufread::GzDecoder::new(input).into()),
            Compression::Bzip2 => Member::Bzip2(bzip2::bufread::BzDecoder::new(input)),
            Compression::Xz => {
                // The decoder counts its own tables too.
                let kibibytes = (MAX_WINDOW_BYTES >> 10) + 1024;
                Member::Xz(lzma_rust2::XzReader::new_mem_limit(input, false, kibibytes).into())
            }
            Compression::Zstd => {
                let mut decoder = zstd::Decoder::with_buffer(input)?.single_frame();
                decoder.window_log_max(MAX_WINDOW_BYTES.ilog2())?;
                Member::Zstd(decoder)
            }
            Compression::Lz4 => {
                Member::Lz4(lz4_flex::frame::FrameDecoder::new(Unending(input)).into())
            }
            Compression::DovecotLz4 => Member::DovecotLz4(DovecotLz4::new(input)),
        })
    }

    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        match self {
            Member::Gzip(decoder) => decoder.read(buffer),
            Member::Bzip2(decoder) => decoder.read(buffer),
            Member::Xz(decoder) => decoder.read(buffer),
            Member::Zstd(decoder) => decoder.read(buffer),
            Member::Lz4(decoder) => decoder.read(buffer),
            Member::DovecotLz4(decoder) => decoder.read(buffer),
        }
    }

    fn into_input(self) -> R {
        match self {
            Member::Gzip(decoder) => decoder.into_inner(),
            Member::Bzip2(decoder) => decoder.into_inner(),
            Member::Xz(decoder) => decoder.into_inner(),
            Member::Zstd(decoder) => decoder.into_inner(),
            Member::Lz4(decoder) => decoder.into_inner().0,
            Member::DovecotLz4(decoder) => decoder.into_inner(),
        }
    }
}

/// Counts the bytes that are read through it.
struct Counted<R> {
    inner: R,
    count: Arc<AtomicU64>,
}

impl<R: Read> Read for Counted<R> {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        let length = self.inner.read(buffer)?;
        self.count.fetch_add(length as u64, Ordering::Relaxed);
        Ok(length)
    }
}

/// Makes the end of the input an error. The lz4 decoder would take it for the end of the frame.
struct Unending<R>(R);

#[derive(Debug, thiserror::Error)]
#[error("the data is cut short")]
struct CutShort;

impl<R: Read> Read for Unending<R> {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        match self.0.read(buffer)? {
            0 if !buffer.is_empty() => Err(io::Error::other(CutShort)),
            length => Ok(length),
        }
    }
}
