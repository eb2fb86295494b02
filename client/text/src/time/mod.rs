//! Dates as mail programs and chat exports write them.
//!
//! Real headers stray far from RFC 5322, and strict parsers reject them. So [`scan`] picks the
//! time and the zone out of the text, and reads the date from what is left.

mod months;
mod scan;
mod zones;

use std::str::FromStr;

use jiff::civil::DateTime;
use jiff::tz::TimeZone;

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
#[derive(Clone, Debug)]
pub struct Written {
    year: i64,
    month: i64,
    day: i64,
    /// Whether `month` and `day` may be the other way round.
    slashed: bool,
    clock: [i64; 3],
    zone: Option<TimeZone>,
}

/// The Unix time of a date in a mail header. One without a zone is taken as UTC.
pub fn mail_date(text: &[u8]) -> Option<i64> {
    let written = Written::parse(text)?;
    written.seconds(written.order().unwrap_or(DateOrder::MonthFirst), || TimeZone::UTC)
}

/// The seconds of a count since 1970, whose size shows whether it is of seconds or of a finer unit.
pub fn unix_time(text: &str) -> Option<i64> {
    let count: f64 = text.parse().ok()?;
    // Fourteen digits are a date and a time run together, and fewer than nine are no recent count.
    let unit = [(1e8..1e11, 1.0), (1e11..1e13, 1e3), (1e14..1e17, 1e6), (1e17..1e20, 1e9)]
        .into_iter()
        .find_map(|(counts, unit)| counts.contains(&count).then_some(unit))?;
    Some((count / unit) as i64)
}

impl Written {
    pub fn parse(text: &[u8]) -> Option<Written> {
        scan::parse(text)
    }

    /// The order of day and month that this date proves, as `13/02/2024` does.
    pub fn order(&self) -> Option<DateOrder> {
        match (self.slashed, self.month > 12, self.day > 12) {
            (true, true, false) => Some(DateOrder::DayFirst),
            (true, false, true) => Some(DateOrder::MonthFirst),
            _ => None,
        }
    }

    pub fn is_ambiguous(&self) -> bool {
        let months = 1..=12;
        self.slashed
            && self.month != self.day
            && months.contains(&self.month)
            && months.contains(&self.day)
    }

    /// The Unix time, unless there is no such date. `zone` is asked only if none was written.
    pub fn seconds(&self, order: DateOrder, zone: impl FnOnce() -> TimeZone) -> Option<i64> {
        let swap = self.slashed && order == DateOrder::DayFirst;
        let (month, day) = if swap { (self.day, self.month) } else { (self.month, self.day) };
        let small = |number: i64| i8::try_from(number).ok();
        let [hour, minute, second] = self.clock;
        let second = if second == 60 { 59 } else { second };
        let (year, month, day) = (i16::try_from(self.year).ok()?, small(month)?, small(day)?);
        let civil =
            DateTime::new(year, month, day, small(hour)?, small(minute)?, small(second)?, 0)
                .ok()?;
        let zone = self.zone.clone().unwrap_or_else(zone);
        Some(zone.to_timestamp(civil).ok()?.as_second())
    }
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
