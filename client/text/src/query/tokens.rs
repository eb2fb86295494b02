//! Cutting a query into operators, parentheses and operands.
//!
//! People paste prose, addresses and URLs into a query, so a sign is an operator only where it can
//! hardly be anything else. An operand is not yet cut into words.

use std::ops::Range;

use super::error::SyntaxError;
use super::typography::{self, is_dash, is_double_quote, is_invisible, is_space, is_star};
use crate::terms::Field;

#[derive(Clone, Debug, PartialEq, Eq)]
pub(super) enum Token<'a> {
    /// A parenthesis, perhaps after a field: `subject:(`.
    Open(Option<&'a str>),
    Close,
    And,
    Or,
    Not,
    /// `NEAR/5`, with the most words that may lie between its two sides.
    Near(u32),
    Operand(Operand<'a>),
}

/// Something to search for, such as `gas`, `calif*` or `subject:"natural gas"`.
#[derive(Clone, Debug, PartialEq, Eq)]
pub(super) struct Operand<'a> {
    /// What stands before the colon, if it could be the name of a field.
    pub field: Option<&'a str>,
    /// The rest, without its quotes and its star.
    pub text: &'a str,
    pub quoted: bool,
    pub starred: bool,
    /// The 5 of `"price cap"~5`.
    pub slack: Option<u32>,
}

/// A token, and the bytes of the query that it was read from.
pub(super) struct Spanned<'a> {
    pub token: Token<'a>,
    pub span: Range<usize>,
}

/// A double quote that no other follows.
struct UnclosedQuote<'a> {
    /// The query from that quote to its end.
    rest: &'a str,
}

/// The tokens of `query`. Only a quote that is never closed is an error here.
pub(super) fn cut(query: &str) -> Result<Vec<Spanned<'_>>, SyntaxError> {
    let offset_of = |rest: &str| query.len() - rest.len();
    let mut tokens = Vec::new();
    let mut rest = query.trim_start_matches(is_gap);
    while !rest.is_empty() {
        let start = offset_of(rest);
        let (token, after) = match strip_negation(&query[..start], rest) {
            Some(after) => (Token::Not, after),
            None => split_token(rest).map_err(|quote| {
                SyntaxError::at(&(offset_of(quote.rest)..query.len()), "this quote is never closed")
            })?,
        };
        tokens.push(Spanned { token, span: start..offset_of(after) });
        rest = after.trim_start_matches(is_gap);
    }
    Ok(tokens)
}

/// Turns `NEAR/5`, and `~5` right after a quotation, from operands into what they stand for. Word
/// rule 1 goes without this step, and so reads them as text.
pub(super) fn with_proximity(tokens: Vec<Spanned<'_>>) -> Vec<Spanned<'_>> {
    let mut read: Vec<Spanned<'_>> = Vec::with_capacity(tokens.len());
    for Spanned { token, span } in tokens {
        match (Proximity::of(&token), read.last_mut()) {
            (Some(Proximity::Near(most)), _) => {
                read.push(Spanned { token: Token::Near(most), span })
            }
            (
                Some(Proximity::Slack(most)),
                Some(Spanned { token: Token::Operand(quotation), span: before }),
            ) if quotation.quoted && before.end == span.start => {
                quotation.slack = Some(most);
                before.end = span.end;
            }
            _ => read.push(Spanned { token, span }),
        }
    }
    read
}

/// An operand that spells a distance.
pub(super) enum Proximity {
    /// `NEAR/5`
    Near(u32),
    /// `~5`
    Slack(u32),
}

impl Proximity {
    pub(super) fn of(token: &Token<'_>) -> Option<Proximity> {
        let Token::Operand(Operand { field: None, text, quoted: false, starred: false, .. }) =
            token
        else {
            return None;
        };
        let (sign, digits) =
            text.split_at(text.trim_end_matches(|c: char| c.is_ascii_digit()).len());
        if digits.is_empty() {
            return None;
        }
        // No two positions are further apart than the largest number.
        let most = digits.parse().unwrap_or(u32::MAX);
        match sign {
            "~" | "～" => Some(Proximity::Slack(most)),
            _ => sign.eq_ignore_ascii_case("near/").then_some(Proximity::Near(most)),
        }
    }
}

fn is_gap(character: char) -> bool {
    is_space(character) || is_invisible(character)
}

/// What follows the dash at the start of `text`, if that dash means `not`.
fn strip_negation<'a>(before: &str, text: &'a str) -> Option<&'a str> {
    let after = text.strip_prefix(is_dash)?;
    let negates = if text.starts_with('-') {
        // A dash by itself, or one of several, is punctuation.
        after.starts_with(|c: char| !c.is_whitespace() && c != '-' && c != ')')
    } else {
        // Prose has typographic dashes too, right after a quotation: `“yes”—she said`.
        let stands_free = before.is_empty() || before.ends_with(|c| is_gap(c) || c == '(');
        let starts_operand =
            |c: char| c.is_alphanumeric() || c == '(' || typography::may_open_phrase(c);
        stands_free && after.starts_with(starts_operand)
    };
    negates.then_some(after)
}

/// Splits `text` into its first token and what follows that.
fn split_token(text: &str) -> Result<(Token<'_>, &str), UnclosedQuote<'_>> {
    if let Some(after) = text.strip_prefix(')') {
        return Ok((Token::Close, after));
    }
    let (field, value) = split_field(text);
    if let Some(after) = value.strip_prefix('(') {
        return Ok((Token::Open(field), after));
    }
    if let Some((text, after_quote)) = split_quotation(value)? {
        let after = after_quote.trim_start_matches(is_star);
        let starred = after.len() < after_quote.len();
        return Ok((
            Token::Operand(Operand { field, text, quoted: true, starred, slack: None }),
            after,
        ));
    }
    let (word, after) = value.split_at(word_length(value));
    Ok((unquoted_token(field, word.trim_end_matches(is_invisible)), after))
}

/// If `text` starts with a quotation, splits it into what is quoted and what follows.
fn split_quotation(text: &str) -> Result<Option<(&str, &str)>, UnclosedQuote<'_>> {
    match text.strip_prefix(is_double_quote) {
        Some(inside) => {
            inside.split_once(is_double_quote).map(Some).ok_or(UnclosedQuote { rest: text })
        }
        None => Ok(typography::split_paired(text)),
    }
}

fn unquoted_token<'a>(field: Option<&'a str>, word: &'a str) -> Token<'a> {
    // After a field, as in `subject:and`, the name of an operator is an ordinary word.
    let is = |operator: &str| field.is_none() && word.eq_ignore_ascii_case(operator);
    if is("and") {
        Token::And
    } else if is("or") {
        Token::Or
    } else if is("not") {
        Token::Not
    } else {
        let text = word.trim_end_matches(is_star);
        let starred = text.len() < word.len();
        Token::Operand(Operand { field, text, quoted: false, starred, slack: None })
    }
}

/// Splits `name:value` at its colon, if the name could be that of a field.
fn split_field(text: &str) -> (Option<&str>, &str) {
    let end = text.find(|c: char| !c.is_alphanumeric() && c != '_' && c != '-');
    let (name, rest) = text.split_at(end.unwrap_or(text.len()));
    let Some(value) = rest.strip_prefix([':', '：']) else { return (None, text) };
    let is_field = match name.to_lowercase().as_str() {
        "subject" | "from" | "to" | "date" | "has" | "id" => true,
        "mailto" => false,
        // In Chinese and Japanese prose a wide colon has no space after it, so it proves nothing.
        _ if !rest.starts_with(':') => false,
        // This leaves out `10:30`, `Re: gas`, `https://example.org`, `C:\mail` and `std::io`.
        other => {
            Field::named(other).is_some()
                && value.starts_with(|c: char| !c.is_whitespace() && !"/\\:)".contains(c))
        }
    };
    if is_field { (Some(name), value) } else { (None, text) }
}

/// A word ends at a space, a quote or a parenthesis, but a URL keeps parentheses that it opens.
fn word_length(text: &str) -> usize {
    let mut is_url = false;
    let mut open_parentheses = 0;
    for (at, character) in text.char_indices() {
        match character {
            ':' => is_url |= text[at..].starts_with("://"),
            '(' if is_url => open_parentheses += 1,
            ')' if open_parentheses > 0 => open_parentheses -= 1,
            '(' | ')' => return at,
            _ if is_space(character) || is_double_quote(character) => return at,
            _ => {}
        }
    }
    text.len()
}
