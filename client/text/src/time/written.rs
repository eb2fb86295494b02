//! A date as it was written, and the instant that it stands for.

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

/// A date and time as it was written. Nothing says yet that the calendar has it.
#[derive(Clone, Debug)]
pub struct WrittenDate {
    pub(super) day: CalendarDay,
    pub(super) clock: Clock,
    pub(super) zone: Option<TimeZone>,
}

#[derive(Clone, Copy, Debug)]
pub(super) struct CalendarDay {
    pub year: i64,
    pub month: i64,
    pub day: i64,
    /// It was written like `01/02/2024`, so `month` and `day` may be the other way round.
    pub may_be_swapped: bool,
}

#[derive(Clone, Copy, Debug, Default)]
pub(super) struct Clock {
    pub hour: i64,
    pub minute: i64,
    pub second: i64,
}

impl WrittenDate {
    /// The order of day and month that this date proves, as `13/02/2024` does.
    pub fn proved_order(&self) -> Option<DateOrder> {
        let CalendarDay { month: first, day: second, may_be_swapped, .. } = self.day;
        if !may_be_swapped {
            None
        } else if first > 12 && second <= 12 {
            Some(DateOrder::DayFirst)
        } else if first <= 12 && second > 12 {
            Some(DateOrder::MonthFirst)
        } else {
            None
        }
    }

    /// Whether the two orders of day and month give two different dates.
    pub fn is_ambiguous(&self) -> bool {
        let CalendarDay { month, day, may_be_swapped, .. } = self.day;
        let months = 1..=12;
        may_be_swapped && month != day && months.contains(&month) && months.contains(&day)
    }

    /// The Unix time, unless there is no such date. `zone` is asked only if none was written.
    pub fn seconds(&self, order: DateOrder, zone: impl FnOnce() -> TimeZone) -> Option<i64> {
        let CalendarDay { year, mut month, mut day, may_be_swapped } = self.day;
        if may_be_swapped && order == DateOrder::DayFirst {
            std::mem::swap(&mut month, &mut day);
        }
        let Clock { hour, minute, second } = self.clock;
        // Unix time has no leap seconds.
        let second = if second == 60 { 59 } else { second };
        let small = |number: i64| i8::try_from(number).ok();
        let civil = DateTime::new(
            i16::try_from(year).ok()?,
            small(month)?,
            small(day)?,
            small(hour)?,
            small(minute)?,
            small(second)?,
            0,
        );
        let civil = civil.ok()?;
        let zone = self.zone.clone().unwrap_or_else(zone);
        Some(zone.to_timestamp(civil).ok()?.as_second())
    }
}
