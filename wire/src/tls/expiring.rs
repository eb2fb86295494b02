//! A connection that ends with its certificates, or when an authority is retired.
//!
//! TLS checks dates only in the handshake, and servers keep their connections for
//! months. The calendar is read at each use and not by a timer, as it may jump.

use std::io;
use std::pin::Pin;
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering::Relaxed};
use std::task::{Context, Poll};
use std::time::SystemTime;

use tokio::io::{AsyncRead, AsyncWrite, ReadBuf};

use crate::credentials::has_expired;

/// A stream that fails once the first of its two certificates `expires`.
pub(super) struct Expiring<S> {
    pub stream: S,
    pub expires: SystemTime,
    /// Set once an authority that was trusted at its handshake no longer is.
    pub is_distrusted: Arc<AtomicBool>,
}

impl<S: Unpin> Expiring<S> {
    fn unless_expired(&mut self) -> io::Result<Pin<&mut S>> {
        if has_expired(self.expires) {
            // This is no refusal: the next connection may present a renewed one.
            return Err(io::Error::other("a certificate of the connection has expired"));
        }
        if self.is_distrusted.load(Relaxed) {
            return Err(io::Error::other("an authority was retired after the connection was made"));
        }
        Ok(Pin::new(&mut self.stream))
    }
}

impl<S: AsyncRead + Unpin> AsyncRead for Expiring<S> {
    fn poll_read(
        mut self: Pin<&mut Self>,
        context: &mut Context<'_>,
        buffer: &mut ReadBuf<'_>,
    ) -> Poll<io::Result<()>> {
        self.unless_expired()?.poll_read(context, buffer)
    }
}

impl<S: AsyncWrite + Unpin> AsyncWrite for Expiring<S> {
    fn poll_write(
        mut self: Pin<&mut Self>,
        context: &mut Context<'_>,
        bytes: &[u8],
    ) -> Poll<io::Result<usize>> {
        self.unless_expired()?.poll_write(context, bytes)
    }

    fn poll_flush(mut self: Pin<&mut Self>, context: &mut Context<'_>) -> Poll<io::Result<()>> {
        Pin::new(&mut self.stream).poll_flush(context)
    }

    fn poll_shutdown(mut self: Pin<&mut Self>, context: &mut Context<'_>) -> Poll<io::Result<()>> {
        Pin::new(&mut self.stream).poll_shutdown(context)
    }
}
