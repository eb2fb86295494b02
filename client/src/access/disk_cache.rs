//! Ranges of a cluster's objects, kept in the state directory as they were sent:
//! still sealed, and verified again at each use. Any of it may be lost.

use std::io;
use std::path::PathBuf;
use std::sync::Arc;

use sealdex_storage::{Batch, Disk, Format, ObjectName, OpenMode, Span};

use super::Access;
use crate::limits::DISK_CACHE_BYTES;
use crate::{Error, Result};

const FORMAT: Format = Format::new("cached range", b"cch", 1);

/// One collection's folder of files named `OBJECT.OFFSET.LENGTH`.
#[derive(Clone)]
pub(super) struct DiskCache {
    disk: Arc<dyn Disk>,
    dir: PathBuf,
}

impl DiskCache {
    fn path(&self, object: ObjectName, span: Span) -> PathBuf {
        self.dir.join(format!("{object}.{}.{}", span.offset, span.len))
    }

    pub fn get(&self, object: ObjectName, span: Span) -> Option<Vec<u8>> {
        let file = self.disk.read(&self.path(object, span), Format::HEADER_LEN + span.len as usize);
        Some(FORMAT.body(&file.ok()?).ok()?.to_vec())
    }

    /// Keeps `sealed` if there is room.
    pub fn put(&self, object: ObjectName, span: Span, sealed: &[u8]) {
        let write = || {
            self.disk.create_private_dir_all(&self.dir)?;
            let lengths = self.disk.list(&self.dir)?.into_iter();
            let used: u64 = lengths
                .filter_map(|name| name.rsplit('.').next()?.parse::<u32>().ok())
                .map(u64::from)
                .sum();
            if used + span.len > DISK_CACHE_BYTES {
                return Ok(());
            }
            let file = self.disk.open(&self.path(object, span), OpenMode::Replace)?;
            file.write_at(0, &[&FORMAT.header(), sealed].concat())
        };
        // A cache that cannot be written only makes the next command slower.
        let _: io::Result<()> = write();
    }

    fn retain(&self, live: &[Batch]) -> io::Result<()> {
        let names = match self.disk.list(&self.dir) {
            Err(error)
                if matches!(
                    error.kind(),
                    io::ErrorKind::NotFound | io::ErrorKind::NotADirectory
                ) =>
            {
                return Ok(());
            }
            names => names?,
        };
        // The folder may be a link to one that holds other files too.
        let is_dead = |name: &&String| {
            let object = name.split('.').next().and_then(ObjectName::parse);
            object.is_some_and(|object| !live.contains(&object.batch))
        };
        let mut dead = names.iter().filter(is_dead);
        dead.try_for_each(|name| self.disk.remove_file(&self.dir.join(name)))
    }
}

impl Access {
    pub(super) fn disk_cache(&self) -> Option<DiskCache> {
        let dir = self.store.backend.is_remote().then(|| self.state_path("cache"))??;
        Some(DiskCache { disk: self.platform().disk.clone(), dir })
    }

    /// Removes all that is cached on disk of any index but the `live` ones.
    pub async fn prune_cache(&self, live: Vec<Batch>) -> Result<()> {
        let Some(cache) = self.disk_cache() else { return Ok(()) };
        let prune = move || {
            let clear = |error| {
                Error::io(format_args!("clear the cache in {}", cache.dir.display()), error)
            };
            cache.retain(&live).map_err(clear)
        };
        self.workers().run(prune).await
    }
}
