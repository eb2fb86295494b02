//! A replica's log on disk: one file of [frames](crate::disk::frames), each a list of
//! records. Every call here blocks.
//!
//! The file is kept longer than its frames. A sync then has no size to record, and
//! a group can still elect a leader and answer searches on a disk that is full.

use std::io;
use std::path::PathBuf;
use std::sync::Arc;

use bytes::Bytes;
use sealdex_storage::{Disk, File, Format, OpenMode, decode_packed, encode_packed};
use sealdex_wire::{Fault, FaultKind, Plant};
use serde::Serialize;
use serde::de::DeserializeOwned;

use super::checksums::Checksums;
use super::records::Record;
use crate::disk::frames::{Framing, HEAD_LEN};
use crate::disk::{format_fault, io_fault};

const FORMAT: Format = Format::new("Raft log", b"log", 1);
/// The least room that is kept after the last frame. The file grows by as much again.
const ROOM: usize = 32 << 10;

/// A record as a frame holds it: a 32-bit length, then MessagePack.
pub fn encode(record: &Record<impl Serialize>) -> Bytes {
    let mut bytes = vec![0; 4];
    encode_packed(record, &mut bytes);
    let len = (bytes.len() - 4) as u32;
    bytes[..4].copy_from_slice(&len.to_le_bytes());
    bytes.into()
}

/// Appends the records in the `body` of a frame.
fn decode<C: DeserializeOwned>(mut body: &[u8], records: &mut Vec<Record<C>>) -> Option<()> {
    while let Some((len, rest)) = body.split_first_chunk() {
        let (record, following) = rest.split_at_checked(u32::from_le_bytes(*len) as usize)?;
        records.push(decode_packed(record)?);
        body = following;
    }
    body.is_empty().then_some(())
}

/// An open log.
pub struct LogFile {
    pub place: LogPlace,
    file: Box<dyn File>,
    /// Where the next frame goes.
    end: usize,
    /// The length of the file, with the unused room.
    len: usize,
    /// Of all that lies before `end`.
    checksums: Checksums,
    /// Whether it was found with its last write unfinished.
    pub torn: bool,
}

/// Where a log is, and how it is framed.
#[derive(Clone)]
pub struct LogPlace {
    disk: Arc<dyn Disk>,
    path: PathBuf,
    framing: Framing,
}

/// A log that lies beside its place. Until it is published, nothing has changed.
pub struct Draft(LogFile);

impl LogPlace {
    fn draft_path(&self) -> PathBuf {
        self.path.with_extension("new")
    }

    /// Writes a log of `records`, of which there is at least one.
    pub fn draft(&self, records: &[Bytes]) -> io::Result<Draft> {
        let file = self.disk.open(&self.draft_path(), OpenMode::Replace)?;
        let start = [&FORMAT.header()[..], &self.framing.head_of(Format::HEADER_LEN, records)];
        let mut checksums = Checksums::default();
        let mut end = 0;
        let mut write = || {
            // The first record may be a snapshot, which is too large to copy for nothing.
            let (first, rest) = records.split_at(records.len().min(1));
            for piece in [&start.concat()[..], first.first().map_or(&[], |it| it), &rest.concat()] {
                file.write_at(end as u64, piece)?;
                checksums.extend(piece);
                end += piece.len();
            }
            let mut room = self.framing.frame(end, &[]);
            room.resize(2 * ROOM, 0);
            file.write_at(end as u64, &room)?;
            self.write_receipt(&*file, end, end + room.len())?;
            file.sync()
        };
        write().inspect_err(|_| self.remove_draft())?;
        let len = end + 2 * ROOM;
        Ok(Draft(LogFile { place: self.clone(), file, end, len, checksums, torn: false }))
    }

    fn write_receipt(&self, file: &dyn File, end: usize, len: usize) -> io::Result<()> {
        let Some((offset, receipt)) = self.framing.receipt(end, len) else { return Ok(()) };
        file.write_at(offset as u64, &receipt)
    }

    /// A draft that stays is replaced by the next, or cleared away at the next start.
    pub fn remove_draft(&self) {
        let _ = self.disk.remove_file(&self.draft_path());
    }
}

impl Draft {
    /// Adds `records`. A draft that does not take them is removed.
    pub fn extend(mut self, records: &[Bytes]) -> Option<Self> {
        if !records.is_empty() && self.0.append(records).is_err() {
            self.0.place.remove_draft();
            return None;
        }
        Some(self)
    }

    /// Puts it in its place. After an error, nobody knows which log is there.
    pub fn publish(self) -> Result<LogFile, Fault> {
        let LogPlace { disk, path, .. } = &self.0.place;
        disk.rename(&self.0.place.draft_path(), path)
            .and_then(|()| path.parent().map_or(Ok(()), |dir| disk.sync_dir(dir)))
            .map_err(|error| io_fault("write", path, &error))?;
        Ok(self.0)
    }
}

impl LogFile {
    /// Makes a log of `records`, of which there is at least one.
    pub fn create(
        disk: Arc<dyn Disk>,
        path: PathBuf,
        salt: u64,
        records: &[Bytes],
    ) -> Result<Self, Fault> {
        let place = LogPlace { disk, path, framing: Framing { format: FORMAT, salt } };
        place.draft(records).map_err(|error| io_fault("write", &place.path, &error))?.publish()
    }

    /// Opens a log and reads its records. One that is gone is `Missing`, and one
    /// that has lost something that was synced is `Damaged`.
    pub fn open<C: DeserializeOwned>(
        disk: Arc<dyn Disk>,
        path: PathBuf,
        salt: u64,
    ) -> Result<(Self, Vec<Record<C>>), Fault> {
        let framing = Framing { format: FORMAT, salt };
        let bytes =
            disk.read(&path, usize::MAX).map_err(|error| io_fault("read", &path, &error))?;
        let frames = framing.read(&bytes).map_err(|error| format_fault(&path, error))?;
        let mut records = Vec::new();
        for body in &frames.bodies {
            // The checksum holds, so this is no damage, and the replica is not given up.
            decode(body, &mut records).ok_or_else(|| {
                let path = path.display();
                let problem = format!("{path} has a record from a later release; upgrade Sealdex");
                Fault::new(FaultKind::Unsupported, problem)
            })?;
        }
        // A last frame without a seal may be in the page cache alone, even marked clean
        // if its sync failed. It is about to be acknowledged, so it is written again.
        let fault = |error| io_fault("write", &path, &error);
        let file = disk.open(&path, OpenMode::Update).map_err(fault)?;
        let is_sealed = bytes[frames.end..].starts_with(&framing.frame(frames.end, &[]));
        if !is_sealed {
            file.write_at(frames.last as u64, &bytes[frames.last..frames.end]).map_err(fault)?;
            file.sync().map_err(fault)?;
        }
        let mut checksums = Checksums::default();
        checksums.extend(&bytes[..frames.end]);
        let mut log = Self {
            place: LogPlace { disk, path, framing },
            checksums,
            file,
            end: frames.end,
            len: bytes.len(),
            torn: frames.torn,
        };
        log.seal()?;
        Ok((log, records))
    }

    /// Records that the last frame was synced, so that damage to it is not taken for a torn write.
    /// That needs a sync of its own: written together, the seal could outlast a torn frame.
    fn seal(&mut self) -> Result<(), Fault> {
        match self.write_seal().map_err(|error| io_fault("write", &self.place.path, &error)) {
            // The frame itself is durable, and a full disk must not stop an election.
            Err(fault) if fault.kind == FaultKind::Full => Ok(()),
            outcome => outcome,
        }
    }

    fn write_seal(&mut self) -> io::Result<()> {
        self.file.write_at(self.end as u64, &self.place.framing.frame(self.end, &[]))?;
        // If the seal has made the file longer, growing it must not zero the seal.
        self.len = self.len.max(self.end + HEAD_LEN);
        self.place.write_receipt(&*self.file, self.end, self.len)?;
        if Plant::AckBeforeSeal.is_planted() { Ok(()) } else { self.sync() }
    }

    fn sync(&self) -> io::Result<()> {
        if Plant::AckBeforeFsync.is_planted() { Ok(()) } else { self.file.sync() }
    }

    /// Adds `records` as one frame. After an error for want of room it may be called
    /// again, with those records and more; after any other, never.
    pub fn append(&mut self, records: &[Bytes]) -> Result<(), Fault> {
        let frame = self.place.framing.frame(self.end, &records.concat());
        let end = self.end + frame.len();
        if end + HEAD_LEN + ROOM > self.len {
            // If the file cannot grow, the frame may still fit in the room that is left.
            let len = end + 2 * ROOM;
            if self.file.write_at(self.len as u64, &vec![0; len - self.len]).is_ok() {
                self.len = len;
            }
        }
        self.file
            .write_at(self.end as u64, &frame)
            .and_then(|()| self.sync())
            .map_err(|error| io_fault("write", &self.place.path, &error))?;
        self.checksums.extend(&frame);
        self.end = end;
        self.len = self.len.max(end);
        self.seal()
    }

    /// Whether a restart would find the block `number` as it was written. Past the last, `None`.
    pub fn is_block_sound(&self, number: usize) -> Option<bool> {
        let block = self.checksums.block(number)?;
        let mut bytes = vec![0; block.len];
        // It is opened by its name, which it may have lost.
        let file = self.place.disk.open(&self.place.path, OpenMode::Read);
        let read = file.and_then(|file| file.read_at(block.offset as u64, &mut bytes));
        Some(read.is_ok() && block.matches(&bytes))
    }

    /// How many blocks it has.
    pub fn blocks(&self) -> usize {
        self.checksums.blocks()
    }
}
