//! Taking little-endian numbers and blocks from the front of some bytes.

/// The bytes that are not read yet. Each method gives `None` if too few are left.
pub(super) struct Input<'a>(&'a [u8]);

impl<'a> Input<'a> {
    pub fn new(bytes: &'a [u8]) -> Input<'a> {
        Input(bytes)
    }

    pub fn bytes(&mut self, count: usize) -> Option<&'a [u8]> {
        self.0.split_off(..count)
    }

    pub fn array<const N: usize>(&mut self) -> Option<[u8; N]> {
        self.bytes(N)?.try_into().ok()
    }

    pub fn u8(&mut self) -> Option<u8> {
        self.array().map(u8::from_le_bytes)
    }

    pub fn u16(&mut self) -> Option<u16> {
        self.array().map(u16::from_le_bytes)
    }

    pub fn u32(&mut self) -> Option<u32> {
        self.array().map(u32::from_le_bytes)
    }

    /// A length, and that many bytes or all that are left.
    pub fn counted(&mut self) -> Option<&'a [u8]> {
        let length = self.u32()? as usize;
        self.bytes(length.min(self.0.len()))
    }

    /// The same, followed by padding to a multiple of four bytes.
    pub fn padded(&mut self) -> Option<&'a [u8]> {
        let block = self.counted()?;
        self.bytes(block.len().next_multiple_of(4) - block.len());
        Some(block)
    }
}
