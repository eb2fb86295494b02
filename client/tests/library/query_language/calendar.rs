//! Days and ages in the local time zone, and the dates that documents get.

use jiff::civil::{Date, DateTime};
use jiff::tz::TimeZone;
use jiff::{Span, Timestamp};
use rand::RngExt;

use super::{Rng, pick};

pub const DAY: i64 = 24 * 60 * 60;

/// A year, a month and a day. A start of one stands for a whole month or year.
pub type Day = [i16; 3];

/// A count and its unit, as in `7d`.
#[derive(Clone, Copy)]
pub struct Age(pub i32, pub char);

pub const AGES: [Age; 8] = [
    Age(1, 'd'),
    Age(7, 'd'),
    Age(1, 'w'),
    Age(2, 'w'),
    Age(1, 'm'),
    Age(3, 'm'),
    Age(1, 'y'),
    Age(2, 'y'),
];

impl Age {
    /// What the local calendar and clock showed this long before `now`.
    fn local_before(self, now: i64) -> DateTime {
        let span = match self {
            Age(days, 'd') => Span::new().days(days),
            Age(weeks, 'w') => Span::new().days(7 * weeks),
            Age(months, 'm') => Span::new().months(months),
            Age(years, _) => Span::new().years(years),
        };
        local(now).checked_sub(span).unwrap()
    }

    pub fn second_before(self, now: i64) -> i64 {
        second_of(self.local_before(now))
    }

    pub fn day_before(self, now: i64) -> Day {
        day_of_date(self.local_before(now).date())
    }
}

/// The seconds since 1970.
#[allow(clippy::disallowed_methods, reason = "`Query::parse` reads the real clock")]
pub fn now() -> i64 {
    Timestamp::now().as_second()
}

/// The local day of `second`.
pub fn day_of(second: i64) -> Day {
    day_of_date(local(second).date())
}

fn day_of_date(date: Date) -> Day {
    [date.year(), date.month().into(), date.day().into()]
}

fn local(second: i64) -> DateTime {
    TimeZone::system().to_datetime(Timestamp::from_second(second).unwrap())
}

fn second_of(time: DateTime) -> i64 {
    TimeZone::system().to_timestamp(time).unwrap().as_second()
}

/// One of the twelve days that queries name.
pub fn draw_day(rng: &mut Rng) -> Day {
    [rng.random_range(2000..=2001), rng.random_range(1..=3), rng.random_range(1..=2)]
}

/// A date for a document, if it is to have one. It is close to a bound that a query may have.
pub fn draw_date(rng: &mut Rng, now: i64) -> Option<i64> {
    let recent_days = [Age(-1, 'd'), Age(0, 'd'), Age(1, 'd')];
    let age = if rng.random_bool(0.3) { pick(rng, &recent_days) } else { pick(rng, &AGES) };
    match rng.random_range(0..12) {
        0 => None,
        // Twenty minutes are less than any mistake of units or zones, and more than a run takes.
        1 | 2 => Some(age.second_before(now) + pick(rng, &[-1200, 1200])),
        3 | 4 => Some(near_midnight(rng, age.day_before(now))),
        _ => {
            let day = draw_day(rng);
            Some(near_midnight(rng, day))
        }
    }
}

/// At, or a second before, the start of `day`: where a range is most easily wrong. Some are half
/// an hour off, which is within the hour that a change of the clocks skips or repeats.
fn near_midnight(rng: &mut Rng, [year, month, day]: Day) -> i64 {
    let midnight = jiff::civil::date(year, month as i8, day as i8).at(0, 0, 0, 0);
    second_of(midnight) + pick(rng, &[0, 0, 0, -1, -1, -1, -1800, 1800])
}
