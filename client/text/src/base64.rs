//! Decoding base64 that may be damaged.
//!
//! Decoding never fails. Damage costs the bytes that it touches and no more, where a strict decoder
//! would give up on the whole text.

/// Stands in [`DIGIT_VALUES`] for a byte that is no digit.
const NO_DIGIT: u8 = 64;

/// The value of each byte as a digit.
const DIGIT_VALUES: [u8; 256] = {
    let digits = b"ABCDEFGHIJKLMNOPQRSTUVWXYZabcdefghijklmnopqrstuvwxyz0123456789+/";
    let mut values = [NO_DIGIT; 256];
    let mut value = 0;
    while value < digits.len() {
        values[digits[value] as usize] = value as u8;
        value += 1;
    }
    values
};

/// Whether `byte` is one of the 64 digits. The padding, `=`, is not.
#[inline]
pub fn is_digit(byte: u8) -> bool {
    DIGIT_VALUES[usize::from(byte)] != NO_DIGIT
}

/// Decodes base64, ignoring foreign bytes. More may follow the padding.
pub fn decode(encoded: &[u8]) -> Vec<u8> {
    let mut decoded = Vec::with_capacity(encoded.len() / 4 * 3);
    let mut sextets = Sextets::default();
    for &byte in encoded {
        match DIGIT_VALUES[usize::from(byte)] {
            value @ ..NO_DIGIT => sextets.push(value, &mut decoded),
            // Padding ends a group, so the bits that are left over belong to no byte.
            _ if byte == b'=' => sextets = Sextets::default(),
            _ => {}
        }
    }
    decoded
}

/// Collects six-bit values into bytes, as base64 and uuencoding both need.
#[derive(Default)]
pub struct Sextets {
    bits: u32,
    /// How many of the lowest `bits` are not yet part of a byte.
    count: u32,
}

impl Sextets {
    /// Takes six more bits, and appends a byte to `out` if they complete one.
    #[inline]
    pub fn push(&mut self, value: u8, out: &mut Vec<u8>) {
        self.bits = self.bits << 6 | u32::from(value);
        self.count += 6;
        if self.count >= 8 {
            self.count -= 8;
            out.push((self.bits >> self.count) as u8);
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn damaged_base64_gives_what_it_can() {
        assert_eq!(decode(b"b25l\r\n!IHR3 bw==IHRocmVl"), b"one two three");
        assert_eq!(decode(b"b25lIHR3b"), b"one tw");
    }
}
