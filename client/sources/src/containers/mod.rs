//! Files that hold many documents.
//!
//! A container reads its file as a stream, so that memory does not grow with the file, and gives
//! the documents one at a time. It names them `FILE#1`, `FILE#2` and so on. A document that cannot
//! be read is given as [`Skipped`] and costs only itself.
//!
//! If a container stops early, as at a file that is cut short, its last item must be a `Skipped`
//! with the name of the whole file. A sync keeps every name below one that was skipped. Without
//! that item it would take the unread documents for gone, and delete them.
//!
//! [`file`](crate::file) recognises a container, and opens it.

pub(crate) mod chat_log;
pub(crate) mod mbox;

use sealdex_extract::{Document, Skipped};

use crate::settings::Warn;

/// An open file of many documents.
pub(crate) trait Container: Send {
    /// The next document, or `None` at the end, after which it is not asked again.
    fn next_document(&mut self, warn: &mut Warn) -> Option<Result<Document, Skipped>>;

    /// Whether a mail program may move messages into this file while other files are read. The walk
    /// then looks at it again at the end.
    fn receives_mail(&self) -> bool {
        false
    }

    /// Whether a file of this kind is one binary document to the first release. A sync keeps that
    /// document, which may hold more than the messages do.
    fn was_once_stored_whole(&self) -> bool {
        false
    }
}
