//! The dates of a query: days of the calendar, and ages, as seconds since 1970.
//!
//! All are read in the time zone of `now`, which also says what today is.

use std::ops::RangeInclusive;

use jiff::civil::{Date, DateTime};
use jiff::tz::TimeZone;
use jiff::{Span, ZonedDateTime};

const DATE_SPELLING: &str = "write a date as 2001, 2001-05, 2001-05-31, today or yesterday";
const AGE_SPELLING: &str = "write an age as 7d, 2w, 6m or 1y, for days, weeks, months or years";

/// Seconds since 1970, from the first to the last.
type Seconds = RangeInclusive<i64>;

/// The value of `date:`: a period, or an inclusive range of them. One end may be open.
pub(super) fn range(text: &str, now: &ZonedDateTime) -> Result<Seconds, String> {
    let period = |text| period(text, now).map_err(|why| format!("{why}, and a range as A..B"));
    let (from, to) = text.split_once("..").unwrap_or((text, text));
    let has_open_start = from.is_empty() && !to.is_empty();
    let first = if has_open_start { i64::MIN } else { *period(from)?.start() };
    let last = if to.is_empty() { i64::MAX } else { *period(to)?.end() };
    if first > last {
        return Err("this range ends before it starts; put the earlier date first".into());
    }
    Ok(first..=last)
}

/// The first second of the period that `text` names.
pub(super) fn start(text: &str, now: &ZonedDateTime) -> Result<i64, String> {
    Ok(*period(text, now)?.start())
}

/// The second that lies the age in `text` before now. Days and months are those of the calendar.
pub(super) fn ago(text: &str, now: &ZonedDateTime) -> Result<i64, String> {
    let age = Age::parse(text).ok_or(AGE_SPELLING)?;
    let then = age.span().and_then(|span| now.checked_sub(span).ok());
    Ok(then.map_or(i64::MIN, |then| then.timestamp().as_second()))
}

/// A year, a month, a day, a minute or a second.
fn period(text: &str, now: &ZonedDateTime) -> Result<Seconds, String> {
    let text = text.to_ascii_lowercase();
    let age = match text.as_str() {
        "now" => return Ok(now.timestamp().as_second()..=now.timestamp().as_second()),
        "today" => Age::parse("0d"),
        "yesterday" => Age::parse("1d"),
        other => Age::parse(other),
    };
    if let Some(age) = age {
        let day = age.span().and_then(|span| now.date().checked_sub(span).ok());
        return Ok(seconds_of(day.unwrap_or(Date::MIN), Span::new().days(1), now.time_zone()));
    }
    // Gmail takes seconds since 1970, and notmuch takes them after an @.
    let bare_seconds = Some(&text[..]).filter(|text| matches!(text.len(), 9 | 10));
    let seconds = text.strip_prefix('@').or(bare_seconds).filter(|digits| is_number(digits));
    if let Some(second) = seconds.and_then(|digits| digits.parse().ok()) {
        return Ok(second..=second);
    }
    if matches!(text.len(), 12 | 14) && is_number(&text) {
        return minute_or_second(&text, now.time_zone()).ok_or_else(|| DATE_SPELLING.into());
    }
    in_calendar(&text, now.time_zone())
}

/// Reads `200105311430` or `20010531143059`, as mu has them.
fn minute_or_second(digits: &str, zone: &TimeZone) -> Option<Seconds> {
    let time = DateTime::strptime("%Y%m%d%H%M%S", format!("{digits:0<14}")).ok()?;
    let first = zone.to_timestamp(time).ok()?.as_second();
    Some(first..=if digits.len() == 12 { first + 59 } else { first })
}

fn in_calendar(text: &str, zone: &TimeZone) -> Result<Seconds, String> {
    let number = |digits: &str, lengths: RangeInclusive<usize>| {
        let fits = lengths.contains(&digits.len()) && is_number(digits);
        digits.parse::<i16>().ok().filter(|_| fits).ok_or(DATE_SPELLING)
    };
    let parts: Vec<&str> = if text.len() == 8 && is_number(text) {
        vec![&text[..4], &text[4..6], &text[6..]]
    } else {
        text.split(['-', '/']).collect()
    };
    let length = match parts.len() {
        1 => Span::new().years(1),
        2 => Span::new().months(1),
        3 => Span::new().days(1),
        _ => return Err(DATE_SPELLING.into()),
    };
    let year = number(parts[0], 4..=4)?;
    let month = parts.get(1).map_or(Ok(1), |digits| number(digits, 1..=2))?;
    let day = parts.get(2).map_or(Ok(1), |digits| number(digits, 1..=2))?;
    let first_day = Date::new(year, month as i8, day as i8)
        .map_err(|_| format!("the calendar has no {text}; write a date as year, month and day"))?;
    Ok(seconds_of(first_day, length, zone))
}

fn is_number(text: &str) -> bool {
    !text.is_empty() && text.bytes().all(|byte| byte.is_ascii_digit())
}

fn seconds_of(first_day: Date, length: Span, zone: &TimeZone) -> Seconds {
    let last = match first_day.checked_add(length) {
        Ok(day_after) => midnight(day_after, zone).saturating_sub(1),
        // The calendar ends with the year 9999.
        Err(_) => i64::MAX,
    };
    midnight(first_day, zone)..=last
}

/// When `day` starts in `zone`. A day outside the range of timestamps lies before or after all.
fn midnight(day: Date, zone: &TimeZone) -> i64 {
    let out_of_range = if day.year() < 1970 { i64::MIN } else { i64::MAX };
    let midnight = day.at(0, 0, 0, 0);
    let Ok(start) = zone.to_timestamp(midnight) else { return out_of_range };
    if zone.to_datetime(start) == midnight {
        return start.as_second();
    }
    // The clocks went forward past midnight, and the day started when they did.
    let before = zone.to_ambiguous_timestamp(midnight).earlier().ok();
    let change = before.and_then(|before| zone.following(before).next());
    change.map_or(start, |change| change.timestamp()).as_second()
}

/// So many days, weeks, months or years.
struct Age {
    count: i64,
    unit: fn(Span, i64) -> Result<Span, jiff::Error>,
}

impl Age {
    fn parse(text: &str) -> Option<Age> {
        let (digits, unit) = text.split_at_checked(text.len().checked_sub(1)?)?;
        let unit: fn(Span, i64) -> _ = match unit {
            "d" | "D" => Span::try_days,
            "w" | "W" => Span::try_weeks,
            "m" | "M" => Span::try_months,
            "y" | "Y" => Span::try_years,
            _ => return None,
        };
        is_number(digits).then(|| Age { count: digits.parse().unwrap_or(i64::MAX), unit })
    }

    /// Gives `None` if it is longer than the calendar.
    fn span(&self) -> Option<Span> {
        (self.unit)(Span::new(), self.count).ok()
    }
}
