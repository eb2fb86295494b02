//! The compression of RTF bodies (MS-OXRTFCP).
//!
//! ```text
//! size (4) │ size of the RTF (4) │ "LZFu", or "MELA" if not compressed │ CRC (4) │ runs
//! a run:        a byte of flags, lowest bit first │ eight literal bytes (0) or references (1)
//! a reference:  place in the ring (12 bits) │ length − 2 (4 bits), big-endian
//! ```
//!
//! The ring holds the last 4,096 bytes. The sizes and the CRC are not needed, and not checked: a
//! damaged body still has words to give. Two bytes make at most 17, which bounds the result.

const HEADER_BYTES: usize = 16;
const RING_BYTES: usize = 4096;
const SHORTEST_MATCH: usize = 2;

/// What the ring holds at the start.
const PRELUDE: &[u8] = b"{\\rtf1\\ansi\\mac\\deff0\\deftab720{\\fonttbl;}{\\f0\\fnil \\froman \
    \\fswiss \\fmodern \\fscript \\fdecor MS Sans SerifSymbolArialTimes New RomanCourier\
    {\\colortbl\\red0\\green0\\blue0\r\n\\par \\pard\\plain\\f0\\fs20\\b\\i\\u\\tab\\tx";

/// The RTF in `bytes`, as far as they go.
pub(super) fn decompress(bytes: &[u8]) -> Option<Vec<u8>> {
    let (header, content) = bytes.split_at_checked(HEADER_BYTES)?;
    match &header[8..12] {
        b"MELA" => Some(content.to_vec()),
        b"LZFu" => {
            // The output serves as the ring, so it starts with the prelude.
            let mut output = PRELUDE.to_vec();
            expand(content.iter().copied(), &mut output);
            output.drain(..PRELUDE.len());
            Some(output)
        }
        _ => None,
    }
}

/// Appends to `output` until the input ends, or says that it does.
fn expand(mut input: impl Iterator<Item = u8>, output: &mut Vec<u8>) -> Option<()> {
    loop {
        let flags = input.next()?;
        for bit in 0..8 {
            if flags >> bit & 1 == 0 {
                output.push(input.next()?);
                continue;
            }
            let reference = usize::from(u16::from_be_bytes([input.next()?, input.next()?]));
            let distance = (output.len() + RING_BYTES - (reference >> 4)) % RING_BYTES;
            // A reference to the place that is written next marks the end.
            if distance == 0 {
                return Some(());
            }
            for _ in 0..(reference & 0xf) + SHORTEST_MATCH {
                output.push(output.len().checked_sub(distance).map_or(0, |at| output[at]));
            }
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn compressed(runs: &[u8]) -> Vec<u8> {
        [b"\0\0\0\0\0\0\0\0LZFu\0\0\0\0", runs].concat()
    }

    #[test]
    fn references_reach_into_the_prelude_and_into_their_own_output() {
        assert_eq!(PRELUDE.len(), 207);
        // Six bytes from place 0, three literals, six bytes from place 214, a literal, the end.
        let bytes = compressed(b"\x51\x00\x04 ab\x0d\x64}\x0d\xf0ignored");
        assert_eq!(decompress(&bytes).unwrap(), b"{\\rtf1 abababab}");
        assert_eq!(decompress(&bytes[..23]).unwrap(), b"{\\rtf1 ab");
        assert_eq!(decompress(&bytes[..15]), None);
    }

    #[test]
    fn the_ring_wraps_around() {
        let mut runs = b"\0abcdefgh".repeat(512);
        // The prelude has been overwritten, and place 0 holds the byte at 4096 − 207.
        runs.extend(b"\x01\x00\x01");
        assert!(decompress(&compressed(&runs)).unwrap().ends_with(b"ghbcd"));
    }
}
