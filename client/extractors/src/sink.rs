//! Where a parser puts what it finds.

use std::io::{self, Read};

use sealdex_extract::Unreadable;

/// A parser's result. What it gave its [`Sink`] before an error is kept.
pub(crate) type Result<T = ()> = std::result::Result<T, Unreadable>;

/// Receives what one file holds. An error says that a limit is reached, and the parser passes it on.
pub(crate) trait Sink {
    /// Appends to the text of the file. Nothing is put between one call's text and the next's.
    fn text(&mut self, text: &str) -> Result;

    /// Ends a part of the text, such as a sheet or a header. No phrase reaches into the next.
    fn end_part(&mut self) -> Result;

    /// A file inside this one. It is recognised and read by itself, so the parser need not know its
    /// format. `name` may be a path with `/`. If `content` fails, only that member is damaged.
    fn member(&mut self, name: &str, content: &mut dyn Read) -> Result;

    /// A message of a mailbox, in MIME, and the path of its `folder`, with `/`.
    fn mailbox_message(
        &mut self,
        folder: &str,
        make: &mut dyn FnMut() -> Result<Vec<u8>>,
    ) -> Result;

    /// A file inside this one that cannot be read.
    fn unreadable_member(&mut self, name: &str, why: Unreadable) -> Result;
}

/// Also receives a file that is one message.
pub(crate) trait MessageSink: Sink {
    /// The whole file, in MIME.
    fn converted(&mut self, message: &[u8]) -> Result;
}

/// What a failure to read or unpack something says about it.
pub(crate) fn reason_for(error: &io::Error) -> Unreadable {
    match error.kind() {
        io::ErrorKind::FileTooLarge => Unreadable::TooLarge,
        io::ErrorKind::OutOfMemory => Unreadable::OutOfMemory,
        _ => Unreadable::Damaged,
    }
}
