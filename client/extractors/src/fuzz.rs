//! The entry point of the fuzzers.

use std::io::{self, Cursor, Read};

use sealdex_extract::Unreadable;

use crate::file::{self, Wanted};
use crate::sink::{MessageSink, Result, Sink};

/// A parent would stop a parser at some point too.
const MAX_OUTPUT_BYTES: u64 = 4 << 20;

/// Parses `bytes` on this thread. No result matters, only that nothing panics.
pub fn read_and_discard(bytes: &[u8]) {
    let mut sink = Discard { room: MAX_OUTPUT_BYTES };
    let _ = file::read(Cursor::new(bytes), Wanted::Everything, &mut sink);
}

struct Discard {
    room: u64,
}

impl Sink for Discard {
    fn text(&mut self, text: &str) -> Result {
        self.member("", &mut text.as_bytes())
    }

    fn end_part(&mut self) -> Result {
        self.text("\n")
    }

    fn member(&mut self, _: &str, content: &mut dyn Read) -> Result {
        self.room -= io::copy(&mut content.take(self.room), &mut io::sink()).unwrap_or(0);
        if self.room == 0 { Err(Unreadable::TooLarge) } else { Ok(()) }
    }

    fn mailbox_message(&mut self, _: &str, make: &mut dyn FnMut() -> Result<Vec<u8>>) -> Result {
        self.converted(&make().unwrap_or_default())
    }

    fn unreadable_member(&mut self, name: &str, _: Unreadable) -> Result {
        self.text(name)
    }
}

impl MessageSink for Discard {
    fn converted(&mut self, message: &[u8]) -> Result {
        self.member("", &mut &message[..])
    }
}
