//! Which blocks of a sealed file to ask for. Nothing here does I/O.
//!
//! A block is the least that can be verified, so a read is widened to whole blocks, and cut back to
//! its span once they are opened. An *extent* is a range of consecutive blocks in one segment. A
//! segment is one object, so an extent is one span of a request.

use std::ops::Range;

use sealdex_storage::Span;

use crate::format::sealed_file::{BLOCK_TEXT, SEGMENT_BLOCKS};

/// The numbers of some consecutive blocks in one segment.
pub(super) type Extent = Range<u64>;

/// The most blocks in one request of a long read.
pub(super) const STRIDE_BLOCKS: u64 = 1024;
const _: () = assert!(SEGMENT_BLOCKS.is_multiple_of(STRIDE_BLOCKS), "no stride may span segments");

/// Cuts `blocks` into extents at each multiple of [`STRIDE_BLOCKS`].
pub(super) fn strides(blocks: Range<u64>) -> impl Iterator<Item = Extent> {
    let numbers = blocks.start / STRIDE_BLOCKS..blocks.end.div_ceil(STRIDE_BLOCKS);
    let stride = move |number: u64| {
        let start = (number * STRIDE_BLOCKS).max(blocks.start);
        let end = ((number + 1) * STRIDE_BLOCKS).min(blocks.end);
        start..end
    };
    numbers.map(stride).filter(|extent| !extent.is_empty())
}

/// Adds `block`, which lies after all of `extents`, to the last extent if it can, or else to a new
/// one.
pub(super) fn push_block(extents: &mut Vec<Extent>, block: u64) {
    let starts_segment = block.is_multiple_of(SEGMENT_BLOCKS);
    match extents.last_mut() {
        Some(extent) if extent.end == block && !starts_segment => extent.end += 1,
        _ => extents.push(block..block + 1),
    }
}

/// Groups ascending `extents` by their segment.
pub(super) fn by_segment(extents: &[Extent]) -> impl Iterator<Item = &[Extent]> {
    extents.chunk_by(|a, b| a.start / SEGMENT_BLOCKS == b.start / SEGMENT_BLOCKS)
}

/// The part of `text` that lies within `span` of the file. `text` starts at `first_block`.
pub(super) fn within(text: &[u8], first_block: u64, span: Span) -> &[u8] {
    let text_offset = first_block * BLOCK_TEXT as u64;
    let clamp = |offset: u64| offset.saturating_sub(text_offset).min(text.len() as u64) as usize;
    &text[clamp(span.offset)..clamp(span.offset + span.len)]
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_long_read_is_cut_at_multiples_of_the_stride() {
        let cut = |blocks| strides(blocks).collect::<Vec<_>>();
        assert_eq!(cut(1000..2050), [1000..1024, 1024..2048, 2048..2050]);
        assert_eq!(cut(0..2048), [0..1024, 1024..2048]);
        assert!(cut(7..7).is_empty());
    }

    #[test]
    fn neighbours_share_a_run_unless_a_segment_ends_between_them() {
        let mut extents = Vec::new();
        for block in [3, 4, 6, 4094, 4095, 4096, 4097] {
            push_block(&mut extents, block);
        }
        assert_eq!(extents, [3..5, 6..7, 4094..4096, 4096..4098]);
        assert_eq!(by_segment(&extents).map(<[Extent]>::len).collect::<Vec<_>>(), [3, 1]);
    }
}
