//! Cutting an mbox into messages, in a stream.
//!
//! An mbox is a run of *entries*:
//!
//! ```text
//! From ann@example.org Tue Mar  5 09:15:00 2024    the envelope
//! Subject: ferry                                   the message
//!
//! >From nine o'clock on.                           an escaped line of it
//!                                                  a separating line
//! ```
//!
//! The dialects differ in how they protect a line of the body that starts with `From `: by `>`, by
//! a Content-Length header, or not at all. One reader takes them all. It trusts a length that ends
//! at an envelope, and otherwise cuts only at an envelope that is followed by headers.
//!
//! | file | job |
//! |---|---|
//! | `reader` | Makes a document of each entry, and leaves out those that hold no mail. |
//! | `splitter` | Finds where each entry ends, in a buffer over the stream. |
//! | `syntax` | Tells an envelope from a line of text, and undoes the escapes. |

mod reader;
mod splitter;
mod syntax;

pub(crate) use reader::Mbox;
pub(crate) use syntax::{EXPORT_SENDER, UNTERMINATED_EXPORT_SENDER};
