//! Bringing this device's mirror to a version of the collection.
//!
//! A mirror has every index's term dictionary, table and tombstones, and perhaps its packs. It has
//! the trash's list too, and no parts, which only serve tokens. What it fetches depends on nothing
//! but the versions, so the store learns nothing of a query from it.

use std::collections::BTreeSet;
use std::time::{Duration, SystemTime};

use futures::future::{BoxFuture, try_join_all};
use futures::{StreamExt as _, TryStreamExt as _, stream};
use sealdex_storage::{ObjectName, limits::OBJECT_BYTES};

use super::Session;
use super::record_file::RecordFile;
use super::snapshot::Snapshot;
use crate::access::{Access, MirrorFolder, MirrorState, MirroredVersion, Occasion};
use crate::error::{Error, ErrorKind, Result};
use crate::format::sealed_file::SealedFile;
use crate::options::Event;

/// How many objects are fetched at the same time.
const OBJECTS_AT_ONCE: usize = 4;
/// The time at which a version was confirmed is written again once it is this far off.
const TIME_STEP: Duration = Duration::from_secs(60);

/// One object of a mirror.
#[derive(Clone)]
struct Segment {
    file: SealedFile,
    number: u32,
}

impl Segment {
    fn all_of(files: impl IntoIterator<Item = SealedFile>) -> Vec<Self> {
        let segments = |file: SealedFile| {
            file.segments().map(move |number| Self { file: file.clone(), number })
        };
        files.into_iter().flat_map(segments).collect()
    }

    fn name(&self) -> ObjectName {
        self.file.segment_name(self.number)
    }

    fn stored_bytes(&self) -> u64 {
        let (_, blocks) = self.file.locate(&self.file.segment_blocks(self.number));
        blocks.offset + blocks.len
    }

    /// Whether `mirror` has a copy of it in which every block opens.
    fn is_sound_in(&self, mirror: &MirrorFolder) -> bool {
        let bytes = mirror.open(self.name()).and_then(|copy| copy.read_all(OBJECT_BYTES).ok());
        bytes.is_some_and(|bytes| self.file.open_segment(self.number, &bytes).is_ok())
    }
}

/// What [`fill`] did.
#[derive(Default)]
pub(crate) struct Filled {
    pub fetched_bytes: u64,
    /// The size of all the objects of the version.
    pub held_bytes: u64,
    /// Whether the mirror now holds the version. If not, another process got in the way.
    pub is_committed: bool,
}

/// The version that the mirror holds, for a session that is offline.
pub(crate) fn held_version(access: &Access) -> Result<MirroredVersion> {
    let problem = match access.mirror.as_ref().map(MirrorFolder::state) {
        Some(MirrorState::Holds(version)) => return Ok(version),
        Some(MirrorState::Damaged) => "a damaged mirror",
        Some(MirrorState::Off) | None => "no mirror",
    };
    let message = format!(
        "this device has {problem} of the collection \"{}\" in {}, so it cannot be read offline",
        access.name, access.store
    );
    Err(Error::new(ErrorKind::Unavailable, message))
}

/// Brings a `mirror` that is on to `snapshot`, which the store called current at the time
/// `confirmed`. If it succeeds, the mirror has every object of that version.
pub(crate) fn follow<'a>(
    access: &'a Access,
    mirror: &'a MirrorFolder,
    snapshot: &'a Snapshot,
    confirmed: SystemTime,
) -> BoxFuture<'a, Result<()>> {
    Box::pin(async move {
        if !snapshot.format().has_positions() {
            let message = "this device has a mirror, but the collection is now of format 1, which \
                           cannot be mirrored; run `sealdex reindex` or `sealdex mirror --stop`";
            return Err(Error::new(ErrorKind::Invalid, message));
        }
        let _filling = mirror.filling.lock().await;
        if let MirrorState::Holds(held) = mirror.state()
            && held.manifest == snapshot.manifest
            && has_all(access, mirror, snapshot).await?
        {
            note_time(access, mirror, held, confirmed).await;
            return Ok(());
        }
        // To fetch an outdated version could bring back what a compaction has erased.
        let is_committed = !newer_version_check(access, snapshot)()
            && fill(access, mirror, snapshot, confirmed, Occasion::Following).await?.is_committed;
        // A search need not wait for another process to commit. But it must not start on a mirror
        // with gaps, since the objects that it then fetched would depend on its terms.
        if is_committed || has_all(access, mirror, snapshot).await? {
            return Ok(());
        }
        Err(Error::new(ErrorKind::Conflict, "another process changed the mirror; try again"))
    })
}

/// Brings the mirror, if it is on, to the version that an update has left. The update `began` by
/// confirming its version.
pub(crate) async fn follow_update(session: &Session, began: SystemTime) -> Result<()> {
    let access = &session.access;
    let mirror = access.mirror.as_ref().filter(|mirror| mirror.is_on() && !access.options.offline);
    let Some(mirror) = mirror else { return Ok(()) };
    let mut snapshot = session.current();
    if newer_version_check(access, &snapshot)() {
        snapshot = session.refresh().await?;
    }
    follow(access, mirror, &snapshot, began).await
}

/// Fetches what `mirror` lacks of `snapshot`, and then makes that the version which it holds.
pub(crate) fn fill<'a>(
    access: &'a Access,
    mirror: &'a MirrorFolder,
    snapshot: &'a Snapshot,
    confirmed: SystemTime,
    occasion: Occasion,
) -> BoxFuture<'a, Result<Filled>> {
    Box::pin(async move {
        let segments = segments(access, mirror, snapshot).await?;
        let objects: BTreeSet<_> = segments.iter().map(Segment::name).collect();
        let held_bytes = segments.iter().map(Segment::stored_bytes).sum();

        let lacking = lacking(access, mirror, segments, occasion).await?;
        let fetched_bytes = lacking.iter().map(Segment::stored_bytes).sum();
        if fetched_bytes > 0 {
            access.options.report(Event::Mirroring { bytes: fetched_bytes });
        }
        let fetches: Vec<_> =
            lacking.iter().map(|segment| fetch(access, mirror, segment)).collect();
        stream::iter(fetches).buffer_unordered(OBJECTS_AT_ONCE).try_collect::<()>().await?;

        let version = MirroredVersion { manifest: snapshot.manifest.clone(), confirmed };
        let is_outdated = newer_version_check(access, snapshot);
        let mirror = mirror.clone();
        let commit = move || mirror.commit(&version, &objects, occasion, is_outdated);
        let is_committed = access.workers().run(commit).await?;
        Ok(Filled { fetched_bytes, held_bytes, is_committed })
    })
}

/// Leaves nothing in the mirror that the session's version does not have. A mirror that is off is
/// emptied of what an interrupted start had fetched.
pub(crate) async fn clear_outdated(session: &Session) -> Result<()> {
    let access = &session.access;
    let Some(mirror) = access.mirror.clone() else { return Ok(()) };
    let mut snapshot = session.current();
    let mut keep = BTreeSet::new();
    if mirror.is_on() {
        // Another process may have brought the mirror further, and that must not be undone.
        if newer_version_check(access, &snapshot)() {
            snapshot = session.refresh().await?;
        }
        keep.extend(segments(access, &mirror, &snapshot).await?.iter().map(Segment::name));
    }
    let clear = move || {
        // The update has brought the mirror to its version, unless that failed.
        mirror.forget_unless(&snapshot.manifest)?;
        mirror.retain(&keep)
    };
    access.workers().run(clear).await
}

/// A function that tells whether any process of this device has seen a later version than
/// `snapshot`. It reads a small file.
fn newer_version_check(access: &Access, snapshot: &Snapshot) -> impl FnOnce() -> bool + use<> {
    let record = RecordFile::of(access);
    let version = snapshot.stamp.version;
    move || {
        let newest = record.and_then(|file| file.read().ok()?.newest());
        newest.is_some_and(|seen| seen.stamp.version > version)
    }
}

/// The objects that `mirror` keeps of `snapshot`.
async fn segments(
    access: &Access,
    mirror: &MirrorFolder,
    snapshot: &Snapshot,
) -> Result<Vec<Segment>> {
    let mut segments = index_segments(snapshot);
    if mirror.keeps_documents() {
        segments.extend(pack_segments(access, snapshot).await?);
    }
    Ok(segments)
}

/// The objects that answer queries, and those that an add looks its documents up in.
fn index_segments(snapshot: &Snapshot) -> Vec<Segment> {
    let mut files: Vec<_> = snapshot.trash.files().cloned().collect();
    for index in &snapshot.indexes {
        files.extend([index.dictionary.clone(), index.table.clone()]);
        files.extend(index.tombstones_file());
    }
    Segment::all_of(files)
}

/// The objects that hold documents.
async fn pack_segments(access: &Access, snapshot: &Snapshot) -> Result<Vec<Segment>> {
    let reads: Vec<_> = snapshot.indexes.iter().map(|index| index.packs(access)).collect();
    let packs = try_join_all(reads).await?.into_iter().flatten();
    Ok(Segment::all_of(packs.map(|pack| pack.sealed_file(&snapshot.master))))
}

async fn has_all(access: &Access, mirror: &MirrorFolder, snapshot: &Snapshot) -> Result<bool> {
    let wanted = segments(access, mirror, snapshot).await?;
    let held = mirror.objects()?;
    Ok(wanted.iter().all(|segment| held.contains(&segment.name())))
}

/// Those of `segments` that have to be fetched.
async fn lacking(
    access: &Access,
    mirror: &MirrorFolder,
    mut segments: Vec<Segment>,
    occasion: Occasion,
) -> Result<Vec<Segment>> {
    let mirror = mirror.clone();
    let sift = move || {
        let held = mirror.objects()?;
        segments.retain(|segment| match occasion {
            Occasion::Following => !held.contains(&segment.name()),
            Occasion::Requested => !segment.is_sound_in(&mirror),
        });
        Ok(segments)
    };
    access.workers().run(sift).await
}

async fn fetch(access: &Access, mirror: &MirrorFolder, segment: &Segment) -> Result<()> {
    let bytes = access.whole_segment(&segment.file, segment.number).await?;
    let name = segment.name();
    let mirror = mirror.clone();
    access.workers().run(move || mirror.put(name, &bytes)).await
}

/// Notes that the version which is `held` was `confirmed`, unless it says nearly that already.
async fn note_time(
    access: &Access,
    mirror: &MirrorFolder,
    held: MirroredVersion,
    confirmed: SystemTime,
) {
    let is_behind = confirmed.duration_since(held.confirmed).is_ok_and(|gap| gap >= TIME_STEP);
    let clock_went_back = held.confirmed > access.platform().clock.now();
    if is_behind || clock_went_back {
        let mirror = mirror.clone();
        let version = MirroredVersion { confirmed, ..held };
        // If this fails, the mirror only seems older than it is.
        let _ = access.workers().run(move || mirror.confirm(&version)).await;
    }
}
