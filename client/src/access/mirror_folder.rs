//! The files of a mirror, in the state directory.
//!
//! ```text
//! manifest          the version that it holds, and when the store last called that current
//! documents         empty; it is there if the mirror keeps packs too
//! lock              empty; it is locked while `manifest` is replaced
//! OBJECT            an object, exactly as the store has it
//! OBJECT.RANDOM     an object that is being written
//! ```
//!
//! A mirror is on once it has a `manifest`, even a damaged one, so that damage never makes a device
//! send tokens. That file is written after the objects of its version, and those of the version
//! before are removed last. So a process that is killed leaves a whole mirror, and objects that the
//! next one need not fetch again.
//!
//! Everything here is still sealed, and its reader verifies it at each use.

use std::collections::BTreeSet;
use std::io;
use std::path::PathBuf;
use std::sync::Arc;
use std::time::{Duration, SystemTime};

use sealdex_storage::{Digest, File, Format, Lock, Manifest, ObjectName, OpenMode, Platform};
use sealdex_storage::{limits, publish, write_durably};

use crate::error::{Error, ErrorKind, Result};

const FORMAT: Format = Format::new("mirror", b"mir", 1);
const MANIFEST: &str = "manifest";
const DOCUMENTS: &str = "documents";
const LOCK: &str = "lock";
const TIME_LEN: usize = 8;
const CHECKSUM_LEN: usize = 8;

/// The version that a mirror holds. Its manifest has not been opened.
#[derive(Clone)]
pub(crate) struct MirroredVersion {
    pub manifest: Manifest,
    /// When the store last called it current, by this device's clock.
    pub confirmed: SystemTime,
}

impl MirroredVersion {
    fn encode(&self) -> Vec<u8> {
        let since_1970 = self.confirmed.duration_since(SystemTime::UNIX_EPOCH).unwrap_or_default();
        let time = since_1970.as_secs().to_le_bytes();
        let mut file = [&FORMAT.header()[..], &time, self.manifest.bytes()].concat();
        // Without it, a flipped bit in the manifest would look like a wrong key.
        file.extend(Digest::of(&file).prefix::<CHECKSUM_LEN>());
        file
    }

    fn decode(file: &[u8]) -> Option<Self> {
        let (file, checksum) = file.split_last_chunk::<CHECKSUM_LEN>()?;
        if Digest::of(file).prefix() != *checksum {
            return None;
        }
        let (seconds, manifest) = FORMAT.body(file).ok()?.split_first_chunk::<TIME_LEN>()?;
        let since_1970 = Duration::from_secs(u64::from_le_bytes(*seconds));
        Some(Self {
            manifest: Manifest::decode(manifest.to_vec().into()).ok()?,
            confirmed: SystemTime::UNIX_EPOCH.checked_add(since_1970)?,
        })
    }
}

/// What a mirror's `manifest` says.
pub(crate) enum MirrorState {
    Off,
    /// It is on, and does not say which version it holds.
    Damaged,
    Holds(MirroredVersion),
}

/// Why a mirror is brought to a version.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) enum Occasion {
    /// The user asks for it. That turns it on, and verifies what it has, so that it works offline.
    Requested,
    /// A search or an update finds it behind. An object that is there is trusted until a read fails.
    Following,
}

/// The mirror of one collection. Its methods block.
#[derive(Clone)]
pub(crate) struct MirrorFolder {
    platform: Platform,
    dir: PathBuf,
    /// Held by the task that fills it, so that the tasks of one session fetch each object once.
    pub filling: Arc<tokio::sync::Mutex<()>>,
}

impl MirrorFolder {
    pub fn new(platform: &Platform, dir: PathBuf) -> Self {
        Self { platform: platform.clone(), dir, filling: Arc::default() }
    }

    pub fn state(&self) -> MirrorState {
        let longest = Format::HEADER_LEN + TIME_LEN + limits::MANIFEST_BYTES + CHECKSUM_LEN;
        match self.platform.disk.read(&self.dir.join(MANIFEST), longest) {
            Ok(file) => {
                MirroredVersion::decode(&file).map_or(MirrorState::Damaged, MirrorState::Holds)
            }
            Err(error) if is_absent(&error) => MirrorState::Off,
            Err(_) => MirrorState::Damaged,
        }
    }

    pub fn is_on(&self) -> bool {
        !matches!(self.state(), MirrorState::Off)
    }

    pub fn keeps_documents(&self) -> bool {
        // A flag that is there and cannot be read still counts, or the packs would be removed.
        let flag = self.platform.disk.open(&self.dir.join(DOCUMENTS), OpenMode::Read);
        !flag.is_err_and(|error| is_absent(&error))
    }

    /// Makes the folder. With `documents`, the mirror keeps those from now on.
    pub fn create(&self, documents: bool) -> Result<()> {
        let disk = &*self.platform.disk;
        disk.create_private_dir_all(&self.dir).map_err(|error| self.failed("make", error))?;
        if documents {
            write_durably(disk, &self.dir.join(DOCUMENTS), &[])
                .map_err(|error| self.failed("make", error))?;
        }
        Ok(())
    }

    /// The file of `object`, if it is here.
    pub fn open(&self, object: ObjectName) -> Option<Box<dyn File>> {
        self.platform.disk.open(&self.dir.join(object.to_string()), OpenMode::Read).ok()
    }

    /// The objects that are here.
    pub fn objects(&self) -> Result<BTreeSet<ObjectName>> {
        Ok(self.names()?.iter().filter_map(|name| ObjectName::parse(name)).collect())
    }

    /// Keeps `object`, durably and in place of any copy that is here.
    pub fn put(&self, object: ObjectName, bytes: &[u8]) -> Result<()> {
        let disk = &*self.platform.disk;
        // Another process may be fetching the same object.
        let unique = hex::encode(self.platform.random::<8>());
        let draft = self.dir.join(format!("{object}.{unique}"));
        let written = write_durably(disk, &draft, bytes)
            .and_then(|()| disk.rename(&draft, &self.dir.join(object.to_string())));
        match written {
            // Another process has just cleared the draft away. A commit notices what is missing.
            Err(error) if is_absent(&error) => Ok(()),
            written => written.map_err(|error| self.failed("write to", error)),
        }
    }

    /// Makes `version` the one that the mirror holds, and removes all but its `objects`.
    ///
    /// Returns false, and changes nothing, if another process is doing the same, has removed one of
    /// them, or has removed a mirror that this one only follows. Likewise if the version
    /// `is_outdated`, which is asked under the lock so that a mirror never goes back.
    pub fn commit(
        &self,
        version: &MirroredVersion,
        objects: &BTreeSet<ObjectName>,
        occasion: Occasion,
        is_outdated: impl FnOnce() -> bool,
    ) -> Result<bool> {
        let Some(_lock) = self.try_lock()? else { return Ok(false) };
        let was_stopped = occasion == Occasion::Following && !self.is_on();
        if was_stopped || is_outdated() || !self.objects()?.is_superset(objects) {
            return Ok(false);
        }
        let disk = &*self.platform.disk;
        // The objects' names must be durable before the manifest that needs them.
        disk.sync_dir(&self.dir)
            .and_then(|()| publish(disk, &self.dir.join(MANIFEST), &version.encode()))
            .map_err(|error| self.failed("write to", error))?;
        self.retain(objects)?;
        Ok(true)
    }

    /// Notes that the version which it holds was `confirmed` again.
    pub fn confirm(&self, confirmed: &MirroredVersion) -> Result<()> {
        let Some(_lock) = self.try_lock()? else { return Ok(()) };
        if matches!(self.state(), MirrorState::Holds(held) if held.manifest == confirmed.manifest) {
            publish(&*self.platform.disk, &self.dir.join(MANIFEST), &confirmed.encode())
                .map_err(|error| self.failed("write to", error))?;
        }
        Ok(())
    }

    /// Forgets which version it holds, unless that is `current`. It stays on, and keeps its objects.
    pub fn forget_unless(&self, current: &Manifest) -> Result<()> {
        if matches!(self.state(), MirrorState::Holds(held) if held.manifest != *current) {
            publish(&*self.platform.disk, &self.dir.join(MANIFEST), &[])
                .map_err(|error| self.failed("clear", error))?;
        }
        Ok(())
    }

    /// Turns the mirror off, and removes it. Returns whether it was on.
    pub fn remove(&self) -> Result<bool> {
        let was_on = self.is_on();
        // Without the lock, a commit that is under way could turn it on again.
        let lock = if was_on { self.try_lock()? } else { None };
        if was_on && lock.is_none() {
            let message = "another process is changing the mirror; try again";
            return Err(Error::new(ErrorKind::Conflict, message));
        }
        // The folder may be a link to one that holds other files too, so only its own are removed.
        for name in [MANIFEST, DOCUMENTS, LOCK] {
            self.remove_file(name)?;
        }
        self.retain(&BTreeSet::new())?;
        Ok(was_on)
    }

    /// Removes every object but those to `keep`, and every one that is half written.
    pub fn retain(&self, keep: &BTreeSet<ObjectName>) -> Result<()> {
        for name in self.names()? {
            let is_ours = name.split('.').next().and_then(ObjectName::parse).is_some();
            let is_kept = ObjectName::parse(&name).is_some_and(|object| keep.contains(&object));
            if is_ours && !is_kept {
                self.remove_file(&name)?;
            }
        }
        Ok(())
    }

    fn remove_file(&self, name: &str) -> Result<()> {
        match self.platform.disk.remove_file(&self.dir.join(name)) {
            Err(error) if !is_absent(&error) => Err(self.failed("clear", error)),
            _ => Ok(()),
        }
    }

    fn names(&self) -> Result<Vec<String>> {
        match self.platform.disk.list(&self.dir) {
            Err(error) if is_absent(&error) => Ok(Vec::new()),
            listed => listed.map_err(|error| self.failed("read", error)),
        }
    }

    fn try_lock(&self) -> Result<Option<Box<dyn File>>> {
        let lock = || {
            let file = self.platform.disk.open(&self.dir.join(LOCK), OpenMode::Update)?;
            Ok(file.try_lock(Lock::Exclusive)?.then_some(file))
        };
        lock().map_err(|error| self.failed("lock", error))
    }

    fn failed(&self, verb: &str, error: io::Error) -> Error {
        Error::io(format_args!("{verb} the mirror in {}", self.dir.display()), error)
    }
}

fn is_absent(error: &io::Error) -> bool {
    matches!(error.kind(), io::ErrorKind::NotFound | io::ErrorKind::NotADirectory)
}
