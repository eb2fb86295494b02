//! Splitting bytes into lines, before their encoding is known.

use memchr::memchr;

/// The lines of `bytes`, each with its line feed. The last may lack one.
#[inline]
pub fn lines(mut bytes: &[u8]) -> impl Iterator<Item = &[u8]> {
    std::iter::from_fn(move || {
        let length = memchr(b'\n', bytes).map_or(bytes.len(), |at| at + 1);
        let (line, rest) = bytes.split_at(length);
        bytes = rest;
        (!line.is_empty()).then_some(line)
    })
}

/// The first line of `bytes` with its line feed, which is empty only if `bytes` are.
#[inline]
pub fn first_line(bytes: &[u8]) -> &[u8] {
    lines(bytes).next().unwrap_or_default()
}

/// Turns each carriage return into a line feed, for a text that ends its lines with the former
/// alone, as the classic Mac OS did.
pub fn replace_carriage_returns(bytes: &mut [u8]) {
    for byte in bytes.iter_mut().filter(|byte| **byte == b'\r') {
        *byte = b'\n';
    }
}
