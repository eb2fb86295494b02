//! Text that only an extractor can give.

mod unreadable;

pub use unreadable::Unreadable;
