//! The grammar, by recursive descent. Each rule is the method of the same name.
//!
//! ```text
//! any    = all { "or" all }
//! all    = factor { ["and"] factor }
//! factor = ("not" | "-") factor | [field ":"] "(" any ")" | operand
//! ```
//!
//! Each method takes the field of the group that it is in, which is [`Field::Any`] outside one.
//! Punctuation that stands alone, as in `Q & A`, has no words and is passed over.

use std::ops::Range;

use jiff::tz::TimeZone;

use super::error::SyntaxError;
use super::expr::{Expr, combine};
use super::hints::{self, Hint};
use super::sequence::PrefixTooLong;
use super::tokens::{self, Operand, Spanned, Token};
use super::{leaves, typography};
use crate::rule::WordRule;
use crate::terms::{Field, IS_UNREADABLE};
use crate::words::has_words;

/// The length of the longest query.
const MAX_QUERY_BYTES: usize = 64 << 10;
/// How deep parentheses and negations may nest, which bounds the recursion.
const MAX_DEPTH: usize = 100;

type Result<T> = std::result::Result<T, SyntaxError>;

/// A well-formed query.
#[derive(Clone)]
pub(super) struct Parsed {
    pub expr: Expr,
    pub hints: Vec<Hint>,
}

/// Parses `query` for an index of `rule`. Its dates are days in `zone`.
pub(super) fn parse(query: &str, rule: WordRule, zone: &dyn Fn() -> TimeZone) -> Result<Parsed> {
    if query.len() > MAX_QUERY_BYTES {
        let past = query.floor_char_boundary(MAX_QUERY_BYTES)..query.len();
        let limit = MAX_QUERY_BYTES >> 10;
        return Err(SyntaxError::at(&past, format!("the query is over the limit of {limit} KiB")));
    }
    let mut tokens = tokens::cut(query)?;
    if tokens.is_empty() {
        return Err(SyntaxError::at(&(0..0), "the query is empty; * matches every document"));
    }
    // The hints are taken first, since some are about punctuation.
    let hints = hints::for_signs(&tokens, rule);
    tokens.retain(|spanned| !is_punctuation(&spanned.token, rule));
    if tokens.is_empty() {
        return Err(no_words(&(0..query.len()), rule));
    }
    let mut parser = Parser { query, tokens: &tokens, next: 0, hints, rule, zone };
    let expr = parser.any(&Field::Any, 0)?;
    match parser.peek() {
        // `any` stops early only at a closing parenthesis.
        Some(left_over) => Err(closes_nothing(&left_over.span)),
        None => Ok(Parsed { expr, hints: parser.hints }),
    }
}

fn is_punctuation(token: &Token<'_>, rule: WordRule) -> bool {
    let Token::Operand(operand) = token else { return false };
    operand.field.is_none() && !operand.quoted && !operand.starred && !has_words(operand.text, rule)
}

struct Parser<'a> {
    query: &'a str,
    tokens: &'a [Spanned<'a>],
    /// The position of the next token.
    next: usize,
    hints: Vec<Hint>,
    rule: WordRule,
    zone: &'a dyn Fn() -> TimeZone,
}

impl<'a> Parser<'a> {
    fn peek(&self) -> Option<&'a Spanned<'a>> {
        self.tokens.get(self.next)
    }

    /// Takes the next token if it is the `wanted` one, and says whether it was.
    fn take(&mut self, wanted: &Token<'_>) -> bool {
        let found = self.peek().is_some_and(|next| next.token == *wanted);
        if found {
            self.next += 1;
        }
        found
    }

    fn any(&mut self, field: &Field, depth: usize) -> Result<Expr> {
        let mut choices = vec![self.all(field, depth)?];
        while self.take(&Token::Or) {
            choices.push(self.all(field, depth)?);
        }
        Ok(combine(choices, Expr::Or))
    }

    fn all(&mut self, field: &Field, depth: usize) -> Result<Expr> {
        let mut factors = vec![self.factor(field, depth)?];
        while self.peek().is_some_and(|next| !matches!(next.token, Token::Or | Token::Close)) {
            self.take(&Token::And);
            factors.push(self.factor(field, depth)?);
        }
        Ok(combine(factors, Expr::And))
    }

    fn factor(&mut self, field: &Field, depth: usize) -> Result<Expr> {
        let position = self.next;
        let Some(Spanned { token, span }) = self.peek() else {
            return Err(self.missing_factor(position));
        };
        if depth > MAX_DEPTH {
            let message = format!("the query nests deeper than the limit of {MAX_DEPTH}");
            return Err(SyntaxError::at(span, message));
        }
        self.next += 1;
        match token {
            Token::Operand(operand) => self.operand(operand, span, field),
            Token::Open(None) => self.group(field, span, depth),
            Token::Open(Some(name)) => self.field_group(name, field, span, depth),
            Token::Not => Ok(Expr::Not(Box::new(self.factor(field, depth + 1)?))),
            Token::And | Token::Or | Token::Close => Err(self.missing_factor(position)),
        }
    }

    /// Explains why no factor starts at `position`, by the tokens on its two sides.
    fn missing_factor(&self, position: usize) -> SyntaxError {
        let lacks = |operator: &Spanned<'_>, side: &str| {
            let word = &self.query[operator.span.clone()];
            let advice = if word == "-" { "" } else { "; put it in quotes to search for the word" };
            SyntaxError::at(&operator.span, format!("`{word}` needs something {side} it{advice}"))
        };
        let previous = position.checked_sub(1).and_then(|at| self.tokens.get(at));
        match (previous, self.tokens.get(position)) {
            (Some(operator @ Spanned { token: Token::And | Token::Or | Token::Not, .. }), _) => {
                lacks(operator, "after")
            }
            (_, Some(operator @ Spanned { token: Token::And | Token::Or, .. })) => {
                lacks(operator, "before")
            }
            (Some(open), Some(close)) => {
                let both = open.span.start..close.span.end;
                SyntaxError::at(&both, "there is no word between these parentheses")
            }
            (Some(open), None) => unclosed(&open.span),
            (None, first) => closes_nothing(first.map_or(&(0..0), |close| &close.span)),
        }
    }

    /// Reads the rest of the group whose parenthesis is at `open`.
    fn group(&mut self, field: &Field, open: &Range<usize>, depth: usize) -> Result<Expr> {
        let inside = self.any(field, depth + 1)?;
        if self.take(&Token::Close) { Ok(inside) } else { Err(unclosed(open)) }
    }

    /// Reads the rest of `name:( … )`.
    fn field_group(
        &mut self,
        name: &str,
        outer: &Field,
        open: &Range<usize>,
        depth: usize,
    ) -> Result<Expr> {
        if *outer != Field::Any {
            return Err(nested_field(open));
        }
        let name = name.to_lowercase();
        let Some(field) = Field::named(&name) else {
            let message = format!("{name}: takes one value; write ({name}:A or {name}:B)");
            return Err(SyntaxError::at(open, message));
        };
        let start = self.next;
        let in_field = self.group(&field, open, depth)?;
        if !matches!(field, Field::Own(_)) {
            return Ok(in_field);
        }
        // The collection may lack this field, so the group is read again as plain text. No other
        // field can stand inside it, so no token is read more than twice.
        self.next = start;
        let as_text = self.group(&Field::Any, open, depth)?;
        let name_as_text = self.words(&Field::Any, &name, false, open)?;
        let name_as_text = name_as_text.ok_or_else(|| no_words(open, self.rule))?;
        Ok(self.own_field(name, in_field, Expr::And(vec![name_as_text, as_text])))
    }

    fn operand(
        &mut self,
        operand: &Operand<'_>,
        span: &Range<usize>,
        outer: &Field,
    ) -> Result<Expr> {
        let Some(written_name) = operand.field else {
            return self.text_in(outer, operand, span);
        };
        if *outer != Field::Any {
            return Err(nested_field(span));
        }
        let name = written_name.to_lowercase();
        // A wide colon takes several bytes.
        let after_colon = self.query.ceil_char_boundary(span.start + written_name.len() + 1);
        let value = after_colon..span.end;
        if value.is_empty() {
            return Err(SyntaxError::at(
                span,
                format!("{name}: needs a value right after the colon"),
            ));
        }
        match Field::named(&name) {
            Some(field @ Field::Own(_)) => self.own_field_operand(name, &field, operand, span),
            Some(field) => self.text_in(&field, operand, &value),
            None => {
                self.keyword(&name, operand).map_err(|message| SyntaxError::at(&value, message))
            }
        }
    }

    /// Reads one of the forms whose `name` is no field of text: `id:`, `date:` or `has:`.
    fn keyword(&self, name: &str, operand: &Operand<'_>) -> std::result::Result<Expr, String> {
        match name {
            // An id is a prefix already, so a star after it does no harm.
            "id" => leaves::id(operand.text),
            _ if operand.starred => Err(format!("{name}: does not take a *")),
            "date" => leaves::dates(&typography::plain(operand.text), &(self.zone)()),
            _ => leaves::has(operand.text),
        }
    }

    /// Reads `name:value` both as a field and as the phrase `"name value"`.
    fn own_field_operand(
        &mut self,
        name: String,
        field: &Field,
        operand: &Operand<'_>,
        span: &Range<usize>,
    ) -> Result<Expr> {
        let whole = format!("{name} {}", operand.text);
        let as_text = self.words(&Field::Any, &whole, operand.starred, span)?;
        let as_text = as_text.ok_or_else(|| no_words(span, self.rule))?;
        let Some(in_field) = self.words(field, operand.text, operand.starred, span)? else {
            return Ok(as_text);
        };
        if name == "is" && operand.text.eq_ignore_ascii_case("unreadable") && !operand.starred {
            return Ok(self.is_unreadable(name, in_field, as_text));
        }
        Ok(self.own_field(name, in_field, as_text))
    }

    /// `is:unreadable`. A collection's own field of that name goes first, and an index of rule 1
    /// lacks the term, so both keep the meaning that they had in the first release.
    fn is_unreadable(&mut self, name: String, in_field: Expr, as_text: Expr) -> Expr {
        let otherwise = match self.rule {
            WordRule::One => {
                self.hint(Hint::NeedsReindex { field: name.clone() });
                as_text
            }
            WordRule::Two => Expr::Term(IS_UNREADABLE.to_vec()),
        };
        Expr::OwnField { name, known: Box::new(in_field), otherwise: Box::new(otherwise) }
    }

    fn hint(&mut self, hint: Hint) {
        if !self.hints.contains(&hint) {
            self.hints.push(hint);
        }
    }

    /// Leaves the choice to the collection, with a hint in case it lacks the field.
    fn own_field(&mut self, name: String, known: Expr, otherwise: Expr) -> Expr {
        self.hint(Hint::UnknownField(name.clone()));
        Expr::OwnField { name, known: Box::new(known), otherwise: Box::new(otherwise) }
    }

    /// Searches `field` for the text of `operand`: as a whole address if it is one, else as words.
    fn text_in(&self, field: &Field, operand: &Operand<'_>, span: &Range<usize>) -> Result<Expr> {
        if !operand.quoted {
            let is_lone_star = operand.text.is_empty() && *field == Field::Any;
            if is_lone_star {
                return Ok(Expr::All);
            }
            if operand.text.starts_with('*') {
                let star = span.start..span.start + 1;
                return Err(SyntaxError::at(
                    &star,
                    "* works only at the end of a word, as in calif*",
                ));
            }
        }
        let address = leaves::address(field, operand.text, operand.starred, self.rule);
        if let Some(address) = address.map_err(|PrefixTooLong| self.long_prefix(span))? {
            return Ok(address);
        }
        self.words(field, operand.text, operand.starred, span)?
            .ok_or_else(|| no_words(span, self.rule))
    }

    /// Searches `field` for the words of `text`, if it has any.
    fn words(
        &self,
        field: &Field,
        text: &str,
        prefix: bool,
        span: &Range<usize>,
    ) -> Result<Option<Expr>> {
        leaves::words(field, text, prefix, self.rule)
            .map_err(|PrefixTooLong| self.long_prefix(span))
    }

    fn long_prefix(&self, span: &Range<usize>) -> SyntaxError {
        let limit = self.rule.spelled_bytes();
        SyntaxError::at(span, format!("this prefix is over the limit of {limit} bytes; shorten it"))
    }
}

fn no_words(span: &Range<usize>, rule: WordRule) -> SyntaxError {
    let indexed = match rule {
        WordRule::One => "letters and digits",
        WordRule::Two => "letters, digits and emoji",
    };
    SyntaxError::at(
        span,
        format!("there is no word here to search for; only {indexed} are indexed"),
    )
}

/// `open` may start with a field, so only its last byte is marked.
fn unclosed(open: &Range<usize>) -> SyntaxError {
    SyntaxError::at(&(open.end - 1..open.end), "this parenthesis is never closed")
}

fn closes_nothing(close: &Range<usize>) -> SyntaxError {
    SyntaxError::at(close, "this parenthesis closes nothing")
}

fn nested_field(span: &Range<usize>) -> SyntaxError {
    SyntaxError::at(
        span,
        "a field cannot stand inside another; put it in quotes to search for the text",
    )
}
