//! Dates as mail programs and chat exports write them.
//!
//! Real headers stray far from RFC 5322, and strict parsers reject them. So [`parse`] has no
//! grammar: it picks the clock, the zone and the month's name out of the text, and reads the date
//! from the numbers that are left. The result is a [`WrittenDate`], which may still lack its zone,
//! or leave open whether the day or the month comes first.
//!
//! Relative dates such as `yesterday` are not read. The dates of a query have a strict syntax of
//! their own, in [`query`](crate::query).

mod months;
mod scan;
#[cfg(test)]
mod tests;
mod written;
mod zones;

use jiff::tz::TimeZone;

pub use scan::parse;
pub use written::{DateOrder, WrittenDate};

/// The Unix time of a date in a mail header. One without a zone is taken as UTC.
pub fn mail_date(text: &[u8]) -> Option<i64> {
    let written = parse(text)?;
    let order = written.proved_order().unwrap_or(DateOrder::MonthFirst);
    written.seconds(order, || TimeZone::UTC)
}

/// The seconds of a count since 1970, whose size shows whether it is of seconds or of a finer unit.
pub fn unix_time(text: &str) -> Option<i64> {
    let count: f64 = text.parse().ok()?;
    // Fewer than nine digits are no recent count, and fourteen are a date and a time run together.
    let units_per_second = match count {
        1e8..1e11 => 1.0,
        1e11..1e13 => 1e3,
        1e14..1e17 => 1e6,
        1e17..1e20 => 1e9,
        _ => return None,
    };
    Some((count / units_per_second) as i64)
}
