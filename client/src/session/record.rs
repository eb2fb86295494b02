//! The format of the record of the newest version seen, and how it is read and updated.
//!
//! The file has two slots, a sector apart. A write replaces the older one, so a crash in the middle
//! leaves the newer one whole. A slot is laid out as:
//!
//! ```text
//! offset  bytes
//!      0      8  header                         ┐
//!      8      8  version, little-endian         │
//!     16     32  running hash                   │ the base
//!     48      8  fingerprint of the master key  │
//!     56      8  checksum of all before         ┘
//!     64     16  the collection's id            ┐ the extension
//!     80      8  checksum of all before         ┘
//! ```
//!
//! The first release reads and writes only the base. When it replaces a base, the checksum of the
//! extension that stays behind fails, and the slot counts as having no id.

use std::io;

use sealdex_storage::{CollectionId, Digest, File, Format, FormatError, Stamp, Version};

use super::seen::Seen;
use crate::codec::Cursor;
use crate::key::Fingerprint;

const FORMAT: Format = Format::new("record of the newest version seen", b"sen", 1);
pub(super) const SLOT_OFFSETS: [u64; 2] = [0, 4096];
pub(super) const BASE_LEN: usize = 64;
const EXTENSION_LEN: usize = 24;

/// What a version may take the place of in the record.
#[derive(Clone, Copy)]
pub(super) enum Replaces {
    /// Only the version that it was shown to follow, if there was one.
    Only(Option<Stamp>),
    /// Whatever is there, because a new history begins.
    Anything,
}

/// The contents of the file. The default is that of a file that does not exist.
#[derive(Default)]
pub(super) struct Record {
    slots: [Slot; 2],
}

impl Record {
    pub fn read(file: &dyn File) -> io::Result<Self> {
        let [first, second] = SLOT_OFFSETS;
        Ok(Self { slots: [Slot::read(file, first)?, Slot::read(file, second)?] })
    }

    /// The newest version in it.
    pub fn newest(&self) -> Option<Seen> {
        let newest = self.slots[self.newer_slot()].seen?;
        // Whoever starts a new history replaces both slots, so an id in either holds for both.
        let older_id = self.slots[self.older_slot()].seen.and_then(|seen| seen.collection);
        Some(Seen { collection: newest.collection.or(older_id), ..newest })
    }

    pub fn is_damaged(&self) -> bool {
        self.slots.iter().any(|slot| slot.is_damaged)
    }

    /// Why this release must leave the file alone, if a later release wrote it.
    pub fn unknown_version(&self) -> Option<FormatError> {
        self.slots.iter().find_map(|slot| slot.unknown_version.clone())
    }

    /// Whether writing `seen` would neither add nor repair anything.
    pub fn holds(&self, seen: Seen) -> bool {
        self.newest() == Some(seen) && !self.is_damaged()
    }

    /// Writes `seen` to `file`, which this record was read from. The caller syncs it.
    pub fn write(&self, file: &dyn File, seen: Seen, replaces: Replaces) -> io::Result<()> {
        let bytes = encode(&seen);
        file.write_at(SLOT_OFFSETS[self.older_slot()], &bytes)?;
        // The other slot of an abandoned history may have the higher version, and would then count.
        let is_new_history = matches!(replaces, Replaces::Anything);
        if is_new_history || self.slots[self.newer_slot()].is_damaged {
            file.write_at(SLOT_OFFSETS[self.newer_slot()], &bytes)?;
        }
        Ok(())
    }

    /// The slot with the lower version. One that is empty or unreadable is lower than any.
    fn older_slot(&self) -> usize {
        let version = |slot: &Slot| slot.seen.map(|seen| seen.stamp.version);
        if version(&self.slots[1]) < version(&self.slots[0]) { 1 } else { 0 }
    }

    fn newer_slot(&self) -> usize {
        1 - self.older_slot()
    }
}

/// What one slot holds. The default is a slot that was never written.
#[derive(Default)]
struct Slot {
    seen: Option<Seen>,
    /// Whether some of its bytes are wrong. If only the header is, `seen` is still known.
    is_damaged: bool,
    /// Set if a later release wrote it.
    unknown_version: Option<FormatError>,
}

impl Slot {
    fn read(file: &dyn File, offset: u64) -> io::Result<Self> {
        let base = read_or_zeros::<BASE_LEN>(file, offset)?;
        if base == [0; BASE_LEN] {
            return Ok(Self::default());
        }
        let extension = read_or_zeros(file, offset + BASE_LEN as u64)?;
        let seen = decode(&base, &extension);
        let header_error = FORMAT.body(&base).err();
        let is_damaged = seen.is_none() || header_error.is_some();
        // If the slot decodes under our own header, its version number has only been damaged.
        let unknown_version = header_error
            .filter(|error| seen.is_none() && matches!(error, FormatError::UnknownVersion { .. }));
        Ok(Self { seen, is_damaged, unknown_version })
    }
}

/// `N` bytes of `file`, or zeros if it ends before them.
fn read_or_zeros<const N: usize>(file: &dyn File, offset: u64) -> io::Result<[u8; N]> {
    let mut bytes = [0; N];
    match file.read_at(offset, &mut bytes) {
        Ok(()) => Ok(bytes),
        Err(error) if error.kind() == io::ErrorKind::UnexpectedEof => Ok([0; N]),
        Err(error) => Err(error),
    }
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

fn append_checksum(bytes: &mut Vec<u8>) {
    let checksum = Digest::of(bytes).prefix::<8>();
    bytes.extend(checksum);
}

/// Decodes a slot as if it had our own header, whatever header it has. The checksum covers the
/// header that was written, so this tells a flipped bit there from the header of a later release.
fn decode(base: &[u8; BASE_LEN], extension: &[u8; EXTENSION_LEN]) -> Option<Seen> {
    let body = &base[Format::HEADER_LEN..];
    let mut fields = Cursor(body);
    let version = Version(u64::from_le_bytes(fields.array()?));
    let stamp = Stamp { version, hash: Digest(fields.array()?) };
    let key = Fingerprint(fields.array()?);
    let id = CollectionId(*extension.first_chunk()?);

    // Encoding the fields again gives the checksums that they should have.
    let expected = encode(&Seen { stamp, key, collection: Some(id) });
    if expected[Format::HEADER_LEN..BASE_LEN] != *body {
        return None;
    }
    let has_id = expected[BASE_LEN..] == *extension;
    Some(Seen { stamp, key, collection: has_id.then_some(id) })
}
