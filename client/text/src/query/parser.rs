//! The grammar, by recursive descent.
//!
//! ```text
//! any     = all { "or" all }
//! all     = operand { ["and"] operand }
//! operand = ("not" | "-") operand | [field ":"] "(" any ")" | term
//! ```
//!
//! Punctuation that stands alone, as in `Q & A`, has no words and is passed over.

use std::ops::Range;

use jiff::tz::TimeZone;

use super::error::Fault;
use super::tokens::{self, Spanned, Term, Token};
use super::{Expr, Hint, MAX_DEPTH, MAX_QUERY_BYTES, hints, leaves, typography};
use crate::Field;

pub(super) fn parse(query: &str, zone: &dyn Fn() -> TimeZone) -> Result<(Expr, Vec<Hint>), Fault> {
    if query.len() > MAX_QUERY_BYTES {
        let past = query.floor_char_boundary(MAX_QUERY_BYTES)..query.len();
        let limit = MAX_QUERY_BYTES >> 10;
        return Err(Fault::at(&past, format!("the query is over the limit of {limit} KiB")));
    }
    let mut tokens = tokens::cut(query)?;
    if tokens.is_empty() {
        return Err(Fault::at(&(0..0), "the query is empty; * matches every document"));
    }
    let hints = hints::for_signs(&tokens);
    tokens.retain(|(token, _)| !matches!(token, Token::Term(term) if is_punctuation(term)));
    if tokens.is_empty() {
        return Err(no_words(&(0..query.len())));
    }
    let mut parser = Parser { query, tokens: &tokens, at: 0, hints, zone };
    let expr = parser.any(&Field::Any, 0)?;
    match parser.peek() {
        Some((_, span)) => Err(Fault::at(span, "this parenthesis closes nothing")),
        None => Ok((expr, parser.hints)),
    }
}

fn is_punctuation(term: &Term<'_>) -> bool {
    term.field.is_none() && !term.quoted && !term.starred && !leaves::has_words(term.text)
}

fn no_words(span: &Range<usize>) -> Fault {
    Fault::at(span, "there is no word here to search for; only letters and digits are indexed")
}

struct Parser<'a> {
    query: &'a str,
    tokens: &'a [Spanned<'a>],
    at: usize,
    hints: Vec<Hint>,
    zone: &'a dyn Fn() -> TimeZone,
}

impl<'a> Parser<'a> {
    fn peek(&self) -> Option<&'a Spanned<'a>> {
        self.tokens.get(self.at)
    }

    fn take(&mut self, wanted: &Token<'_>) -> bool {
        let found = self.peek().is_some_and(|(token, _)| token == wanted);
        self.at += usize::from(found);
        found
    }

    fn hint(&mut self, hint: Hint) {
        if !self.hints.contains(&hint) {
            self.hints.push(hint);
        }
    }

    fn any(&mut self, field: &Field, depth: usize) -> Result<Expr, Fault> {
        let mut choices = vec![self.all(field, depth)?];
        while self.take(&Token::Or) {
            choices.push(self.all(field, depth)?);
        }
        Ok(leaves::combine(choices, Expr::Or))
    }

    fn all(&mut self, field: &Field, depth: usize) -> Result<Expr, Fault> {
        let mut operands = vec![self.operand(field, depth)?];
        while !matches!(self.peek(), None | Some((Token::Or | Token::Close, _))) {
            self.take(&Token::And);
            operands.push(self.operand(field, depth)?);
        }
        Ok(leaves::combine(operands, Expr::And))
    }

    fn operand(&mut self, field: &Field, depth: usize) -> Result<Expr, Fault> {
        let Some((token, span)) = self.peek() else { return Err(self.missing_operand()) };
        if depth > MAX_DEPTH {
            let message = format!("the query nests deeper than the limit of {MAX_DEPTH}");
            return Err(Fault::at(span, message));
        }
        if matches!(token, Token::And | Token::Or | Token::Close) {
            return Err(self.missing_operand());
        }
        self.at += 1;
        match token {
            Token::Term(term) => self.term(term, span, field),
            Token::Open(None) => self.group(field, span, depth),
            Token::Open(Some(name)) => self.field_group(name, field, span, depth),
            _ => Ok(Expr::Not(Box::new(self.operand(field, depth + 1)?))),
        }
    }

    fn missing_operand(&self) -> Fault {
        let operator = |span: &Range<usize>, side: &str| {
            let word = &self.query[span.clone()];
            let advice = if word == "-" { "" } else { "; put it in quotes to search for the word" };
            Fault::at(span, format!("`{word}` needs something {side} it{advice}"))
        };
        let previous = self.at.checked_sub(1).and_then(|at| self.tokens.get(at));
        match (previous, self.peek()) {
            (Some((Token::And | Token::Or | Token::Not, span)), _) => operator(span, "after"),
            (_, Some((Token::And | Token::Or, span))) => operator(span, "before"),
            (Some((_, open)), Some((_, close))) => {
                Fault::at(&(open.start..close.end), "there is no word between these parentheses")
            }
            (Some((_, open)), None) => unclosed(open),
            (None, next) => {
                Fault::at(next.map_or(&(0..0), |(_, span)| span), "this parenthesis closes nothing")
            }
        }
    }

    fn group(&mut self, field: &Field, open: &Range<usize>, depth: usize) -> Result<Expr, Fault> {
        let inside = self.any(field, depth + 1)?;
        if self.take(&Token::Close) { Ok(inside) } else { Err(unclosed(open)) }
    }

    fn field_group(
        &mut self,
        name: &str,
        outer: &Field,
        open: &Range<usize>,
        depth: usize,
    ) -> Result<Expr, Fault> {
        if *outer != Field::Any {
            return Err(nested_field(open));
        }
        let name = name.to_lowercase();
        let Some(field) = Field::named(&name) else {
            let message = format!("{name}: takes one value; write ({name}:A or {name}:B)");
            return Err(Fault::at(open, message));
        };
        let start = self.at;
        let known = self.group(&field, open, depth)?;
        if !matches!(field, Field::Own(_)) {
            return Ok(known);
        }
        // No field stands inside, so reading the group a second time does not compound.
        self.at = start;
        let inside = self.group(&Field::Any, open, depth)?;
        let label = leaves::words(&Field::Any, &name, false).ok_or_else(|| no_words(open))?;
        Ok(self.own_field(name, known, Expr::And(vec![label, inside])))
    }

    fn own_field(&mut self, name: String, known: Expr, otherwise: Expr) -> Expr {
        self.hint(Hint::UnknownField(name.clone()));
        Expr::OwnField { name, known: Box::new(known), otherwise: Box::new(otherwise) }
    }

    fn term(&mut self, term: &Term<'_>, span: &Range<usize>, outer: &Field) -> Result<Expr, Fault> {
        let Some(name) = term.field.map(str::to_lowercase) else {
            return self.text(outer, term, span);
        };
        if *outer != Field::Any {
            return Err(nested_field(span));
        }
        let colon = span.start + term.field.map_or(0, str::len);
        let value = self.query.ceil_char_boundary(colon + 1)..span.end;
        if value.is_empty() {
            return Err(Fault::at(span, format!("{name}: needs a value right after the colon")));
        }
        match Field::named(&name) {
            Some(field @ Field::Own(_)) => {
                let whole = format!("{name} {}", term.text);
                let otherwise = leaves::words(&Field::Any, &whole, term.starred);
                let otherwise = otherwise.ok_or_else(|| no_words(span))?;
                Ok(match leaves::words(&field, term.text, term.starred) {
                    Some(known) => self.own_field(name, known, otherwise),
                    None => otherwise,
                })
            }
            Some(field) => self.text(&field, term, &value),
            None => match name.as_str() {
                "id" => leaves::id(term.text),
                _ if term.starred => Err(format!("{name}: does not take a *")),
                "date" => leaves::dates(&typography::plain(term.text), &(self.zone)()),
                _ => leaves::has(term.text),
            }
            .map_err(|message| Fault::at(&value, message)),
        }
    }

    fn text(&self, field: &Field, term: &Term<'_>, span: &Range<usize>) -> Result<Expr, Fault> {
        if !term.quoted {
            if term.text.is_empty() && *field == Field::Any {
                return Ok(Expr::All);
            } else if term.text.starts_with('*') {
                let star = span.start..span.start + 1;
                return Err(Fault::at(&star, "* works only at the end of a word, as in calif*"));
            }
        }
        leaves::address(field, term.text, term.starred)
            .or_else(|| leaves::words(field, term.text, term.starred))
            .ok_or_else(|| no_words(span))
    }
}

fn unclosed(open: &Range<usize>) -> Fault {
    Fault::at(&(open.end - 1..open.end), "this parenthesis is never closed")
}

fn nested_field(span: &Range<usize>) -> Fault {
    Fault::at(span, "a field cannot stand inside another; put it in quotes to search for the text")
}
