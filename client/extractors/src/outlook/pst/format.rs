//! The three variants of the format, and the sizes in which they differ.
//!
//! Every page and every block ends in a trailer:
//!
//! ```text
//! ANSI      type or size: 2 | signature: 2 | id: 4       | checksum: 4
//! Unicode   type or size: 2 | signature: 2 | checksum: 4 | id: 8
//! 4 KiB     type or size: 2 | signature: 2 | checksum: 4 | id: 8 | 2 | inflated size: 2 | 4
//! ```

use super::fields::Fields;
use crate::sink::Result;

/// A variant of the format.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Format {
    /// That of Outlook 97 to 2002, whose files end at 2 GiB.
    Ansi,
    /// That of Outlook 2003 and later.
    Unicode,
    /// That of OSTs since Outlook 2013, with 4 KiB pages and compressed blocks. [MS-PST] omits it.
    Unicode4k,
}

/// What a page or a block says of itself.
pub(super) struct Trailer {
    pub id: u64,
    pub checksum: u32,
}

impl Format {
    /// The bytes in an identifier or a file offset.
    pub fn width(self) -> usize {
        if self == Format::Ansi { 4 } else { 8 }
    }

    pub fn page_bytes(self) -> usize {
        if self == Format::Unicode4k { 4096 } else { 512 }
    }

    /// Where a B-tree page's entries end, and its counts begin.
    pub fn page_counts_offset(self) -> usize {
        match self {
            Format::Ansi => 496,
            Format::Unicode => 488,
            Format::Unicode4k => 4056,
        }
    }

    /// The bytes in each of those counts.
    pub fn page_count_width(self) -> usize {
        if self == Format::Unicode4k { 2 } else { 1 }
    }

    pub fn trailer_bytes(self) -> usize {
        match self {
            Format::Ansi => 12,
            Format::Unicode => 16,
            Format::Unicode4k => 24,
        }
    }

    /// The room that a block of `data_bytes` takes in the file, with its padding and trailer.
    pub fn block_bytes(self, data_bytes: usize) -> usize {
        let unit = if self == Format::Unicode4k { 512 } else { 64 };
        (data_bytes + self.trailer_bytes()).next_multiple_of(unit)
    }

    /// The lowest bit of the block's number in the identifier of an item on a heap.
    pub fn heap_block_shift(self) -> u32 {
        if self == Format::Unicode4k { 19 } else { 16 }
    }

    /// The trailer at the end of `bytes`, which are a whole page or block.
    pub fn trailer(self, bytes: &[u8]) -> Result<Trailer> {
        let trailer = &bytes[bytes.len().saturating_sub(self.trailer_bytes())..];
        Ok(match self {
            Format::Ansi => Trailer { id: trailer.uint_at(4, 4)?, checksum: trailer.u32_at(8)? },
            _ => Trailer { id: trailer.uint_at(8, 8)?, checksum: trailer.u32_at(4)? },
        })
    }
}

impl Trailer {
    /// Whether `data` has the checksum. Some repair tools leave it zero, which says nothing.
    pub fn accepts(&self, data: &[u8]) -> bool {
        self.checksum == 0 || self.checksum == checksum(data)
    }
}

/// CRC-32 without the usual inversions at its start and its end.
pub(super) fn checksum(data: &[u8]) -> u32 {
    let mut hasher = crc32fast::Hasher::new_with_initial(u32::MAX);
    hasher.update(data);
    !hasher.finalize()
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_checksum_of_one_byte_is_its_entry_in_the_table_of_crc_32() {
        assert_eq!(checksum(&[0]), 0);
        assert_eq!(checksum(&[1]), 0x7707_3096);
        assert_eq!(checksum(&[255]), 0x2d02_ef8d);
    }
}
