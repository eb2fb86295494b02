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
use sealdex_wire::{Fault, FaultKind};
use serde::Serialize;
use serde::de::DeserializeOwned;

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
    disk: Arc<dyn Disk>,
    path: PathBuf,
    framing: Framing,
    file: Box<dyn File>,
    /// Where the next frame goes.
    end: usize,
    /// The length of the file, with the unused room.
    len: usize,
    /// Whether it was found with its last write unfinished.
    pub torn: bool,
}

impl LogFile {
    /// Writes a log of `records` beside `path`. It takes that name with
    /// [`publish`](Self::publish), and until then nothing has changed.
    fn draft(disk: Arc<dyn Disk>, path: PathBuf, salt: u64, records: &[Bytes]) -> io::Result<Self> {
        let framing = Framing { format: FORMAT, salt };
        let draft = path.with_extension("new");
        let mut bytes = framing.file(&records.concat());
        let end = bytes.len();
        bytes.extend(framing.frame(end, &[]));
        bytes.resize(end + 2 * ROOM, 0);
        let file = disk.open(&draft, OpenMode::Replace)?;
        if let Err(error) = file.write_at(0, &bytes).and_then(|()| file.sync()) {
            // The first error is the one that explains the failure.
            let _ = disk.remove_file(&draft);
            return Err(error);
        }
        Ok(Self { disk, path, framing, file, end, len: bytes.len(), torn: false })
    }

    fn publish(&self) -> io::Result<()> {
        self.disk.rename(&self.path.with_extension("new"), &self.path)?;
        self.path.parent().map_or(Ok(()), |dir| self.disk.sync_dir(dir))
    }

    /// Makes a log of `records`, of which there is at least one.
    pub fn create(
        disk: Arc<dyn Disk>,
        path: PathBuf,
        salt: u64,
        records: &[Bytes],
    ) -> Result<Self, Fault> {
        let fault = |error| io_fault("write", &path, &error);
        let log = Self::draft(disk, path.clone(), salt, records).map_err(fault)?;
        log.publish().map_err(fault)?;
        Ok(log)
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
        let log = Self {
            disk,
            path,
            framing,
            file,
            end: frames.end,
            len: bytes.len(),
            torn: frames.torn,
        };
        log.seal();
        Ok((log, records))
    }

    /// A seal that cannot be written costs only the detection of later damage.
    fn seal(&self) {
        let _ = self.file.write_at(self.end as u64, &self.framing.frame(self.end, &[]));
    }

    /// Adds `records` as one frame. After an error for want of room it may be called
    /// again, with those records and more; after any other, never.
    pub fn append(&mut self, records: &[Bytes], sync: bool) -> Result<(), Fault> {
        let frame = self.framing.frame(self.end, &records.concat());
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
            .and_then(|()| if sync { self.file.sync() } else { Ok(()) })
            .map_err(|error| io_fault("write", &self.path, &error))?;
        self.end = end;
        self.len = self.len.max(end);
        self.seal();
        Ok(())
    }

    /// Whether a restart would find all that was written.
    pub fn is_sound(&self) -> bool {
        let bytes = self.disk.read(&self.path, usize::MAX).unwrap_or_default();
        self.framing.read(&bytes).is_ok_and(|frames| frames.end == self.end)
    }

    /// Replaces the log with one of `records`. Returns false, with nothing changed,
    /// if the new one cannot be written. After an error it must not be used again.
    pub fn rewrite(&mut self, records: &[Bytes]) -> Result<bool, Fault> {
        let draft = Self::draft(self.disk.clone(), self.path.clone(), self.framing.salt, records);
        let Ok(draft) = draft else { return Ok(false) };
        draft.publish().map_err(|error| Fault {
            kind: FaultKind::Other,
            ..io_fault("replace", &self.path, &error)
        })?;
        *self = draft;
        Ok(true)
    }
}
