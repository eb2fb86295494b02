//! The bytes of a connection: a greeting each way, then frames.
//!
//! ```text
//! caller's greeting   "SDXnet" | newest version: u16 | oldest: u16 | silence in ms: u32
//! server's answer     "SDXnet" | version: u16
//! each frame          body's length: u32 | kind: u8 | id: u64 | body
//! ```
//!
//! Numbers are little-endian, and a body is one MessagePack value. Nothing here does I/O.

use std::time::Duration;

use bytes::{Buf, BufMut};
use sealdex_storage::limits;

use crate::protocol::{Fault, FaultKind};

/// The version of the protocol that this release speaks.
pub const VERSION: u16 = 1;
/// The longest body of a frame: the largest object, and room for what names it.
pub const BODY_BYTES: usize = limits::OBJECT_BYTES + (1 << 20);
/// The longest body that counts as small. It needs no room in a server's buffers.
pub const SMALL_BYTES: usize = 256 << 10;

const MAGIC: &[u8; 6] = b"SDXnet";

/// What a caller sends first.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Greeting {
    /// The newest version that it speaks.
    pub newest: u16,
    /// The oldest.
    pub oldest: u16,
    /// How long it bears a server's silence.
    pub silence: Duration,
}

impl Greeting {
    /// The length of a greeting.
    pub const LEN: usize = 14;
    /// The length of a server's answer to one.
    pub const ANSWER_LEN: usize = 8;

    /// This release's greeting.
    pub fn new(silence: Duration) -> Self {
        Self { newest: VERSION, oldest: VERSION, silence }
    }

    /// Its bytes.
    pub fn encode(self) -> Vec<u8> {
        let mut bytes = MAGIC.to_vec();
        bytes.put_u16_le(self.newest);
        bytes.put_u16_le(self.oldest);
        bytes.put_u32_le(u32::try_from(self.silence.as_millis()).unwrap_or(u32::MAX));
        bytes
    }

    /// The inverse of [`encode`](Self::encode).
    pub fn decode(bytes: &[u8; Self::LEN]) -> Result<Self, Fault> {
        let mut rest = after_magic(bytes)?;
        let newest = rest.get_u16_le();
        let oldest = rest.get_u16_le();
        let silence = Duration::from_millis(rest.get_u32_le().into());
        Ok(Self { newest, oldest, silence })
    }

    /// Refuses a caller that shares no version with this release.
    pub fn check(self) -> Result<(), Fault> {
        let shared = (self.oldest..=self.newest).contains(&VERSION);
        if shared { Ok(()) } else { Err(unknown_version(self.newest)) }
    }

    /// What a server answers: the version that it will speak.
    pub fn answer() -> Vec<u8> {
        [&MAGIC[..], &VERSION.to_le_bytes()].concat()
    }

    /// Refuses a server whose answer names another version.
    pub fn check_answer(bytes: &[u8; Self::ANSWER_LEN]) -> Result<(), Fault> {
        match after_magic(bytes)?.get_u16_le() {
            VERSION => Ok(()),
            other => Err(unknown_version(other)),
        }
    }
}

fn after_magic(bytes: &[u8]) -> Result<&[u8], Fault> {
    bytes.strip_prefix(MAGIC).ok_or_else(|| malformed("it does not start with a greeting"))
}

fn unknown_version(found: u16) -> Fault {
    let problem = format!(
        "the peer speaks protocol version {found}, and this release speaks version {VERSION}; \
         upgrade the older one"
    );
    Fault::new(FaultKind::Unsupported, problem)
}

pub(crate) fn malformed(why: impl std::fmt::Display) -> Fault {
    Fault::invalid(format_args!("malformed frame: {why}"))
}

/// Refuses a body that is too long to send or receive.
pub(super) fn check_len(len: usize) -> Result<(), Fault> {
    if len <= BODY_BYTES {
        return Ok(());
    }
    let problem = format!("a frame of {len} bytes is past the limit of {BODY_BYTES}");
    Err(Fault::invalid(problem))
}

/// What a frame carries.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Kind {
    /// A request, from the caller.
    Request = 1,
    /// The reply to the request with its id.
    Reply = 2,
    /// A [`Fault`] in place of that reply.
    Fault = 3,
    /// A heartbeat, with no body: the server is alive.
    Beat = 4,
    /// The [`Fault`] for which the server now closes the connection.
    Close = 5,
}

impl Kind {
    fn decode(byte: u8) -> Result<Self, Fault> {
        let all = [Self::Request, Self::Reply, Self::Fault, Self::Beat, Self::Close];
        let kind = all.into_iter().find(|&kind| kind as u8 == byte);
        kind.ok_or_else(|| malformed(format_args!("there is no kind {byte}")))
    }
}

/// What precedes a frame's body.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Header {
    /// The length of the body.
    pub len: usize,
    /// What the body is.
    pub kind: Kind,
    /// The caller's number for the request.
    pub id: u64,
}

impl Header {
    /// The length of a header.
    pub const LEN: usize = 13;

    /// Appends its bytes.
    pub fn encode(self, out: &mut Vec<u8>) {
        out.put_u32_le(self.len as u32);
        out.put_u8(self.kind as u8);
        out.put_u64_le(self.id);
    }

    /// The inverse of [`encode`](Self::encode).
    pub fn decode(bytes: &[u8; Self::LEN]) -> Result<Self, Fault> {
        let mut bytes = &bytes[..];
        let len = bytes.get_u32_le() as usize;
        let kind = Kind::decode(bytes.get_u8())?;
        let id = bytes.get_u64_le();
        check_len(len)?;
        Ok(Self { len, kind, id })
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn an_unknown_version_is_refused_by_name() {
        let greeting = |oldest| Greeting { newest: 9, oldest, silence: Duration::ZERO };
        assert_eq!(greeting(1).check(), Ok(()));
        for fault in [greeting(2).check(), Greeting::check_answer(b"SDXnet\x09\0")] {
            assert!(fault.unwrap_err().message.contains("protocol version 9"));
        }
    }
}
