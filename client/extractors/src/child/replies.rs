//! Sending the parent what a parser finds.

use std::cell::RefCell;
use std::io::{self, BufWriter, Read, Write as _};
use std::os::unix::net::UnixStream;

use sealdex_extract::Unreadable;
use sealdex_extract::extraction::member::HEAD_BYTES;
use sealdex_extract::extraction::{Inner, Output};
use sealdex_sources::extractors::protocol::{self, MAX_CHUNK_BYTES, Reply, Task};

use crate::sink::{MessageSink, Result, Sink, reason_for};

/// The longest path of a member. A longer one is cut.
const MAX_PATH_BYTES: usize = 4096;
/// Text is sent once there is this much, so that a crash loses little of it.
const TEXT_BYTES: usize = 16 << 10;

/// The sink of one task. The parent enforces the limits: it closes the socket at one.
pub(super) struct Replies<'a, 's> {
    outgoing: &'a RefCell<BufWriter<&'s UnixStream>>,
    /// Its `skip` counts down.
    task: Task,
    /// What has not been sent yet.
    text: String,
}

impl<'a, 's> Replies<'a, 's> {
    pub fn new(outgoing: &'a RefCell<BufWriter<&'s UnixStream>>, task: Task) -> Self {
        Replies { outgoing, task, text: String::new() }
    }

    /// Sends the text that is waiting.
    pub fn send_text(&mut self) -> Result {
        let text = std::mem::take(&mut self.text);
        let mut rest = text.as_str();
        while !rest.is_empty() {
            let (chunk, later) = rest.split_at(rest.floor_char_boundary(MAX_CHUNK_BYTES));
            self.send(Output::Text(chunk.to_owned()))?;
            rest = later;
        }
        Ok(())
    }

    fn send(&mut self, output: Output) -> Result {
        let sent = protocol::send(&mut *self.outgoing.borrow_mut(), &Reply::Output(output));
        sent.map_err(|_| Unreadable::Crashed)
    }

    /// Announces `inner`, unless the task is to skip it. Says whether it did.
    fn start(&mut self, inner: Inner) -> Result<bool> {
        if self.task.skip > 0 {
            self.task.skip -= 1;
            return Ok(false);
        }
        self.send_text()?;
        self.send(Output::Start(inner))?;
        // Should this process die over it, the parent has to know which one to skip.
        self.outgoing.borrow_mut().flush().map_err(|_| Unreadable::Crashed)?;
        Ok(true)
    }

    /// Sends `content`, and then whether it was whole.
    fn send_content(&mut self, content: &mut dyn Read) -> Result {
        let mut content =
            content.take(if self.task.heads_only { HEAD_BYTES as u64 } else { u64::MAX });
        loop {
            let mut chunk = Vec::new();
            let outcome: io::Result<_> =
                (&mut content).take(MAX_CHUNK_BYTES as u64).read_to_end(&mut chunk);
            let is_last = chunk.len() < MAX_CHUNK_BYTES || outcome.is_err();
            if !chunk.is_empty() {
                self.send(Output::Bytes(chunk))?;
            }
            if is_last {
                return self
                    .send(Output::End(outcome.map(drop).map_err(|error| reason_for(&error))));
            }
        }
    }
}

fn cut(path: &str) -> String {
    path[..path.floor_char_boundary(MAX_PATH_BYTES)].to_owned()
}

impl Sink for Replies<'_, '_> {
    fn text(&mut self, text: &str) -> Result {
        self.text.push_str(text);
        if self.text.len() >= TEXT_BYTES { self.send_text() } else { Ok(()) }
    }

    fn end_part(&mut self) -> Result {
        self.send_text()?;
        self.send(Output::EndOfPart)
    }

    fn member(&mut self, name: &str, content: &mut dyn Read) -> Result {
        if self.start(Inner::Member(cut(name)))? { self.send_content(content) } else { Ok(()) }
    }

    fn mailbox_message(
        &mut self,
        folder: &str,
        make: &mut dyn FnMut() -> Result<Vec<u8>>,
    ) -> Result {
        if !self.start(Inner::MailboxMessage(cut(folder)))? {
            return Ok(());
        }
        match make() {
            Ok(message) => self.send_content(&mut &message[..]),
            Err(why) => self.send(Output::End(Err(why))),
        }
    }

    fn unreadable_member(&mut self, name: &str, why: Unreadable) -> Result {
        if self.start(Inner::Member(cut(name)))? {
            self.send(Output::End(Err(why)))
        } else {
            Ok(())
        }
    }
}

impl MessageSink for Replies<'_, '_> {
    fn converted(&mut self, message: &[u8]) -> Result {
        if self.start(Inner::Converted)? { self.send_content(&mut &message[..]) } else { Ok(()) }
    }
}
