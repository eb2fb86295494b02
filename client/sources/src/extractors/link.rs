//! The socket to an extractor, on which only so much time is spent waiting.

use std::io::{self, Read, Write};
use std::os::unix::net::UnixStream;
use std::time::{Duration, Instant};

/// The longest that one call waits.
const TICK: Duration = Duration::from_millis(100);

/// Fails with [`io::ErrorKind::TimedOut`] once its `patience` is used up.
pub(super) struct Link {
    socket: UnixStream,
    /// How much longer it will wait.
    pub patience: Duration,
    /// How long it has waited, since its owner last took this.
    pub waited: Duration,
}

impl Link {
    pub fn new(socket: UnixStream) -> io::Result<Link> {
        socket.set_read_timeout(Some(TICK))?;
        socket.set_write_timeout(Some(TICK))?;
        Ok(Link { socket, patience: Duration::ZERO, waited: Duration::ZERO })
    }

    /// Repeats `call` for as long as it has to wait.
    fn persist(
        &mut self,
        mut call: impl FnMut(&UnixStream) -> io::Result<usize>,
    ) -> io::Result<usize> {
        use io::ErrorKind::{Interrupted, TimedOut, WouldBlock};
        while !self.patience.is_zero() {
            // Extractors are never simulated.
            #[allow(clippy::disallowed_methods)]
            let now = Instant::now;
            let began = now();
            let outcome = call(&self.socket);
            // A call that took longer was suspended, by Ctrl-Z or a closed lid. That is not the
            // file's fault.
            let waited = (now() - began).min(2 * TICK);
            self.waited += waited;
            self.patience = self.patience.saturating_sub(waited);
            match outcome {
                Err(error) if matches!(error.kind(), Interrupted | TimedOut | WouldBlock) => {}
                outcome => return outcome,
            }
        }
        Err(TimedOut.into())
    }
}

impl Read for Link {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        self.persist(|mut socket| socket.read(buffer))
    }
}

impl Write for Link {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        self.persist(|mut socket| socket.write(bytes))
    }

    fn flush(&mut self) -> io::Result<()> {
        Ok(())
    }
}
