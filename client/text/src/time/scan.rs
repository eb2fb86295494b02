//! Picking the clock, the zone, the month and the other numbers out of a date, in one pass.

use jiff::tz::TimeZone;

use super::{Written, months, zones};
use crate::charset;
use crate::fold::fold_into;

/// No real date is longer.
const MAX_DATE_BYTES: usize = 200;

pub(super) fn parse(bytes: &[u8]) -> Option<Written> {
    let text = folded(&bytes[..bytes.len().min(MAX_DATE_BYTES)]);
    let mut scan = Scan { rest: &text, ..Scan::default() };
    while let Some(character) = scan.rest.chars().next() {
        match character {
            '0'..='9' => scan.number()?,
            _ if is_letter(character) => scan.word(),
            '+' | '-' if scan.expects_offset() => scan.offset(),
            '(' | '[' if scan.clock.is_some() => {
                let comment = scan.take(|character| !matches!(character, ')' | ']'));
                scan.comment.get_or_insert(&comment[1..]);
            }
            _ => {
                scan.dotted |= character == '.' && scan.numbers.len() == 1;
                scan.rest = &scan.rest[1..];
            }
        }
    }
    scan.finish()
}

/// The text in lower case and without accents, with no punctuation but that of ASCII.
fn folded(bytes: &[u8]) -> String {
    if bytes.is_ascii() {
        return String::from_utf8_lossy(bytes).to_ascii_lowercase();
    }
    let mut folded = String::new();
    let text = charset::decode(bytes, None).replace(['−', '–'], "-").replace('：', ":");
    fold_into(&text, &mut folded);
    folded
}

fn is_letter(character: char) -> bool {
    character.is_ascii_alphabetic() || !character.is_ascii()
}

/// What has been recognised so far in one date.
#[derive(Default)]
struct Scan<'a> {
    rest: &'a str,
    /// Those outside the clock and the zone, each with its count of digits.
    numbers: Vec<(i64, usize)>,
    month: Option<i64>,
    /// A month that stands where a weekday does. In several languages `mar` is Tuesday.
    doubtful_month: Option<i64>,
    clock: Option<[i64; 3]>,
    afternoon: Option<bool>,
    /// In minutes, as is the next.
    offset: Option<i32>,
    unsigned_offset: Option<i32>,
    /// The words after the clock, and the first comment there. Either may name the zone.
    zone_words: Vec<&'a str>,
    comment: Option<&'a str>,
    dotted: bool,
}

impl<'a> Scan<'a> {
    fn take(&mut self, wanted: impl Fn(char) -> bool) -> &'a str {
        let start = self.rest;
        self.rest = start.trim_start_matches(wanted);
        &start[..start.len() - self.rest.len()]
    }

    fn digits(&mut self) -> (i64, usize) {
        let digits = self.take(|character| character.is_ascii_digit());
        let value =
            digits.bytes().take(18).fold(0, |sum, digit| sum * 10 + i64::from(digit - b'0'));
        (value, digits.len())
    }

    /// The number after one of `marks`, if that comes next.
    fn digits_after(&mut self, marks: &[char]) -> Option<i64> {
        self.rest = self.rest.strip_prefix(marks).filter(|after| leading_digits(after) > 0)?;
        Some(self.digits().0)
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
        } else if self.numbers.len() <= 1 && self.rest.starts_with(['月', '월']) {
            self.month = Some(value);
        } else if self.clock.is_none() && (self.has_date() || self.rest.starts_with(':')) {
            self.clock = Some(match length {
                6 => split(value),
                4 => split(value * 100),
                _ => {
                    let minute = self.digits_after(&[':', '.', 'h']).unwrap_or(0);
                    [value, minute, self.digits_after(&[':', '.']).unwrap_or(0)]
                }
            });
            self.digits_after(&['.', ',']);
        } else if self.has_date() {
            let is_offset = length == 4 && value <= 1400 && matches!(value % 100, 0 | 30 | 45);
            self.unsigned_offset = is_offset.then(|| (value / 100 * 60 + value % 100) as i32);
        } else if length <= 4 {
            self.numbers.push((value, length));
        } else {
            return None;
        }
        Some(())
    }

    fn word(&mut self) {
        let start = self.rest;
        let word = self.take(is_letter);
        let ends_with_any = |endings: [&str; 3]| endings.iter().any(|it| word.ends_with(it));
        if let Some(month) = self.month_named(word) {
            if self.numbers.is_empty() && self.follows_a_weekday() {
                self.doubtful_month = Some(month);
            } else {
                self.month = Some(month);
            }
        } else if ends_with_any(["上午", "午前", "오전"]) {
            self.afternoon = Some(false);
        } else if ends_with_any(["下午", "午後", "오후"]) {
            self.afternoon = Some(true);
        } else if self.clock.is_none() {
            // Between the day and the year, it is the name of a month that is not known here.
            if self.numbers.len() == 1 && word.len() > 2 {
                self.doubtful_month = None;
            }
        } else if matches!(word, "am" | "a" | "pm" | "p") {
            self.afternoon = Some(word.starts_with('p'));
        } else if word != "m" {
            if self.zone_name_goes_on() {
                self.take(|c| c.is_ascii_alphanumeric() || "/_+-".contains(c));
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
        let beside_day = self.numbers.len() <= 1;
        months::in_english(word)
            .or_else(|| beside_day.then(|| months::in_another_language(word))?)
    }

    /// Whether a comma comes next, or a whole date in figures.
    fn follows_a_weekday(&self) -> bool {
        let rest = self.rest.trim_start_matches(['.', ' ']);
        let figures = rest.split(' ').next().unwrap_or_default().split(['/', '.', '-']);
        rest.starts_with(',') || figures.filter(|part| leading_digits(part) > 0).count() >= 3
    }

    /// Whether the last word starts a name such as `europe/berlin` or `cet-1cest`.
    fn zone_name_goes_on(&self) -> bool {
        let hours = self.rest.strip_prefix(['+', '-']).unwrap_or(self.rest);
        let digits = leading_digits(hours);
        let letters = hours[digits..].bytes().take_while(u8::is_ascii_alphabetic).count();
        self.rest.starts_with('/') || ((1..=2).contains(&digits) && letters >= 3 && self.has_day())
    }

    /// Whether at most the year is still to come.
    fn has_day(&self) -> bool {
        self.has_date() || (self.month.is_some() && self.numbers.len() == 1)
    }

    fn expects_offset(&self) -> bool {
        let after = &self.rest[1..];
        let is_spaced = self.has_date() && leading_digits(after.trim_start()) == 4;
        let signed = leading_digits(after) > 0 || is_spaced;
        // In `09:15 5-3-2024` the dashes belong to the date; in `Mar 5 09:15 -0800 2024` not.
        signed && self.has_day() && self.clock.is_some() && self.offset.is_none()
    }

    fn offset(&mut self) {
        let sign = if self.rest.starts_with('-') { -1 } else { 1 };
        self.rest = self.rest[1..].trim_start();
        let (hours, minutes) = match self.digits() {
            (hours, ..=2) => (hours, self.digits_after(&[':']).unwrap_or(0)),
            (both, _) => (both / 100, both % 100),
        };
        if hours < 24 && minutes < 60 {
            self.offset = Some(sign * (hours * 60 + minutes) as i32);
        }
    }

    fn zone(&self) -> Option<TimeZone> {
        let in_comment = || {
            let words = self.comment?.split([' ', '.', ',']).filter(|word| !word.is_empty());
            zones::named(&words.collect::<Vec<_>>())
        };
        (self.offset.and_then(zones::fixed))
            .or_else(|| zones::named(&self.zone_words))
            .or_else(in_comment)
            .or_else(|| zones::fixed(self.unsigned_offset?))
    }

    fn finish(self) -> Option<Written> {
        let mut slashed = false;
        let month = self.month.or(self.doubtful_month.filter(|_| self.numbers.len() == 2));
        let (year, month, day) = match (month, &self.numbers[..]) {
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
        Some(Written { year, month, day, slashed, clock, zone: self.zone() })
    }
}

fn leading_digits(text: &str) -> usize {
    text.bytes().take_while(u8::is_ascii_digit).count()
}
