//! A malformed query, and where the mistake lies.

use std::ops::Range;

use unicode_width::UnicodeWidthStr;

use crate::printable;

/// How much of a long query is shown on each side of the mistake.
const CONTEXT_BYTES: usize = 60;

/// Why a query cannot be read.
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
#[error("{message}")]
pub struct QueryError {
    message: String,
    span: Range<usize>,
    excerpt: String,
    carets: String,
}

impl QueryError {
    /// The bytes of the query that are at fault. It is empty where something is missing.
    pub fn span(&self) -> Range<usize> {
        self.span.clone()
    }

    /// Two lines to print below the message: the query, and carets under the mistake.
    pub fn render(&self) -> String {
        format!("{}\n{}", self.excerpt, self.carets)
    }
}

/// A mistake as the parser finds it. It becomes a [`QueryError`] once it is shown in its query.
pub(super) struct SyntaxError {
    span: Range<usize>,
    message: String,
}

impl SyntaxError {
    pub(super) fn at(span: &Range<usize>, message: impl Into<String>) -> SyntaxError {
        SyntaxError { span: span.clone(), message: message.into() }
    }

    /// Adds what the user can do about it.
    pub(super) fn with_advice(mut self, advice: &str) -> SyntaxError {
        self.message = format!("{}; {advice}", self.message);
        self
    }

    pub(super) fn in_query(self, query: &str) -> QueryError {
        let Range { start, end } = self.span;
        let excerpt_start = query.floor_char_boundary(start.saturating_sub(CONTEXT_BYTES));
        let excerpt_end = query.floor_char_boundary(start + CONTEXT_BYTES);
        let shown = |range: Range<usize>| query[range].replace(printable::is_control, " ");
        let dots = |is_cut: bool| if is_cut { "..." } else { "" };
        let before = dots(excerpt_start > 0).to_owned() + &shown(excerpt_start..start);
        let onwards = shown(start..excerpt_end) + dots(excerpt_end < query.len());

        // Carets are counted in a terminal's columns, of which a Chinese character takes two. An
        // empty span gets one caret too.
        let width = shown(start..end.min(excerpt_end)).width().max(1);
        let carets = " ".repeat(before.width()) + &"^".repeat(width);
        QueryError { message: self.message, span: self.span, excerpt: before + &onwards, carets }
    }
}
