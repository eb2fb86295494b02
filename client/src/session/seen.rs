//! The newest version that this device has seen of a collection in a store.
//!
//! Its file has two slots, a sector apart, and a write replaces the older, so a
//! crash leaves the other whole. A slot is a header, the version, its running
//! hash, the fingerprint of the key, and a checksum.

use std::io;
use std::path::PathBuf;
use std::time::Duration;

use sealdex_storage::{
    Ancestry, Digest, File, Format, FormatError, Head, Lock, OpenMode, Platform, Stamp, Version,
};

use super::Snapshot;
use crate::access::Access;
use crate::format::codec::Cursor;
use crate::key::Fingerprint;
use crate::{Error, ErrorKind, Key, Result};

const FORMAT: Format = Format::new("record of the newest version seen", b"sen", 1);
const SLOT_LEN: usize = 64;
const SLOTS: [u64; 2] = [0, 4096];
/// How often, and how far apart, a writer asks for the file's lock.
const LOCK_TRIES: (u32, Duration) = (500, Duration::from_millis(2));

/// A version, and the master key that sealed it.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) struct Seen {
    pub stamp: Stamp,
    pub key: Fingerprint,
}

impl Seen {
    /// Checks that `head`, which opened as `snapshot`, may follow this.
    pub fn admit(&self, head: &Head, snapshot: &Snapshot, key: &Key) -> Result<()> {
        let (shown, seen) = (snapshot.stamp.version, self.stamp.version);
        let ages = key.age(snapshot.master.fingerprint()).zip(key.age(self.key));
        let why = match head.ancestry(self.stamp) {
            Ancestry::Behind => {
                format!("it shows version {shown}, and this device has seen version {seen}")
            }
            Ancestry::Forked => format!(
                "its version {shown} does not descend from the version {seen} that this device has seen"
            ),
            _ if ages.is_some_and(|(shown, seen)| shown > seen) => {
                format!("its version {shown} is sealed under a key that was rotated out")
            }
            Ancestry::Descends | Ancestry::FarAhead => return Ok(()),
        };
        let message = format!(
            "the store has rolled back or replaced the collection \"{}\": {why}",
            snapshot.sealed.name
        );
        Err(Error::new(ErrorKind::Rollback, message))
    }

    fn encode(&self) -> Vec<u8> {
        let Stamp { version, hash } = self.stamp;
        let slot = [&FORMAT.header()[..], &version.0.to_le_bytes(), &hash.0, &self.key.0].concat();
        [&slot[..], &Digest::of(&slot).prefix::<8>()].concat()
    }

    fn decode(slot: &[u8; SLOT_LEN]) -> Result<Self, FormatError> {
        let mut body = Cursor(FORMAT.body(slot)?);
        let mut read = || {
            let stamp = Stamp {
                version: Version(u64::from_le_bytes(body.array()?)),
                hash: Digest(body.array()?),
            };
            Some(Self { stamp, key: Fingerprint(body.array()?) })
        };
        read().filter(|seen| seen.encode() == slot).ok_or(FORMAT.damaged())
    }
}

/// What a version may take the place of.
#[derive(Clone, Copy)]
pub(super) enum Replaces {
    /// The version that it was shown to descend from.
    Only(Option<Stamp>),
    Anything,
}

/// The file in the state directory.
#[derive(Clone)]
pub(super) struct SeenFile {
    platform: Platform,
    path: PathBuf,
}

fn slots(file: &dyn File) -> io::Result<[Result<Seen, FormatError>; 2]> {
    let read = |offset| {
        let mut slot = [0; SLOT_LEN];
        match file.read_at(offset, &mut slot) {
            Err(error) if error.kind() != io::ErrorKind::UnexpectedEof => Err(error),
            _ => Ok(Seen::decode(&slot)),
        }
    };
    Ok([read(SLOTS[0])?, read(SLOTS[1])?])
}

impl SeenFile {
    pub fn of(access: &Access) -> Option<Self> {
        Some(Self { platform: access.platform().clone(), path: access.state_path("seen")? })
    }

    fn failed(&self, verb: &str, error: &io::Error) -> Error {
        Error::io(format_args!("{verb} the newest version seen in {}", self.path.display()), error)
    }

    pub fn read(&self) -> Result<Option<Seen>> {
        let slots = match self
            .platform
            .disk
            .open(&self.path, OpenMode::Read)
            .and_then(|file| slots(&*file))
        {
            Err(error)
                if matches!(
                    error.kind(),
                    io::ErrorKind::NotFound | io::ErrorKind::NotADirectory
                ) =>
            {
                return Ok(None);
            }
            slots => slots.map_err(|error| self.failed("read", &error))?,
        };
        if let Some(Err(later)) =
            slots.iter().find(|slot| matches!(slot, Err(FormatError::UnknownVersion { .. })))
        {
            return Err(later.clone().into());
        }
        Ok(slots.into_iter().flatten().max_by_key(|seen| seen.stamp.version))
    }

    /// Writes `seen` down. Returns false if what is there is not what it `replaces`.
    pub async fn write(&self, seen: Seen, replaces: Replaces) -> Result<bool> {
        for _ in 0..LOCK_TRIES.0 {
            let file = self.clone();
            let written = self.platform.workers.run(move || file.try_write(seen, replaces)).await;
            if let Some(written) = written.map_err(|error| self.failed("note", &error))? {
                return Ok(written);
            }
            tokio::time::sleep(LOCK_TRIES.1).await;
        }
        Err(self.failed("note", &io::ErrorKind::ResourceBusy.into()))
    }

    /// Gives `None` if another process has the lock.
    fn try_write(&self, seen: Seen, replaces: Replaces) -> io::Result<Option<bool>> {
        let (disk, dir) = (&self.platform.disk, self.path.parent().unwrap_or(&self.path));
        disk.create_dir_all(dir)?;
        let file = disk.open(&self.path, OpenMode::Update)?;
        if !file.try_lock(Lock::Exclusive)? {
            return Ok(None);
        }
        let stamps = slots(&*file)?.map(|slot| slot.ok().map(|seen| seen.stamp));
        let versions = stamps.map(|stamp| stamp.map(|stamp| stamp.version));
        let older = usize::from(versions[1] < versions[0]);
        let offsets = match (replaces, stamps[1 - older]) {
            (Replaces::Anything, _) => &SLOTS[..],
            (_, Some(newest)) if newest == seen.stamp => return Ok(Some(true)),
            (Replaces::Only(checked), newest) if newest.is_none() || newest == checked => {
                &SLOTS[older..=older]
            }
            (Replaces::Only(_), _) => return Ok(Some(false)),
        };
        offsets.iter().try_for_each(|offset| file.write_at(*offset, &seen.encode()))?;
        file.sync()?;
        if stamps == [None, None] {
            disk.sync_dir(dir)?;
        }
        Ok(Some(true))
    }
}
