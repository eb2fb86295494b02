//! Documents, and how the bytes of one are read as text and fields.
//!
//! This crate is internal to Sealdex and has no stable API; programs use the `sealdex` crate. It
//! depends on nothing that could hold a key, and opens no file. `sealdex-sources` finds the
//! documents in files, mailboxes and other containers.
//!
//! Whatever its format, a document is read as a sequence of *items*: a header, an address, a text,
//! an attachment. Everything else is made from that one sequence, so terms, phrases and readable
//! text cannot disagree about what a document says.
//!
//! ```text
//!                               ┌─ analysis::analyze        terms, and a summary
//! Document ─ formats ─ items ───┼─ analysis::find_phrases   which phrases it holds
//!                               └─ Document::readable       text for a person
//! ```
//!
//! | module | job |
//! |---|---|
//! | [`analysis`], `readable`, `overview`, `attachment` | Turn items into terms, phrases, readable text, a row of a table, and an attachment's bytes. |
//! | [`extraction`] | Puts among the items the text that only an extractor can give. |
//! | [`limits`] | Checks that a document may be added. |
//! | [`stored`] | Encodes what is stored beside a document's bytes, and what its id is made from. |
//! | [`formats`] | Reads each format as items. **A new format of one document goes here.** |
//! | [`links`] | Defines what ties a message to its thread and to its copies. |
//! | `item`, `address` | Define the items, and find the addresses in a field. |
//! | [`document`], [`reading`] | Define [`Document`], and its [`Kind`](reading::Kind). |
//! | `extracted`, `unreadable` | Define what extractors leave with a document, and [`Unreadable`]. |
//! | [`name`], [`skipped`] | Define [`Name`], and [`Skipped`] for what could not be read. |
//!
//! `sealdex` exports [`Document`], [`Name`], [`Overview`], [`Skipped`] and [`Unreadable`], so each
//! of their public methods is part of its API.
//! What only Sealdex's own crates need of them is a free function.

mod address;
pub mod analysis;
mod attachment;
pub mod document;
mod extracted;
pub mod extraction;
pub mod formats;
mod item;
pub mod limits;
pub mod links;
pub mod name;
mod overview;
mod readable;
pub mod reading;
pub mod skipped;
pub mod stored;
#[cfg(test)]
mod tests;
mod unreadable;

pub use document::Document;
pub use name::Name;
pub use overview::Overview;
pub use skipped::Skipped;
pub use unreadable::Unreadable;
