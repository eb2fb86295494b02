//! Collecting a local store's garbage. Objects join `objects/` only under the
//! lock, so whatever the manifest does not name while it is held is garbage.

use std::collections::{BTreeMap, BTreeSet};
use std::path::PathBuf;

use sealdex_storage::{File, Inventory, Manifest, ObjectName, Stamp, UploadId, limits};
use sealdex_wire::{Fault, FaultKind, Purpose, Swap};

use super::folder::{Folder, Locked, attempt};
use super::head::GROUP;
use super::uploads::PURPOSES;

/// What a sweep does with an abandoned copy that is not yet old.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Copies {
    /// It stays, for the next copy to reuse.
    Keep,
    Remove,
}

/// What a look at the uploads found.
#[derive(Default)]
struct Uploads {
    /// A reader has pinned a version.
    pinned: bool,
    /// A process died, perhaps in mid-swap or while it held a pin.
    died: bool,
}

impl Folder {
    /// Tells the caller if a `sweep` failed. Its request does not depend on it.
    pub fn warn_of_garbage(&self, sweep: Result<(), Fault>) {
        if let Err(fault) = sweep {
            self.warn(format_args!("{fault}; garbage stays in the store until it is compacted"));
        }
    }

    /// Gives `visit` each file of the uploads that no process has open.
    fn visit_dead_uploads(
        &self,
        copies: Copies,
        mut visit: impl FnMut(PathBuf) -> Result<(), Fault>,
    ) -> Result<Uploads, Fault> {
        let names = self.list(self.uploads())?;
        let mut files = BTreeMap::<UploadId, Vec<&str>>::new();
        for (id, rest) in names.iter().filter_map(|name| name.split_once('.')) {
            id.parse().into_iter().for_each(|id| files.entry(id).or_default().push(rest));
        }
        let mut found = Uploads::default();
        'uploads: for (id, files) in files {
            // A listing may miss a file that is made meanwhile, so each is asked for by name.
            let mut locks: Vec<Option<Box<dyn File>>> = Vec::new();
            for (purpose, word) in PURPOSES {
                let kept = purpose == Purpose::Copy
                    && copies == Copies::Keep
                    && !self.is_old(id)
                    && files.contains(&word);
                match self.abandoned(id, purpose)? {
                    Some(lock) if !kept => locks.push(lock),
                    _ => {
                        found.pinned |= purpose == Purpose::Pin;
                        continue 'uploads;
                    }
                }
            }
            found.died = true;
            files.iter().try_for_each(|rest| visit(self.uploads().join(format!("{id}.{rest}"))))?;
        }
        Ok(found)
    }

    fn sweep_uploads(&self, copies: Copies) -> Result<Uploads, Fault> {
        self.visit_dead_uploads(copies, |path| self.remove(path))
    }

    /// The stored objects that `manifest`, which is the current one, does not name.
    fn unnamed(&self, manifest: &Manifest, _: &Locked) -> Result<Vec<ObjectName>, Fault> {
        let mut named = BTreeSet::new();
        for index in &manifest.public().indexes {
            let path = self.object(index.inventory.name);
            let file =
                attempt("read", path.clone(), |path| self.disk().read(path, limits::OBJECT_BYTES))?;
            if !index.inventory.matches(&file) {
                return Err(Fault::new(
                    FaultKind::Damaged,
                    format_args!("{} is damaged", path.display()),
                ));
            }
            named.extend(
                Inventory::decode(&file)?
                    .objects
                    .iter()
                    .chain(index.roots())
                    .map(|object| object.name),
            );
        }
        let stored = self.list(self.objects())?;
        let stored = stored.iter().filter_map(|name| ObjectName::parse(name));
        Ok(stored.filter(|name| !named.contains(name)).collect())
    }

    /// Removes every object that the manifest does not name, pinned or not.
    fn remove_unnamed(&self, lock: &Locked) -> Result<(), Fault> {
        // Without a head there is no telling what is garbage.
        let Some(head) = self.stored_head()? else { return Ok(()) };
        let garbage = self.unnamed(&head.manifest, lock)?;
        // Its writer may have died before the head was durable.
        self.sync()?;
        self.remove_objects(&garbage)?;
        self.prune_links(head.manifest.public().version, lock)
    }

    /// The size of what [`purge`](Self::purge) would remove.
    pub fn garbage_bytes(&self, lock: &Locked) -> Result<u64, Fault> {
        let mut files = Vec::new();
        self.visit_dead_uploads(Copies::Remove, |path| {
            files.push(path);
            Ok(())
        })?;
        if let Some(head) = self.stored_head()? {
            let unnamed = self.unnamed(&head.manifest, lock)?;
            files.extend(unnamed.into_iter().map(|name| self.object(name)));
        }
        // What does not open, such as a link, is removed all the same.
        let lengths = files.into_iter().map(|path| self.file_bytes(path).unwrap_or(0));
        Ok(lengths.fold(0, u64::saturating_add))
    }

    fn remove_objects(&self, names: &[ObjectName]) -> Result<(), Fault> {
        names.iter().try_for_each(|name| {
            self.store.parts.forget(name);
            self.remove(self.object(*name))
        })
    }

    /// Removes all garbage, unless a reader has a pin.
    pub fn sweep_objects(&self, copies: Copies, lock: &Locked) -> Result<(), Fault> {
        if self.sweep_uploads(copies)?.pinned { Ok(()) } else { self.remove_unnamed(lock) }
    }

    /// The same, unless another process has the lock.
    pub fn sweep_if_unlocked(&self, copies: Copies) -> Result<(), Fault> {
        self.try_lock()?.map_or(Ok(()), |lock| self.sweep_objects(copies, &lock))
    }

    /// Removes what processes that died have left, if there is any upload besides `own`.
    pub fn sweep_after_the_dead(&self, own: UploadId) -> Result<(), Fault> {
        let own = format!("{own}.");
        if self.list(self.uploads())?.iter().all(|name| name.starts_with(&own)) {
            return Ok(());
        }
        // Whoever has the lock sweeps before giving it up.
        let Some(lock) = self.try_lock()? else { return Ok(()) };
        let uploads = self.sweep_uploads(Copies::Keep)?;
        if uploads.died && !uploads.pinned { self.remove_unnamed(&lock) } else { Ok(()) }
    }

    /// Removes what `swap` retired, and now and then looks for any other garbage.
    pub fn tidy(&self, swap: &Swap, purpose: Purpose, lock: &Locked) -> Result<(), Fault> {
        let is_copy = purpose == Purpose::Copy;
        let uploads = self.sweep_uploads(if is_copy { Copies::Remove } else { Copies::Keep })?;
        let version = swap.head.manifest.public().version;
        if uploads.pinned {
            Ok(())
        } else if uploads.died || is_copy || version.0.is_multiple_of(GROUP) {
            self.remove_unnamed(lock)
        } else {
            self.remove_objects(&swap.retired)
        }
    }

    /// Removes what a pin on the manifest `pinned` has held back. That is nothing unless
    /// the manifest has changed, and then a reader must leave the store alone: a sync
    /// service may have delivered objects whose head is still to come.
    fn sweep_after_pin(&self, pinned: Option<Stamp>) -> Result<(), Fault> {
        if self.stamp()? == pinned { Ok(()) } else { self.sweep_if_unlocked(Copies::Keep) }
    }

    pub fn close(&self, id: UploadId) -> Result<(), Fault> {
        let pinned = self.upload(id).ok().and_then(|upload| upload.pinned);
        match self.discard(id)? {
            Some(Purpose::Pin) => {
                self.warn_of_garbage(self.sweep_after_pin(pinned));
                Ok(())
            }
            Some(_) => {
                // The client reads the outcome of a failed swap next, so that has to be final.
                self.sync()?;
                if *self.store.borrowed.lock() > 0 {
                    self.restore_reserve(0);
                }
                Ok(())
            }
            None => Ok(()),
        }
    }

    pub fn sync(&self) -> Result<(), Fault> {
        attempt("write", self.dir.clone(), |dir| self.disk().sync_dir(dir))
    }

    pub fn purge(&self, lock: &Locked) -> Result<(), Fault> {
        self.sweep_uploads(Copies::Remove)?;
        self.remove_unnamed(lock)?;
        self.store.parts.forget_stale();
        [self.objects(), self.uploads()]
            .into_iter()
            .try_for_each(|dir| attempt("write", dir, |dir| self.disk().sync_dir(dir)))
    }
}
