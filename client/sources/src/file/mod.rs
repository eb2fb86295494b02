//! From one file to its documents.
//!
//! 1. `content` reads the file's first bytes, its *head*, and keeps the rest as a stream.
//! 2. If the file is compressed, `open` puts what it holds in its place.
//! 3. `format` tells from the head what the file is.
//! 4. `open` makes one document of it, or hands it to a [container](crate::containers).
//!
//! A PST, or an archive that holds mailboxes, is a container too. `members` has an extractor take it
//! apart, which needs it `seekable`, and `mailbox` puts each member through the same four steps.
//!
//! A new format adds a variant to `Format`, a test to `format::detect`, and an arm to
//! `open::open_as`.

mod content;
mod format;
mod mailbox;
mod members;
mod open;
mod seekable;

pub(crate) use open::{OpenFile, Opened, open};
