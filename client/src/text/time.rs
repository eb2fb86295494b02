//! Dates as mail programs and chat exports write them.
//!
//! Real headers stray far from RFC 5322, and strict parsers reject them. So this picks the time
//! and the zone out of the text, and reads the date from what is left.

use std::str::FromStr;

use jiff::civil::DateTime;
use jiff::tz::{Offset, TimeZone};

/// Which comes first in a date such as `01/02/2024`.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum DateOrder {
    /// That date is the first of February. Spelled `dmy`.
    DayFirst,
    /// That date is the second of January. Spelled `mdy`.
    MonthFirst,
}

impl FromStr for DateOrder {
    type Err = String;

    fn from_str(text: &str) -> Result<DateOrder, String> {
        match text.to_ascii_lowercase().as_str() {
            "dmy" => Ok(DateOrder::DayFirst),
            "mdy" => Ok(DateOrder::MonthFirst),
            _ => Err("write dmy if the day comes first, or mdy if the month does".into()),
        }
    }
}

/// A date and time as it was written.
#[derive(Clone, Copy, Debug, Default)]
pub(crate) struct Written {
    year: i64,
    month: i64,
    day: i64,
    /// Whether `month` and `day` may be the other way round.
    slashed: bool,
    clock: [i64; 3],
    offset: Option<i32>,
}

/// The Unix time of a date in a mail header. One without a zone is taken as UTC.
pub(crate) fn mail_date(text: &[u8]) -> Option<i64> {
    let written = Written::parse(text)?;
    written.seconds(written.order().unwrap_or(DateOrder::MonthFirst), || TimeZone::UTC)
}

/// The seconds of a count since 1970, whose size shows whether it is of seconds or of a finer unit.
pub(crate) fn unix_time(text: &str) -> Option<i64> {
    let count: f64 = text.parse().ok()?;
    // Fourteen digits are a date and a time run together, and fewer than nine are no recent count.
    let unit = [(1e8..1e11, 1.0), (1e11..1e13, 1e3), (1e14..1e17, 1e6), (1e17..1e20, 1e9)]
        .into_iter()
        .find_map(|(counts, unit)| counts.contains(&count).then_some(unit))?;
    Some((count / unit) as i64)
}

impl Written {
    pub(crate) fn parse(text: &[u8]) -> Option<Written> {
        let mut scan = Scan { rest: &text[..text.len().min(200)], ..Scan::default() };
        while let Some(&byte) = scan.rest.first() {
            match byte {
                b'0'..=b'9' => scan.number()?,
                b'a'..=b'z' | b'A'..=b'Z' => scan.word(),
                b'+' | b'-' if scan.expects_zone() => scan.zone(),
                b'(' | b'[' if scan.clock.is_some() => {
                    scan.take(|byte| !matches!(byte, b')' | b']'));
                }
                _ => {
                    scan.dotted |= byte == b'.' && scan.numbers.len() == 1;
                    scan.rest = &scan.rest[1..];
                }
            }
        }
        scan.finish()
    }

    /// The order of day and month that this date proves, as `13/02/2024` does.
    pub(crate) fn order(&self) -> Option<DateOrder> {
        match (self.slashed, self.month > 12, self.day > 12) {
            (true, true, false) => Some(DateOrder::DayFirst),
            (true, false, true) => Some(DateOrder::MonthFirst),
            _ => None,
        }
    }

    pub(crate) fn is_ambiguous(&self) -> bool {
        let months = 1..=12;
        self.slashed
            && self.month != self.day
            && months.contains(&self.month)
            && months.contains(&self.day)
    }

    /// The Unix time, unless there is no such date. `zone` is asked only if none was written.
    pub(crate) fn seconds(&self, order: DateOrder, zone: impl FnOnce() -> TimeZone) -> Option<i64> {
        let swap = self.slashed && order == DateOrder::DayFirst;
        let (month, day) = if swap { (self.day, self.month) } else { (self.month, self.day) };
        let small = |number: i64| i8::try_from(number).ok();
        let [hour, minute, second] = self.clock;
        let second = if second == 60 { 59 } else { second };
        let (year, month, day) = (i16::try_from(self.year).ok()?, small(month)?, small(day)?);
        let civil =
            DateTime::new(year, month, day, small(hour)?, small(minute)?, small(second)?, 0)
                .ok()?;
        let instant = match self.offset {
            Some(offset) => Offset::from_seconds(offset).ok()?.to_timestamp(civil),
            None => zone().to_timestamp(civil),
        };
        Some(instant.ok()?.as_second())
    }
}

/// What has been recognised so far in one date.
#[derive(Default)]
struct Scan<'a> {
    rest: &'a [u8],
    /// Those outside the clock and the zone, each with its count of digits.
    numbers: Vec<(i64, usize)>,
    month: Option<i64>,
    clock: Option<[i64; 3]>,
    afternoon: Option<bool>,
    offset: Option<i32>,
    named_offset: Option<i32>,
    dotted: bool,
}

impl<'a> Scan<'a> {
    fn take(&mut self, wanted: impl Fn(u8) -> bool) -> &'a [u8] {
        let length = self.rest.iter().take_while(|&&byte| wanted(byte)).count();
        let (taken, rest) = self.rest.split_at(length);
        self.rest = rest;
        taken
    }

    fn digits(&mut self) -> (i64, usize) {
        let digits = self.take(|byte| byte.is_ascii_digit());
        let value = digits.iter().take(18).fold(0, |sum, digit| sum * 10 + i64::from(digit - b'0'));
        (value, digits.len())
    }

    /// The number after one of `marks`, if that comes next.
    fn digits_after(&mut self, marks: &[u8]) -> Option<i64> {
        let [mark, b'0'..=b'9', ..] = self.rest else { return None };
        marks.contains(mark).then(|| {
            self.rest = &self.rest[1..];
            self.digits().0
        })
    }

    fn has_date(&self) -> bool {
        self.numbers.len() + usize::from(self.month.is_some()) >= 3
    }

    fn number(&mut self) -> Option<()> {
        let (value, length) = self.digits();
        let split = |value: i64| [value / 10_000, value / 100 % 100, value % 100];
        if self.numbers.is_empty() && matches!(length, 8 | 14) {
            let date = if length == 8 { value } else { value / 1_000_000 };
            self.numbers.extend(split(date).into_iter().zip([4, 2, 2]));
            self.clock = (length == 14).then(|| split(value % 1_000_000));
        } else if self.clock.is_none() && (self.has_date() || self.rest.starts_with(b":")) {
            self.clock = Some(match length {
                6 => split(value),
                4 => split(value * 100),
                _ => {
                    let minute = self.digits_after(b":.h").unwrap_or(0);
                    [value, minute, self.digits_after(b":.").unwrap_or(0)]
                }
            });
            self.digits_after(b".,");
        } else if length <= 4 {
            self.numbers.push((value, length));
        } else if !self.has_date() {
            return None;
        }
        Some(())
    }

    fn word(&mut self) {
        const MONTHS: [&[u8]; 12] = [
            b"january",
            b"february",
            b"march",
            b"april",
            b"may",
            b"june",
            b"july",
            b"august",
            b"september",
            b"october",
            b"november",
            b"december",
        ];
        let word = self.take(|byte| byte.is_ascii_alphabetic()).to_ascii_lowercase();
        if let Some(month) =
            MONTHS.iter().position(|name| word.len() > 2 && name.starts_with(&word))
        {
            self.month = Some(month as i64 + 1);
        } else if self.clock.is_some() {
            match &word[..] {
                b"am" | b"a" => self.afternoon = Some(false),
                b"pm" | b"p" => self.afternoon = Some(true),
                name => self.named_offset = self.named_offset.or(zone_offset(name)),
            }
        }
    }

    fn expects_zone(&self) -> bool {
        let signed = self.rest.get(1).is_some_and(u8::is_ascii_digit);
        // In `09:15 5-3-2024` the dashes belong to the date; in `Mar 5 09:15 -0800 2024` not.
        let dated = self.has_date() || (self.month.is_some() && self.numbers.len() == 1);
        signed && dated && self.clock.is_some() && self.offset.is_none()
    }

    fn zone(&mut self) {
        let sign = if self.rest[0] == b'-' { -1 } else { 1 };
        self.rest = &self.rest[1..];
        let (hours, minutes) = match self.digits() {
            (hours, ..=2) => (hours, self.digits_after(b":").unwrap_or(0)),
            (both, _) => (both / 100, both % 100),
        };
        if hours < 24 && minutes < 60 {
            self.offset = Some(sign * (hours * 3600 + minutes * 60) as i32);
        }
    }

    fn finish(self) -> Option<Written> {
        let mut slashed = false;
        let (year, month, day) = match (self.month, &self.numbers[..]) {
            (Some(month), &[(year, 4), (day, _), ..] | &[(day, _), (year, _), ..]) => {
                (year, month, day)
            }
            (None, &[(year, 4), (month, _), (day, _), ..]) => (year, month, day),
            (None, &[(day, _), (month, _), (year, _), ..]) if self.dotted && month <= 12 => {
                (year, month, day)
            }
            (None, &[(month, _), (day, _), (year, _), ..]) => {
                slashed = true;
                (year, month, day)
            }
            _ => return None,
        };
        // RFC 5322, section 4.3.
        let year = match year {
            ..50 => year + 2000,
            50..1000 => year + 1900,
            _ => year,
        };
        let mut clock = self.clock.unwrap_or_default();
        if let (Some(afternoon), 1..=12) = (self.afternoon, clock[0]) {
            clock[0] = clock[0] % 12 + if afternoon { 12 } else { 0 };
        }
        let offset = self.offset.or(self.named_offset);
        Some(Written { year, month, day, slashed, clock, offset })
    }
}

/// The zones of RFC 5322, and others whose abbreviation has one usual meaning.
fn zone_offset(name: &[u8]) -> Option<i32> {
    let hours = match name {
        b"z" | b"ut" | b"utc" | b"gmt" | b"wet" => 0,
        b"edt" => -4,
        b"est" | b"cdt" => -5,
        b"cst" | b"mdt" => -6,
        b"mst" | b"pdt" => -7,
        b"pst" | b"akdt" => -8,
        b"akst" => -9,
        b"hst" => -10,
        b"bst" | b"cet" | b"met" | b"mez" | b"west" => 1,
        b"cest" | b"mest" | b"mesz" | b"eet" | b"sast" => 2,
        b"eest" | b"msk" => 3,
        b"hkt" | b"sgt" | b"awst" => 8,
        b"jst" | b"kst" => 9,
        b"aest" => 10,
        b"aedt" => 11,
        b"nzst" => 12,
        b"nzdt" => 13,
        _ => return None,
    };
    Some(hours * 3600)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_usual_spellings_give_the_same_instant() {
        for text in [
            "Fri, 15 Mar 2024 14:15:00 +0100",
            "Fri, 15 Mar 2024 05:15:00 -0800 (PST)",
            "15 Mar 24 08:15 EST",
            "Fri, 15 Mar 124 13.15.00 GMT",
            "Fri Mar 15 13:15:00 2024",
            "Fri Mar 15 05:15:00 -0800 2024",
            "Fri Mar 15 2024 14:15:00 GMT+0100 (Central European Standard Time)",
            "Friday, March 15th, 2024 at 1:15 p.m.",
            "15-Mar-2024 13:15",
            "2024-03-15T13:15:00.250Z",
            "2024-03-15 18:45:00+05:30",
            "2024-03-15T09:15:00-04:00[America/New_York]",
            "2024/03/15 13:15",
            "20240315T131500Z",
            "20240315131500",
            "15.03.2024, 13:15",
            "15/03/2024 13:15",
            "3/15/24 1:15 PM",
            "13:15 15-03-2024",
            "2024年3月15日 13:15",
        ] {
            assert_eq!(mail_date(text.as_bytes()), Some(1_710_508_500), "{text}");
        }
    }

    #[test]
    fn what_is_no_date_gives_none() {
        for text in
            ["", "next week", "31 Feb 2024 10:00", "1 Feb 2024 25:61", "13/13/2024", "12:30"]
        {
            assert_eq!(mail_date(text.as_bytes()), None, "{text}");
        }
    }

    #[test]
    fn only_a_date_that_reads_two_ways_is_ambiguous() {
        let ambiguous = |text: &str| Written::parse(text.as_bytes()).unwrap().is_ambiguous();
        assert!(ambiguous("01/02/2024") && ambiguous("1-2-24 10:00"));
        assert!(
            !["02/02/2024", "13/02/2024", "01.02.2024", "2024-01-02"].into_iter().any(ambiguous)
        );
    }
}
