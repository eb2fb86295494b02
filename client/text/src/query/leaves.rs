//! The leaves of a query: words, addresses, dates and ids, as an index knows them.

use std::ops::RangeInclusive;

use jiff::Span;
use jiff::civil::Date;
use jiff::tz::TimeZone;

use super::expr::{Expr, combine};
use super::sequence::{self, PrefixTooLong};
use super::typography;
use crate::idn;
use crate::phrase::Phrase;
use crate::rule::WordRule;
use crate::terms::{Field, HAS_ATTACHMENT, pairs};
use crate::words::{self, Word};

const DATE_SPELLING: &str = "write a date as 2001, 2001-05 or 2001-05-31, and a range as A..B";

/// The words of `text`, side by side in `field`, or `None` if it has no words. With `prefix`, the
/// last may go on.
pub(super) fn words(
    field: &Field,
    text: &str,
    prefix: bool,
    rule: WordRule,
) -> Result<Option<Expr>, PrefixTooLong> {
    match rule {
        WordRule::One => Ok(words_without_positions(field, text, prefix)),
        WordRule::Two => sequence::of_words(field, text, prefix),
    }
}

/// An index without positions answers only a single term or prefix by itself. Anything more is a
/// phrase: the index finds the candidates, and their text decides.
fn words_without_positions(field: &Field, text: &str, prefix: bool) -> Option<Expr> {
    let rule = WordRule::One;
    let mut terms = Vec::new();
    // A run without spaces matches by substring anyway, so only a whole word can be a prefix.
    let mut last_whole_word = None;
    words::words(text, rule, &mut |word| {
        last_whole_word = matches!(word, Word::Whole(_)).then(|| word.as_bytes().to_vec());
        match word {
            Word::Unspaced(run) if pairs(run).next().is_some() => {
                terms.extend(pairs(run).map(|pair| field.term(pair, rule)));
            }
            _ => terms.push(field.term(word.as_bytes(), rule)),
        }
    });
    // This is counted before repeats are dropped, since `"a a"` is a phrase.
    let mut index_decides = terms.len() == 1;

    let mut last_as_prefix = None;
    if prefix && let Some(word) = last_whole_word {
        terms.pop();
        // A term spells only the start of a long word, so the rest must be checked in the text.
        index_decides &= word.len() <= rule.spelled_bytes();
        let spelled = &word[..word.len().min(rule.spelled_bytes())];
        last_as_prefix = Some(Expr::Prefix(field.term(spelled, rule)));
    }
    terms.sort_unstable();
    terms.dedup();
    let needed: Vec<Expr> = terms.into_iter().map(Expr::Term).chain(last_as_prefix).collect();
    if needed.is_empty() {
        return None;
    }
    let candidates = combine(needed, Expr::And);
    if index_decides {
        return Some(candidates);
    }
    let phrase = Phrase::new(field.clone(), text, prefix);
    Some(Expr::Phrase { candidates: Box::new(candidates), phrase })
}

/// The whole address `text`, if it is one and `field` holds addresses.
pub(super) fn address(
    field: &Field,
    text: &str,
    prefix: bool,
    rule: WordRule,
) -> Result<Option<Expr>, PrefixTooLong> {
    let Some(terms) = address_terms(field, text, prefix, rule) else { return Ok(None) };

    // Past its tag and the spelled bytes a term goes on with a hash, which is no prefix of others.
    let is_hashed = |term: &Vec<u8>| term.len() > 1 + rule.spelled_bytes();
    if prefix && terms.iter().any(is_hashed) {
        return match rule {
            // It is then searched as a phrase, which the text decides.
            WordRule::One => Ok(None),
            WordRule::Two => Err(PrefixTooLong),
        };
    }
    let leaf = if prefix { Expr::Prefix } else { Expr::Term };
    Ok(Some(combine(terms.into_iter().map(leaf).collect(), Expr::Or)))
}

/// A term for each way in which the address `text` may be stored.
fn address_terms(field: &Field, text: &str, prefix: bool, rule: WordRule) -> Option<Vec<Vec<u8>>> {
    let address = text.trim().trim_start_matches('<').trim_end_matches(['>', ',', ';']);
    let (local, domain) = address.rsplit_once('@')?;
    let is_complete = !local.is_empty() && (prefix || !domain.is_empty());
    if !is_complete || address.contains(char::is_whitespace) {
        return None;
    }
    // The address may be stored as it was typed, with plain signs, or with its domain in the other
    // spelling. The start of a domain has no other spelling.
    let plain = typography::plain(address);
    let other_domain = idn::in_ascii(&plain).or_else(|| idn::in_unicode(&plain));
    let spellings = [Some(address), Some(&plain), other_domain.as_deref().filter(|_| !prefix)];
    let terms = spellings.into_iter().flatten().map(|spelling| field.address_term(spelling, rule));
    let mut terms: Vec<Vec<u8>> = terms.collect::<Option<_>>()?;
    terms.dedup();
    Some(terms)
}

/// The value of `has:`.
pub(super) fn has(text: &str) -> Result<Expr, String> {
    match text.to_ascii_lowercase().as_str() {
        "attachment" | "attachments" => Ok(Expr::Term(HAS_ATTACHMENT.to_vec())),
        _ => Err("has: knows only has:attachment".into()),
    }
}

/// The value of `id:`.
pub(super) fn id(text: &str) -> Result<Expr, String> {
    if (8..=32).contains(&text.len()) && text.bytes().all(|byte| byte.is_ascii_hexdigit()) {
        Ok(Expr::Id(text.to_ascii_lowercase()))
    } else {
        Err("id: takes 8 to 32 hexadecimal digits of an id that a search printed".into())
    }
}

/// The value of `date:`: a year, month or day, or an inclusive range of them. One end may be open.
pub(super) fn dates(text: &str, zone: &TimeZone) -> Result<Expr, String> {
    let (from, to) = text.split_once("..").unwrap_or((text, text));
    let has_open_start = from.is_empty() && !to.is_empty();
    let first = if has_open_start { i64::MIN } else { Period::parse(from)?.first_second(zone) };
    let last = if to.is_empty() { i64::MAX } else { Period::parse(to)?.last_second(zone) };
    if first > last {
        return Err("this range ends before it starts; put the earlier date first".into());
    }
    Ok(Expr::Dates(first..=last))
}

/// A year, a month or a day.
struct Period {
    first_day: Date,
    length: Span,
}

impl Period {
    fn parse(text: &str) -> Result<Period, String> {
        let number = |digits: &str, lengths: RangeInclusive<usize>| {
            let fits =
                lengths.contains(&digits.len()) && digits.bytes().all(|b| b.is_ascii_digit());
            digits.parse::<i16>().ok().filter(|_| fits).ok_or(DATE_SPELLING)
        };
        let parts: Vec<&str> = text.split(['-', '/']).collect();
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
            .map_err(|_| format!("the calendar has no {text}; the order is year, month, day"))?;
        Ok(Period { first_day, length })
    }

    fn first_second(&self, zone: &TimeZone) -> i64 {
        midnight(self.first_day, zone)
    }

    fn last_second(&self, zone: &TimeZone) -> i64 {
        match self.first_day.checked_add(self.length) {
            Ok(day_after) => midnight(day_after, zone).saturating_sub(1),
            // The calendar ends with the year 9999.
            Err(_) => i64::MAX,
        }
    }
}

/// When `day` starts in `zone`. A day outside the range of timestamps lies before or after all.
fn midnight(day: Date, zone: &TimeZone) -> i64 {
    let out_of_range = if day.year() < 1970 { i64::MIN } else { i64::MAX };
    zone.to_timestamp(day.at(0, 0, 0, 0)).map_or(out_of_range, |start| start.as_second())
}
