//! A plain zlib compressor: greedy matches, and the fixed codes of RFC 1951.
//!
//! What `flate2` writes depends on its backend, which other crates of a build choose. The samples
//! must be the same in every build.

use std::collections::BTreeMap;

const MIN_MATCH: usize = 3;
/// One less than the format allows, whose longest match has a code of its own.
const MAX_MATCH: usize = 257;
const MAX_DISTANCE: usize = 32 << 10;
const END_OF_BLOCK: usize = 256;
const ADLER_MODULUS: u32 = 65521;

pub(super) fn zlib(data: &[u8]) -> Vec<u8> {
    let mut bits = Bits { bytes: vec![0x78, 0x9c], count: 0 };
    // The last block, with fixed codes.
    bits.number(0b011, 3);

    let mut last_seen = BTreeMap::new();
    let mut at = 0;
    while at < data.len() {
        let earlier = data.get(at..at + MIN_MATCH).and_then(|start| last_seen.insert(start, at));
        if let Some(earlier) = earlier.filter(|earlier| at - earlier <= MAX_DISTANCE) {
            let pairs = data[at..].iter().zip(&data[earlier..]).take(MAX_MATCH);
            let length = pairs.take_while(|(new, old)| new == old).count();
            bits.copy(length, at - earlier);
            at += length;
        } else {
            bits.symbol(data[at].into());
            at += 1;
        }
    }
    bits.symbol(END_OF_BLOCK);
    bits.bytes.extend(adler32(data).to_be_bytes());
    bits.bytes
}

struct Bits {
    bytes: Vec<u8>,
    count: usize,
}

impl Bits {
    /// A length or a distance is a code for its range, and extra bits for its place in the range.
    fn copy(&mut self, length: usize, distance: usize) {
        let length = length - MIN_MATCH;
        let extra = (length | 1).ilog2().saturating_sub(2) as usize;
        self.symbol(END_OF_BLOCK + 1 + 4 * extra + (length >> extra));
        self.number(length, extra);

        let distance = distance - 1;
        let extra = (distance | 1).ilog2().saturating_sub(1) as usize;
        self.code(2 * extra + (distance >> extra), 5);
        self.number(distance, extra);
    }

    fn symbol(&mut self, symbol: usize) {
        match symbol {
            0..144 => self.code(0x30 + symbol, 8),
            144..256 => self.code(0x190 + symbol - 144, 9),
            256..280 => self.code(symbol - 256, 7),
            _ => self.code(0xc0 + symbol - 280, 8),
        }
    }

    /// A code goes out from its highest bit.
    fn code(&mut self, code: usize, width: usize) {
        (0..width).rev().for_each(|bit| self.number(code >> bit, 1));
    }

    /// A number goes out from its lowest bit.
    fn number(&mut self, number: usize, width: usize) {
        for bit in 0..width {
            if self.count.is_multiple_of(8) {
                self.bytes.push(0);
            }
            *self.bytes.last_mut().unwrap() |= ((number >> bit & 1) as u8) << (self.count % 8);
            self.count += 1;
        }
    }
}

fn adler32(data: &[u8]) -> u32 {
    let mut low = 1;
    let mut high = 0;
    for &byte in data {
        low = (low + u32::from(byte)) % ADLER_MODULUS;
        high = (high + low) % ADLER_MODULUS;
    }
    high << 16 | low
}
