//! MessagePack, in which manifests, inventories and messages are encoded.
//!
//! Fields are written by name, so a later release can add one and an earlier release
//! skips it. The bytes may come from anyone, so decoding is bounded in depth and in memory.

mod bounded;

use serde::Serialize;
use serde::de::DeserializeOwned;

use crate::limits;
use bounded::Budget;

/// Appends `value` as MessagePack.
pub fn encode_packed(value: &impl Serialize, out: &mut Vec<u8>) {
    rmp_serde::encode::write_named(out, value).expect("plain data always encodes into memory");
}

/// Decodes the MessagePack value at the start of `bytes`, within [`limits`] on its
/// depth, its lists and strings, and the memory that it takes.
pub fn decode_packed<T: DeserializeOwned>(bytes: &[u8]) -> Option<T> {
    let mut decoder = rmp_serde::Deserializer::from_read_ref(bytes);
    decoder.set_max_depth(limits::NESTING);
    T::deserialize(Budget::new(bytes.len()).bound(&mut decoder)).ok()
}
