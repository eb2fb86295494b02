//! The grammar, by recursive descent. Each rule is the method of the same name.
//!
//! ```text
//! any     = all { "or" all }
//! all     = factor { ["and"] factor }
//! factor  = ("not" | "-") factor | near
//! near    = primary { "near/5" primary }
//! primary = [name ":"] "(" any ")" | operand
//! ```
//!
//! Each method takes the scope of the group that it is in, if a name stands before that group.
//! Punctuation that stands alone, as in `Q & A`, has no words and is passed over.

use std::ops::Range;
use std::sync::Arc;

use super::error::SyntaxError;
use super::expr::{Expr, combine};
use super::hints::{self, Hint};
use super::near::{Near, Reach};
use super::operand::{OperandReader, Scope, Setting, nested_field, no_words};
use super::sequence::Sequence;
use super::tokens::{self, Operand, Spanned, Token};
use crate::rule::WordRule;
use crate::terms::Field;
use crate::words::has_words;

/// The length of the longest query.
const MAX_QUERY_BYTES: usize = 64 << 10;
/// How deep parentheses and negations may nest, which bounds the recursion.
const MAX_DEPTH: usize = 100;

type Result<T> = std::result::Result<T, SyntaxError>;

/// A well-formed query.
#[derive(Clone)]
pub(super) struct Parsed {
    pub expr: Arc<Expr>,
    pub hints: Vec<Hint>,
}

pub(super) fn parse(query: &str, setting: Setting<'_>) -> Result<Parsed> {
    let rule = setting.rule;
    if query.len() > MAX_QUERY_BYTES {
        let past = query.floor_char_boundary(MAX_QUERY_BYTES)..query.len();
        let limit = MAX_QUERY_BYTES >> 10;
        return Err(SyntaxError::at(&past, format!("the query is over the limit of {limit} KiB")));
    }
    let mut tokens = tokens::cut(query)?;
    if tokens.is_empty() {
        return Err(SyntaxError::at(&(0..0), "the query is empty; * matches every document"));
    }
    if rule != WordRule::One {
        tokens = tokens::with_proximity(tokens);
    }
    // The hints are taken first, since some are about punctuation.
    let hints = hints::for_signs(&tokens, rule);
    tokens.retain(|spanned| !is_punctuation(&spanned.token, rule));
    if tokens.is_empty() {
        return Err(no_words(&(0..query.len()), rule));
    }
    let operands = OperandReader { query, setting, hints };
    let mut parser = Parser { query, tokens: &tokens, next: 0, operands };
    let expr = Arc::new(parser.any(None, 0)?);
    match parser.peek() {
        // `any` stops early only at a closing parenthesis.
        Some(left_over) => Err(closes_nothing(&left_over.span)),
        None => Ok(Parsed { expr, hints: parser.operands.hints }),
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
    operands: OperandReader<'a>,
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

    fn any(&mut self, scope: Option<&Scope>, depth: usize) -> Result<Expr> {
        let mut choices = vec![self.all(scope, depth)?];
        let mut is_as_in_gmail = false;
        while let Some(Spanned { token: Token::Or, span }) = self.peek() {
            is_as_in_gmail |= &self.query[span.clone()] == "OR";
            self.next += 1;
            choices.push(self.all(scope, depth)?);
        }
        if is_as_in_gmail && choices.iter().any(|factors| factors.len() > 1) {
            self.operands.hint(Hint::LooseOr);
        }
        Ok(combine(choices.into_iter().map(|all| combine(all, Expr::And)).collect(), Expr::Or))
    }

    fn all(&mut self, scope: Option<&Scope>, depth: usize) -> Result<Vec<Expr>> {
        let mut factors = vec![self.factor(scope, depth)?];
        while self.peek().is_some_and(|next| !matches!(next.token, Token::Or | Token::Close)) {
            self.take(&Token::And);
            factors.push(self.factor(scope, depth)?);
        }
        Ok(factors)
    }

    fn factor(&mut self, scope: Option<&Scope>, depth: usize) -> Result<Expr> {
        if let Some(Spanned { span, .. }) = self.peek().filter(|_| depth > MAX_DEPTH) {
            let message = format!("the query nests deeper than the limit of {MAX_DEPTH}");
            return Err(SyntaxError::at(span, message));
        }
        if self.take(&Token::Not) {
            return Ok(Expr::Not(Box::new(self.factor(scope, depth + 1)?)));
        }
        self.near(scope, depth)
    }

    fn near(&mut self, scope: Option<&Scope>, depth: usize) -> Result<Expr> {
        let mut start = self.next;
        let mut last = self.primary(scope, depth)?;
        let mut parts = Vec::new();
        let mut distances = Vec::new();
        while let Some(Spanned { token: Token::Near(most), .. }) = self.peek() {
            parts.push(self.side_of_near(last, start)?);
            distances.push(*most);
            self.next += 1;
            start = self.next;
            last = self.primary(scope, depth)?;
        }
        if parts.is_empty() {
            return Ok(last);
        }
        parts.push(self.side_of_near(last, start)?);
        Ok(Expr::Near(Near { parts, reach: Reach::Chain(distances) }))
    }

    /// The sequences that `side` may be, which was read from the token at `start` on.
    fn side_of_near(&self, side: Expr, start: usize) -> Result<Vec<Sequence>> {
        choices_of(side).ok_or_else(|| {
            let span = self.tokens[start].span.start..self.tokens[self.next - 1].span.end;
            SyntaxError::at(&span, "NEAR takes words, prefixes and phrases, or some joined by or")
        })
    }

    fn primary(&mut self, scope: Option<&Scope>, depth: usize) -> Result<Expr> {
        let position = self.next;
        let Some(Spanned { token, span }) = self.peek() else {
            return Err(self.missing_factor(position));
        };
        self.next += 1;
        match token {
            Token::Operand(operand) => self.operands.read(operand, span, scope),
            Token::Open(None) => self.group(scope, span, depth),
            Token::Open(Some(_)) if scope.is_some() => Err(nested_field(span)),
            Token::Open(Some(name)) => self.named_group(&name.to_lowercase(), span, depth),
            // Only after `NEAR` does a negation come here.
            Token::Not => Err(SyntaxError::at(span, "not goes before both sides of NEAR")),
            Token::And | Token::Or | Token::Near(_) | Token::Close => {
                Err(self.missing_factor(position))
            }
        }
    }

    /// Explains why no factor starts at `position`, by the tokens on its two sides.
    fn missing_factor(&self, position: usize) -> SyntaxError {
        let lacks = |operator: &Spanned<'_>, side: &str| {
            let word = &self.query[operator.span.clone()];
            let advice = if word == "-" { "" } else { "; put it in quotes to search for the word" };
            SyntaxError::at(&operator.span, format!("`{word}` needs something {side} it{advice}"))
        };
        let is_infix =
            |it: &Spanned<'_>| matches!(it.token, Token::And | Token::Or | Token::Near(_));
        let previous = position.checked_sub(1).and_then(|at| self.tokens.get(at));
        match (previous, self.tokens.get(position)) {
            (Some(operator), _) if is_infix(operator) || operator.token == Token::Not => {
                lacks(operator, "after")
            }
            (_, Some(operator)) if is_infix(operator) => lacks(operator, "before"),
            (Some(open), Some(close)) => {
                let both = open.span.start..close.span.end;
                SyntaxError::at(&both, "there is no word between these parentheses")
            }
            (Some(open), None) => unclosed(&open.span),
            (None, first) => closes_nothing(first.map_or(&(0..0), |close| &close.span)),
        }
    }

    /// Reads the rest of the group whose parenthesis is at `open`.
    fn group(&mut self, scope: Option<&Scope>, open: &Range<usize>, depth: usize) -> Result<Expr> {
        let inside = self.any(scope, depth + 1)?;
        if self.take(&Token::Close) { Ok(inside) } else { Err(unclosed(open)) }
    }

    /// Reads the rest of `name:( … )`.
    fn named_group(&mut self, name: &str, open: &Range<usize>, depth: usize) -> Result<Expr> {
        match self.operands.scope_of(name) {
            Scope::Keyword { keyword, .. } if !keyword.takes_a_group() => {
                // No program can have a field of this name, so it was never searched as text.
                if Field::named(name).is_none() {
                    let message = format!("{name}: takes one value; write ({name}:A or {name}:B)");
                    return Err(SyntaxError::at(open, message));
                }
                let reason = "it takes one value, and no parentheses".into();
                self.operands.hint(Hint::Unsupported { name: name.to_owned(), reason });
            }
            Scope::Text => {}
            scope => return self.group(Some(&scope), open, depth),
        }
        let nothing = Operand { field: None, text: "", quoted: true, starred: false, slack: None };
        let name = self.operands.as_text(name, &nothing, open)?;
        Ok(Expr::And(vec![name, self.group(Some(&Scope::Text), open, depth)?]))
    }
}

/// The sequences of which `expr` asks for any one, if that is all that it asks.
fn choices_of(expr: Expr) -> Option<Vec<Sequence>> {
    match expr {
        Expr::Sequence(sequence) => Some(vec![sequence]),
        Expr::Or(choices) => {
            let choices: Option<Vec<_>> = choices.into_iter().map(choices_of).collect();
            Some(choices?.concat())
        }
        _ => None,
    }
}

/// `open` may start with a field, so only its last byte is marked.
fn unclosed(open: &Range<usize>) -> SyntaxError {
    SyntaxError::at(&(open.end - 1..open.end), "this parenthesis is never closed")
}

fn closes_nothing(close: &Range<usize>) -> SyntaxError {
    SyntaxError::at(close, "this parenthesis closes nothing")
}
