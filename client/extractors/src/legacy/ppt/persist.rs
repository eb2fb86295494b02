//! The persist directory, which says where the present version of each slide lies.
//!
//! A fast save appends the objects that changed, a directory of them, and an edit record. The
//! stream `Current User` points to the last edit, and each edit to the one before.
//!
//! ```text
//! edit:      | 8 bytes | previous edit | directory | the document's identifier | 8 bytes | key |
//! directory: | (first identifier: 20 bits, count: 12 bits, that many offsets)... |
//! ```

use std::collections::{BTreeMap, BTreeSet};

use sealdex_extract::Unreadable;

use super::kind;
use crate::legacy::bytes::Bytes;
use crate::legacy::drawing::{self, Record};
use crate::sink::Result;

const TOKEN_AT: usize = 12;
const ENCRYPTED_TOKEN: u32 = 0xf3d1_c4df;
const LAST_EDIT_AT: usize = 16;

const PREVIOUS_EDIT_AT: usize = 8;
const DIRECTORY_AT: usize = 12;
const DOCUMENT_AT: usize = 16;
/// Only the edit of an encrypted file is long enough to have this field.
const KEY_AT: usize = 28;

const IDENTIFIER_BITS: u32 = 20;

pub(super) struct Directory<'a> {
    stream: &'a [u8],
    offsets: BTreeMap<u32, usize>,
    /// No two objects overlap, so together they are no larger than the stream. Counting that down
    /// keeps a file from having the same bytes read over and over.
    bytes_left: usize,
    document: u32,
    /// Whether an object that was asked for is missing or cut short.
    pub is_damaged: bool,
}

impl<'a> Directory<'a> {
    pub fn read(stream: &'a [u8], current_user: &[u8]) -> Result<Directory<'a>> {
        let edit_at = |at| Record::at(stream, at).filter(|record| record.kind == kind::USER_EDIT);
        let last_in_stream = || drawing::records(stream).filter(|it| it.kind == kind::USER_EDIT);
        let last = current_user.size_at(LAST_EDIT_AT).and_then(edit_at);
        let last = last.or_else(|| last_in_stream().last());
        let has_key = last.and_then(|edit| edit.body.u32_at(KEY_AT)).is_some_and(|key| key != 0);
        if has_key || current_user.u32_at(TOKEN_AT) == Some(ENCRYPTED_TOKEN) {
            return Err(Unreadable::Locked);
        }
        last.and_then(|edit| Directory::from_edit(stream, edit)).ok_or(Unreadable::Damaged)
    }

    fn from_edit(stream: &'a [u8], mut edit: Record<'a>) -> Option<Directory<'a>> {
        let mut directory = Directory {
            stream,
            offsets: BTreeMap::new(),
            bytes_left: stream.len(),
            document: edit.body.u32_at(DOCUMENT_AT)?,
            is_damaged: false,
        };
        let mut seen = BTreeSet::new();
        loop {
            let entries = directory.take_at(edit.body.size_at(DIRECTORY_AT)?)?;
            if entries.kind != kind::PERSIST_DIRECTORY {
                return None;
            }
            directory.add_older(entries.body)?;
            let previous = edit.body.size_at(PREVIOUS_EDIT_AT)?;
            if previous == 0 || !seen.insert(previous) {
                return Some(directory);
            }
            edit = Record::at(stream, previous).filter(|it| it.kind == kind::USER_EDIT)?;
        }
    }

    fn add_older(&mut self, mut entries: &[u8]) -> Option<()> {
        while let Some(head) = entries.split_off(..4) {
            let head = head.u32_at(0)?;
            let first = head & ((1 << IDENTIFIER_BITS) - 1);
            for id in first..first + (head >> IDENTIFIER_BITS) {
                let offset = entries.split_off(..4)?.size_at(0)?;
                self.offsets.entry(id).or_insert(offset);
            }
        }
        Some(())
    }

    pub fn take_document(&mut self) -> Option<Record<'a>> {
        self.take(self.document, &[kind::DOCUMENT])
    }

    /// The object with this identifier, which has to be of one of these `kinds`.
    pub fn take(&mut self, id: u32, kinds: &[u16]) -> Option<Record<'a>> {
        let offset = self.offsets.get(&id).copied();
        let is_expected = |it: Record<'_>| kinds.contains(&it.kind);
        let offset = offset.filter(|&at| Record::at(self.stream, at).is_some_and(is_expected));
        let object = offset.and_then(|at| self.take_at(at));
        self.is_damaged |= object.is_none_or(|object| object.is_cut);
        object
    }

    fn take_at(&mut self, offset: usize) -> Option<Record<'a>> {
        let record = Record::at(self.stream, offset)?;
        self.bytes_left = self.bytes_left.checked_sub(record.size())?;
        Some(record)
    }
}
