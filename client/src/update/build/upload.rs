//! Sealing and sending a new index: its table, its term dictionary and its parts, and then the
//! inventory that lists them with its packs.

use std::collections::BTreeSet;
use std::sync::Arc;

use sealdex_storage::{
    Batch, IndexEntry, Inventory, ObjectInfo, ObjectKind, ObjectName, Order, Span,
};

use super::parts::{self, PlacedPostings};
use super::table::WrittenTable;
use crate::access::{Access, Outbox};
use crate::error::Result;
use crate::format::manifest::IndexInfo;
use crate::format::sealed_file::{self, Object, SealedFile};
use crate::key::Master;
use crate::options::Event;
use crate::pipeline::Pipeline;

/// An index that is sent, as a manifest would describe it.
pub(super) struct Uploaded {
    pub info: IndexInfo,
    pub entry: IndexEntry,
    /// All its objects, with its inventory and the packs that it took over.
    pub objects: BTreeSet<ObjectName>,
}

/// Sends all of an index but its packs, which have been sent already.
pub(super) async fn send_index(
    access: &Arc<Access>,
    batch: Batch,
    master: &Master,
    postings: PlacedPostings,
    table: WrittenTable,
    outbox: &mut Outbox,
) -> Result<Uploaded> {
    let info = describe(batch, &postings, &table);
    let PlacedPostings { dictionary, salt, design, parts, .. } = postings;
    let WrittenTable { text: table_text, packs, .. } = table;

    let kind = sealed_file::dictionary_kind(dictionary.format);
    let dictionary_file = SealedFile::new(kind, batch, info.dictionary.len(), master, &salt);
    let table_file = info.table_file(dictionary.format, master);
    let bytes = design.shape.bytes() + dictionary_file.stored_bytes() + table_file.stored_bytes();
    access.options.report(Event::Building { bytes });

    // Each closure owns its text, so the spools are freed before the parts are built.
    let read_table = move |span| table_text.read(span);
    let read_dictionary = move |span| dictionary.read(span);
    let mut listed: Vec<_> = packs.packs.into_iter().flat_map(|pack| pack.objects).collect();
    listed.extend(send_file(access, table_file, read_table, outbox).await?);
    listed.extend(send_file(access, dictionary_file, read_dictionary, outbox).await?);
    listed.extend(parts::send(access, &design, batch, parts, outbox).await?);
    listed.sort_unstable();

    let listed_bytes = listed.iter().map(|object| object.len).sum();
    let mut objects: BTreeSet<_> = listed.iter().map(|object| object.name).collect();
    let inventory_name = batch.object(ObjectKind::Inventory, 0);
    let inventory = Object::new(inventory_name, Inventory { objects: listed }.encode());
    let inventory = outbox.send(inventory).await?;
    objects.insert(inventory.name);

    let order = Order::of(info.pairs);
    let entry = IndexEntry { order, inventory, listed_bytes, tombstones: None };
    Ok(Uploaded { info, entry, objects })
}

fn describe(batch: Batch, postings: &PlacedPostings, table: &WrittenTable) -> IndexInfo {
    let tally = postings.dictionary.tally;
    IndexInfo {
        batch,
        salt: postings.salt,
        terms: tally.terms,
        pairs: tally.pairs,
        cells: tally.cells,
        loads: postings.loads,
        dictionary: postings.dictionary.layout(),
        table: table.layout,
        later_table: None,
        waste: table.packs.waste,
        tombstones: None,
    }
}

/// Seals and sends `file`, whose text `read` gives. One segment is sealed while the last is sent.
pub(crate) async fn send_file(
    access: &Arc<Access>,
    file: SealedFile,
    read: impl Fn(Span) -> Result<Vec<u8>> + Send + Sync + 'static,
    outbox: &mut Outbox,
) -> Result<Vec<ObjectInfo>> {
    let read = Arc::new(read);
    let mut jobs = Pipeline::new(1);
    let mut sent = Vec::new();
    for segment in file.segments() {
        let access = access.clone();
        let file = file.clone();
        let read = read.clone();
        let span = file.segment_text(segment);
        let seal = move || read(span).map(|text| file.seal(segment, &text));
        if let Some(oldest) = jobs.push(async move { access.compute(span.len, seal).await }).await {
            sent.push(outbox.send(oldest?).await?);
        }
    }
    while let Some(oldest) = jobs.next().await {
        sent.push(outbox.send(oldest?).await?);
    }
    Ok(sent)
}
