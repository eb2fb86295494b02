//! From the entries of an mbox to its documents.

use sealdex_extract::document::with_found_date;
use sealdex_extract::formats::mail::headers::Headers;
use sealdex_extract::formats::mail::preface::SavedMessage;
use sealdex_extract::formats::mail::{self, envelope};
use sealdex_extract::limits::too_large;
use sealdex_extract::name::numbered;
use sealdex_extract::{Document, Name, Skipped, skipped};
use sealdex_text::lines::first_line;

use super::splitter::{Entry, Splitter};
use super::syntax::{is_exported, message_of};
use crate::containers::Container;
use crate::settings::Warn;
use crate::stream::Stream;

/// The bit of X-Mozilla-Status by which Thunderbird deletes a message, until it compacts the
/// folder.
const EXPUNGED: u16 = 0x0008;

/// An mbox that is being read.
pub(crate) struct Mbox {
    name: Name,
    splitter: Splitter,
    /// The entries so far. Those that are left out count too, so that the rest keep their names.
    entries: u64,
    /// How many of them Thunderbird has deleted.
    deleted: u64,
}

/// What an entry turns out to hold.
#[expect(clippy::large_enum_variant, reason = "only one exists at a time")]
enum Holding {
    Message(Document),
    DeletedMessage,
    /// It is empty, or is a server's own data.
    Nothing,
}

impl Mbox {
    pub(crate) fn new(name: Name, stream: Stream) -> Mbox {
        Mbox { name, splitter: Splitter::new(stream), entries: 0, deleted: 0 }
    }

    fn next_message(&mut self) -> Option<Result<Document, Skipped>> {
        while let Some(entry) = self.splitter.next_entry() {
            self.entries += 1;
            let name = numbered(&self.name, self.entries);
            let Entry::Whole { bytes, has_declared_length } = entry else {
                return Some(Err(Skipped::new(name, too_large())));
            };
            match unpack(bytes, has_declared_length) {
                Holding::Message(document) => return Some(Ok(document.named(name))),
                Holding::DeletedMessage => self.deleted += 1,
                Holding::Nothing => {}
            }
        }
        let error = self.splitter.take_error()?;
        // This names the whole file, so that a sync keeps the messages that were not read.
        let reason = format!("{error}; nothing after message {} was read", self.entries);
        Some(Err(skipped::with_cause(self.name.clone(), reason, error)))
    }

    fn warn_of_deleted(&self, warn: &mut Warn) {
        let what = match self.deleted {
            0 => return,
            1 => "1 message that Thunderbird has deleted was".to_owned(),
            count => format!("{count} messages that Thunderbird has deleted were"),
        };
        warn(&self.name, &format!("{what} passed over"));
    }
}

impl Container for Mbox {
    fn next_document(&mut self, warn: &mut Warn) -> Option<Result<Document, Skipped>> {
        let message = self.next_message();
        self.splitter.free_large_entry();
        if message.is_none() {
            self.warn_of_deleted(warn);
        }
        message
    }

    fn receives_mail(&self) -> bool {
        true
    }
}

fn unpack(entry: &[u8], has_declared_length: bool) -> Holding {
    let envelope = first_line(entry);
    let message = message_of(entry, has_declared_length);
    let (headers, _) = Headers::split(SavedMessage::split(&message).message);
    // Sealdex's own export gives back all that was stored, whatever its headers say.
    let is_foreign = !is_exported(envelope);
    if is_foreign && is_expunged(&headers) {
        return Holding::DeletedMessage;
    }
    if message.is_empty() || (is_foreign && is_folder_data(&headers)) {
        return Holding::Nothing;
    }
    // The envelope is not stored, so its date is kept if there is no other.
    let delivered = if mail::date(&headers).is_none() { envelope::date(envelope) } else { None };
    Holding::Message(with_found_date(Document::mail(message), delivered))
}

fn is_expunged(headers: &Headers<'_>) -> bool {
    let status = String::from_utf8_lossy(headers.get("x-mozilla-status"));
    u16::from_str_radix(&status, 16).is_ok_and(|flags| flags & EXPUNGED != 0)
}

/// Whether this is the entry in which Dovecot, UW IMAP and Pine keep the counters of a folder.
fn is_folder_data(headers: &Headers<'_>) -> bool {
    !headers.get("x-imap").is_empty() && headers.get("subject").ends_with(b"FOLDER INTERNAL DATA")
}
