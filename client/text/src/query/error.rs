//! A malformed query, and where its fault lies.

use std::ops::Range;

use unicode_width::UnicodeWidthStr;

use crate::printable;

/// How much of a long query is shown on each side of the fault.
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

    /// Two lines to print below the message: the query, and carets under the fault.
    pub fn render(&self) -> String {
        format!("{}\n{}", self.excerpt, self.carets)
    }
}

/// A fault that has not yet been set in its query.
pub(super) struct Fault {
    span: Range<usize>,
    message: String,
}

impl Fault {
    pub(super) fn at(span: &Range<usize>, message: impl Into<String>) -> Fault {
        Fault { span: span.clone(), message: message.into() }
    }

    pub(super) fn in_query(self, query: &str) -> QueryError {
        let Range { start, end } = self.span;
        let from = query.floor_char_boundary(start.saturating_sub(CONTEXT_BYTES));
        let to = query.floor_char_boundary(start + CONTEXT_BYTES);
        let shown = |text: &str| text.replace(printable::is_control, " ");
        let dots = |cut: bool| if cut { "..." } else { "" };
        let before = dots(from > 0).to_owned() + &shown(&query[from..start]);
        let width = shown(&query[start..end.min(to)]).width().max(1);
        QueryError {
            carets: " ".repeat(before.width()) + &"^".repeat(width),
            excerpt: before + &shown(&query[start..to]) + dots(to < query.len()),
            message: self.message,
            span: start..end,
        }
    }
}
