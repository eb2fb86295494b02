//! Frames on and off a stream. Small frames that are ready together share one
//! write. A large one moves in steps and lets other tasks run between them, so a
//! transfer delays a search on the same thread by one step at most.

use std::io;
use std::time::Duration;

use bytes::{Buf, BufMut, BytesMut};
use tokio::io::{AsyncRead, AsyncReadExt, AsyncWrite, AsyncWriteExt};
use tokio::task::yield_now;
use tokio::time::error::Elapsed;
use tokio::time::timeout;

use super::frame::{Header, Kind};
use super::message::Message;
use crate::protocol::Fault;
use crate::tls;

/// The bytes moved before other tasks get to run.
const STEP: usize = 64 << 10;
/// The room that a read for a header is given, so that it brings small frames whole.
const READ_AHEAD: usize = 16 << 10;
/// How long a peer may pause in the middle of sending a frame.
pub(super) const STALL: Duration = Duration::from_secs(10);
/// How long a peer may seem to read nothing. A full socket takes no more until
/// a megabyte or two has left it, which at the slowest rate is half a minute.
const WRITE_STALL: Duration = Duration::from_secs(45);

fn stalled(_: Elapsed) -> Fault {
    Fault::unavailable("the connection stalled")
}

/// Whether `error` means that the other end has closed the connection.
fn is_hang_up(error: &io::Error) -> bool {
    use io::ErrorKind::{BrokenPipe, ConnectionReset, UnexpectedEof};
    matches!(error.kind(), BrokenPipe | ConnectionReset | UnexpectedEof)
}

/// The receiving half of a connection.
pub(super) struct Reader<R> {
    stream: R,
    buffer: BytesMut,
    /// Whether it has found that the other end has closed the connection.
    pub hung_up: bool,
}

impl<R: AsyncRead + Unpin> Reader<R> {
    pub fn new(stream: R) -> Self {
        Self { stream, buffer: BytesMut::new(), hung_up: false }
    }

    /// Refuses a read that failed, or found the end of the stream.
    fn check(&mut self, read: io::Result<usize>) -> Result<(), Fault> {
        self.hung_up = read.as_ref().map_or_else(is_hang_up, |&bytes| bytes == 0);
        match read {
            Ok(0) => Err(Fault::unavailable("the connection was closed")),
            Ok(_) => Ok(()),
            Err(error) => Err(tls::explain(&error)),
        }
    }

    /// The next `N` bytes, however long they take. None is lost if the wait is given up.
    pub async fn array<const N: usize>(&mut self) -> Result<[u8; N], Fault> {
        while self.buffer.len() < N {
            self.buffer.reserve(READ_AHEAD);
            let read = self.stream.read_buf(&mut self.buffer).await;
            self.check(read)?;
        }
        let mut bytes = [0; N];
        self.buffer.copy_to_slice(&mut bytes);
        Ok(bytes)
    }

    pub async fn header(&mut self) -> Result<Header, Fault> {
        Header::decode(&self.array().await?)
    }

    /// A body of `len` bytes. Calls `heard` whenever more of it arrives.
    pub async fn body(&mut self, len: usize, heard: impl Fn()) -> Result<Message, Fault> {
        let mut body = Vec::with_capacity(len);
        let buffered = len.min(self.buffer.len());
        body.extend_from_slice(&self.buffer[..buffered]);
        self.buffer.advance(buffered);

        // The rest is read straight into the body, and never past its end.
        while body.len() < len {
            let before = body.len();
            let mut room = (&mut body).limit(len - before);
            let read = timeout(STALL, self.stream.read_buf(&mut room)).await.map_err(stalled)?;
            self.check(read)?;
            heard();
            let has_ended_a_step = before / STEP != body.len() / STEP;
            if has_ended_a_step {
                yield_now().await;
            }
        }
        Ok(Message(body.into()))
    }

    /// Reads past a body without keeping it.
    pub async fn skip(&mut self, len: usize, heard: impl Fn()) -> Result<(), Fault> {
        for at in (0..len).step_by(STEP) {
            self.body(STEP.min(len - at), &heard).await?;
        }
        Ok(())
    }
}

/// The sending half of a connection.
pub(super) struct Writer<W> {
    stream: W,
    buffer: Vec<u8>,
    /// Whether it has found that the other end has closed the connection.
    pub hung_up: bool,
}

impl<W: AsyncWrite + Unpin> Writer<W> {
    /// A writer that sends `first` ahead of any frame.
    pub fn new(stream: W, first: Vec<u8>) -> Self {
        Self { stream, buffer: first, hung_up: false }
    }

    /// Adds a frame. Some of it may be held back until [`flush`](Self::flush).
    pub async fn frame(&mut self, kind: Kind, id: u64, body: &Message) -> Result<(), Fault> {
        Header { len: body.size(), kind, id }.encode(&mut self.buffer);
        for step in body.0.chunks(STEP) {
            self.buffer.extend_from_slice(step);
            if self.buffer.len() >= STEP {
                self.flush().await?;
                yield_now().await;
            }
        }
        Ok(())
    }

    /// Sends all that is held back.
    pub async fn flush(&mut self) -> Result<(), Fault> {
        let write = async {
            self.stream.write_all(&self.buffer).await?;
            self.stream.flush().await
        };
        let written = timeout(WRITE_STALL, write).await.map_err(stalled)?;
        self.hung_up = written.as_ref().is_err_and(is_hang_up);
        written.map_err(|error| tls::explain(&error))?;
        self.buffer.clear();
        Ok(())
    }
}
