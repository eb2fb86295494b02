//! Cutting a query into operators, parentheses and terms.

use std::ops::Range;

use super::error::Fault;
use super::typography::{self, is_dash, is_double_quote, is_invisible, is_space, is_star};
use crate::Field;

#[derive(Clone, Debug, PartialEq, Eq)]
pub(super) enum Token<'a> {
    /// A parenthesis, perhaps after a field: `subject:(`.
    Open(Option<&'a str>),
    Close,
    And,
    Or,
    Not,
    Term(Term<'a>),
}

#[derive(Clone, Debug, PartialEq, Eq)]
pub(super) struct Term<'a> {
    /// What stands before the colon, if it could be the name of a field.
    pub(super) field: Option<&'a str>,
    /// Without its quotes and its star.
    pub(super) text: &'a str,
    pub(super) quoted: bool,
    pub(super) starred: bool,
}

pub(super) type Spanned<'a> = (Token<'a>, Range<usize>);

fn is_gap(character: char) -> bool {
    is_space(character) || is_invisible(character)
}

pub(super) fn cut(query: &str) -> Result<Vec<Spanned<'_>>, Fault> {
    let mut tokens = Vec::new();
    let mut rest = query.trim_start_matches(is_gap);
    while !rest.is_empty() {
        let start = query.len() - rest.len();
        let next = match after_negation(&query[..start], rest) {
            Some(after) => Ok((Token::Not, after)),
            None => token(rest),
        };
        let (token, after) = next.map_err(|quote: &str| {
            let at = query.len() - quote.len();
            Fault::at(&(at..query.len()), "this quote is never closed")
        })?;
        tokens.push((token, start..query.len() - after.len()));
        rest = after.trim_start_matches(is_gap);
    }
    Ok(tokens)
}

/// What follows the dash at the start of `text`, if that dash means `not`.
fn after_negation<'a>(before: &str, text: &'a str) -> Option<&'a str> {
    let after = text.strip_prefix(is_dash)?;
    let negates = if text.starts_with('-') {
        // A dash by itself, or one of several, is punctuation.
        after.starts_with(|c: char| !c.is_whitespace() && c != '-' && c != ')')
    } else {
        // Prose has such dashes too, right after a quotation: `“yes”—she said`.
        let stands_free = before.is_empty() || before.ends_with(|c| is_gap(c) || c == '(');
        let starts_operand =
            |c: char| c.is_alphanumeric() || c == '(' || typography::may_open_phrase(c);
        stands_free && after.starts_with(starts_operand)
    };
    negates.then_some(after)
}

/// The token at the start of `text` and what follows it, or the text from an unclosed quote on.
fn token(text: &str) -> Result<(Token<'_>, &str), &str> {
    if let Some(after) = text.strip_prefix(')') {
        return Ok((Token::Close, after));
    }
    let (field, value) = split_field(text);
    if let Some(after) = value.strip_prefix('(') {
        return Ok((Token::Open(field), after));
    }
    let quoted = match value.strip_prefix(is_double_quote) {
        Some(inside) => Some(inside.split_once(is_double_quote).ok_or(value)?),
        None => typography::split_paired(value),
    };
    if let Some((text, after)) = quoted {
        let rest = after.trim_start_matches(is_star);
        let term = Term { field, text, quoted: true, starred: rest.len() < after.len() };
        return Ok((Token::Term(term), rest));
    }
    let (word, after) = value.split_at(word_length(value));
    let word = word.trim_end_matches(is_invisible);
    let is = |operator: &str| field.is_none() && word.eq_ignore_ascii_case(operator);
    let token = if is("and") {
        Token::And
    } else if is("or") {
        Token::Or
    } else if is("not") {
        Token::Not
    } else {
        let text = word.trim_end_matches(is_star);
        Token::Term(Term { field, text, quoted: false, starred: text.len() < word.len() })
    };
    Ok((token, after))
}

fn split_field(text: &str) -> (Option<&str>, &str) {
    let end = text.find(|c: char| !c.is_alphanumeric() && c != '_' && c != '-');
    let (name, rest) = text.split_at(end.unwrap_or(text.len()));
    let Some(value) = rest.strip_prefix([':', '：']) else { return (None, text) };
    let is_field = match name.to_lowercase().as_str() {
        "subject" | "from" | "to" | "date" | "has" | "id" => true,
        "mailto" => false,
        // In Chinese and Japanese text, a wide colon has no space after it.
        _ if !rest.starts_with(':') => false,
        // Not `10:30`, `Re: gas`, `https://example.org`, `C:\mail` or `std::io`.
        other => {
            Field::named(other).is_some()
                && value.starts_with(|c: char| !c.is_whitespace() && !"/\\:)".contains(c))
        }
    };
    if is_field { (Some(name), value) } else { (None, text) }
}

/// A word ends at a space, a quote or a parenthesis, but a URL keeps parentheses that it opens.
fn word_length(text: &str) -> usize {
    let (mut is_url, mut open) = (false, 0);
    for (at, character) in text.char_indices() {
        match character {
            ':' => is_url |= text[at..].starts_with("://"),
            '(' if is_url => open += 1,
            ')' if open > 0 => open -= 1,
            '(' | ')' => return at,
            _ if is_space(character) || is_double_quote(character) => return at,
            _ => {}
        }
    }
    text.len()
}
