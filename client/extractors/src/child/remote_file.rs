//! The file of a task, which only the parent can read.

use std::cell::RefCell;
use std::io::{self, BufWriter, Read, Seek, SeekFrom, Write as _};
use std::os::unix::net::UnixStream;

use sealdex_sources::extractors::protocol::{self, MAX_CHUNK_BYTES, Reply};

/// The least that is asked for at a time. Parsers read in small steps, and mostly forwards.
const WINDOW_BYTES: usize = 32 << 10;

/// Reads by asking the parent for ranges.
pub(super) struct RemoteFile<'a, 's> {
    outgoing: &'a RefCell<BufWriter<&'s UnixStream>>,
    len: u64,
    position: u64,
    /// The range that was asked for last, and where it starts.
    window: Vec<u8>,
    window_start: u64,
}

impl<'a, 's> RemoteFile<'a, 's> {
    pub fn new(outgoing: &'a RefCell<BufWriter<&'s UnixStream>>, len: u64) -> Self {
        RemoteFile { outgoing, len, position: 0, window: Vec::new(), window_start: 0 }
    }

    /// Moves the window to the position, and makes it as long as is `wanted`, within its bounds.
    fn fetch(&mut self, wanted: usize) -> io::Result<()> {
        let len =
            (self.len - self.position).min(wanted.clamp(WINDOW_BYTES, MAX_CHUNK_BYTES) as u64);
        let mut outgoing = self.outgoing.borrow_mut();
        protocol::send(&mut *outgoing, &Reply::Read { offset: self.position, len: len as u32 })?;
        outgoing.flush()?;
        self.window_start = self.position;
        self.window.resize(len as usize, 0);
        outgoing.get_mut().read_exact(&mut self.window).inspect_err(|_| self.window.clear())
    }
}

impl Read for RemoteFile<'_, '_> {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        if self.position >= self.len {
            return Ok(0);
        }
        let window_end = self.window_start + self.window.len() as u64;
        if !(self.window_start..window_end).contains(&self.position) {
            self.fetch(buffer.len())?;
        }
        let len = (&self.window[(self.position - self.window_start) as usize..]).read(buffer)?;
        self.position += len as u64;
        Ok(len)
    }
}

impl Seek for RemoteFile<'_, '_> {
    fn seek(&mut self, to: SeekFrom) -> io::Result<u64> {
        let position = match to {
            SeekFrom::Start(position) => Some(position),
            SeekFrom::End(step) => self.len.checked_add_signed(step),
            SeekFrom::Current(step) => self.position.checked_add_signed(step),
        };
        self.position = position.ok_or(io::ErrorKind::InvalidInput)?;
        Ok(self.position)
    }
}
