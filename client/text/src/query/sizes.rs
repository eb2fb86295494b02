//! The sizes of a query, as ranges of bytes.

use std::ops::RangeInclusive;

pub(super) const SPELLING: &str = "write a size in bytes, or as 100k, 5M or 1.5G";

/// Bytes, from the fewest to the most.
type Sizes = RangeInclusive<u64>;

/// All that is more than the size in `text`.
pub(super) fn larger(text: &str) -> Option<Sizes> {
    Some((bytes(text)?.floor() as u64).saturating_add(1)..=u64::MAX)
}

/// All that is less than the size in `text`.
pub(super) fn smaller(text: &str) -> Option<Sizes> {
    // No document has as many bytes as the largest number, so that stands for none.
    let most = (bytes(text)?.ceil() as u64).checked_sub(1);
    Some(most.map_or(u64::MAX..=u64::MAX, |most| 0..=most))
}

/// The value of `size:`. As in Gmail, a size alone means more than that. As in mu, `A..B` includes
/// both ends, and either may be open.
pub(super) fn range(text: &str) -> Option<Sizes> {
    if let Some(size) = text.strip_prefix('<') {
        return smaller(size);
    }
    let Some((from, to)) = text.split_once("..").filter(|ends| *ends != ("", "")) else {
        return larger(text.strip_prefix('>').unwrap_or(text));
    };
    let fewest = if from.is_empty() { 0 } else { bytes(from)?.ceil() as u64 };
    let most = if to.is_empty() { u64::MAX } else { bytes(to)?.floor() as u64 };
    (fewest <= most).then_some(fewest..=most)
}

/// Reads `512`, `100k`, `5MB` or `1.5GiB`. The units are powers of 1024, as they are in a quota.
fn bytes(text: &str) -> Option<f64> {
    let unit = text.trim_start_matches(|c: char| c.is_ascii_digit() || c == '.');
    let number: f64 = text[..text.len() - unit.len()].parse().ok()?;
    let power = match unit.trim_start().to_ascii_lowercase().as_str() {
        "" | "b" => 0,
        "k" | "kb" | "kib" => 1,
        "m" | "mb" | "mib" => 2,
        "g" | "gb" | "gib" => 3,
        _ => return None,
    };
    Some(number * 1024f64.powi(power))
}
