//! Frames on and off a stream. Small frames that are ready together share one
//! write. A large one moves in steps and lets other tasks run between them, so a
//! transfer delays a search on the same thread by one step at most.

use std::io;
use std::time::Duration;

use bytes::{Buf, BufMut, BytesMut};
use tokio::io::{AsyncRead, AsyncReadExt, AsyncWrite, AsyncWriteExt};
use tokio::task::yield_now;
use tokio::time::timeout;

use super::frame::{Header, Kind};
use crate::{Fault, FaultKind, Message, tls};

/// The bytes moved before other tasks get a turn.
const STEP: usize = 64 << 10;
/// How long a peer may take none of a frame, or send no more of one.
pub(super) const STALL: Duration = Duration::from_secs(10);

pub(super) fn unavailable(why: impl std::fmt::Display) -> Fault {
    Fault::new(FaultKind::Unavailable, why)
}

/// Runs one step of I/O that must make progress.
async fn step<T>(step: impl Future<Output = io::Result<T>>) -> Result<T, Fault> {
    let outcome = timeout(STALL, step).await.map_err(|_| unavailable("the connection stalled"))?;
    outcome.map_err(|error| tls::explain(&error))
}

fn progress(read: usize) -> Result<usize, Fault> {
    if read > 0 { Ok(read) } else { Err(unavailable("the connection was closed")) }
}

/// The receiving half of a connection.
pub(super) struct Reader<R> {
    stream: R,
    buffer: BytesMut,
}

impl<R: AsyncRead + Unpin> Reader<R> {
    pub fn new(stream: R) -> Self {
        Self { stream, buffer: BytesMut::new() }
    }

    /// The next `N` bytes, however long they take.
    pub async fn array<const N: usize>(&mut self) -> Result<[u8; N], Fault> {
        while self.buffer.len() < N {
            self.buffer.reserve(16 << 10);
            let read = self.stream.read_buf(&mut self.buffer).await;
            progress(read.map_err(|error| tls::explain(&error))?)?;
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
        while body.len() < len {
            let before = body.len();
            let mut room = (&mut body).limit(len - before);
            progress(step(self.stream.read_buf(&mut room)).await?)?;
            heard();
            if before / STEP != body.len() / STEP {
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
}

impl<W: AsyncWrite + Unpin> Writer<W> {
    /// A writer that sends `first` ahead of any frame.
    pub fn new(stream: W, first: Vec<u8>) -> Self {
        Self { stream, buffer: first }
    }

    /// Adds a frame. Some of it may be held back until [`flush`](Self::flush).
    pub async fn frame(&mut self, kind: Kind, id: u64, body: &Message) -> Result<(), Fault> {
        Header { len: body.size(), kind, id }.encode(&mut self.buffer);
        for piece in body.0.chunks(STEP) {
            self.buffer.extend_from_slice(piece);
            if self.buffer.len() >= STEP {
                self.flush().await?;
                yield_now().await;
            }
        }
        Ok(())
    }

    pub async fn flush(&mut self) -> Result<(), Fault> {
        step(async {
            self.stream.write_all(&self.buffer).await?;
            self.stream.flush().await
        })
        .await?;
        self.buffer.clear();
        Ok(())
    }
}
