//! One operand of a query, with or without a name before it.
//!
//! What `name:value` means is decided in this order:
//!
//! 1. A field that a program gave the collection's documents.
//! 2. One of the [`keywords`](super::keywords), if the word rule has what it takes.
//! 3. The phrase `"name value"`, with a hint.

use std::ops::Range;

use jiff::ZonedDateTime;

use super::error::SyntaxError;
use super::expr::Expr;
use super::hints::Hint;
use super::keywords::{Keyword, Meaning, Unread};
use super::leaves;
use super::near::Near;
use super::sequence::{self, PrefixTooLong};
use super::tokens::Operand;
use crate::rule::WordRule;
use crate::stem::Language;
use crate::terms::Field;

type Result<T> = std::result::Result<T, SyntaxError>;

/// All that the meaning of a query depends on, besides its text.
#[derive(Clone, Copy)]
pub(super) struct Setting<'a> {
    pub rule: WordRule,
    /// Whether a program has given the collection's documents a field of some name.
    pub is_own_field: &'a dyn Fn(&str) -> bool,
    pub stem: Option<Language>,
    /// The time and its zone. Only a query with a date asks for them.
    pub now: &'a dyn Fn() -> ZonedDateTime,
}

/// What a name makes of the value or the group that follows it.
#[derive(Clone)]
pub(super) enum Scope {
    /// Words, to look for in this field.
    Field(Field),
    /// The values of a keyword, which was written as `name`.
    Keyword { keyword: Keyword, name: String },
    /// Nothing, so the name is a word like any other.
    Text,
}

/// Reads the operands of one query, and collects the hints about them.
pub(super) struct OperandReader<'a> {
    pub query: &'a str,
    pub setting: Setting<'a>,
    pub hints: Vec<Hint>,
}

impl OperandReader<'_> {
    /// The scope that a `name` in lower case opens.
    pub fn scope_of(&mut self, name: &str) -> Scope {
        if let Some(own @ Field::Own(_)) = Field::named(name)
            && (self.setting.is_own_field)(name)
        {
            return Scope::Field(own);
        }
        let name = name.to_owned();
        let hint = match Meaning::of(&name) {
            Some(meaning) if !meaning.works_under(self.setting.rule) => {
                Hint::NeedsReindex(format!("{name}:"))
            }
            Some(Meaning::Field(field)) => return Scope::Field(field),
            Some(Meaning::Keyword(keyword)) => return Scope::Keyword { keyword, name },
            Some(Meaning::Unsupported(reason)) => Hint::Unsupported { name, reason: reason.into() },
            None => Hint::UnknownField(name),
        };
        self.hint(hint);
        Scope::Text
    }

    pub fn hint(&mut self, hint: Hint) {
        if !self.hints.contains(&hint) {
            self.hints.push(hint);
        }
    }

    /// Reads an `operand` that stands inside a `group` with a name, or in none.
    pub fn read(
        &mut self,
        operand: &Operand<'_>,
        span: &Range<usize>,
        group: Option<&Scope>,
    ) -> Result<Expr> {
        match (operand.field, group) {
            (Some(name), None) => self.named(name, operand, span),
            (Some(_), Some(_)) => Err(nested_field(span)),
            (None, Some(Scope::Field(field))) => self.text_in(field, operand, span),
            (None, Some(Scope::Keyword { keyword, name })) => {
                self.keyword(*keyword, name, operand, span)
            }
            (None, Some(Scope::Text)) => self.text_in(&Field::Any, operand, span),
            (None, None) => match self.split_path(operand) {
                Some((name, value)) => self.named(name, &value, span),
                None => self.text_in(&Field::Any, operand, span),
            },
        }
    }

    /// Splits `folder:/home/ann`. Elsewhere a slash after a colon starts a URL, and not a value.
    fn split_path<'o>(&self, operand: &Operand<'o>) -> Option<(&'o str, Operand<'o>)> {
        let (name, path) = operand.text.split_once(':').filter(|_| !operand.quoted)?;
        let lower_case = name.to_lowercase();
        let takes_a_path = matches!(
            Meaning::of(&lower_case),
            Some(Meaning::Keyword(Keyword::Folder | Keyword::In | Keyword::Label))
        );
        let is_path = path.starts_with(['/', '\\']) && !(self.setting.is_own_field)(&lower_case);
        (takes_a_path && is_path).then(|| (name, Operand { text: path, ..operand.clone() }))
    }

    fn named(&mut self, written: &str, operand: &Operand<'_>, span: &Range<usize>) -> Result<Expr> {
        let name = written.to_lowercase();
        // A wide colon takes several bytes.
        let value = self.query.ceil_char_boundary(span.start + written.len() + 1)..span.end;
        if value.is_empty() {
            let message = format!("{name}: needs a value right after the colon");
            return Err(SyntaxError::at(span, message));
        }
        match self.scope_of(&name) {
            Scope::Field(own @ Field::Own(_)) => match self.words(&own, operand, span)? {
                Some(in_field) => Ok(in_field),
                None => self.as_text(&name, operand, span),
            },
            Scope::Field(field) => self.text_in(&field, operand, &value),
            Scope::Keyword { keyword, .. } => self.keyword(keyword, &name, operand, &value),
            Scope::Text => self.as_text(&name, operand, span),
        }
    }

    fn keyword(
        &mut self,
        keyword: Keyword,
        name: &str,
        value: &Operand<'_>,
        span: &Range<usize>,
    ) -> Result<Expr> {
        let Setting { rule, now, .. } = self.setting;
        if value.slack.is_some() {
            return Err(SyntaxError::at(span, format!("{name}: does not take a ~")));
        }
        if keyword == Keyword::In && rule == WordRule::One {
            self.hint(Hint::OnlyFolders);
        }
        let hint = match keyword.read(name, value, rule, now) {
            Ok(expr) => return Ok(expr),
            Err(Unread::Mistake(message)) => return Err(SyntaxError::at(span, message)),
            Err(Unread::Text(reason)) => Hint::Unsupported { name: name.to_owned(), reason },
            Err(Unread::NeedsRule2) => Hint::NeedsReindex(format!("{name}:")),
        };
        self.hint(hint);
        self.as_text(name, value, span)
    }

    /// The phrase `"name value"`.
    pub fn as_text(&self, name: &str, value: &Operand<'_>, span: &Range<usize>) -> Result<Expr> {
        let phrase = Operand { text: &format!("{name} {}", value.text), ..value.clone() };
        self.words(&Field::Any, &phrase, span)?.ok_or_else(|| no_words(span, self.setting.rule))
    }

    /// Searches `field` for the text of `operand`: as a whole address if it is one, else as words.
    fn text_in(&self, field: &Field, operand: &Operand<'_>, span: &Range<usize>) -> Result<Expr> {
        let rule = self.setting.rule;
        if !operand.quoted {
            let is_lone_star = operand.text.is_empty() && *field == Field::Any;
            if is_lone_star {
                return Ok(Expr::All);
            }
            // The star of `filename:*.pdf` is a shell's habit, and the words say the rest.
            let is_ending = *field == Field::FileName && operand.text.starts_with("*.");
            if operand.text.starts_with('*') && !is_ending {
                let message = "* works only at the end of a word, as in calif*";
                return Err(SyntaxError::at(&(span.start..span.start + 1), message));
            }
        }
        let address = leaves::address(field, operand.text, operand.starred, rule);
        if let Some(address) = address.map_err(|PrefixTooLong| self.long_prefix(span))? {
            return Ok(address);
        }
        self.words(field, operand, span)?.ok_or_else(|| no_words(span, rule))
    }

    /// Searches `field` for the words of `operand`, if it has any.
    fn words(
        &self,
        field: &Field,
        operand: &Operand<'_>,
        span: &Range<usize>,
    ) -> Result<Option<Expr>> {
        let Setting { rule, stem, .. } = self.setting;
        let Operand { text, quoted, starred, slack, .. } = *operand;
        let too_long = |PrefixTooLong| self.long_prefix(span);
        if let Some(language) = stem.filter(|_| !quoted && !starred)
            && let Some(forms) = leaves::forms(field, text, language, rule)
        {
            return Ok(Some(forms));
        }
        if let Some(other_words) = slack {
            let words = sequence::of_each_word(field, text, starred).map_err(too_long)?;
            if words.len() > 1 {
                return Ok(Some(Expr::Near(Near::window(words, other_words))));
            }
        }
        leaves::words(field, text, starred, rule).map_err(too_long)
    }

    fn long_prefix(&self, span: &Range<usize>) -> SyntaxError {
        let limit = self.setting.rule.spelled_bytes();
        SyntaxError::at(span, format!("this prefix is over the limit of {limit} bytes; shorten it"))
    }
}

pub(super) fn no_words(span: &Range<usize>, rule: WordRule) -> SyntaxError {
    let indexed = match rule {
        WordRule::One => "letters and digits",
        WordRule::Two => "letters, digits and emoji",
    };
    SyntaxError::at(
        span,
        format!("there is no word here to search for; only {indexed} are indexed"),
    )
}

pub(super) fn nested_field(span: &Range<usize>) -> SyntaxError {
    SyntaxError::at(
        span,
        "a field cannot stand inside another; put it in quotes to search for the text",
    )
}
