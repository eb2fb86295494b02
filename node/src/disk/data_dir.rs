//! The data directory: its lock, its layout, and the `node` file, which says whose
//! it is and which logs it must hold.
//!
//! ```text
//! lock                              held while a node runs
//! node                              the `NodeFile`
//! witness                           how far the other nodes' replicas have come
//! logs/catalog-ID, logs/shard-N-ID  one Raft log for each replica
//! objects/COLLECTION/NAME.UPLOAD    the objects
//! incoming/NUMBER                   objects that are still being written
//! ```

use std::collections::BTreeMap;
use std::io;
use std::path::{Path, PathBuf};
use std::sync::Arc;

use sealdex_storage::{CollectionName, Disk, File, Format, FormatError, Lock, OpenMode, Platform};
use sealdex_storage::{decode_packed, encode_packed, publish};
use sealdex_wire::cluster::{GroupId, Incarnation, ReplicaId, ShardId, Topology};
use sealdex_wire::{ClusterId, Fault, FaultKind, NodeConfig, NodeId};
use serde::{Deserialize, Serialize};

use super::frames::Framing;

const FRAMING: Framing = Framing { format: Format::new("node file", b"nod", 1), salt: 0 };
/// The longest `node` file.
const FILE_BYTES: usize = 64 << 20;
/// What a log is renamed with when it will not be used again, and may yet be of
/// use to someone who salvages a cluster.
const SET_ASIDE: &str = "lost";

/// The contents of the `node` file.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct NodeFile {
    pub cluster: ClusterId,
    pub node: NodeId,
    pub incarnation: Incarnation,
    /// The topology that the node acts on.
    pub topology: Option<Arc<Topology>>,
    /// The replicas that may have voted. One whose log is gone never runs again.
    pub started: BTreeMap<GroupId, ReplicaId>,
}

/// A locked data directory. Its methods block, unless they are `async`.
#[derive(Clone)]
pub struct DataDir {
    disk: Arc<dyn Disk>,
    root: PathBuf,
    _lock: Arc<dyn File>,
}

/// The fault for `error` while `doing` something to `path`.
pub fn io_fault(doing: &str, path: &Path, error: &io::Error) -> Fault {
    Fault::io(format_args!("{doing} {}", path.display()), error)
}

/// The fault for a file at `path` that cannot be read.
pub fn format_fault(path: &Path, error: FormatError) -> Fault {
    let Fault { kind, message } = error.into();
    Fault::new(kind, format_args!("cannot read {}: {message}", path.display()))
}

fn is_log(name: &str) -> bool {
    name.starts_with("catalog-") || name.starts_with("shard-")
}

impl DataDir {
    /// Locks the node's directory and reads its `node` file, making both if need be.
    pub async fn open_on_worker(
        config: &NodeConfig,
        platform: &Platform,
    ) -> Result<(Self, NodeFile), Fault> {
        let workers = &platform.workers;
        let config = config.clone();
        let platform = platform.clone();
        workers.run(move || Self::open(&config, &platform)).await
    }

    fn open(config: &NodeConfig, platform: &Platform) -> Result<(Self, NodeFile), Fault> {
        let disk = platform.disk.clone();
        let root = config.data.clone();
        let unusable = |error| io_fault("use the data directory", &config.data, &error);
        disk.create_dir_all(&root).map_err(unusable)?;
        let lock = disk.open(&root.join("lock"), OpenMode::Update).map_err(unusable)?;
        if !lock.try_lock(Lock::Exclusive).map_err(unusable)? {
            let root = root.display();
            let problem = format!("another node is using the data directory {root}; stop it first");
            return Err(Fault::new(FaultKind::Busy, problem));
        }
        let data = Self { disk, root, _lock: lock.into() };
        let found = data.load()?;
        if let Some(file) = &found
            && (file.cluster, file.node) != (config.cluster, config.node)
        {
            return Err(Fault::invalid(format_args!(
                "the data directory {} belongs to {} of cluster {}; give {} an empty one",
                data.root.display(),
                file.node,
                file.cluster,
                config.node
            )));
        }
        data.prepare(found.as_ref()).map_err(unusable)?;
        if let Some(file) = found {
            return Ok((data, file));
        }
        let file = NodeFile {
            cluster: config.cluster,
            node: config.node,
            incarnation: Incarnation(u64::from_le_bytes(platform.random())),
            topology: None,
            started: BTreeMap::new(),
        };
        data.save(&file)?;
        Ok((data, file))
    }

    /// Reads the `node` file. Without a sound one the node begins a new life.
    fn load(&self) -> Result<Option<NodeFile>, Fault> {
        let path = self.root.join("node");
        let bytes = match self.disk.read(&path, FILE_BYTES) {
            Err(error) if error.kind() == io::ErrorKind::NotFound => return Ok(None),
            read => read.map_err(|error| io_fault("read", &path, &error))?,
        };
        match FRAMING.read(&bytes) {
            Ok(frames) => decode_packed(frames.bodies[0])
                .map(Some)
                .ok_or_else(|| format_fault(&path, FRAMING.format.damaged())),
            Err(FormatError::Damaged(_)) => {
                tracing::error!("{} is damaged", path.display());
                Ok(None)
            }
            Err(error) => Err(format_fault(&path, error)),
        }
    }

    /// Clears away what a crash left, and makes durable the names that it left.
    fn prepare(&self, file: Option<&NodeFile>) -> io::Result<()> {
        let disk = &self.disk;
        let logs = self.root.join("logs");
        for dir in [&logs, &self.incoming(), &self.objects()] {
            disk.create_dir_all(dir)?;
        }
        // Either folder may be a link to another disk, which has files of its own.
        let is_draft = |name: &String| name.parse::<u64>().is_ok();
        for name in disk.list(&self.incoming())?.into_iter().filter(is_draft) {
            disk.remove_file(&self.incoming().join(name))?;
        }
        for name in disk.list(&logs)?.into_iter().filter(|name| is_log(name)) {
            let path = logs.join(name);
            let is_kept = |(&group, &replica)| self.log(group, replica) == path;
            match file {
                _ if path.extension().is_some_and(|extension| extension == SET_ASIDE) => {}
                Some(file) if file.started.iter().any(is_kept) => {}
                // A crash came between the change to the `node` file and this log's removal,
                // or between this log's making and that change. It has no vote that counts.
                Some(_) => disk.remove_file(&path)?,
                // Without the `node` file nobody knows what the log is worth.
                None => self.set_aside(&path)?,
            }
        }
        disk.sync_dir(&logs)?;
        disk.sync_dir(&self.objects())?;
        disk.sync_dir(&self.root)
    }

    /// Replaces the `node` file, durably.
    pub fn save(&self, file: &NodeFile) -> Result<(), Fault> {
        let path = self.root.join("node");
        let mut body = Vec::new();
        encode_packed(file, &mut body);
        publish(&*self.disk, &path, &FRAMING.file(&body))
            .map_err(|error| io_fault("write", &path, &error))
    }

    /// Writes the `node` file again unless it still reads as `file`.
    pub fn scrub(&self, file: &NodeFile) -> Result<(), Fault> {
        let is_intact = self.load().is_ok_and(|found| found.as_ref() == Some(file));
        if is_intact { Ok(()) } else { self.save(file) }
    }

    /// Removes every object and log, durably. Either folder may be a link to another disk, so the
    /// folders stay, and so does whatever in them has a name that the node never gives.
    pub fn erase(&self, is_object: impl Fn(&CollectionName, &str) -> bool) -> Result<(), Fault> {
        let objects = self.objects();
        let logs = self.root.join("logs");
        let erase = || {
            for name in self.disk.list(&objects)? {
                if let Some(collection) = CollectionName::from_file_name(&name) {
                    self.erase_files(&objects.join(name), |file| is_object(&collection, file))?;
                }
            }
            for name in self.disk.list(&logs)?.into_iter().filter(|name| is_log(name)) {
                self.disk.remove_file(&logs.join(name))?;
            }
            self.disk.sync_dir(&objects)?;
            self.disk.sync_dir(&logs)
        };
        erase().map_err(|error| io_fault("erase", &self.root, &error))
    }

    /// Removes the objects in `dir`, and then `dir` if it held nothing else.
    fn erase_files(&self, dir: &Path, is_object: impl Fn(&str) -> bool) -> io::Result<()> {
        let mut names = match self.disk.list(dir) {
            Err(error) if error.kind() == io::ErrorKind::NotADirectory => return Ok(()),
            listed => listed?,
        };
        for name in names.extract_if(.., |name| is_object(name)) {
            self.disk.remove_file(&dir.join(name))?;
        }
        if names.is_empty() { self.disk.remove_dir_all(dir) } else { self.disk.sync_dir(dir) }
    }

    /// Moves a log out of the way without destroying it.
    pub fn set_aside(&self, log: &Path) -> io::Result<()> {
        self.disk.rename(log, &log.with_added_extension(SET_ASIDE))
    }

    /// Where a replica's log is.
    pub fn log(&self, group: GroupId, ReplicaId(replica): ReplicaId) -> PathBuf {
        self.root.join("logs").join(match group {
            GroupId::Catalog => format!("catalog-{replica}"),
            GroupId::Shard(ShardId(shard)) => format!("shard-{shard}-{replica}"),
        })
    }

    /// Where objects are.
    pub fn objects(&self) -> PathBuf {
        self.root.join("objects")
    }

    /// Where objects are written before they get their names.
    pub fn incoming(&self) -> PathBuf {
        self.root.join("incoming")
    }
}
