//! The file in the state directory that records the newest version seen.
//!
//! It has two slots, a sector apart. A write replaces the older, so a crash leaves
//! the other whole.
//!
//! ```text
//!  0  header, version, running hash, the key's fingerprint, checksum
//! 64  the collection's id, checksum of all before
//! ```
//!
//! The first release reads and writes only the first line. When it replaces that,
//! the second line's checksum fails, and the slot has no id.

use std::io;
use std::path::PathBuf;
use std::time::Duration;

use sealdex_storage::{
    CollectionId, Digest, File, Format, FormatError, Lock, OpenMode, Platform, Stamp, Version,
};

use super::seen::Seen;
use crate::access::Access;
use crate::codec::Cursor;
use crate::key::Fingerprint;
use crate::{Error, Result};

const FORMAT: Format = Format::new("record of the newest version seen", b"sen", 1);
const OFFSETS: [u64; 2] = [0, 4096];
const FIRST_LINE: usize = 64;
const SECOND_LINE: usize = 24;
/// How often, and how far apart, a writer asks for the file's lock.
const LOCK_TRIES: u32 = 500;
const LOCK_PAUSE: Duration = Duration::from_millis(2);

fn append_checksum(bytes: &mut Vec<u8>) {
    let checksum = Digest::of(bytes).prefix::<8>();
    bytes.extend(checksum);
}

fn encode(seen: &Seen) -> Vec<u8> {
    let Stamp { version, hash } = seen.stamp;
    let mut bytes = [&FORMAT.header()[..], &version.0.to_le_bytes(), &hash.0, &seen.key.0].concat();
    append_checksum(&mut bytes);
    if let Some(id) = seen.collection {
        bytes.extend(id.0);
        append_checksum(&mut bytes);
    }
    bytes
}

/// Decodes a slot whatever its header says. The checksum covers the right header,
/// so it tells a flipped bit there from the header of a later release.
fn decode(first: &[u8; FIRST_LINE], second: &[u8; SECOND_LINE]) -> Option<Seen> {
    let body = &first[Format::HEADER_LEN..];
    let mut fields = Cursor(body);
    let version = Version(u64::from_le_bytes(fields.array()?));
    let stamp = Stamp { version, hash: Digest(fields.array()?) };
    let key = Fingerprint(fields.array()?);
    let id = CollectionId(*second.first_chunk()?);

    let seen = Seen { stamp, key, collection: Some(id) };
    let expected = encode(&seen);
    if expected[Format::HEADER_LEN..FIRST_LINE] != *body {
        return None;
    }
    let has_id = expected[FIRST_LINE..] == *second;
    Some(Seen { collection: has_id.then_some(id), ..seen })
}

/// What one slot holds.
#[derive(Default)]
struct Slot {
    seen: Option<Seen>,
    /// Whether some of its bytes are wrong. A wrong header alone loses nothing.
    is_damaged: bool,
    /// Why this release must leave it alone, if a later one wrote it.
    is_later: Option<FormatError>,
}

/// `N` bytes of `file`, or zeros if it ends before.
fn read_or_zeros<const N: usize>(file: &dyn File, offset: u64) -> io::Result<[u8; N]> {
    let mut bytes = [0; N];
    match file.read_at(offset, &mut bytes) {
        Err(error) if error.kind() == io::ErrorKind::UnexpectedEof => Ok([0; N]),
        outcome => outcome.map(|()| bytes),
    }
}

impl Slot {
    fn read(file: &dyn File, offset: u64) -> io::Result<Self> {
        let first = read_or_zeros::<FIRST_LINE>(file, offset)?;
        if first == [0; FIRST_LINE] {
            return Ok(Self::default());
        }
        let seen = decode(&first, &read_or_zeros(file, offset + FIRST_LINE as u64)?);
        let wrong_header = FORMAT.body(&first).err();
        let is_damaged = seen.is_none() || wrong_header.is_some();
        let is_later = wrong_header
            .filter(|error| seen.is_none() && matches!(error, FormatError::UnknownVersion { .. }));
        Ok(Self { seen, is_damaged, is_later })
    }
}

/// What the file holds.
#[derive(Default)]
pub(super) struct Record {
    slots: [Slot; 2],
}

impl Record {
    fn read(file: &dyn File) -> io::Result<Self> {
        Ok(Self { slots: [Slot::read(file, OFFSETS[0])?, Slot::read(file, OFFSETS[1])?] })
    }

    /// The place of the slot that a write replaces.
    fn older(&self) -> usize {
        let version = |slot: &Slot| slot.seen.map(|seen| seen.stamp.version);
        usize::from(version(&self.slots[1]) < version(&self.slots[0]))
    }

    /// The newest version in it.
    pub fn newest(&self) -> Option<Seen> {
        let newest = self.slots[1 - self.older()].seen?;
        // Whoever takes another collection for this one replaces both slots, so
        // an id in either holds for both.
        let older_id = self.slots[self.older()].seen.and_then(|seen| seen.collection);
        Some(Seen { collection: newest.collection.or(older_id), ..newest })
    }

    pub fn is_damaged(&self) -> bool {
        self.slots.iter().any(|slot| slot.is_damaged)
    }

    /// Whether writing `seen` down would add nothing.
    pub fn holds(&self, seen: Seen) -> bool {
        self.newest() == Some(seen) && !self.is_damaged()
    }
}

/// What a version may take the place of.
#[derive(Clone, Copy)]
pub(super) enum Replaces {
    /// The version that it was shown to descend from.
    Only(Option<Stamp>),
    Anything,
}

/// The file of one collection in one store.
#[derive(Clone)]
pub(super) struct RecordFile {
    platform: Platform,
    pub path: PathBuf,
}

impl RecordFile {
    pub fn of(access: &Access) -> Option<Self> {
        Some(Self { platform: access.platform().clone(), path: access.state_path("seen")? })
    }

    fn failed(&self, verb: &str, error: io::Error) -> Error {
        Error::io(format_args!("{verb} the newest version seen in {}", self.path.display()), error)
    }

    pub fn read(&self) -> Result<Record> {
        use io::ErrorKind::{NotADirectory, NotFound};
        let file = self.platform.disk.open(&self.path, OpenMode::Read);
        let record = match file.and_then(|file| Record::read(&*file)) {
            Err(error) if matches!(error.kind(), NotFound | NotADirectory) => Record::default(),
            record => record.map_err(|error| self.failed("read", error))?,
        };
        match record.slots.iter().find_map(|slot| slot.is_later.clone()) {
            Some(later) => Err(later.into()),
            None => Ok(record),
        }
    }

    /// Writes `seen` down. Returns false if what is there is not what it `replaces`.
    pub async fn write(&self, seen: Seen, replaces: Replaces) -> Result<bool> {
        for _ in 0..LOCK_TRIES {
            let file = self.clone();
            let written = self.platform.workers.run(move || file.try_write(seen, replaces)).await;
            if let Some(written) = written.map_err(|error| self.failed("note", error))? {
                return Ok(written);
            }
            tokio::time::sleep(LOCK_PAUSE).await;
        }
        Err(self.failed("note", io::ErrorKind::ResourceBusy.into()))
    }

    /// Gives `None` if it has to be tried again.
    fn try_write(&self, seen: Seen, replaces: Replaces) -> io::Result<Option<bool>> {
        let disk = &self.platform.disk;
        let dir = self.path.parent().unwrap_or(&self.path);
        disk.create_private_dir_all(dir)?;
        let file = disk.open(&self.path, OpenMode::Update)?;
        if !file.try_lock(Lock::Exclusive)? {
            return Ok(None);
        }
        let record = Record::read(&*file)?;
        let newest = record.newest().map(|newest| newest.stamp);
        if newest.is_none() && file.state()?.names > 1 {
            // It is a hard link to some other file, which must not be written to.
            return disk.remove_file(&self.path).map(|()| None);
        }
        if let Replaces::Only(checked) = replaces {
            if record.holds(seen) {
                return Ok(Some(true));
            }
            if ![None, checked, Some(seen.stamp)].contains(&newest) {
                return Ok(Some(false));
            }
        }

        let older = record.older();
        file.write_at(OFFSETS[older], &encode(&seen))?;
        if matches!(replaces, Replaces::Anything) || record.slots[1 - older].is_damaged {
            file.write_at(OFFSETS[1 - older], &encode(&seen))?;
        }
        file.sync()?;
        if newest.is_none() {
            disk.sync_dir(dir)?;
        }
        Ok(Some(true))
    }
}
