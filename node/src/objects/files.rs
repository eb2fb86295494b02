//! The files of a node's objects, `objects/COLLECTION/NAME.UPLOAD`. All work on them is
//! done on the platform's workers, and nothing here remembers what they are.
//!
//! A file is first written under `incoming/`, and synced before it gets its name. So
//! one that has a name is whole, unless something else has harmed it.

use std::collections::BTreeSet;
use std::io;
use std::path::{Path, PathBuf};
use std::sync::Arc;
use std::time::Duration;

use bytes::Bytes;
use futures::future::join_all;
use parking_lot::RwLock;
use sealdex_storage::{CollectionName, Disk, OpenFiles, OpenMode, Space};
use sealdex_storage::{limits, write_durably};
use sealdex_wire::{Fault, FaultKind, Plant};

use super::mapping::Mapping;
use crate::context::NodeContext;
use crate::disk::{DataDir, io_fault};
use crate::hooks::Event;
use crate::state::{Listed, ObjectKey};

/// The most parts that are mapped at once, given descriptors enough.
const MAPS: usize = 2048;
/// The room that objects leave to the logs, unless that is over a sixteenth of the disk.
const RESERVE: u64 = 64 << 20;
/// How many directories one worker lists at a time, at a start.
const DIRECTORIES_PER_JOB: usize = 1024;

/// Whether `space` has room for an object of `bytes`.
pub fn has_room(space: Space, bytes: u64) -> bool {
    let reserve = RESERVE.min(space.total / 16);
    space.free >= bytes.saturating_add(reserve)
}

/// An object that is to be written.
pub struct IncomingFile {
    pub key: ObjectKey,
    pub bytes: Bytes,
    /// Its name under `incoming/`, which no other has.
    pub number: u64,
}

/// The way to the files. Clones share the maps.
#[derive(Clone)]
pub struct ObjectFiles(Arc<Inner>);

struct Inner {
    context: Arc<NodeContext>,
    data: DataDir,
    /// The parts that were searched last. Workers use it at once, under its own lock.
    maps: OpenFiles<ObjectKey, Mapping>,
    /// Shared while files are moved into a directory, and held alone while one is removed.
    directories: RwLock<()>,
}

impl ObjectFiles {
    pub fn new(context: Arc<NodeContext>, data: DataDir) -> Self {
        let maps = OpenFiles::new(context.platform.disk.clone(), MAPS, Duration::ZERO);
        Self(Arc::new(Inner { context, data, maps, directories: RwLock::default() }))
    }

    pub fn maps(&self) -> &OpenFiles<ObjectKey, Mapping> {
        &self.0.maps
    }

    fn disk(&self) -> &dyn Disk {
        &*self.0.context.platform.disk
    }

    fn dir(&self, collection: &CollectionName) -> PathBuf {
        self.0.data.objects().join(collection.file_name())
    }

    pub fn path(&self, key: &ObjectKey) -> PathBuf {
        self.dir(&key.collection).join(format!("{}.{}", key.object, key.upload))
    }

    fn incoming_path(&self, file: &IncomingFile) -> PathBuf {
        self.0.data.incoming().join(file.number.to_string())
    }

    /// Runs `work` on a worker. The job keeps the data directory locked until it ends.
    fn on_worker<T, Work>(&self, work: Work) -> impl Future<Output = T> + use<T, Work>
    where
        T: Send + 'static,
        Work: FnOnce(&Self) -> T + Send + 'static,
    {
        let workers = self.0.context.platform.workers.clone();
        let files = self.clone();
        async move { workers.run(move || work(&files)).await }
    }

    /// The room on the disk.
    pub fn measure(&self) -> impl Future<Output = Result<Space, Fault>> + use<> {
        self.on_worker(|files| {
            let dir = &files.0.context.config.data;
            files.disk().space(dir).map_err(|error| io_fault("measure", dir, &error))
        })
    }

    /// Stores the `incoming` objects of one collection durably and in place of any files
    /// that they have.
    pub async fn write(self, incoming: Vec<IncomingFile>) -> Result<(), Fault> {
        // Each is written and synced by a worker of its own, and then all are named at once.
        let write_one = |file: &IncomingFile| {
            let path = self.incoming_path(file);
            let bytes = file.bytes.clone();
            self.on_worker(move |files| files.write_incoming(&path, &bytes))
        };
        let written: io::Result<()> =
            join_all(incoming.iter().map(write_one)).await.into_iter().collect();
        let named = self.on_worker(move |files| {
            let named = written.and_then(|()| files.give_names(&incoming));
            if named.is_err() {
                for file in &incoming {
                    // The first error is the one that explains the failure.
                    let _ = files.disk().remove_file(&files.incoming_path(file));
                }
            }
            named
        });
        named.await.map_err(|error| self.write_fault(&error))
    }

    fn write_incoming(&self, path: &Path, bytes: &[u8]) -> io::Result<()> {
        let disk = self.disk();
        let incoming = self.0.data.incoming();
        disk.create_dir_all(&incoming)?;
        if !has_room(disk.space(&incoming)?, bytes.len() as u64) {
            return Err(io::ErrorKind::StorageFull.into());
        }
        if Plant::AckBeforeFsync.is_planted() {
            return disk.open(path, OpenMode::Replace)?.write_at(0, bytes);
        }
        write_durably(disk, path, bytes)
    }

    fn give_names(&self, incoming: &[IncomingFile]) -> io::Result<()> {
        let Some(first) = incoming.first() else { return Ok(()) };
        let dir = self.dir(&first.key.collection);
        let directory_stays = self.0.directories.read();
        self.disk().create_dir_all(&dir)?;
        for file in incoming {
            self.disk().rename(&self.incoming_path(file), &self.path(&file.key))?;
        }
        drop(directory_stays);
        // The files may have been garbage already, and have gone with their directory.
        self.sync_dir(&dir)
    }

    fn write_fault(&self, error: &io::Error) -> Fault {
        let node = self.0.context.id();
        let fault = Fault::io(format_args!("store an object on {node}"), error);
        if fault.kind != FaultKind::Full {
            // The other replicas may do without this one, and a later try may succeed.
            return Fault::unavailable(fault);
        }
        self.0.context.count(Event::DiskFull);
        let problem = format!("the disk of {node} is full; free some room there, or add a node");
        Fault::new(FaultKind::Full, problem)
    }

    /// Removes the files of `keys`, durably. The directories of `emptied` go too if nothing is left
    /// in them, since they have the names of collections that may have been dropped.
    pub fn remove(
        &self,
        keys: Vec<ObjectKey>,
        emptied: Vec<CollectionName>,
    ) -> impl Future<Output = Result<(), Fault>> + use<> {
        self.on_worker(move |files| {
            for key in &keys {
                let path = files.path(key);
                files.disk().remove_file(&path).map_err(|e| io_fault("remove", &path, &e))?;
                // A file that is still mapped does not give its room back.
                files.maps().forget(key);
            }
            for dir in files.dirs_of(&keys) {
                files.sync_dir(&dir).map_err(|error| io_fault("sync", &dir, &error))?;
            }
            for dir in emptied.iter().map(|collection| files.dir(collection)) {
                // A directory that stays takes next to no room.
                let _ = files.remove_if_empty(&dir);
            }
            Ok(())
        })
    }

    fn remove_if_empty(&self, dir: &Path) -> io::Result<()> {
        let _nothing_arrives = self.0.directories.write();
        if self.disk().list(dir)?.is_empty() { self.disk().remove_dir_all(dir) } else { Ok(()) }
    }

    fn dirs_of<'a>(&self, keys: impl IntoIterator<Item = &'a ObjectKey>) -> BTreeSet<PathBuf> {
        let collections: BTreeSet<_> = keys.into_iter().map(|key| &key.collection).collect();
        collections.into_iter().map(|collection| self.dir(collection)).collect()
    }

    /// Makes the names in `dir` durable, if it is there.
    fn sync_dir(&self, dir: &Path) -> io::Result<()> {
        match self.disk().sync_dir(dir) {
            Err(error) if error.kind() == io::ErrorKind::NotFound => Ok(()),
            synced => synced,
        }
    }

    /// All the bytes of a file, unchecked.
    pub fn load(&self, key: ObjectKey) -> impl Future<Output = Result<Bytes, Fault>> + use<> {
        self.on_worker(move |files| {
            let bytes = files.disk().read(&files.path(&key), limits::OBJECT_BYTES);
            let fault = |error| Fault::io(format_args!("read {}", key.object), &error);
            bytes.map(Bytes::from).map_err(fault)
        })
    }

    /// Hashes files, and returns for each whether it is what is listed. Those `unsynced` may have
    /// a name that a killed process left, which has to be durable before the file counts.
    pub fn match_all(
        &self,
        listed: Vec<(ObjectKey, Listed)>,
        unsynced: Vec<ObjectKey>,
    ) -> impl Future<Output = Vec<io::Result<bool>>> + use<> {
        self.on_worker(move |files| {
            let mut failed_dirs = files.dirs_of(&unsynced);
            failed_dirs.retain(|dir| files.sync_dir(dir).is_err());
            let matches = |(key, listed): &(ObjectKey, Listed)| {
                // A map may be of a file that has since been replaced.
                files.maps().forget(key);
                let bytes = files.disk().read(&files.path(key), listed.len as usize)?;
                Ok(listed.matches(&bytes) && !failed_dirs.contains(&files.dir(&key.collection)))
            };
            listed.iter().map(matches).collect()
        })
    }

    /// The collections that have a directory.
    pub fn collections(&self) -> impl Future<Output = Result<Vec<CollectionName>, Fault>> + use<> {
        self.on_worker(|files| {
            files.maps().forget_stale();
            let names = files.names_in(&files.0.data.objects())?;
            Ok(names.iter().filter_map(|name| CollectionName::from_file_name(name)).collect())
        })
    }

    /// The keys of `collections` that have files. Files with other names are not ours, and are
    /// left alone.
    pub fn list(
        &self,
        collections: Vec<CollectionName>,
    ) -> impl Future<Output = Result<Vec<ObjectKey>, Fault>> + use<> {
        self.on_worker(move |files| {
            let mut keys = Vec::new();
            for collection in collections {
                let names = files.names_in(&files.dir(&collection))?;
                keys.extend(names.iter().filter_map(|name| ObjectKey::of_file(&collection, name)));
            }
            Ok(keys)
        })
    }

    /// What a worker makes of all the keys that have files, with `make`.
    pub async fn list_all<T: Send + 'static>(
        &self,
        make: impl FnOnce(Vec<ObjectKey>) -> T + Send + 'static,
    ) -> Result<T, Fault> {
        let collections = self.collections().await?;
        // Several workers list at once, since a disk that has not cached them keeps each waiting.
        let listing = collections.chunks(DIRECTORIES_PER_JOB).map(|some| self.list(some.to_vec()));
        let found = join_all(listing).await.into_iter().collect::<Result<Vec<_>, _>>()?;
        Ok(self.on_worker(move |_| make(found.into_iter().flatten().collect())).await)
    }

    fn names_in(&self, dir: &Path) -> Result<Vec<String>, Fault> {
        use io::ErrorKind::{NotADirectory, NotFound};
        match self.disk().list(dir) {
            Err(error) if matches!(error.kind(), NotFound | NotADirectory) => Ok(Vec::new()),
            listed => listed.map_err(|error| io_fault("list", dir, &error)),
        }
    }
}
