//! Putting an mbox or a chat log together again.
//!
//! Its documents arrive in any order, between those of other files. Each is written to one scratch
//! file in the form that its container needs, and they are copied out in order at the end.

use std::collections::BTreeMap;
use std::fs::File;
use std::io;
use std::os::unix::fs::FileExt as _;

use sealdex_extract::Document;
use sealdex_extract::document::kind_of;
use sealdex_extract::reading::Kind;

use super::place::Place;
use super::tree::{Contents, Tree};
use crate::export::mbox::write_entry;

/// The containers that documents have arrived for.
#[derive(Debug, Default)]
pub(super) struct Containers {
    scratch: Option<File>,
    scratch_len: u64,
    by_place: BTreeMap<(Place, Format), Container>,
}

/// One path may have been both, at different times.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
enum Format {
    Mbox,
    ChatLog,
}

#[derive(Debug, Default)]
struct Container {
    members: Vec<Member>,
    /// The date of its newest document.
    date: Option<i64>,
}

/// One document of a container, and where it lies in the scratch file.
#[derive(Debug)]
struct Member {
    number: u64,
    offset: u64,
    len: usize,
}

impl Containers {
    /// Keeps `document` as the member with this `number` of the container at `place`.
    pub fn add(
        &mut self,
        tree: &Tree,
        place: Place,
        number: u64,
        date: Option<i64>,
        document: &Document,
    ) -> io::Result<()> {
        let mut bytes = Vec::new();
        let format = if *kind_of(document) == Kind::Mail {
            // The message is not tidied as in other exports, so that it keeps its id if it is added.
            write_entry(&mut bytes, date, document.bytes())?;
            Format::Mbox
        } else {
            bytes = [document.bytes(), b"\n"].concat();
            Format::ChatLog
        };
        let scratch = match &self.scratch {
            Some(file) => file,
            None => self.scratch.insert(tree.scratch_file()?),
        };
        scratch.write_all_at(&bytes, self.scratch_len)?;

        let container = self.by_place.entry((place, format)).or_default();
        container.members.push(Member { number, offset: self.scratch_len, len: bytes.len() });
        container.date = container.date.max(date);
        self.scratch_len += bytes.len() as u64;
        Ok(())
    }

    /// Writes each container to its place in `tree`.
    pub fn write_all(self, tree: &mut Tree) -> io::Result<()> {
        let Some(scratch) = &self.scratch else { return Ok(()) };
        for ((place, _), Container { mut members, date }) in self.by_place {
            members.sort_by_key(|member| member.number);
            tree.write(&place, "", date, &InOrder { scratch, members })?;
        }
        Ok(())
    }
}

/// The bytes of one container.
struct InOrder<'a> {
    scratch: &'a File,
    members: Vec<Member>,
}

impl Contents for InOrder<'_> {
    fn len(&self) -> u64 {
        self.members.iter().map(|member| member.len as u64).sum()
    }

    fn for_each_piece(&self, visit: &mut dyn FnMut(&[u8]) -> io::Result<()>) -> io::Result<()> {
        let mut piece = Vec::new();
        for member in &self.members {
            piece.resize(member.len, 0);
            self.scratch.read_exact_at(&mut piece, member.offset)?;
            visit(&piece)?;
        }
        Ok(())
    }
}
