//! The files of a node's objects, `objects/COLLECTION/NAME.UPLOAD`, and what the node
//! knows of each. A file is written under `incoming/` and synced before it gets its
//! name, so one that has a name is whole unless something else has harmed it.

use std::cell::{Cell, Ref, RefCell};
use std::collections::{BTreeMap, BTreeSet};
use std::io;
use std::path::PathBuf;
use std::sync::Arc;
use std::time::Duration;

use bytes::Bytes;
use futures::future::join_all;
use sealdex_storage::{CollectionName, Disk, ObjectName, OpenFiles, OpenMode, Space};
use sealdex_storage::{limits, write_durably};
use sealdex_wire::{Fault, FaultKind};
use tokio::sync::Semaphore;

use super::mapping::Mapping;
use super::{Key, Listed};
use crate::data::{DataDir, io_fault};
use crate::rig::{Event, Plant};
use crate::site::Site;

/// The most parts that are mapped at once, given descriptors enough.
const MAPS: usize = 2048;
/// The room that objects leave to the logs, unless that is over a sixteenth of the disk.
const RESERVE: u64 = 64 << 20;

/// What a node knows of a file that it has.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Condition {
    /// It was written or hashed since the node started, and no read has failed since.
    Sound,
    /// It waits to be hashed, and is served meanwhile.
    Unverified,
    /// It is not what its shard lists. It stays until a sound copy replaces it.
    Damaged,
}

pub struct Objects {
    site: Arc<Site>,
    data: DataDir,
    pub maps: Arc<OpenFiles<Key, Mapping>>,
    files: RefCell<BTreeMap<Key, Condition>>,
    /// The keys that are garbage and still listed. They are not fetched again.
    pub condemned: RefCell<BTreeSet<Key>>,
    /// The keys that are being written, each with the number of its writers.
    arriving: RefCell<BTreeMap<Key, usize>>,
    drafts: Cell<u64>,
    space: Cell<Space>,
    /// Objects are hashed whole, in memory.
    hashing: Semaphore,
}

fn has_room(space: Space, bytes: u64) -> bool {
    space.free >= bytes.saturating_add(RESERVE.min(space.total / 16))
}

impl Objects {
    /// Finds the files in `data`.
    pub async fn open(site: Arc<Site>, data: DataDir) -> Result<Self, Fault> {
        let objects = Self {
            maps: Arc::new(OpenFiles::new(site.platform.disk.clone(), MAPS, Duration::ZERO)),
            site,
            data,
            files: RefCell::default(),
            condemned: RefCell::default(),
            arriving: RefCell::default(),
            drafts: Cell::new(0),
            space: Cell::new(Space { free: 0, total: 0 }),
            hashing: Semaphore::new(1),
        };
        objects.take_stock().await?;
        objects.measure().await?;
        // A name that a killed process left unsynced must be durable before it counts.
        let dirs = objects.files().keys().map(|key| objects.dir(&key.collection)).collect();
        objects.on_disk(move |disk| sync_dirs(disk, dirs)).await?;
        Ok(objects)
    }

    async fn on_disk<T: Send + 'static>(
        &self,
        work: impl FnOnce(&dyn Disk) -> T + Send + 'static,
    ) -> T {
        let disk = self.site.platform.disk.clone();
        self.site.platform.workers.run(move || work(&*disk)).await
    }

    fn dir(&self, collection: &CollectionName) -> PathBuf {
        self.data.objects().join(collection.file_name())
    }

    pub fn path(&self, key: &Key) -> PathBuf {
        self.dir(&key.collection).join(format!("{}.{}", key.object, key.upload))
    }

    pub fn files(&self) -> Ref<'_, BTreeMap<Key, Condition>> {
        self.files.borrow()
    }

    /// Whether `key` is wanted here, and has no file that may be sound.
    pub fn lacks(&self, key: &Key) -> bool {
        self.files().get(key).is_none_or(|&condition| condition == Condition::Damaged)
            && !self.condemned.borrow().contains(key)
    }

    pub fn is_arriving(&self, key: &Key) -> bool {
        self.arriving.borrow().contains_key(key)
    }

    /// Has a sound file hashed again.
    pub fn doubt(&self, key: &Key) {
        if let Some(condition @ Condition::Sound) = self.files.borrow_mut().get_mut(key) {
            *condition = Condition::Unverified;
        }
    }

    /// The room on the disk when it was last measured.
    pub fn space(&self) -> Space {
        self.space.get()
    }

    /// Whether it had room for `bytes` more.
    pub fn has_room(&self, bytes: u64) -> bool {
        has_room(self.space(), bytes)
    }

    /// The fault for a write that finds no room.
    pub fn full(&self) -> Fault {
        self.site.count(Event::DiskFull);
        let node = self.site.config.node;
        let problem = format!("the disk of {node} is full; free some room there, or add a node");
        Fault::new(FaultKind::Full, problem)
    }

    pub async fn measure(&self) -> Result<(), Fault> {
        let dir = self.site.config.data.clone();
        let space =
            move |disk: &dyn Disk| disk.space(&dir).map_err(|e| io_fault("measure", &dir, &e));
        self.on_disk(space).await.map(|space| self.space.set(space))
    }

    /// Stores `objects` of one collection durably, in place of any files that they have.
    pub async fn write(&self, objects: Vec<(Key, Bytes)>) -> Result<(), Fault> {
        let Some(dir) = objects.first().map(|(key, _)| self.dir(&key.collection)) else {
            return Ok(());
        };
        let _arriving = Arriving::new(self, objects.iter().map(|(key, _)| key.clone()).collect());
        let sync = !self.site.rig.has(Plant::AckBeforeFsync);
        let (mut moves, mut drafts) = (Vec::new(), Vec::new());
        for (key, bytes) in &objects {
            let number = self.drafts.replace(self.drafts.get() + 1);
            let (incoming, bytes) = (self.data.incoming(), bytes.clone());
            let draft = incoming.join(number.to_string());
            moves.push((draft.clone(), self.path(key)));
            drafts.push(self.on_disk(move |disk| {
                disk.create_dir_all(&incoming)?;
                if !has_room(disk.space(&incoming)?, bytes.len() as u64) {
                    return Err(io::ErrorKind::StorageFull.into());
                }
                match sync {
                    true => write_durably(disk, &draft, &bytes),
                    false => disk.open(&draft, OpenMode::Replace)?.write_at(0, &bytes),
                }
            }));
        }
        let drafted: io::Result<()> = join_all(drafts).await.into_iter().collect();
        let name = move |disk: &dyn Disk| {
            let named = drafted.and_then(|()| {
                disk.create_dir_all(&dir)?;
                moves.iter().try_for_each(|(draft, path)| disk.rename(draft, path))?;
                disk.sync_dir(&dir)
            });
            if named.is_err() {
                // The first error is the one that explains the failure.
                moves.iter().for_each(|(draft, _)| drop(disk.remove_file(draft)));
            }
            named
        };
        let doing = format!("store an object on {}", self.site.config.node);
        self.on_disk(name).await.map_err(|error| match Fault::io(doing, &error) {
            Fault { kind: FaultKind::Full, .. } => self.full(),
            fault => Fault { kind: FaultKind::Unavailable, ..fault },
        })?;
        for (key, _) in objects {
            self.maps.forget(&key);
            self.files.borrow_mut().insert(key, Condition::Sound);
        }
        Ok(())
    }

    /// Removes the files of `keys`, durably.
    pub async fn remove(&self, keys: &[Key]) -> Result<(), Fault> {
        if keys.is_empty() {
            return Ok(());
        }
        for key in keys {
            self.files.borrow_mut().remove(key);
        }
        let files: Vec<_> = keys.iter().map(|key| (key.clone(), self.path(key))).collect();
        let dirs = keys.iter().map(|key| self.dir(&key.collection)).collect();
        let maps = self.maps.clone();
        let remove = move |disk: &dyn Disk| {
            for (key, path) in &files {
                disk.remove_file(path).map_err(|error| io_fault("remove", path, &error))?;
                maps.forget(key);
            }
            sync_dirs(disk, dirs)
        };
        let removed = self.on_disk(remove).await;
        if removed.is_err() {
            self.take_stock().await?;
        }
        removed
    }

    /// All the bytes of a file, unchecked.
    pub async fn load(&self, key: &Key) -> Result<Bytes, Fault> {
        let path = self.path(key);
        let read = self.on_disk(move |disk| disk.read(&path, limits::OBJECT_BYTES)).await;
        read.map(Bytes::from)
            .map_err(|error| Fault::io(format_args!("read {}", key.object), &error))
    }

    /// Hashes a file, notes what it finds, and returns whether it is `listed`.
    pub async fn verify(&self, key: &Key, listed: Listed) -> bool {
        let _turn = self.hashing.acquire().await;
        let (path, maps, mapped) = (self.path(key), self.maps.clone(), key.clone());
        let hash = move |disk: &dyn Disk| {
            // A map may be of a file that has since been replaced.
            maps.forget(&mapped);
            disk.read(&path, listed.len as usize).map(|bytes| listed.matches(&bytes))
        };
        let found = self.on_disk(hash).await;
        let mut files = self.files.borrow_mut();
        let Some(before) = files.get(key).copied() else { return false };
        match &found {
            Ok(true) => files.insert(key.clone(), Condition::Sound),
            Err(error) if error.kind() == io::ErrorKind::NotFound => files.remove(key),
            Ok(false) | Err(_) => files.insert(key.clone(), Condition::Damaged),
        };
        let sound = matches!(found, Ok(true));
        // A listing of the directory may be older than the removal of garbage.
        if !sound && before != Condition::Damaged && !self.condemned.borrow().contains(key) {
            tracing::warn!("{} is damaged or gone; it will be fetched", self.path(key).display());
            self.site.count(Event::Damage);
        }
        sound
    }

    /// Compares what it knows with the directories. Whatever differs is left to be
    /// hashed, which is safe beside writes and removals that are under way.
    pub async fn take_stock(&self) -> Result<(), Fault> {
        let (root, maps) = (self.data.objects(), self.maps.clone());
        let list = move |disk: &dyn Disk| {
            maps.forget_stale();
            list(disk, &root).map_err(|error| io_fault("list", &root, &error))
        };
        let found = self.on_disk(list).await?;
        let gone: Vec<_> =
            self.files().keys().filter(|key| !found.contains(key)).cloned().collect();
        gone.iter().for_each(|key| self.doubt(key));
        for key in found.into_iter().filter(|key| !self.is_arriving(key)) {
            self.files.borrow_mut().entry(key).or_insert(Condition::Unverified);
        }
        Ok(())
    }
}

fn sync_dirs(disk: &dyn Disk, dirs: BTreeSet<PathBuf>) -> Result<(), Fault> {
    dirs.iter().try_for_each(|dir| match disk.sync_dir(dir) {
        Err(error) if error.kind() != io::ErrorKind::NotFound => Err(io_fault("sync", dir, &error)),
        _ => Ok(()),
    })
}

/// The keys that have files. Files with other names are not ours, and are left alone.
fn list(disk: &dyn Disk, root: &std::path::Path) -> io::Result<BTreeSet<Key>> {
    let names = |dir: &std::path::Path| match disk.list(dir) {
        Err(e) if matches!(e.kind(), io::ErrorKind::NotFound | io::ErrorKind::NotADirectory) => {
            Ok(Vec::new())
        }
        listed => listed,
    };
    let mut keys = BTreeSet::new();
    for dir in names(root)? {
        let Some(collection) = CollectionName::from_file_name(&dir) else { continue };
        let key = |name: String| {
            let (object, upload) = name.split_once('.')?;
            let key = Key::new(&collection, ObjectName::parse(object)?, upload.parse().ok()?);
            (key.upload.to_string() == upload).then_some(key)
        };
        keys.extend(names(&root.join(&dir))?.into_iter().filter_map(key));
    }
    Ok(keys)
}

/// Marks keys as being written, until it is dropped.
struct Arriving<'a>(&'a Objects, Vec<Key>);

impl<'a> Arriving<'a> {
    fn new(objects: &'a Objects, keys: Vec<Key>) -> Self {
        for key in &keys {
            *objects.arriving.borrow_mut().entry(key.clone()).or_default() += 1;
        }
        Self(objects, keys)
    }
}

impl Drop for Arriving<'_> {
    fn drop(&mut self) {
        let mut arriving = self.0.arriving.borrow_mut();
        for key in self.1.drain(..) {
            if let Some(writers @ 2..) = arriving.remove(&key) {
                arriving.insert(key, writers - 1);
            }
        }
    }
}
