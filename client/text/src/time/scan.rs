//! Picking the clock, the zone, the month and the other numbers out of a date, in one pass.
//!
//! The text is read as numbers, words and punctuation. Each is given a meaning by its shape and by
//! what has been found before it:
//!
//! ```text
//! Fri,    15      Mar    2024    14:15:00  +0100   (CET)
//! passed  number  month  number  clock     offset  comment
//! ```
//!
//! Only at the end are the remaining numbers assigned to the year, the month and the day.

use jiff::tz::TimeZone;

use super::written::{CalendarDay, Clock, WrittenDate};
use super::{months, zones};
use crate::charset;
use crate::fold::fold_into;
use crate::rule::WordRule;

/// No real date is longer.
const MAX_DATE_BYTES: usize = 200;
/// So many digits always fit in an `i64`.
const MAX_DIGITS: usize = 18;

/// The date in `bytes`, if they hold a year, a month and a day.
pub fn parse(bytes: &[u8]) -> Option<WrittenDate> {
    let text = folded(&bytes[..bytes.len().min(MAX_DATE_BYTES)]);
    let mut scan = Scan { rest: &text, ..Scan::default() };
    while let Some(character) = scan.rest.chars().next() {
        match character {
            '0'..='9' => scan.read_number()?,
            _ if is_letter(character) => scan.read_word(),
            '+' | '-' if scan.expects_offset() => scan.read_offset(),
            '(' | '[' if scan.clock.is_some() => scan.read_comment(),
            _ => scan.read_punctuation(character),
        }
    }
    Some(WrittenDate { day: scan.calendar_day()?, clock: scan.time_of_day(), zone: scan.zone() })
}

/// The text in lower case and without accents, with no punctuation but that of ASCII.
fn folded(bytes: &[u8]) -> String {
    if bytes.is_ascii() {
        return String::from_utf8_lossy(bytes).to_ascii_lowercase();
    }
    // Folding would turn these signs into spaces.
    let text = charset::decode(bytes, None).replace(['−', '–'], "-").replace('：', ":");
    let mut folded = String::new();
    // A date must not depend on its collection, so it is always folded by the same rule.
    fold_into(&text, WordRule::One, &mut folded);
    folded
}

fn is_letter(character: char) -> bool {
    character.is_ascii_alphabetic() || !character.is_ascii()
}

fn leading_digits(text: &str) -> usize {
    text.bytes().take_while(u8::is_ascii_digit).count()
}

/// A run of digits.
#[derive(Clone, Copy)]
struct Number {
    value: i64,
    digits: usize,
}

/// The clock that is written as `HHMMSS`.
fn compact_clock(value: i64) -> Clock {
    Clock { hour: value / 10_000, minute: value / 100 % 100, second: value % 100 }
}

/// What has been recognised so far in one date.
#[derive(Default)]
struct Scan<'a> {
    /// The text that is still to be read.
    rest: &'a str,
    /// The numbers outside the clock and the zone.
    numbers: Vec<Number>,
    /// Whether a full stop followed the first number, as in `15.03.2024`.
    is_dotted: bool,
    month: Option<i64>,
    /// A month that stands where a weekday does. In several languages `mar` is Tuesday.
    doubtful_month: Option<i64>,
    clock: Option<Clock>,
    /// None unless the clock has twelve hours.
    is_afternoon: Option<bool>,
    /// In minutes east of UTC.
    offset: Option<i32>,
    /// Four digits at the end that may be an offset which has lost its `+`, in minutes.
    unsigned_offset: Option<i32>,
    /// The words after the clock, which may name the zone.
    zone_words: Vec<&'a str>,
    /// The first comment after the clock, which may name the zone too.
    comment: Option<&'a str>,
}

impl<'a> Scan<'a> {
    fn take_while(&mut self, wanted: impl Fn(char) -> bool) -> &'a str {
        let start = self.rest;
        self.rest = start.trim_start_matches(wanted);
        &start[..start.len() - self.rest.len()]
    }

    fn take_number(&mut self) -> Number {
        let digits = self.take_while(|character| character.is_ascii_digit());
        let append = |sum: i64, digit: u8| sum * 10 + i64::from(digit - b'0');
        Number { value: digits.bytes().take(MAX_DIGITS).fold(0, append), digits: digits.len() }
    }

    /// Takes one of `signs` and the number after it, if both come next.
    fn take_number_after(&mut self, signs: &[char]) -> Option<i64> {
        self.rest = self.rest.strip_prefix(signs).filter(|after| leading_digits(after) > 0)?;
        Some(self.take_number().value)
    }

    /// Whether the year, the month and the day have all been seen.
    fn has_date(&self) -> bool {
        self.numbers.len() + usize::from(self.month.is_some()) >= 3
    }

    /// Whether at most the year is still to come.
    fn has_day(&self) -> bool {
        self.has_date() || (self.month.is_some() && self.numbers.len() == 1)
    }

    /// Gives the next number its meaning. Fails on one that can be no part of a date.
    fn read_number(&mut self) -> Option<()> {
        let number = self.take_number();
        if self.numbers.is_empty() && matches!(number.digits, 8 | 14) {
            self.read_compact_date(number);
        } else if self.numbers.len() <= 1 && self.rest.starts_with(['月', '월']) {
            // Chinese, Japanese and Korean number their months, and put this sign after.
            self.month = Some(number.value);
        } else if self.clock.is_none() && (self.has_date() || self.rest.starts_with(':')) {
            self.read_clock(number);
        } else if self.has_date() {
            let hours = number.value / 100;
            let minutes = number.value % 100;
            let is_offset =
                number.digits == 4 && number.value <= 1400 && matches!(minutes, 0 | 30 | 45);
            self.unsigned_offset = is_offset.then(|| (hours * 60 + minutes) as i32);
        } else if number.digits <= 4 {
            self.numbers.push(number);
        } else {
            return None;
        }
        Some(())
    }

    /// Reads `YYYYMMDD` or `YYYYMMDDHHMMSS`.
    fn read_compact_date(&mut self, number: Number) {
        let has_clock = number.digits == 14;
        let date = if has_clock { number.value / 1_000_000 } else { number.value };
        self.numbers.extend([
            Number { value: date / 10_000, digits: 4 },
            Number { value: date / 100 % 100, digits: 2 },
            Number { value: date % 100, digits: 2 },
        ]);
        self.clock = has_clock.then(|| compact_clock(number.value % 1_000_000));
    }

    /// Reads the clock that starts with `first`: `HHMMSS`, `HHMM`, or an hour and what follows it.
    fn read_clock(&mut self, first: Number) {
        let clock = match first.digits {
            6 => compact_clock(first.value),
            4 => compact_clock(first.value * 100),
            _ => {
                let minute = self.take_number_after(&[':', '.', 'h']).unwrap_or(0);
                let second = self.take_number_after(&[':', '.']).unwrap_or(0);
                Clock { hour: first.value, minute, second }
            }
        };
        self.clock = Some(clock);
        let _fraction_of_a_second = self.take_number_after(&['.', ',']);
    }

    /// Gives the next word its meaning: a month, a half of the day, a zone, or none.
    fn read_word(&mut self) {
        let start = self.rest;
        let word = self.take_while(is_letter);
        let ends_with_any = |endings: [&str; 3]| endings.iter().any(|it| word.ends_with(it));
        if let Some(month) = self.month_named(word) {
            if self.numbers.is_empty() && self.last_word_may_be_a_weekday() {
                self.doubtful_month = Some(month);
            } else {
                self.month = Some(month);
            }
        } else if ends_with_any(["上午", "午前", "오전"]) {
            self.is_afternoon = Some(false);
        } else if ends_with_any(["下午", "午後", "오후"]) {
            self.is_afternoon = Some(true);
        } else if self.clock.is_none() {
            // Between the day and the year, it is the name of a month that is not known here. What
            // stood before the day was then a weekday.
            if self.numbers.len() == 1 && word.len() > 2 {
                self.doubtful_month = None;
            }
        } else if matches!(word, "am" | "a" | "pm" | "p") {
            self.is_afternoon = Some(word.starts_with('p'));
        } else if word == "m" {
            // This is the rest of `a.m.` or `p.m.`.
        } else {
            if self.zone_name_goes_on() {
                self.take_while(|c| c.is_ascii_alphanumeric() || "/_+-".contains(c));
            }
            self.zone_words.push(&start[..start.len() - self.rest.len()]);
        }
    }

    /// The month that `word` names, if a month may stand here.
    fn month_named(&self, word: &str) -> Option<i64> {
        // A month before all numbers may have been a weekday, so the next one replaces it.
        let is_settled = self.has_date() || (self.month.is_some() && self.clock.is_some());
        if is_settled {
            return None;
        }
        // Other languages have months such as `ago` and `out`, which must stand beside the day.
        let is_beside_day = self.numbers.len() <= 1;
        match months::in_english(word) {
            None if is_beside_day => months::in_another_language(word),
            english => english,
        }
    }

    /// Whether a comma comes next, or a whole date in figures, as they do after a weekday.
    fn last_word_may_be_a_weekday(&self) -> bool {
        let rest = self.rest.trim_start_matches(['.', ' ']);
        let figures = rest.split(' ').next().unwrap_or_default().split(['/', '.', '-']);
        rest.starts_with(',') || figures.filter(|part| leading_digits(part) > 0).count() >= 3
    }

    /// Whether the last word starts a name such as `europe/berlin` or `cet-1cest`.
    fn zone_name_goes_on(&self) -> bool {
        let hours = self.rest.strip_prefix(['+', '-']).unwrap_or(self.rest);
        let digits = leading_digits(hours);
        let letters = hours[digits..].bytes().take_while(u8::is_ascii_alphabetic).count();
        let is_posix_name = (1..=2).contains(&digits) && letters >= 3 && self.has_day();
        self.rest.starts_with('/') || is_posix_name
    }

    /// Whether the `+` or `-` that comes next starts the zone's offset.
    fn expects_offset(&self) -> bool {
        let after = &self.rest[1..];
        let is_spaced_offset = self.has_date() && leading_digits(after.trim_start()) == 4;
        let precedes_number = leading_digits(after) > 0 || is_spaced_offset;
        // In `09:15 5-3-2024` the dashes belong to the date; in `Mar 5 09:15 -0800 2024` not.
        precedes_number && self.has_day() && self.clock.is_some() && self.offset.is_none()
    }

    /// Reads `+1`, `+01:30` or `+0130`.
    fn read_offset(&mut self) {
        let sign = if self.rest.starts_with('-') { -1 } else { 1 };
        self.rest = self.rest[1..].trim_start();
        let number = self.take_number();
        let (hours, minutes) = if number.digits <= 2 {
            (number.value, self.take_number_after(&[':']).unwrap_or(0))
        } else {
            (number.value / 100, number.value % 100)
        };
        if hours < 24 && minutes < 60 {
            self.offset = Some(sign * (hours * 60 + minutes) as i32);
        }
    }

    fn read_comment(&mut self) {
        let with_opening = self.take_while(|character| !matches!(character, ')' | ']'));
        self.comment.get_or_insert(&with_opening[1..]);
    }

    fn read_punctuation(&mut self, sign: char) {
        self.is_dotted |= sign == '.' && self.numbers.len() == 1;
        // All that is not ASCII counts as a letter, so the sign is one byte.
        self.rest = &self.rest[1..];
    }

    /// Assigns the numbers to the year, the month and the day.
    fn calendar_day(&self) -> Option<CalendarDay> {
        let ymd = |year: Number, month: i64, day: Number| CalendarDay {
            year: full_year(year.value),
            month,
            day: day.value,
            may_be_swapped: false,
        };
        // A month in the weekday's place counts only if the numbers leave the month open.
        let named_month = self.month.or(self.doubtful_month.filter(|_| self.numbers.len() == 2));
        Some(match (named_month, &self.numbers[..]) {
            (Some(month), &[year, day, ..]) if year.digits == 4 => ymd(year, month, day),
            (Some(month), &[day, year, ..]) => ymd(year, month, day),
            (None, &[year, month, day, ..]) if year.digits == 4 => ymd(year, month.value, day),
            // Those who write dates with full stops put the day first.
            (None, &[day, month, year, ..]) if self.is_dotted && month.value <= 12 => {
                ymd(year, month.value, day)
            }
            (None, &[month, day, year, ..]) => {
                CalendarDay { may_be_swapped: true, ..ymd(year, month.value, day) }
            }
            _ => return None,
        })
    }

    /// The clock in 24 hours, or midnight if none was written.
    fn time_of_day(&self) -> Clock {
        let mut clock = self.clock.unwrap_or_default();
        if let Some(is_afternoon) = self.is_afternoon
            && (1..=12).contains(&clock.hour)
        {
            clock.hour = clock.hour % 12 + if is_afternoon { 12 } else { 0 };
        }
        clock
    }

    /// The zone, by the most reliable of the ways in which it was written.
    fn zone(&self) -> Option<TimeZone> {
        let in_comment = || {
            let words = self.comment?.split([' ', '.', ',']).filter(|word| !word.is_empty());
            zones::named(&words.collect::<Vec<_>>())
        };
        self.offset
            .and_then(zones::fixed)
            .or_else(|| zones::named(&self.zone_words))
            .or_else(in_comment)
            .or_else(|| zones::fixed(self.unsigned_offset?))
    }
}

/// Completes a year of two or three digits, by section 4.3 of RFC 5322.
fn full_year(year: i64) -> i64 {
    match year {
        ..50 => year + 2000,
        50..1000 => year + 1900,
        _ => year,
    }
}
