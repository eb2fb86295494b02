//! A PST, or an archive that holds mailboxes, as the messages in it.
//!
//! A message is named as if the file were a folder: `work.pst/Inbox#3`, or
//! `takeout.zip/Mail/All mail.mbox#3`.

use std::io;

use foldhash::HashMap;
use sealdex_extract::extraction::Inner;
use sealdex_extract::extraction::member::is_finder_data;
use sealdex_extract::name::{numbered, path_of};
use sealdex_extract::{Document, Name, Skipped, skipped};

use super::content::Content;
use super::members::Members;
use crate::containers::Container;
use crate::settings::Warn;
use crate::walk::is_named_like_a_programs_file;

/// The table of contents that Google puts into every Takeout.
const TAKEOUT_INDEX: &str = "archive_browser.html";

/// What a member of an archive turns out to be.
pub(super) enum Member {
    Message(Document),
    Mailbox(Box<dyn Container>),
    NoMail,
    Empty,
}

/// Tells what the member with this name, at this path in its archive, is.
pub(super) type OpenMember = dyn Fn(Content, &Name, &str) -> io::Result<Member> + Send;

/// Such a file, while it is read.
pub(super) struct MailboxFile {
    name: Name,
    /// It is `None` after an error.
    members: Option<Members>,
    open_member: Box<OpenMember>,
    /// The mbox or PST in it that is being read.
    inner: Option<Box<dyn Container>>,
    /// How many messages each folder of a PST has had.
    counts: HashMap<Name, u64>,
    /// How many members were not mail, and the first of them.
    passed: u64,
    first_passed: Option<Name>,
}

impl MailboxFile {
    pub(super) fn new(name: Name, members: Members, open_member: Box<OpenMember>) -> MailboxFile {
        MailboxFile {
            name,
            members: Some(members),
            open_member,
            inner: None,
            counts: HashMap::default(),
            passed: 0,
            first_passed: None,
        }
    }

    /// Reads the member that `members` has just started. It gives a document if it is one message.
    fn read(&mut self, inner: Inner, members: Members) -> Option<Result<Document, Skipped>> {
        let path = match inner {
            Inner::MailboxMessage(folder) => return Some(self.read_message(&folder, members)),
            Inner::Member(path) => path,
            Inner::Converted => return None,
        };
        let name = inside(&self.name, &path);
        if is_bookkeeping(&path, &name) {
            return None;
        }
        let content = Content::of_member(members);
        match content.and_then(|content| (self.open_member)(content, &name, &path)) {
            Ok(Member::Message(document)) => return Some(Ok(document.named(name))),
            Ok(Member::Mailbox(container)) => self.inner = Some(container),
            Ok(Member::Empty) => {}
            Ok(Member::NoMail) => {
                self.passed += 1;
                self.first_passed.get_or_insert(name);
            }
            Err(error) => return Some(Err(skipped::from_io(name, error))),
        }
        None
    }

    /// Reads the next message of the `folder` of a PST.
    fn read_message(&mut self, folder: &str, members: Members) -> Result<Document, Skipped> {
        let folder = inside(&self.name, folder);
        let count = self.counts.entry(folder.clone()).or_default();
        *count += 1;
        match Content::of_member(members).and_then(Content::into_bytes) {
            Ok(bytes) => Ok(Document::mail(bytes).named(numbered(&folder, *count))),
            // This names the folder. The message may be stored under another number, if an earlier
            // one has gone since, and a sync must keep it.
            Err(error) => {
                Err(skipped::with_cause(folder, format!("message {count}: {error}"), error))
            }
        }
    }

    fn warn_of_passed(&self, warn: &mut Warn) {
        let Some(first) = &self.first_passed else { return };
        let what = match self.passed {
            1 => format!("{first} was passed over; unpack it to add it"),
            count => format!(
                "{count} other files, such as {first}, were passed over; unpack them to add them"
            ),
        };
        warn(&self.name, &format!("only the mail in it was read, and {what}"));
    }
}

impl Container for MailboxFile {
    fn next_document(&mut self, warn: &mut Warn) -> Option<Result<Document, Skipped>> {
        loop {
            if let Some(document) = self.inner.as_mut().and_then(|it| it.next_document(warn)) {
                return Some(document);
            }
            self.inner = None;
            let mut members = self.members.clone()?;
            match members.next() {
                Ok(Some(inner)) => {
                    if let Some(document) = self.read(inner, members) {
                        return Some(document);
                    }
                }
                Ok(None) => {
                    self.warn_of_passed(warn);
                    return None;
                }
                Err(error) => {
                    self.members = None;
                    self.warn_of_passed(warn);
                    // This names the whole file, so that a sync keeps the messages that were not read.
                    let reason = format!("{error}, so some of its messages may be missing");
                    return Some(Err(skipped::with_cause(self.name.clone(), reason, error)));
                }
            }
        }
    }

    fn was_once_stored_whole(&self) -> bool {
        true
    }
}

/// The name of what lies at `path` in `file`. No path leads out of the file.
fn inside(file: &Name, path: &str) -> Name {
    let mut name = file.as_bytes().to_vec();
    for component in path.split('/').filter(|component| !matches!(*component, "" | ".")) {
        name.push(b'/');
        name.extend_from_slice(if component == ".." { b"__" } else { component.as_bytes() });
    }
    Name::from_bytes(name)
}

/// Whether a walk would leave this member out, were it unpacked.
fn is_bookkeeping(path: &str, name: &Name) -> bool {
    let file = path_of(name);
    is_finder_data(path) || file.ends_with(TAKEOUT_INDEX) || is_named_like_a_programs_file(file)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn every_path_gives_a_name_under_its_file() {
        let name = |path| inside(&"/a/b.zip".into(), path).to_string();
        assert_eq!(name("./Mail//Inbox"), "/a/b.zip/Mail/Inbox");
        assert_eq!(name("/../../etc/x"), "/a/b.zip/__/__/etc/x");
        assert_eq!(name(""), "/a/b.zip");
    }
}
