//! Cutting a query into operators, parentheses and terms.

use std::ops::Range;

use super::error::Fault;
use crate::text::Field;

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

/// Phones and word processors turn straight quotes into these.
fn is_quote(character: char) -> bool {
    matches!(character, '"' | '“' | '”' | '„' | '＂')
}

pub(super) fn cut(query: &str) -> Result<Vec<Spanned<'_>>, Fault> {
    let mut tokens = Vec::new();
    let mut rest = query.trim_start();
    while !rest.is_empty() {
        let start = query.len() - rest.len();
        let (token, after) = token(rest).map_err(|quote: &str| {
            let at = query.len() - quote.len();
            Fault::at(&(at..query.len()), "this quote is never closed")
        })?;
        tokens.push((token, start..query.len() - after.len()));
        rest = after.trim_start();
    }
    Ok(tokens)
}

/// The token at the start of `text` and what follows it, or the text from an unclosed quote on.
fn token(text: &str) -> Result<(Token<'_>, &str), &str> {
    if let Some(after) = text.strip_prefix(')') {
        return Ok((Token::Close, after));
    }
    // A dash by itself, or one of several, is punctuation.
    if let Some(after) = text.strip_prefix('-')
        && after.starts_with(|c: char| !c.is_whitespace() && c != '-' && c != ')')
    {
        return Ok((Token::Not, after));
    }
    let (field, value) = split_field(text);
    if let Some(after) = value.strip_prefix('(') {
        return Ok((Token::Open(field), after));
    }
    if let Some(inside) = value.strip_prefix(is_quote) {
        let (text, after) = inside.split_once(is_quote).ok_or(value)?;
        let rest = after.trim_start_matches('*');
        let term = Term { field, text, quoted: true, starred: rest.len() < after.len() };
        return Ok((Token::Term(term), rest));
    }
    let (word, after) = value.split_at(word_length(value));
    let is = |operator: &str| field.is_none() && word.eq_ignore_ascii_case(operator);
    let token = if is("and") {
        Token::And
    } else if is("or") {
        Token::Or
    } else if is("not") {
        Token::Not
    } else {
        let text = word.trim_end_matches('*');
        Token::Term(Term { field, text, quoted: false, starred: text.len() < word.len() })
    };
    Ok((token, after))
}

fn split_field(text: &str) -> (Option<&str>, &str) {
    let end = text.find(|c: char| !c.is_alphanumeric() && c != '_' && c != '-');
    let (name, rest) = text.split_at(end.unwrap_or(text.len()));
    let Some(value) = rest.strip_prefix(':') else { return (None, text) };
    let is_field = match name.to_lowercase().as_str() {
        "subject" | "from" | "to" | "date" | "has" | "id" => true,
        "mailto" => false,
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
            _ if character.is_whitespace() || is_quote(character) => return at,
            _ => {}
        }
    }
    text.len()
}
