//! The text of a spreadsheet's cell that holds a number.
//!
//! Excel stores dates and times as numbers too: a count of days, with the time of day as the
//! fraction. Only the cell's number format tells them apart. A format is either built in, and known
//! by its id, or a code such as `dd/mm/yyyy;@` or `#,##0.00 "days"`.
//!
//! The text is what a person would search for, which is not always what Excel shows. Dates are in
//! ISO 8601 whatever their format, and numbers are not rounded, grouped or given a currency.

use jiff::Span;
use jiff::civil::{Date, date};

const SECONDS_IN_A_DAY: i64 = 86_400;
/// The day after 9999-12-31, which is Excel's last, in the date system of 1900.
const END_OF_DAYS: f64 = 2_958_466.0;
/// Up to here a double holds every integer.
const LARGEST_EXACT_INTEGER: f64 = 9_007_199_254_740_992.0;
/// A number outside these magnitudes is written with an exponent.
const WRITTEN_IN_FULL: std::ops::Range<f64> = 1e-10..1e21;

/// The date system of a workbook: the year from which it counts days.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Epoch {
    Of1900,
    Of1904,
}

/// What a number format says that a number means.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum NumberFormat {
    Plain,
    /// A date, with or without a time of day.
    Date,
    /// A time of day.
    Time,
    /// Elapsed time, whose hours go on past 24.
    Duration,
    Percent,
    /// An integer with leading zeros up to this many digits, such as a postal code.
    Padded(u8),
}

impl NumberFormat {
    /// The format that a workbook may use by its `id` without defining it.
    pub fn built_in(id: u32) -> NumberFormat {
        match id {
            9 | 10 | 67 | 68 => NumberFormat::Percent,
            // The ids from 27 to 36, and from 50 on, are those of East Asian and Thai editions.
            14..=17 | 22 | 27..=31 | 34..=36 | 50..=58 | 71..=74 | 77 | 81 => NumberFormat::Date,
            18..=21 | 32 | 33 | 45 | 47 | 75 | 76 | 78 | 80 => NumberFormat::Time,
            46 | 79 => NumberFormat::Duration,
            _ => NumberFormat::Plain,
        }
    }

    /// The format that `code` describes.
    pub fn of_code(code: &str) -> NumberFormat {
        let symbols = symbols_of(code);
        let has = |letters: &[char]| symbols.contains(letters);
        // `e` is the year of an era, unless it starts an exponent.
        let has_era_year = has(&['e']) && !has(&['0', '#']);
        if has(&['[']) {
            NumberFormat::Duration
        } else if has(&['y', 'd']) || has_era_year {
            NumberFormat::Date
        } else if has(&['h', 's']) {
            NumberFormat::Time
        } else if has(&['m']) && !has(&['0', '#']) {
            // Without hours or seconds beside it, `m` is the month.
            NumberFormat::Date
        } else if has(&['%']) {
            NumberFormat::Percent
        } else if code.len() > 1 && code.bytes().all(|byte| byte == b'0') {
            u8::try_from(code.len()).map_or(NumberFormat::Plain, NumberFormat::Padded)
        } else {
            NumberFormat::Plain
        }
    }
}

/// The first section of `code` in lower case, without its literal text, colours and conditions.
/// A `[` is left where it counts elapsed time, as in `[h]:mm`.
fn symbols_of(code: &str) -> String {
    let mut symbols = String::new();
    let mut rest = code.chars().map(|it| it.to_ascii_lowercase());
    while let Some(symbol) = rest.next() {
        match symbol {
            ';' => break,
            '"' => _ = rest.find(|&it| it == '"'),
            // These show the next character, leave room for it, or fill the cell with it.
            '\\' | '_' | '*' => _ = rest.next(),
            '[' => {
                let inside: String = rest.by_ref().take_while(|&it| it != ']').collect();
                if !inside.is_empty() && inside.chars().all(|it| matches!(it, 'h' | 'm' | 's')) {
                    symbols.push('[');
                }
            }
            _ => symbols.push(symbol),
        }
    }
    symbols.replace("general", "0").replace("standard", "0")
}

/// The text of a cell that holds `value`. It is empty if `value` is not a finite number.
pub(crate) fn cell_text(value: f64, format: NumberFormat, epoch: Epoch) -> String {
    if !value.is_finite() {
        return String::new();
    }
    let formatted = match format {
        NumberFormat::Plain => None,
        NumberFormat::Date => date_text(value, epoch),
        NumberFormat::Time => seconds_in(value).map(|it| clock_text(it % SECONDS_IN_A_DAY)),
        NumberFormat::Duration => seconds_in(value).map(clock_text),
        NumberFormat::Percent => {
            Some(value * 100.0).filter(|it| it.is_finite()).map(|it| plain_text(it) + "%")
        }
        NumberFormat::Padded(digits) => (value >= 0.0 && value.fract() == 0.0)
            .then(|| format!("{:0>1$}", plain_text(value), usize::from(digits))),
    };
    formatted.unwrap_or_else(|| plain_text(value))
}

fn plain_text(value: f64) -> String {
    if value.fract() == 0.0 && value.abs() <= LARGEST_EXACT_INTEGER {
        return (value as i64).to_string();
    }
    // Excel shows 15 significant digits, which hides the error of binary fractions.
    let rounded = format!("{value:.14e}").parse().ok().filter(|it: &f64| it.is_finite());
    let rounded = rounded.unwrap_or(value);
    if WRITTEN_IN_FULL.contains(&rounded.abs()) {
        rounded.to_string()
    } else {
        format!("{rounded:E}")
    }
}

/// The nearest whole number of seconds, if `days` is in the range of dates.
fn seconds_in(days: f64) -> Option<i64> {
    (0.0..END_OF_DAYS).contains(&days).then(|| (days * SECONDS_IN_A_DAY as f64).round() as i64)
}

fn date_text(value: f64, epoch: Epoch) -> Option<String> {
    let seconds = seconds_in(value)?;
    let days = seconds / SECONDS_IN_A_DAY;
    let time = seconds % SECONDS_IN_A_DAY;
    let day_zero: Date = match epoch {
        Epoch::Of1904 => date(1904, 1, 1),
        // This system has no day 0, so such a value is a time alone, or an empty result.
        Epoch::Of1900 if days == 0 => return (time > 0).then(|| clock_text(time)),
        // It also counts a 29 February 1900 that never was, as day 60.
        Epoch::Of1900 if days < 60 => date(1899, 12, 31),
        Epoch::Of1900 => date(1899, 12, 30),
    };
    let day = day_zero.checked_add(Span::new().try_days(days).ok()?).ok()?;
    Some(if time == 0 { day.to_string() } else { format!("{day} {}", clock_text(time)) })
}

fn clock_text(seconds: i64) -> String {
    format!("{:02}:{:02}:{:02}", seconds / 3600, seconds / 60 % 60, seconds % 60)
}

#[cfg(test)]
mod tests {
    use super::NumberFormat::{Date, Duration, Padded, Percent, Plain, Time};
    use super::{Epoch, NumberFormat, cell_text};

    #[test]
    fn numbers_are_written_as_a_person_would_type_them() {
        for (value, format, text) in [
            (225.0, Plain, "225"),
            (-0.0, Plain, "0"),
            (0.1 + 0.2, Plain, "0.3"),
            (-1234.5, Plain, "-1234.5"),
            (4_000_123_456_789_012.0, Plain, "4000123456789012"),
            (1.5e300, Plain, "1.5E300"),
            (f64::NAN, Date, ""),
            (0.07, Percent, "7%"),
            (2134.0, Padded(5), "02134"),
            (-2.5, Padded(5), "-2.5"),
        ] {
            assert_eq!(cell_text(value, format, Epoch::Of1900), text);
        }
    }

    #[test]
    fn dates_are_written_in_iso_8601() {
        for (value, format, text) in [
            (1.0, Date, "1900-01-01"),
            (61.0, Date, "1900-03-01"),
            (45366.0, Date, "2024-03-15"),
            (45366.75, Date, "2024-03-15 18:00:00"),
            (45_366.999_999_9, Date, "2024-03-16"),
            (2_958_465.0, Date, "9999-12-31"),
            (2_958_466.0, Date, "2958466"),
            (-3.0, Date, "-3"),
            (0.0, Date, "0"),
            (45366.5, Time, "12:00:00"),
            (1.5, Duration, "36:00:00"),
        ] {
            assert_eq!(cell_text(value, format, Epoch::Of1900), text);
        }
        assert_eq!(cell_text(43904.0, Date, Epoch::Of1904), "2024-03-15");
        assert_eq!(cell_text(2_958_465.0, Date, Epoch::Of1904), "2958465");
    }

    #[test]
    fn a_code_is_judged_by_its_symbols_and_not_by_its_literal_text() {
        for (code, format) in [
            ("General", Plain),
            ("0.00E+00", Plain),
            ("#,##0.00 \"days\"", Plain),
            ("[Red]0.0\\ \\m;[$USD-409]0", Plain),
            ("_-* #,##0_d", Plain),
            ("[$-409]DD/MM/YYYY;@", Date),
            ("mmm", Date),
            ("h:mm AM/PM", Time),
            ("mm:ss.0", Time),
            ("[h]:mm", Duration),
            ("0.0%", Percent),
            ("00000", Padded(5)),
        ] {
            assert_eq!(NumberFormat::of_code(code), format, "{code}");
        }
        assert_eq!(
            [0, 9, 14, 20, 46].map(NumberFormat::built_in),
            [Plain, Percent, Date, Time, Duration]
        );
    }
}
