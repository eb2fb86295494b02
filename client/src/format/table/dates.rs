//! A table's dates: the date of each document, in order of number.
//!
//! ```text
//! │ seconds since the previous date: varint │ … once for each document │
//! ```
//!
//! Documents are numbered by date, so the steps are small and never negative. The first step is
//! from [`UNDATED`]. The rows have the same dates, but this section is small enough for a date
//! query to read it whole, which hides the range that the query asks for.

use crate::codec::{Cursor, put_varint};

/// The date of a document that has none. It sorts before all others.
pub(crate) const UNDATED: i64 = i64::MIN;

/// Encodes `dates`, which must ascend.
pub(crate) fn encode_dates(dates: impl Iterator<Item = i64>) -> Vec<u8> {
    let mut out = Vec::new();
    let mut last = UNDATED;
    for date in dates {
        put_varint(&mut out, date.abs_diff(last));
        last = date;
    }
    out
}

/// Reads the dates of an index of `documents`.
pub(crate) fn decode_dates(bytes: &[u8], documents: u32) -> Option<Vec<i64>> {
    let mut steps = Cursor(bytes);
    let mut last = UNDATED;
    let next = |_| {
        last = last.checked_add_unsigned(steps.number()?)?;
        Some(last)
    };
    (0..documents).map(next).collect()
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn dates_span_the_whole_range() {
        let dates = [UNDATED, UNDATED, -5, 0, 0, 1_000_000_000, i64::MAX];
        let bytes = encode_dates(dates.into_iter());
        assert_eq!(decode_dates(&bytes, 7).unwrap(), dates);
        assert_eq!(decode_dates(&bytes, 8), None);
    }
}
