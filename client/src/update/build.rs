//! Building one index from staged documents and the indexes that it absorbs.

use std::collections::BTreeSet;
use std::sync::Arc;

use futures::future::{try_join, try_join_all, try_join3};
use sealdex_storage::{
    Batch, IndexEntry, Inventory, ObjectInfo, ObjectKind, ObjectName, Order, Span,
};

use super::Update;
use super::cascade::Cascade;
use super::merge::{self, Dictionary, Run};
use super::packer::{Pack, Packer};
use super::parts::{Design, Placed};
use super::plan::{Entries, Marking, Plan};
use super::rows::{self, Holder, Sourced};
use crate::access::Access;
use crate::format::manifest::IndexInfo;
use crate::format::pack::PackInfo;
use crate::format::sealed_file::{self, Object, SealedFile};
use crate::format::table::Row;
use crate::index::Index;
use crate::key::{Master, Salt};
use crate::pipeline::Pipeline;
use crate::scheme::{DocNumber, DocSet, Shape, Tuning};
use crate::spool::{Scratch, Spool, Window};
use crate::{Error, ErrorKind, Event, Result};

/// A salt overflows a part about once in a hundred million draws.
const SALTS: u32 = 8;

/// An index that is uploaded and not yet published.
pub(super) struct Built {
    pub info: IndexInfo,
    pub entry: IndexEntry,
    pub master: Arc<Master>,
    /// The objects that it brings to the collection.
    pub added: Vec<ObjectName>,
    /// The objects of its inputs that it does not keep, besides their marks.
    pub retired: Vec<ObjectName>,
    /// Each input, with the new number of each of its documents.
    pub inputs: Vec<(Batch, Arc<[DocNumber]>)>,
    /// The staged documents that it has, and the new number of every staged one.
    pub entries: (Arc<Entries>, Arc<[DocNumber]>),
    /// The pairs of each of its documents.
    pub pairs: Vec<u32>,
}

/// An index that is absorbed, downloaded.
struct Input {
    index: Arc<Index>,
    /// Its rows that are left out.
    tombstones: DocSet,
    objects: Vec<ObjectInfo>,
    dictionary: Run,
    /// Its table, from the first row on.
    table: Spool,
}

impl Input {
    async fn download(
        access: &Access,
        scratch: &Arc<Scratch>,
        index: &Arc<Index>,
        marking: &Marking,
    ) -> Result<Self> {
        let IndexInfo { dictionary, table, .. } = index.info;
        let rest = Span { offset: table.rows().offset, len: table.len() - table.rows().offset };
        let downloads = try_join3(
            access.inventory(index.entry.inventory),
            access.download(
                &index.dictionary,
                Span { offset: 0, len: dictionary.len() },
                scratch.spool(),
            ),
            access.download(&index.table, rest, scratch.spool()),
        );
        let (tombstones, (objects, terms, rows)) =
            try_join(index.tombstones(access), downloads).await?;
        let dictionary = Run {
            spool: Arc::new(terms),
            terms: dictionary.terms(),
            postings: dictionary.postings(),
            documents: table.rows,
        };
        Ok(Self {
            index: index.clone(),
            tombstones: tombstones.clone().or(&marking.numbers),
            objects,
            dictionary,
            table: rows,
        })
    }

    /// Adds its packs to `holders`, and its unmarked rows to `rows`.
    fn gather(
        &self,
        source: u32,
        rows: &mut Vec<Sourced>,
        holders: &mut Vec<Holder>,
    ) -> Result<()> {
        let (layout, damaged) = (self.index.info.table, || self.index.damaged("table"));
        let here = |span: Span| Span { offset: span.offset - layout.rows().offset, ..span };
        let (first_pack, mut window) = (holders.len() as u32, Window::default());
        for info in
            PackInfo::decode_all(&self.table.read(here(layout.packs()))?).ok_or_else(damaged)?
        {
            let is_its = |object: &&ObjectInfo| {
                (object.name.batch, object.name.kind) == (info.batch, ObjectKind::Pack)
            };
            let objects = self.objects.iter().filter(is_its).copied().collect();
            holders.push(Holder::Published(Pack { info, objects }, self.index.master.clone()));
        }
        for &number in DocSet::range(0..layout.rows).without(&self.tombstones).iter() {
            let row = Row::decode(window.read(&self.table, here(layout.row(number)))?);
            let mut row = row.filter(|row| row.place.pack < layout.packs).ok_or_else(damaged)?;
            row.details = here(layout.details_of(&row));
            row.place.pack += first_pack;
            rows.push(Sourced { row, source, number: number.0 });
        }
        Ok(())
    }
}

/// An index up to the point where its parts can be built.
struct Layout {
    dictionary: Arc<Dictionary>,
    salt: Salt,
    design: Arc<Design>,
    placed: Vec<Placed>,
}

impl Layout {
    /// Draws salts until no part overflows, so that none is sent in vain.
    async fn new(
        access: &Access,
        scratch: &Arc<Scratch>,
        dictionary: Dictionary,
        tuning: Tuning,
        master: &Master,
    ) -> Result<Self> {
        let dictionary = Arc::new(dictionary);
        for _ in 0..SALTS {
            let salt = Salt::fresh(access.platform());
            let shape = Shape::new(tuning, dictionary.documents, dictionary.tally.cells);
            let design = Arc::new(Design { keys: Arc::new(master.index_keys(&salt)), shape });
            let loads = design.loads(access, scratch, &dictionary).await?;
            if let Some(placed) = design.place(access, scratch, loads).await? {
                return Ok(Self { dictionary, salt, design, placed });
            }
        }
        Err(Error::new(
            ErrorKind::Limit,
            "the lists do not fit the index's parts; use a collection with a higher locality",
        ))
    }
}

impl Update<'_> {
    /// Builds and uploads the index of `cascade`, under `master`.
    pub(super) async fn build(
        &mut self,
        plan: &Plan,
        cascade: &Cascade,
        master: &Arc<Master>,
    ) -> Result<Built> {
        let (access, scratch, snapshot) =
            (self.access.clone(), self.scratch.clone(), self.snapshot.clone());
        let mut downloads = Vec::new();
        for &place in &cascade.inputs {
            downloads.push(Input::download(
                &access,
                &scratch,
                &snapshot.indexes[place],
                &plan.markings[place],
            ));
        }
        let inputs = try_join_all(downloads).await?;

        // The staged documents are source 0, and their packs come first.
        let mut holders: Vec<_> =
            self.stage.packer.closed.iter().cloned().map(Holder::Staged).collect();
        holders.push(Holder::Memory(self.stage.packer.open.clone().into()));
        let (shelf, entries) = (self.stage.shelf.clone(), plan.entries.clone());
        let gather = move || {
            let (shelf, mut rows) = (shelf.lock(), Vec::new());
            for entry in &entries.list {
                let row = Row {
                    pairs: entry.pairs,
                    details: entry.details,
                    ..shelf.rows[entry.staged as usize]
                };
                rows.push(Sourced { row, source: 0, number: entry.staged });
            }
            let mut documents = vec![shelf.rows.len() as u32];
            for (input, source) in inputs.iter().zip(1..) {
                input.gather(source, &mut rows, &mut holders)?;
                documents.push(input.dictionary.documents);
            }
            let numbers = rows::renumber(&mut rows, &documents);
            let mut runs = Vec::new();
            for run in shelf.runs.iter().chain(&entries.runs) {
                runs.push((
                    run.run.clone(),
                    run.staged.iter().map(|staged| numbers[0][*staged as usize]).collect(),
                ));
            }
            let mut absorbed = Vec::new();
            for (Input { index, objects, dictionary, table, .. }, numbers) in
                inputs.into_iter().zip(&numbers[1..])
            {
                runs.push((dictionary, numbers.clone()));
                absorbed.push(((index, objects), table));
            }
            Ok::<_, Error>((rows, holders, numbers, runs, absorbed))
        };
        let (mut rows, holders, mut numbers, runs, absorbed) =
            access.compute(cascade.documents * 256, gather).await?;
        let (inputs, tables): (Vec<_>, Vec<_>) = absorbed.into_iter().unzip();

        let (batch, documents) = (Batch(access.platform().random()), rows.len() as u32);
        let postings = async {
            let dictionary = merge::merge(&access, &scratch, runs, documents).await?;
            if dictionary.tally.pairs != cascade.pairs {
                return Err(merge::damaged());
            }
            Layout::new(&access, &scratch, dictionary, snapshot.sealed.tuning, master).await
        };
        let table = async {
            let packer = (Packer::new(&access, master), batch);
            let (packs, waste) =
                rows::repack(&access, &mut rows, &holders, &self.merge, packer, &mut self.outbox)
                    .await?;
            let (entries, mut table) = (plan.entries.clone(), scratch.spool());
            let write = move || {
                let sources: Vec<_> = std::iter::once(&entries.details).chain(&tables).collect();
                let layout = rows::write_table(&rows, &sources, &packs, &mut table)?;
                let pairs: Vec<_> = rows.iter().map(|sourced| sourced.row.pairs).collect();
                Ok((table, layout, packs, waste, pairs))
            };
            access.compute(cascade.documents * 256, write).await
        };
        let (Layout { dictionary, salt, design, placed }, (text, table, packs, waste, pairs)) =
            try_join(postings, table).await?;
        drop(holders);

        let merge::Dictionary { tally, .. } = *dictionary;
        let (terms, cells) = (tally.terms, tally.cells);
        let info = IndexInfo {
            batch,
            salt,
            terms,
            pairs: tally.pairs,
            cells,
            dictionary: dictionary.layout(),
            table,
            waste,
            tombstones: None,
        };
        let dictionary_file =
            SealedFile::new(&sealed_file::DICTIONARY, batch, info.dictionary.len(), master, &salt);
        let table_file = SealedFile::new(&sealed_file::TABLE, batch, table.len(), master, &salt);
        let bytes =
            design.shape.bytes() + dictionary_file.stored_bytes() + table_file.stored_bytes();
        access.options.report(Event::Building { bytes });
        let mut objects: Vec<_> = packs.into_iter().flat_map(|pack| pack.objects).collect();
        objects.extend(self.send(table_file, move |span| text.read(span)).await?);
        objects.extend(self.send(dictionary_file, move |span| dictionary.read(span)).await?);
        objects.extend(design.send(&access, batch, placed, &mut self.outbox).await?);
        objects.sort_unstable();

        let (listed_bytes, mut names) =
            (objects.iter().map(|object| object.len).sum(), names_of(&objects));
        let inventory =
            Object::new(batch.object(ObjectKind::Inventory, 0), Inventory { objects }.encode());
        let inventory = self.outbox.send(inventory).await?;
        names.insert(inventory.name);
        let before = names_of(
            inputs
                .iter()
                .flat_map(|(index, objects)| objects.iter().chain([&index.entry.inventory])),
        );
        Ok(Built {
            info,
            entry: IndexEntry {
                order: Order::of(info.pairs),
                inventory,
                listed_bytes,
                tombstones: None,
            },
            master: master.clone(),
            added: names.difference(&before).copied().collect(),
            retired: before.difference(&names).copied().collect(),
            entries: (plan.entries.clone(), numbers.remove(0)),
            inputs: inputs.iter().map(|(index, _)| index.info.batch).zip(numbers).collect(),
            pairs,
        })
    }

    /// Seals and sends a volume whose text `read` gives.
    async fn send(
        &mut self,
        sealed_file: SealedFile,
        read: impl Fn(Span) -> Result<Vec<u8>> + Send + Sync + 'static,
    ) -> Result<Vec<ObjectInfo>> {
        let (read, mut jobs, mut sent) = (Arc::new(read), Pipeline::new(1), Vec::new());
        for segment in sealed_file.segments() {
            let (access, sealed_file, read) =
                (self.access.clone(), sealed_file.clone(), read.clone());
            let span = sealed_file.segment_text(segment);
            let seal = move || read(span).map(|text| sealed_file.seal(segment, &text));
            if let Some(object) =
                jobs.push(async move { access.compute(span.len, seal).await }).await
            {
                sent.push(self.outbox.send(object?).await?);
            }
        }
        while let Some(object) = jobs.next().await {
            sent.push(self.outbox.send(object?).await?);
        }
        Ok(sent)
    }
}

fn names_of<'a>(objects: impl IntoIterator<Item = &'a ObjectInfo>) -> BTreeSet<ObjectName> {
    objects.into_iter().map(|object| object.name).collect()
}
