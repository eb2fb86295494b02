//! The trash of the next manifest. This is a part of stage 5, and only format 2 has it.
//!
//! [`bins`] decides what the trash holds. This file sends that, and keeps its objects in the store.
//!
//! A deletion moves no document. Its bin points into the packs of the index that had it, so a pack
//! may be listed both by an index and by the trash. It is retired only when neither lists it.

mod bins;

use std::collections::{BTreeMap, BTreeSet};
use std::sync::Arc;

use futures::future::try_join_all;
use sealdex_storage::{
    Batch, IndexEntry, Inventory, ObjectInfo, ObjectKind, ObjectName, Order, Span,
};

use self::bins::NextBin;
use super::build::send_file;
use super::operation::MergeMode;
use super::packer::Packer;
use super::plan::Plan;
use crate::access::{Access, Outbox};
use crate::error::Result;
use crate::format::pack::PackInfo;
use crate::format::sealed_file::{Object, SealedFile, stored_bytes};
use crate::format::trash::{BinEntry, BinInfo, ForgottenInfo, IdSet, TrashInfo, encode_bin};
use crate::key::{Master, Salt};
use crate::session::Snapshot;
use crate::trash::damaged_trash;

/// What the two halves of the next manifest say of the trash.
#[derive(Default)]
pub(super) struct NextTrash {
    pub info: TrashInfo,
    /// `None` if the trash is empty, and nothing is forgotten.
    pub entry: Option<IndexEntry>,
}

/// The objects that a swap brings to the collection, and those that it takes out.
#[derive(Default)]
pub(super) struct Turnover {
    pub added: Vec<ObjectName>,
    pub retired: Vec<ObjectName>,
}

/// Sends what is new of the trash that `plan` leaves. `turnover` comes in with the objects that the
/// indexes gain and drop, and goes out with those of the whole collection.
pub(super) async fn draft(
    access: &Arc<Access>,
    plan: &Plan,
    mode: &MergeMode,
    master: &Arc<Master>,
    turnover: &mut Turnover,
    outbox: &mut Outbox,
) -> Result<NextTrash> {
    let snapshot = &*plan.snapshot;
    let changes_key = master.fingerprint() != snapshot.master.fingerprint();
    let mut bins = bins::choose(access, plan, mode, changes_key).await?;
    let mut forgotten = plan.trash.forgotten.as_ref();
    if changes_key && snapshot.sealed.trash.forgotten.is_some() {
        forgotten = Some(snapshot.trash.forgotten(access).await?);
    }

    let keeps_bins = bins.len() == snapshot.trash.bins.len() && bins.iter().all(NextBin::is_kept);
    if keeps_bins && forgotten.is_none() {
        return carry_over(access, snapshot, turnover).await;
    }

    let mut writer = Writer { access, master, outbox, sent: Vec::new(), packs: BTreeSet::new() };
    if changes_key {
        writer.move_records(&snapshot.master, &mut bins).await?;
    }
    let mut info = TrashInfo { bins: Vec::new(), forgotten: snapshot.sealed.trash.forgotten };
    for bin in bins {
        info.bins.push(writer.take_bin(bin).await?);
    }
    if let Some(ids) = forgotten {
        info.forgotten = writer.send_forgotten(ids).await?;
    }
    let entry = writer.list(snapshot, &info, turnover).await?;
    Ok(NextTrash { info, entry })
}

/// Leaves the trash as it is, but takes over the packs that only it still needs.
async fn carry_over(
    access: &Access,
    snapshot: &Snapshot,
    turnover: &mut Turnover,
) -> Result<NextTrash> {
    let Some(mut entry) = snapshot.manifest.public().trash().cloned() else {
        return Ok(NextTrash::default());
    };
    let dropped_packs: BTreeSet<_> = turnover.retired.iter().filter_map(pack_of).collect();
    if !dropped_packs.is_empty() {
        let heads = snapshot.trash.heads(access).await?;
        let needed = heads.iter().flat_map(|head| &head.packs);
        let taken_over: BTreeMap<_, _> = needed
            .filter(|pack| dropped_packs.contains(&pack.batch))
            .map(|pack| (pack.batch, stored_bytes(pack.len)))
            .collect();
        let is_taken_over = |name: &_| pack_of(name).is_some_and(|it| taken_over.contains_key(&it));
        turnover.retired.retain(|name| !is_taken_over(name));
        entry.listed_bytes = taken_over.into_values().fold(entry.listed_bytes, u64::saturating_add);
    }
    Ok(NextTrash { info: snapshot.sealed.trash.clone(), entry: Some(entry) })
}

/// The batch of the pack that the object `name` belongs to, if it is of a pack.
fn pack_of(name: &ObjectName) -> Option<Batch> {
    (name.kind == ObjectKind::Pack).then_some(name.batch)
}

/// Sends the new files of a trash, and then its inventory.
struct Writer<'a> {
    access: &'a Arc<Access>,
    master: &'a Arc<Master>,
    outbox: &'a mut Outbox,
    /// The objects that it has sent.
    sent: Vec<ObjectInfo>,
    /// The packs that its bins point into.
    packs: BTreeSet<Batch>,
}

impl Writer<'_> {
    /// Moves the records of `bins` from the packs under the `old` key into new ones.
    async fn move_records(&mut self, old: &Master, bins: &mut [NextBin<'_>]) -> Result<()> {
        let mut rows: Vec<_> =
            bins.iter_mut().flat_map(NextBin::written_entries).map(|it| &mut it.row).collect();
        rows.sort_unstable_by_key(|row| (row.pack.batch, row.record.offset));

        let mut packer = Packer::new(self.access, self.master);
        let mut places = Vec::with_capacity(rows.len());
        for in_one_pack in rows.chunk_by(|a, b| a.pack == b.pack) {
            // Reading only these records would show the store which they are.
            let file = in_one_pack[0].pack.sealed_file(old);
            let text = self.access.text(&file, file.whole()).await?;
            for row in in_one_pack {
                let rest = text.get(row.record.offset as usize..);
                let record = rest.and_then(|rest| rest.get(..row.record.len as usize));
                places.push(packer.add(record.ok_or_else(damaged_trash)?, self.outbox).await?);
            }
        }
        let packs = packer.finish(self.fresh_batch(), self.outbox).await?;
        for (row, place) in rows.into_iter().zip(places) {
            row.pack = packs[place.pack as usize].info;
            row.record = place.span;
        }
        self.sent.extend(packs.into_iter().flat_map(|pack| pack.objects));
        Ok(())
    }

    /// Makes `bin` a part of the trash, and sends it unless it is stored already.
    async fn take_bin(&mut self, bin: NextBin<'_>) -> Result<BinInfo> {
        match bin {
            NextBin::Kept(bin) => {
                self.note_packs(&bin.head(self.access).await?.packs);
                Ok(bin.info)
            }
            NextBin::Written(entries) => self.send_bin(entries).await,
        }
    }

    async fn send_bin(&mut self, entries: Vec<BinEntry>) -> Result<BinInfo> {
        let times = entries.iter().map(|entry| entry.deletion.at);
        let oldest = times.clone().min().unwrap_or_default();
        let newest = times.max().unwrap_or_default();
        let work = (entries.len() * size_of::<BinEntry>()) as u64;
        let (head, text) = self.access.compute(work, move || encode_bin(entries)).await;
        self.note_packs(&head.packs);

        let mut info = BinInfo {
            batch: self.fresh_batch(),
            salt: Salt::fresh(self.access.platform()),
            documents: head.ids.len() as u32,
            packs: head.packs.len() as u32,
            entries: 0,
            oldest,
            newest,
        };
        info.entries = text.len() as u64 - info.head().len;
        self.send(info.sealed_file(self.master), text).await?;
        Ok(info)
    }

    async fn send_forgotten(&mut self, ids: &IdSet) -> Result<Option<ForgottenInfo>> {
        if ids.is_empty() {
            return Ok(None);
        }
        let salt = Salt::fresh(self.access.platform());
        let info = ForgottenInfo { batch: self.fresh_batch(), salt, count: ids.len() as u32 };
        self.send(info.sealed_file(self.master), ids.encode()).await?;
        Ok(Some(info))
    }

    async fn send(&mut self, file: SealedFile, text: Vec<u8>) -> Result<()> {
        // The last spans reach into the padding, which sealing adds.
        let read = move |span: Span| {
            Ok(text.iter().skip(span.offset as usize).take(span.len as usize).copied().collect())
        };
        self.sent.extend(send_file(self.access, file, read, self.outbox).await?);
        Ok(())
    }

    /// Sends the inventory of the trash that `info` describes, and completes `turnover`. Returns
    /// the trash's entry for the public half, unless it is empty.
    async fn list(
        self,
        snapshot: &Snapshot,
        info: &TrashInfo,
        turnover: &mut Turnover,
    ) -> Result<Option<IndexEntry>> {
        let before = Listed::read(self.access, snapshot).await?;
        let files: BTreeSet<_> = info.batches().collect();
        let is_needed = |name: &ObjectName| match pack_of(name) {
            Some(pack) => self.packs.contains(&pack),
            None => files.contains(&name.batch),
        };
        let candidates = before.by_indexes.iter().chain(&before.by_trash).chain(&self.sent);
        let listed: BTreeSet<_> = candidates.filter(|it| is_needed(&it.name)).copied().collect();

        let dropped_by_indexes = BTreeSet::from_iter(turnover.retired.drain(..));
        let mut in_indexes: BTreeSet<_> = before.by_indexes.iter().map(|it| it.name).collect();
        in_indexes.retain(|name| !dropped_by_indexes.contains(name));

        let mut retired = dropped_by_indexes;
        retired.extend(before.by_trash.iter().map(|object| object.name));
        retired.extend(snapshot.manifest.public().trash().map(|entry| entry.inventory.name));
        retired.retain(|name| !is_needed(name) && !in_indexes.contains(name));
        turnover.retired.extend(retired);
        turnover.added.extend(self.sent.iter().map(|object| object.name));
        if info.is_empty() {
            return Ok(None);
        }

        // A pack that an index lists too is counted there, so that the sizes add up.
        let own = listed.iter().filter(|object| !in_indexes.contains(&object.name));
        let listed_bytes = own.map(|object| object.len).sum();
        let name = self.fresh_batch().object(ObjectKind::Inventory, 0);
        let inventory = Inventory { objects: listed.into_iter().collect() };
        let inventory = self.outbox.send(Object::new(name, inventory.encode())).await?;
        turnover.added.push(name);
        Ok(Some(IndexEntry { order: Order::TRASH, inventory, listed_bytes, tombstones: None }))
    }

    fn note_packs(&mut self, packs: &[PackInfo]) {
        self.packs.extend(packs.iter().map(|pack| pack.batch));
    }

    fn fresh_batch(&self) -> Batch {
        Batch(self.access.platform().random())
    }
}

/// What the inventories of one manifest list.
struct Listed {
    by_indexes: Vec<ObjectInfo>,
    by_trash: Vec<ObjectInfo>,
}

impl Listed {
    async fn read(access: &Access, snapshot: &Snapshot) -> Result<Self> {
        let public = snapshot.manifest.public();
        let reads: Vec<_> =
            public.indexes.iter().map(|it| access.inventory(it.inventory)).collect();
        let mut inventories = try_join_all(reads).await?.into_iter();
        let by_trash = public.trash().and_then(|_| inventories.next()).unwrap_or_default();
        Ok(Self { by_indexes: inventories.flatten().collect(), by_trash })
    }
}
