//! Collecting a local store's garbage, of which there are two kinds.
//!
//! - The files of uploads that no process has open.
//! - Objects that the manifest does not name. Objects join `objects/` only under the collection's
//!   lock, so whatever is unnamed while that is held is garbage. It stays while a reader has a
//!   pin, since that reader may be using an earlier manifest.
//!
//! No process runs in the background, so writers sweep as they go. Finding unnamed objects means
//! reading every inventory, so most swaps remove only the objects that they retired.

use std::collections::{BTreeMap, BTreeSet};
use std::path::PathBuf;

use sealdex_storage::{IndexEntry, Inventory, Manifest, ObjectName, Stamp, UploadId, limits};
use sealdex_wire::{Fault, FaultKind, Purpose, Swap};

use super::faults::attempt;
use super::folder::{Folder, Locked};
use super::head;
use super::markers::{self, Marker};

/// What a sweep does with an abandoned copy that is not yet old.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Copies {
    /// It stays, for the next copy to reuse.
    Keep,
    Remove,
}

/// What a look at all the uploads found.
#[derive(Default)]
struct Uploads {
    /// A reader has pinned a version.
    any_pinned: bool,
    /// A process died, perhaps in mid-swap or while it held a pin. Either may leave objects that
    /// no manifest names.
    any_died: bool,
}

/// What a look at one upload found.
enum Verdict {
    /// It is open for this purpose, or is a copy that is kept.
    Stays(Purpose),
    /// No process has it open, and none can open it while these markers are kept.
    Dead { _markers: Vec<Marker> },
}

/// Tells the caller if a `sweep` failed. Its request does not depend on it.
pub(super) fn warn_if_failed(folder: &Folder, sweep: Result<(), Fault>) {
    if let Err(fault) = sweep {
        folder.warn(format_args!("{fault}; garbage stays in the store until it is compacted"));
    }
}

/// Removes all garbage, except the objects that a reader's pin holds back.
pub(super) fn all(folder: &Folder, copies: Copies, lock: &Locked) -> Result<(), Fault> {
    let uploads = remove_dead_uploads(folder, copies)?;
    if uploads.any_pinned { Ok(()) } else { remove_unnamed(folder, lock) }
}

/// The same as [`all`], unless another process has the lock.
pub(super) fn all_if_unlocked(folder: &Folder, copies: Copies) -> Result<(), Fault> {
    let Some(lock) = folder.try_lock()? else { return Ok(()) };
    all(folder, copies, &lock)
}

/// Removes what processes that died have left, if there is any upload besides `own`.
pub(super) fn after_open(folder: &Folder, own: UploadId) -> Result<(), Fault> {
    let own = format!("{own}.");
    if folder.list(folder.uploads())?.iter().all(|name| name.starts_with(&own)) {
        return Ok(());
    }
    // Whoever has the lock sweeps before giving it up.
    let Some(lock) = folder.try_lock()? else { return Ok(()) };
    let uploads = remove_dead_uploads(folder, Copies::Keep)?;
    if uploads.any_died && !uploads.any_pinned { remove_unnamed(folder, &lock) } else { Ok(()) }
}

/// Removes what `swap` retired, and now and then looks for any other garbage.
pub(super) fn after_swap(
    folder: &Folder,
    swap: &Swap,
    purpose: Purpose,
    lock: &Locked,
) -> Result<(), Fault> {
    // Once a copy is published, no later one needs what the abandoned ones left.
    let is_copy = purpose == Purpose::Copy;
    let copies = if is_copy { Copies::Remove } else { Copies::Keep };
    let uploads = remove_dead_uploads(folder, copies)?;
    if uploads.any_pinned {
        return Ok(());
    }
    let starts_a_group = swap.head.manifest.public().version.0.is_multiple_of(head::GROUP);
    if uploads.any_died || is_copy || starts_a_group {
        remove_unnamed(folder, lock)
    } else {
        remove_objects(folder, &swap.retired)
    }
}

/// Removes what a pin on the manifest `pinned` has held back. That is nothing unless
/// the manifest has changed, and then a reader must leave the store alone: a sync
/// service may have delivered objects whose head is still to come.
pub(super) fn after_pin(folder: &Folder, pinned: Option<Stamp>) -> Result<(), Fault> {
    if head::stamp(folder)? == pinned { Ok(()) } else { all_if_unlocked(folder, Copies::Keep) }
}

/// Removes all garbage durably, even what is pinned. This is how `compact` erases.
pub(super) fn purge(folder: &Folder, lock: &Locked) -> Result<(), Fault> {
    remove_dead_uploads(folder, Copies::Remove)?;
    remove_unnamed(folder, lock)?;
    folder.root.parts.forget_stale();
    folder.sync_dir(folder.objects())?;
    folder.sync_dir(folder.uploads())
}

/// Removes every object, and the files of the uploads that no process has open, durably.
pub(super) fn everything(folder: &Folder, _: &Locked) -> Result<(), Fault> {
    remove_dead_uploads(folder, Copies::Remove)?;
    let stored = folder.list(folder.objects())?;
    let stored: Vec<_> = stored.iter().filter_map(|name| ObjectName::parse(name)).collect();
    remove_objects(folder, &stored)?;
    if stored.is_empty() { Ok(()) } else { folder.sync_dir(folder.objects()) }
}

/// The size of what [`purge`] would remove.
pub(super) fn garbage_bytes(folder: &Folder, lock: &Locked) -> Result<u64, Fault> {
    let mut files = Vec::new();
    visit_dead_uploads(folder, Copies::Remove, |path| {
        files.push(path);
        Ok(())
    })?;
    if let Some(head) = head::read(folder)? {
        let unnamed = unnamed_objects(folder, &head.manifest, lock)?;
        files.extend(unnamed.into_iter().map(|name| folder.object(name)));
    }
    // What does not open, such as a link, is removed all the same.
    let lengths = files.into_iter().map(|path| folder.file_bytes(path).unwrap_or(0));
    Ok(lengths.fold(0, u64::saturating_add))
}

fn remove_dead_uploads(folder: &Folder, copies: Copies) -> Result<Uploads, Fault> {
    visit_dead_uploads(folder, copies, |path| folder.remove(path))
}

/// Gives `visit` each file of the uploads that no process has open.
fn visit_dead_uploads(
    folder: &Folder,
    copies: Copies,
    mut visit: impl FnMut(PathBuf) -> Result<(), Fault>,
) -> Result<Uploads, Fault> {
    // Every file is named `ID.SUFFIX`.
    let names = folder.list(folder.uploads())?;
    let mut suffixes_by_upload = BTreeMap::<UploadId, Vec<&str>>::new();
    for (id, suffix) in names.iter().filter_map(|name| name.split_once('.')) {
        if let Ok(id) = id.parse() {
            suffixes_by_upload.entry(id).or_default().push(suffix);
        }
    }

    let mut found = Uploads::default();
    for (id, suffixes) in suffixes_by_upload {
        let is_kept_copy = copies == Copies::Keep
            && suffixes.contains(&markers::extension(Purpose::Copy))
            && !markers::is_old(folder, id);
        match judge(folder, id, is_kept_copy)? {
            Verdict::Stays(purpose) => found.any_pinned |= purpose == Purpose::Pin,
            Verdict::Dead { _markers } => {
                found.any_died = true;
                for suffix in suffixes {
                    visit(folder.uploads().join(format!("{id}.{suffix}")))?;
                }
            }
        }
    }
    Ok(found)
}

/// Finds out whether the upload `id` is dead. A listing may miss a marker that is made meanwhile,
/// so each that the upload could have is asked for by name.
fn judge(folder: &Folder, id: UploadId, is_kept_copy: bool) -> Result<Verdict, Fault> {
    let mut free = Vec::new();
    for purpose in markers::PURPOSES {
        let marker = markers::inspect(folder, id, purpose)?;
        let is_open = matches!(marker, Marker::Held);
        if is_open || (purpose == Purpose::Copy && is_kept_copy) {
            return Ok(Verdict::Stays(purpose));
        }
        free.push(marker);
    }
    Ok(Verdict::Dead { _markers: free })
}

/// Removes every object that the manifest does not name, pinned or not.
fn remove_unnamed(folder: &Folder, lock: &Locked) -> Result<(), Fault> {
    // Without a head there is no telling what is garbage.
    let Some(head) = head::read(folder)? else { return Ok(()) };
    let garbage = unnamed_objects(folder, &head.manifest, lock)?;
    // The head's writer may have died before it was durable. A power cut would then bring back
    // the manifest before it, which needs these objects.
    folder.sync_head()?;
    remove_objects(folder, &garbage)?;
    head::prune_links(folder, head.manifest.public().version, lock)
}

/// The stored objects that `manifest`, which is the current one, does not name.
fn unnamed_objects(
    folder: &Folder,
    manifest: &Manifest,
    _: &Locked,
) -> Result<Vec<ObjectName>, Fault> {
    let mut named = BTreeSet::new();
    for index in &manifest.public().indexes {
        let inventory = read_inventory(folder, index)?;
        named.extend(inventory.objects.iter().chain(index.roots()).map(|object| object.name));
    }
    let stored = folder.list(folder.objects())?;
    let stored = stored.iter().filter_map(|name| ObjectName::parse(name));
    Ok(stored.filter(|name| !named.contains(name)).collect())
}

/// The inventory of `index`. It is verified, or damage could make live objects look like garbage.
fn read_inventory(folder: &Folder, index: &IndexEntry) -> Result<Inventory, Fault> {
    let path = folder.object(index.inventory.name);
    let file =
        attempt("read", path.clone(), |path| folder.disk().read(path, limits::OBJECT_BYTES))?;
    if !index.inventory.matches(&file) {
        return Err(Fault::new(FaultKind::Damaged, format_args!("{} is damaged", path.display())));
    }
    Ok(Inventory::decode(&file)?)
}

fn remove_objects(folder: &Folder, names: &[ObjectName]) -> Result<(), Fault> {
    for name in names {
        folder.root.parts.forget(name);
        folder.remove(folder.object(*name))?;
    }
    Ok(())
}
