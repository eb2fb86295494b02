//! Running extractors on a file, and on the files inside it, within the limits of one document.

use super::job::{Extractor, Inner, Job, Output};
use super::member::{self, HEAD_BYTES};
use super::transcript::Transcript;
use crate::document::of_kind;
use crate::extracted::Content;
use crate::formats;
use crate::formats::signature::Signature;
use crate::item::{Files, Item, Nesting};
use crate::limits::{self, MAX_DOCUMENT_BYTES, MAX_MEMBERS, MAX_NESTING};
use crate::reading::Kind;
use crate::unreadable::Unreadable;

/// An error ends the job on one file.
type Result<T = ()> = std::result::Result<T, Unreadable>;

/// The work on one document, with what is left of its limits.
pub(super) struct Run<'a> {
    extractor: &'a dyn Extractor,
    transcript: Transcript,
    /// How many more bytes may be unpacked.
    unpack_room: u64,
    /// How many more members may be opened.
    member_room: usize,
}

/// A file that an extractor is reading.
struct OpenFile<'a> {
    /// Its path in the archive around it, if there is one.
    path: &'a str,
    nesting: Nesting,
    /// The part of its text that has not ended yet.
    text: String,
    /// What it was converted to, if it is an Outlook message.
    message: Option<Vec<u8>>,
}

/// The bytes that an extractor is giving.
#[derive(Default)]
struct Incoming {
    bytes: Vec<u8>,
    /// Whether they are whole, once they have ended.
    verdict: Option<Result>,
}

impl<'a> Run<'a> {
    pub fn new(extractor: &'a dyn Extractor, document_bytes: usize) -> Run<'a> {
        Run {
            extractor,
            transcript: Transcript::new(limits::max_extracted_bytes(document_bytes)),
            unpack_room: limits::max_unpacked_bytes(document_bytes as u64),
            member_room: MAX_MEMBERS,
        }
    }

    /// What `file` holds, which lies at `nesting` in the document.
    pub fn content_of(&mut self, file: &[u8], nesting: Nesting) -> Content {
        let message = self.read_file(file, "", nesting);
        let message = message.filter(|message| self.transcript.take_room(message.len()));
        Content { message, entries: self.transcript.take_entries() }
    }

    /// Records the entries of `bytes`, and after them why any are missing. An Outlook message is
    /// given back in MIME instead.
    fn read_file(&mut self, bytes: &[u8], path: &str, nesting: Nesting) -> Option<Vec<u8>> {
        if Signature::of_binary(bytes).is_none() {
            // Only a calendar or a card comes here, and it needs no parser.
            self.read_member(Kind::Text, bytes.to_vec(), path, nesting);
            return None;
        }
        let mut file = OpenFile { path, nesting, text: String::new(), message: None };
        let outcome = self.follow_job(bytes, &mut file);
        self.end_part(&mut file);
        if let Err(why) = outcome {
            self.transcript.unreadable(why);
        }
        file.message
    }

    /// Starts a job on the `bytes` of `file`, and takes its outputs until its end.
    fn follow_job(&mut self, bytes: &[u8], file: &mut OpenFile<'_>) -> Result {
        if file.nesting.files >= MAX_NESTING {
            return Err(Unreadable::TooLarge);
        }
        let may_be_mailbox = file.nesting.is_whole_document()
            && Signature::of(bytes).is_some_and(Signature::may_hold_mail);
        let extractor = self.extractor;
        let mut job = extractor.start(bytes);
        while let Some(output) = job.next()? {
            match output {
                Output::Text(more) => file.text.push_str(&more),
                Output::EndOfPart => self.end_part(file),
                Output::Start(inner) => {
                    self.end_part(file);
                    self.member_room =
                        self.member_room.checked_sub(1).ok_or(Unreadable::TooLarge)?;
                    let mut incoming = Incoming::default();
                    self.receive(&mut *job, &mut incoming, HEAD_BYTES)?;
                    if may_be_mailbox && member::makes_a_mailbox(&inner, &incoming.bytes) {
                        // Its messages are documents of their own, and must not be found twice.
                        self.transcript.take_entries();
                        return Ok(());
                    }
                    self.read_inner(&mut *job, &inner, incoming, file)?;
                }
                // These belong after a start, so the extractor has gone wrong.
                Output::Bytes(_) | Output::End(_) => return Err(Unreadable::Crashed),
            }
            if file.text.len() >= self.transcript.room() {
                return Err(Unreadable::TooLarge);
            }
        }
        Ok(())
    }

    /// Takes the rest of what is `incoming` from the `job` on `file`, and reads it.
    fn read_inner(
        &mut self,
        job: &mut dyn Job,
        inner: &Inner,
        mut incoming: Incoming,
        file: &mut OpenFile<'_>,
    ) -> Result {
        let path = match inner {
            Inner::Member(path) if !path.is_empty() => path,
            // What a compressed file holds goes by that file's name.
            _ => file.path,
        };
        let kind = match inner {
            Inner::Converted | Inner::MailboxMessage(_) => Some(Kind::Mail),
            Inner::Member(name) if member::is_finder_data(name) => None,
            Inner::Member(name) => {
                self.transcript.member(name);
                member::kind_of(path, &incoming.bytes)
            }
        };
        // Of a text, no more is held than could be kept.
        let wanted = match kind {
            None => 0,
            Some(Kind::Text) => self.transcript.room().min(MAX_DOCUMENT_BYTES),
            Some(_) => MAX_DOCUMENT_BYTES,
        };
        self.receive(job, &mut incoming, wanted + 1)?;
        let is_cut = kind.is_some() && incoming.bytes.len() > wanted;
        let bytes = std::mem::take(&mut incoming.bytes);
        while incoming.verdict.is_none() {
            incoming.bytes.clear();
            self.receive(job, &mut incoming, 1)?;
        }

        // What is cut short may still hold some of its text, so it is read before the verdict counts.
        match kind {
            None => {}
            Some(Kind::Binary | Kind::Mail) if is_cut => {}
            Some(_) if *inner == Inner::Converted => file.message = Some(bytes),
            Some(kind) => self.read_member(kind, bytes, path, file.nesting.in_file()),
        }
        if is_cut {
            self.transcript.unreadable(Unreadable::TooLarge);
        }
        if let Some(Err(why)) = incoming.verdict {
            self.transcript.unreadable(why);
        }
        Ok(())
    }

    /// Takes bytes from `job` until `incoming` has as many as are `wanted`, or has ended.
    fn receive(&mut self, job: &mut dyn Job, incoming: &mut Incoming, wanted: usize) -> Result {
        while incoming.verdict.is_none() && incoming.bytes.len() < wanted {
            match job.next()? {
                Some(Output::Bytes(more)) => {
                    let room = self.unpack_room.checked_sub(more.len() as u64);
                    self.unpack_room = room.unwrap_or(0);
                    room.ok_or(Unreadable::TooLarge)?;
                    incoming.bytes.try_reserve(more.len()).map_err(|_| Unreadable::OutOfMemory)?;
                    incoming.bytes.extend_from_slice(&more);
                }
                Some(Output::End(verdict)) => incoming.verdict = Some(verdict),
                _ => return Err(Unreadable::Crashed),
            }
        }
        Ok(())
    }

    /// Records the items of a file inside another, as if it were a document of this `kind`.
    fn read_member(&mut self, kind: Kind, bytes: Vec<u8>, path: &str, nesting: Nesting) {
        let member = of_kind(kind, bytes);
        formats::read_at(&member, Files::ForExtractors, nesting, &mut |item| match item {
            Item::Header { label, text, .. } => self.transcript.header(label, text),
            Item::Text { text, shown } => self.transcript.text(text, shown),
            Item::File { name, .. } => self.transcript.member(name),
            Item::Opaque { bytes, nesting } => {
                if let Some(message) = self.read_file(bytes, path, nesting) {
                    self.read_member(Kind::Mail, message, path, nesting.in_file());
                }
            }
            Item::Unreadable(why) => self.transcript.unreadable(why),
            _ => {}
        });
    }

    /// Records the text of `file` so far as one part.
    fn end_part(&mut self, file: &mut OpenFile<'_>) {
        formats::read_decoded(&std::mem::take(&mut file.text), &mut |item| {
            if let Item::Text { text, shown } = item {
                self.transcript.text(text, shown);
            }
        });
    }
}
