//! The body of a request or a reply.
//!
//! A large one is encoded and decoded on the workers, so that it holds up no other request
//! on the thread that serves them.

use std::fmt;

use bytes::Bytes;
use sealdex_storage::{Workers, decode_packed, encode_packed};
use serde::Serialize;
use serde::de::DeserializeOwned;

use super::lane::Lane;
use crate::protocol::Fault;

/// A value as MessagePack. A clone shares the bytes, so a message that goes to
/// several peers, or goes again, is encoded once.
#[derive(Clone)]
pub struct Message(pub(crate) Bytes);

impl Message {
    /// Encodes `value`.
    pub fn encode(value: &impl Serialize) -> Self {
        let mut bytes = Vec::with_capacity(512);
        encode_packed(value, &mut bytes);
        Self(bytes.into())
    }

    /// The inverse of [`encode`](Self::encode).
    pub fn decode<T: DeserializeOwned>(&self) -> Result<T, Fault> {
        decode_packed(&self.0).ok_or_else(Fault::undecodable)
    }

    /// Encodes `value`, on the workers if it is for the bulk lane.
    pub async fn pack<T>(value: T, lane: Lane, workers: &Workers) -> Self
    where
        T: Serialize + Send + 'static,
    {
        match lane {
            Lane::Bulk => workers.run(move || Self::encode(&value)).await,
            _ => Self::encode(&value),
        }
    }

    /// Decodes the message, on the workers if it is large.
    pub async fn unpack<T>(self, workers: &Workers) -> Result<T, Fault>
    where
        T: DeserializeOwned + Send + 'static,
    {
        match Lane::for_bytes(self.size()) {
            Lane::Bulk => workers.run(move || self.decode()).await,
            _ => self.decode(),
        }
    }

    /// Its length in bytes.
    pub fn size(&self) -> usize {
        self.0.len()
    }
}

// A message may hold tokens, which are never logged.
impl fmt::Debug for Message {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "Message({} bytes)", self.size())
    }
}
