//! Sealing and opening bytes in place, with AES-256-GCM.
//!
//! ```text
//! sealed  │ the text, encrypted │ tag: 16 │
//! nonce   │ position: u64 │ zeros: 4 │
//! ```
//!
//! Nonces are not random, and are not stored. Every key belongs to one thing, such as one posting
//! list or one sealed file, and the nonce is a position within that thing.

use aes::Aes256Enc;
use aes_gcm::aead::consts::U12;
use aes_gcm::{AeadInOut, AesGcm, KeyInit};

/// The bytes that sealing adds.
pub(crate) const TAG_LEN: usize = 16;

/// AES-256-GCM under one key. The caller must never seal two texts at one position.
pub(crate) struct Cipher(AesGcm<Aes256Enc, U12>);

impl Cipher {
    pub fn new(key: &[u8; 32]) -> Self {
        Self(AesGcm::new(key.into()))
    }

    fn nonce(position: u64) -> aes_gcm::Nonce<U12> {
        let mut nonce = [0; 12];
        nonce[..8].copy_from_slice(&position.to_le_bytes());
        nonce.into()
    }

    /// Seals `buffer` in place. Its last [`TAG_LEN`] bytes are room for the tag, which
    /// authenticates `bound` as well.
    pub fn seal(&self, position: u64, bound: &[u8], buffer: &mut [u8]) {
        let (text, room) = buffer.split_last_chunk_mut::<TAG_LEN>().expect("room for the tag");
        let tag = self.0.encrypt_inout_detached(&Self::nonce(position), bound, text.into());
        *room = tag.expect("nothing sealed is near GCM's limit").into();
    }

    /// Opens `buffer` in place, and returns its text if it is authentic.
    pub fn open<'a>(&self, position: u64, bound: &[u8], buffer: &'a mut [u8]) -> Option<&'a [u8]> {
        let (text, tag) = buffer.split_last_chunk_mut::<TAG_LEN>()?;
        let nonce = Self::nonce(position);
        self.0.decrypt_inout_detached(&nonce, bound, text.into(), (&*tag).into()).ok()?;
        Some(text)
    }
}
