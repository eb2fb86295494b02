//! The paper's search token T = (t1, t2, t3), and what a server derives from it.
//!
//! The client makes one token for each term and index. For chunk c of the term's posting list:
//!
//! | from | a server derives | which tells it |
//! |---|---|---|
//! | t1 | (H(t1) + c) mod P | which of the P parts has the chunk |
//! | t1 | the label H(t1 ‖ c) | which entry of that part's directory is the chunk's |
//! | t2 | the mask H(t2 ‖ c) | which bucket that entry points to |
//! | t3 | a tag for each slot | which cells of that bucket are the chunk's |
//!
//! In the paper t3 also decrypts the cells. Here they are sealed under a key that no server sees.

use std::fmt;

use aes::cipher::{BlockCipherEncrypt, KeyInit};
use aes::{Aes256Enc, Block};
use serde::{Deserialize, Serialize};

use crate::digest::Digest;

/// The key of a directory entry: H(t1‖c), cut to 96 bits.
pub type Label = [u8; 12];

/// What lets a server find one term's cells in one index, and nothing else.
#[derive(Clone, PartialEq, Eq, Serialize, Deserialize)]
pub struct Token(#[serde(with = "serde_bytes")] [u8; 96]);

impl Token {
    /// The length of a token.
    pub const LEN: usize = 96;

    /// The token t1‖t2‖t3.
    pub fn from_bytes(bytes: [u8; Self::LEN]) -> Self {
        Self(bytes)
    }

    /// t1‖t2‖t3.
    pub fn as_bytes(&self) -> &[u8; Self::LEN] {
        &self.0
    }

    fn t1(&self) -> &[u8; 32] {
        &self.0.as_chunks().0[0]
    }

    fn t2(&self) -> &[u8; 32] {
        &self.0.as_chunks().0[1]
    }

    fn t3(&self) -> &[u8; 32] {
        &self.0.as_chunks().0[2]
    }

    /// The part, of `parts`, that holds the term's chunk: (H(t1) + c) mod P. Consecutive
    /// chunks go to consecutive parts, so that they can be looked up in parallel.
    pub fn part(&self, chunk: u8, parts: u32) -> u32 {
        if parts <= 1 {
            return 0;
        }
        let first = u64::from_le_bytes(Digest::of(self.t1()).prefix()) % u64::from(parts);
        ((first + u64::from(chunk)) % u64::from(parts)) as u32
    }

    /// The chunk's key in the directory.
    pub fn label(&self, chunk: u8) -> Label {
        Digest::of_all(&[self.t1(), &[chunk]]).prefix()
    }

    /// What hides the chunk's level and bucket in the directory: H(t2‖c).
    pub(crate) fn mask(&self, chunk: u8) -> u32 {
        u32::from_le_bytes(Digest::of_all(&[self.t2(), &[chunk]]).prefix())
    }

    pub(crate) fn tagger(&self) -> Tagger {
        Tagger { cipher: Aes256Enc::new(self.t3().into()), blocks: Vec::new() }
    }
}

// Tokens are never logged.
impl fmt::Debug for Token {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str("Token(..)")
    }
}

/// The keystream under t3 by which a term's cells are recognised.
pub(crate) struct Tagger {
    cipher: Aes256Enc,
    blocks: Vec<Block>,
}

impl Tagger {
    /// The tag that a cell of `chunk` has in each of a bucket's `slots`, from one
    /// batched pass. An AES block makes the tags of two slots.
    ///
    /// A tag depends on its slot, so the cells of one chunk do not look alike.
    pub(crate) fn tags(&mut self, chunk: u8, slots: usize) -> &[[u8; 8]] {
        let counter = |pair: usize| (u128::from(chunk) << 64 | pair as u128).to_le_bytes();
        self.blocks.clear();
        self.blocks.extend((0..slots / 2).map(|pair| Block::from(counter(pair))));
        self.cipher.encrypt_blocks(&mut self.blocks);
        Block::slice_as_flattened(&self.blocks).as_chunks().0
    }
}
