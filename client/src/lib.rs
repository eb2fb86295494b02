//! Encrypted search for mail and documents on servers that you do not trust.

mod document;
mod query;
mod source;
mod text;

pub use document::{Document, Name};
pub use query::{Query, QueryError};
pub use source::Skipped;
pub use text::time::DateOrder;
