//! What an extractor and the process that started it say to each other, over one socket.
//!
//! ```text
//! extractor                         its parent
//!     Ready(version) ─────────────────▶           once
//!           ◀───────────────────── Task           for each file
//!     Read { offset, len } ───────────▶           ┐
//!           ◀────────── that many bytes           │ in any order
//!     Output ─────────────────────────▶           ┘
//!     Done ───────────────────────────▶
//! ```
//!
//! An extractor never gets a file of its own: it asks for the ranges that it needs. A message is its
//! length (u32, little-endian) and MessagePack. Both ends are of one release, so nothing is stored
//! in this form.

use std::io::{self, Read, Write};

use sealdex_extract::Unreadable;
use sealdex_extract::extraction::{ExtractorVersion, Output};
use serde::de::DeserializeOwned;
use serde::{Deserialize, Serialize};

/// The only argument with which the `sealdex` program runs as an extractor.
pub const ARGUMENT: &str = "--extractor";
/// The status with which that program exits if it runs out of memory.
pub const OUT_OF_MEMORY_STATUS: i32 = 2;
/// The most text or bytes in one output, and the most that one read may ask for.
pub const MAX_CHUNK_BYTES: usize = 256 << 10;
/// A chunk, with room for what says which it is.
const MAX_MESSAGE_BYTES: usize = MAX_CHUNK_BYTES + 1024;

/// One file to read.
#[derive(Clone, Copy, Debug, Default, Serialize, Deserialize)]
pub struct Task {
    /// Its size.
    pub len: u64,
    /// How many of its members to pass over in silence, as an earlier extractor has dealt with them.
    pub skip: u64,
    /// Whether the first bytes of each member are enough.
    pub heads_only: bool,
}

/// What an extractor says.
#[derive(Debug, Serialize, Deserialize)]
pub enum Reply {
    /// It has confined itself, and waits for a task.
    Ready(ExtractorVersion),
    /// It needs a range of the file.
    Read {
        /// Where the range starts.
        offset: u64,
        /// Its length.
        len: u32,
    },
    /// It has found this.
    Output(Output),
    /// It has finished the task, and waits for the next.
    Done(Result<(), Unreadable>),
}

/// Writes one message.
pub fn send(out: &mut impl Write, message: &impl Serialize) -> io::Result<()> {
    let packed = rmp_serde::to_vec(message).map_err(io::Error::other)?;
    out.write_all(&(packed.len() as u32).to_le_bytes())?;
    out.write_all(&packed)
}

/// Reads one message.
pub fn receive<T: DeserializeOwned>(input: &mut impl Read) -> io::Result<T> {
    let mut len = [0; 4];
    input.read_exact(&mut len)?;
    let len = u32::from_le_bytes(len) as usize;
    if len > MAX_MESSAGE_BYTES {
        return Err(io::ErrorKind::InvalidData.into());
    }
    let mut packed = vec![0; len];
    input.read_exact(&mut packed)?;
    rmp_serde::from_slice(&packed)
        .map_err(|error| io::Error::new(io::ErrorKind::InvalidData, error))
}
