//! Running extractors on a file, and on the files inside it, within the limits of one document.

use super::job::{Extractor, Inner, Job, Output};
use super::member::{self, HEAD_BYTES};
use crate::document::of_kind;
use crate::extracted::{Content, Entry};
use crate::formats;
use crate::formats::signature::Signature;
use crate::item::{Files, Item, Nesting};
use crate::limits::{self, MAX_DOCUMENT_BYTES, MAX_EXTRACTED_BYTES, MAX_MEMBERS, MAX_NESTING};
use crate::reading::Kind;
use crate::unreadable::Unreadable;

/// About what an entry takes beside its text. Counting it bounds the number of entries too.
const ENTRY_BYTES: usize = 64;

/// The work on one document, with what is left of its limits.
pub(super) struct Run<'a> {
    extractor: &'a dyn Extractor,
    /// How many more bytes of text may be kept.
    text_room: usize,
    /// How many more bytes may be unpacked.
    unpack_room: u64,
    /// How many more members may be opened.
    member_room: usize,
    /// The entries of the outermost file that is being read.
    entries: Vec<Entry>,
}

/// How the job on one file ended.
enum Ending {
    /// Its entries are recorded.
    Recorded,
    /// It is this message.
    Converted(Vec<u8>),
    /// It is a whole document and a mailbox, whose messages are documents of their own.
    Mailbox,
}

impl<'a> Run<'a> {
    pub fn new(extractor: &'a dyn Extractor, document_bytes: usize) -> Run<'a> {
        Run {
            extractor,
            text_room: MAX_EXTRACTED_BYTES,
            unpack_room: limits::max_unpacked_bytes(document_bytes as u64),
            member_room: MAX_MEMBERS,
            entries: Vec::new(),
        }
    }

    /// What `file` holds, which lies at `nesting` in the document.
    pub fn content_of(&mut self, file: &[u8], nesting: Nesting) -> Content {
        let ending = self.read_file(file, "", nesting);
        let entries = std::mem::take(&mut self.entries);
        match ending {
            Ending::Recorded => Content::Entries(entries),
            Ending::Converted(message) if self.take_text_room(message.len()).is_ok() => {
                Content::Message(message)
            }
            Ending::Converted(_) => Content::Entries(vec![Entry::Unreadable(Unreadable::TooLarge)]),
            Ending::Mailbox => Content::Entries(Vec::new()),
        }
    }

    /// Records the entries of `file`, and after them why any are missing.
    fn read_file(&mut self, file: &[u8], name: &str, nesting: Nesting) -> Ending {
        if Signature::of_binary(file).is_none() {
            // Only a calendar or a card comes here, and it needs no parser.
            self.read_member(Kind::Text, file.to_vec(), name, nesting);
            return Ending::Recorded;
        }
        let mut text = String::new();
        let outcome = self.follow_job(file, name, nesting, &mut text);
        self.record_text(&mut text);
        outcome.unwrap_or_else(|why| {
            self.record_unreadable(why);
            Ending::Recorded
        })
    }

    /// Takes a job's outputs until its end. `text` collects the part that has not ended yet.
    fn follow_job(
        &mut self,
        file: &[u8],
        name: &str,
        nesting: Nesting,
        text: &mut String,
    ) -> Result<Ending, Unreadable> {
        if nesting.files >= MAX_NESTING {
            return Err(Unreadable::TooLarge);
        }
        let may_be_mailbox = nesting.is_whole_document()
            && Signature::of(file).is_some_and(Signature::may_hold_mail);
        let extractor = self.extractor;
        let mut job = extractor.start(file);
        let mut ending = Ending::Recorded;
        while let Some(output) = job.next()? {
            match output {
                Output::Text(more) => {
                    let room = self.text_room.saturating_sub(text.len());
                    text.push_str(&more[..more.floor_char_boundary(room)]);
                    if more.len() > room {
                        return Err(Unreadable::TooLarge);
                    }
                }
                Output::EndOfPart => self.record_text(text),
                Output::Start(inner) => {
                    self.record_text(text);
                    self.member_room =
                        self.member_room.checked_sub(1).ok_or(Unreadable::TooLarge)?;
                    let mut incoming = Incoming::default();
                    self.receive(&mut *job, &mut incoming, HEAD_BYTES)?;
                    if may_be_mailbox && member::makes_a_mailbox(&inner, &incoming.bytes) {
                        return Ok(Ending::Mailbox);
                    }
                    ending = self.read_inner(&mut *job, &inner, incoming, name, nesting)?;
                }
                // These belong after a start, so the extractor is not in its right mind.
                Output::Bytes(_) | Output::End(_) => return Err(Unreadable::Crashed),
            }
        }
        Ok(ending)
    }

    /// Takes the rest of what is `incoming` from `job`, and reads it. An error ends the whole job.
    fn read_inner(
        &mut self,
        job: &mut dyn Job,
        inner: &Inner,
        mut incoming: Incoming,
        outer_name: &str,
        nesting: Nesting,
    ) -> Result<Ending, Unreadable> {
        let (name, kind) = match inner {
            Inner::Converted | Inner::MailboxMessage(_) => ("", Some(Kind::Mail)),
            Inner::Member(path) if member::is_finder_data(path) => ("", None),
            Inner::Member(path) if path.is_empty() => {
                (outer_name, member::kind_of(outer_name, &incoming.bytes))
            }
            Inner::Member(path) => {
                self.record(path.len(), || Entry::Member(path.clone()));
                (path.as_str(), member::kind_of(path, &incoming.bytes))
            }
        };
        if kind.is_some() {
            self.receive(job, &mut incoming, MAX_DOCUMENT_BYTES + 1)?;
        }
        let is_too_large = incoming.bytes.len() > MAX_DOCUMENT_BYTES;
        let bytes = std::mem::take(&mut incoming.bytes);
        let verdict = self.discard_rest(job, &mut incoming)?;

        match kind {
            Some(_) if is_too_large => self.record_unreadable(Unreadable::TooLarge),
            Some(_) if *inner == Inner::Converted => {
                return verdict.map(|()| Ending::Converted(bytes));
            }
            // A member that is cut short may still hold some of its text.
            Some(kind) if !bytes.is_empty() => {
                self.read_member(kind, bytes, name, nesting.in_file())
            }
            _ => {}
        }
        if let Err(why) = verdict {
            self.record_unreadable(why);
        }
        if self.text_room == 0 { Err(Unreadable::TooLarge) } else { Ok(Ending::Recorded) }
    }

    /// Takes bytes from `job` until `incoming` has as many as are `wanted`, or has ended.
    fn receive(
        &mut self,
        job: &mut dyn Job,
        incoming: &mut Incoming,
        wanted: usize,
    ) -> Result<(), Unreadable> {
        while incoming.verdict.is_none() && incoming.bytes.len() < wanted {
            match job.next()? {
                Some(Output::Bytes(more)) => {
                    let room = self.unpack_room.checked_sub(more.len() as u64);
                    self.unpack_room = room.ok_or(Unreadable::TooLarge)?;
                    incoming.bytes.try_reserve(more.len()).map_err(|_| Unreadable::OutOfMemory)?;
                    incoming.bytes.extend_from_slice(&more);
                }
                Some(Output::End(verdict)) => incoming.verdict = Some(verdict),
                _ => return Err(Unreadable::Crashed),
            }
        }
        Ok(())
    }

    /// Passes over what is left of `incoming`, and gives the extractor's verdict on it.
    fn discard_rest(
        &mut self,
        job: &mut dyn Job,
        incoming: &mut Incoming,
    ) -> Result<Result<(), Unreadable>, Unreadable> {
        loop {
            if let Some(verdict) = incoming.verdict {
                return Ok(verdict);
            }
            incoming.bytes.clear();
            self.receive(job, incoming, 1)?;
        }
    }

    /// Records the items of a file inside another, as if it were a document of this `kind`.
    fn read_member(&mut self, kind: Kind, bytes: Vec<u8>, name: &str, nesting: Nesting) {
        let member = of_kind(kind, bytes);
        formats::read_at(&member, Files::ForExtractors, nesting, &mut |item| match item {
            Item::Header { label, text, .. } => {
                let entry = || Entry::Header { label: label.to_owned(), text: text.to_owned() };
                self.record(text.len(), entry);
            }
            Item::Text { text, shown } => self.record_part(text, shown),
            Item::File { name, .. } if !name.is_empty() => {
                self.record(name.len(), || Entry::Member(name.to_owned()));
            }
            Item::Opaque { bytes, nesting } => {
                if let Ending::Converted(message) = self.read_file(bytes, name, nesting) {
                    self.read_member(Kind::Mail, message, name, nesting.in_file());
                }
            }
            Item::Unreadable(why) => self.record_unreadable(why),
            _ => {}
        });
    }

    /// Records `text` as one part, and empties it.
    fn record_text(&mut self, text: &mut String) {
        formats::read_decoded(&std::mem::take(text), &mut |item| {
            if let Item::Text { text, shown } = item {
                self.record_part(text, shown);
            }
        });
    }

    fn record_part(&mut self, text: &str, shown: bool) {
        let fitting = &text[..text.floor_char_boundary(self.text_room.saturating_sub(ENTRY_BYTES))];
        if !fitting.trim_start().is_empty() {
            self.record(fitting.len(), || Entry::Text { text: fitting.to_owned(), shown });
        }
        if fitting.len() < text.len() {
            self.text_room = 0;
            self.record_unreadable(Unreadable::TooLarge);
        }
    }

    /// Records an entry with so many `bytes` of text, if there is room.
    fn record(&mut self, bytes: usize, entry: impl FnOnce() -> Entry) {
        match self.take_text_room(bytes) {
            Ok(()) => self.entries.push(entry()),
            Err(why) => self.record_unreadable(why),
        }
    }

    /// Several levels of files may give up for one reason, and it is recorded once.
    fn record_unreadable(&mut self, why: Unreadable) {
        if !matches!(self.entries.last(), Some(Entry::Unreadable(last)) if *last == why) {
            self.entries.push(Entry::Unreadable(why));
        }
    }

    fn take_text_room(&mut self, bytes: usize) -> Result<(), Unreadable> {
        let room = self.text_room.checked_sub(bytes + ENTRY_BYTES);
        self.text_room = room.unwrap_or(0);
        room.map(drop).ok_or(Unreadable::TooLarge)
    }
}

/// The bytes that an extractor is giving.
#[derive(Default)]
struct Incoming {
    bytes: Vec<u8>,
    /// Whether they are whole, once they have ended.
    verdict: Option<Result<(), Unreadable>>,
}
