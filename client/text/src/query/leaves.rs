//! The leaves of a query: words, addresses, dates and ids, as an index knows them.

use jiff::Span;
use jiff::civil::Date;
use jiff::tz::TimeZone;

use super::{Expr, typography};
use crate::terms::{HAS_ATTACHMENT, SPELLED_BYTES, pairs};
use crate::{Field, Phrase, Word, idn};

/// The only one of `operands`, or all of them under `operator`.
pub(super) fn combine(operands: Vec<Expr>, operator: fn(Vec<Expr>) -> Expr) -> Expr {
    match <[Expr; 1]>::try_from(operands) {
        Ok([only]) => only,
        Err(operands) => operator(operands),
    }
}

pub(super) fn has_words(text: &str) -> bool {
    let mut any = false;
    crate::words(text, &mut |_| any = true);
    any
}

/// The words of `text`, side by side in `field`. With `prefix`, the last may go on.
pub(super) fn words(field: &Field, text: &str, prefix: bool) -> Option<Expr> {
    let mut terms = Vec::new();
    let mut last_whole = None;
    crate::words(text, &mut |word| {
        last_whole = matches!(word, Word::Whole(_)).then(|| word.as_bytes().to_vec());
        match word {
            Word::Unspaced(run) if pairs(run).next().is_some() => {
                terms.extend(pairs(run).map(|pair| field.term(pair)));
            }
            _ => terms.push(field.term(word.as_bytes())),
        }
    });
    let mut index_decides = terms.len() == 1;
    let open = last_whole.filter(|_| prefix).map(|word| {
        terms.pop();
        index_decides &= word.len() <= SPELLED_BYTES;
        Expr::Prefix(field.term(&word[..word.len().min(SPELLED_BYTES)]))
    });
    terms.sort_unstable();
    terms.dedup();
    let needed: Vec<Expr> = terms.into_iter().map(Expr::Term).chain(open).collect();
    if needed.is_empty() {
        return None;
    }
    let candidates = combine(needed, Expr::And);
    Some(if index_decides {
        candidates
    } else {
        let phrase = Phrase::new(field.clone(), text, prefix);
        Expr::Phrase { candidates: Box::new(candidates), phrase }
    })
}

/// The whole address `text`, if it is one and `field` holds addresses.
pub(super) fn address(field: &Field, text: &str, prefix: bool) -> Option<Expr> {
    let address = text.trim().trim_start_matches('<').trim_end_matches(['>', ',', ';']);
    let (local, domain) = address.rsplit_once('@')?;
    if local.is_empty() || (domain.is_empty() && !prefix) || address.contains(char::is_whitespace) {
        return None;
    }
    // The address may be stored as it was typed, or as it was meant.
    let plain = typography::plain(address);
    let other_domain = idn::in_ascii(&plain).or_else(|| idn::in_unicode(&plain));
    let spellings = [Some(address), Some(&plain), other_domain.as_deref().filter(|_| !prefix)];
    let terms = spellings.into_iter().flatten().map(|spelling| field.address_term(spelling));
    let mut terms: Vec<Vec<u8>> = terms.collect::<Option<_>>()?;
    terms.dedup();
    if prefix && terms.iter().any(|term| term.len() > 1 + SPELLED_BYTES) {
        return None;
    }
    let leaf = if prefix { Expr::Prefix } else { Expr::Term };
    Some(combine(terms.into_iter().map(leaf).collect(), Expr::Or))
}

pub(super) fn has(text: &str) -> Result<Expr, String> {
    match text.to_ascii_lowercase().as_str() {
        "attachment" | "attachments" => Ok(Expr::Term(HAS_ATTACHMENT.to_vec())),
        _ => Err("has: knows only has:attachment".into()),
    }
}

pub(super) fn id(text: &str) -> Result<Expr, String> {
    if (8..=32).contains(&text.len()) && text.bytes().all(|byte| byte.is_ascii_hexdigit()) {
        Ok(Expr::Id(text.to_ascii_lowercase()))
    } else {
        Err("id: takes 8 to 32 hexadecimal digits of an id that a search printed".into())
    }
}

/// A year, month or day, or an inclusive range of them with either end left open.
pub(super) fn dates(text: &str, zone: &TimeZone) -> Result<Expr, String> {
    let (from, to) = text.split_once("..").unwrap_or((text, text));
    let midnight = |day: Date| {
        let beyond = if day.year() < 1970 { i64::MIN } else { i64::MAX };
        zone.to_timestamp(day.at(0, 0, 0, 0)).map_or(beyond, |start| start.as_second())
    };
    let first =
        if from.is_empty() && !to.is_empty() { i64::MIN } else { midnight(period(from)?.0) };
    let last = match to {
        "" => i64::MAX,
        _ => period(to)?.1.map_or(i64::MAX, |next| midnight(next).saturating_sub(1)),
    };
    if first > last {
        return Err("this range ends before it starts; put the earlier date first".into());
    }
    Ok(Expr::Dates(first..=last))
}

/// The first day of a year, month or day, and the first day after it.
fn period(text: &str) -> Result<(Date, Option<Date>), String> {
    const SPELLING: &str = "write a date as 2001, 2001-05 or 2001-05-31, and a range as A..B";
    let number = |digits: &str, lengths: std::ops::RangeInclusive<usize>| {
        let fits = lengths.contains(&digits.len()) && digits.bytes().all(|b| b.is_ascii_digit());
        digits.parse::<i16>().ok().filter(|_| fits).ok_or(SPELLING)
    };
    let small = |digits| number(digits, 1..=2).map(|number| number as i8);
    let (year, month, day, length) = match text.split(['-', '/']).collect::<Vec<_>>()[..] {
        [year] => (year, 1, 1, Span::new().years(1)),
        [year, month] => (year, small(month)?, 1, Span::new().months(1)),
        [year, month, day] => (year, small(month)?, small(day)?, Span::new().days(1)),
        _ => return Err(SPELLING.into()),
    };
    let first = Date::new(number(year, 4..=4)?, month, day)
        .map_err(|_| format!("the calendar has no {text}; the order is year, month, day"))?;
    Ok((first, first.checked_add(length).ok()))
}
