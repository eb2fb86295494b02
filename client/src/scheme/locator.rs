//! A locator: where a term's position list lies, and how much to read for it.
//!
//! ```text
//! │ size class: 5 bits │ offset: 43 bits │      one little-endian number of 6 bytes
//! ```
//!
//! It has a fixed length, so that the length of a sealed posting list says nothing of it.

const CLASS_BITS: u32 = 5;

/// What a term's sealed posting list says of its position list.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct Locator {
    /// Where the list starts, in the section of positions.
    pub offset: u64,
    /// A search reads 2 to this power of blocks for it.
    pub size_class: u8,
}

impl Locator {
    pub const LEN: usize = 6;

    pub fn encode(self) -> [u8; Self::LEN] {
        let [bytes @ .., _, _] =
            (self.offset << CLASS_BITS | u64::from(self.size_class)).to_le_bytes();
        bytes
    }

    pub fn decode([a, b, c, d, e, f]: [u8; Self::LEN]) -> Self {
        let number = u64::from_le_bytes([a, b, c, d, e, f, 0, 0]);
        Self { offset: number >> CLASS_BITS, size_class: (number % (1 << CLASS_BITS)) as u8 }
    }
}
