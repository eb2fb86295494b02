//! Collecting a local store's garbage. Objects join `objects/` only under the
//! lock, so whatever the manifest does not name while it is held is garbage.

use std::collections::{BTreeMap, BTreeSet};

use sealdex_storage::{Inventory, ObjectName, UploadId, limits};
use sealdex_wire::{Fault, FaultKind, Purpose, Swap};

use super::folder::{Folder, Locked, attempt};
use super::head::GROUP;
use super::uploads::PURPOSES;

/// What a look at the uploads found.
#[derive(Default)]
struct Uploads {
    /// A reader has pinned a version.
    pinned: bool,
    /// A process died, perhaps in mid-swap or while it held a pin.
    died: bool,
}

impl Folder {
    /// Removes the uploads that no process has open. An abandoned copy is kept
    /// for the next to reuse, unless it is old or `copies_too`.
    fn sweep_uploads(&self, copies_too: bool) -> Result<Uploads, Fault> {
        let (mut found, mut files) = (Uploads::default(), BTreeMap::<UploadId, Vec<&str>>::new());
        let names = self.list(self.uploads())?;
        for (id, rest) in names.iter().filter_map(|name| name.split_once('.')) {
            id.parse().into_iter().for_each(|id| files.entry(id).or_default().push(rest));
        }
        'uploads: for (id, files) in files {
            // A listing may miss a file that is made meanwhile, so each is asked for by name.
            let mut locks = Vec::new();
            for (purpose, word) in PURPOSES {
                let kept = purpose == Purpose::Copy
                    && !copies_too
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
            files
                .iter()
                .try_for_each(|rest| self.remove(self.uploads().join(format!("{id}.{rest}"))))?;
        }
        Ok(found)
    }

    /// Removes every object that the manifest does not name, pinned or not.
    fn remove_unnamed(&self, lock: &Locked) -> Result<(), Fault> {
        // Without a head there is no telling what is garbage.
        let Some(head) = self.stored_head()? else { return Ok(()) };
        let (public, mut named) = (head.manifest.public(), BTreeSet::new());
        for index in &public.indexes {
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
        // Its writer may have died before the head was durable.
        self.sync()?;
        let stored = self.list(self.objects())?;
        let garbage: Vec<_> = stored
            .iter()
            .filter_map(|name| ObjectName::parse(name))
            .filter(|name| !named.contains(name))
            .collect();
        self.remove_objects(&garbage)?;
        self.prune_links(public.version, lock)
    }

    fn remove_objects(&self, names: &[ObjectName]) -> Result<(), Fault> {
        names.iter().try_for_each(|name| {
            self.store.maps.forget(name);
            self.remove(self.object(*name))
        })
    }

    /// Removes all garbage, unless a reader has a pin.
    pub fn sweep_objects(&self, lock: &Locked) -> Result<(), Fault> {
        if self.sweep_uploads(false)?.pinned { Ok(()) } else { self.remove_unnamed(lock) }
    }

    /// Removes what `swap` retired, and now and then looks for any other garbage.
    pub fn tidy(&self, swap: &Swap, purpose: Purpose, lock: &Locked) -> Result<(), Fault> {
        let (uploads, version) =
            (self.sweep_uploads(purpose == Purpose::Copy)?, swap.head.manifest.public().version);
        if uploads.pinned {
            Ok(())
        } else if uploads.died || purpose == Purpose::Copy || version.0 % GROUP == 0 {
            self.remove_unnamed(lock)
        } else {
            self.remove_objects(&swap.retired)
        }
    }

    pub fn close(&self, id: UploadId) -> Result<(), Fault> {
        match self.discard(id)? {
            Some(Purpose::Pin) => {
                // The pin may have held garbage back. If this fails, a later sweep removes it.
                let _ = self.try_lock().map(|lock| lock.map(|lock| self.sweep_objects(&lock)));
                Ok(())
            }
            // The client reads the outcome of a failed swap next, so that has to be final.
            Some(_) => self.sync(),
            None => Ok(()),
        }
    }

    pub fn sync(&self) -> Result<(), Fault> {
        attempt("write", self.dir.clone(), |dir| self.disk().sync_dir(dir))
    }

    pub fn purge(&self, lock: &Locked) -> Result<(), Fault> {
        self.sweep_uploads(true)?;
        self.remove_unnamed(lock)?;
        self.store.maps.forget_stale();
        [self.objects(), self.uploads()]
            .into_iter()
            .try_for_each(|dir| attempt("write", dir, |dir| self.disk().sync_dir(dir)))
    }
}
