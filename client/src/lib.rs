//! Encrypted search for mail and documents on servers that you do not trust.

mod document;
mod export;
mod query;
mod source;
mod text;

pub use document::{Document, Name};
pub use export::{MaildirWriter, MboxWriter};
pub use query::{Query, QueryError};
pub use source::{Encoding, Skipped, Sources};
pub use text::time::DateOrder;
