//! Verifying a collection end to end. It reads every object from the store, past
//! all caches, and searches the parts at home, so it sends no token.

use std::collections::BTreeMap;
use std::sync::Arc;

use futures::future::BoxFuture;
use sealdex_storage::{Answer, ObjectInfo, ObjectKind, ObjectName, Part, Probe, Span};

use super::Collection;
use crate::access::Access;
use crate::format::pack::{PackInfo, RecordReader};
use crate::format::sealed_file::SealedFile;
use crate::format::table::{self, Details, Row};
use crate::index::Index;
use crate::key::IdKey;
use crate::pipeline::Pipeline;
use crate::scheme::{DocNumber, DocSet};
use crate::session::View;
use crate::spool::{Scratch, Spool, Window};
use crate::update::merge::{Run, merge};
use crate::update::parts::Design;
use crate::{Error, Result};

/// What [`Collection::check`] found to be sound.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub struct Checked {
    /// The objects read.
    pub objects: u64,
    /// Their size.
    pub bytes: u64,
    /// The documents that came back with their ids.
    pub documents: u64,
    /// The words whose lists were found in their parts, counted once for each index.
    pub words: u64,
}

impl Collection {
    /// Verifies every object against its digest, every document against its id,
    /// and every list in the index against the ledger.
    pub async fn check(&self) -> Result<Checked> {
        let mut view = View::pinned(&self.session).await?;
        let outcome = loop {
            match check_all(&view).await {
                Ok(checked) => break Ok(checked),
                Err(error) => match view.recover(error).await {
                    Ok(()) => {}
                    Err(error) => break Err(error),
                },
            }
        };
        view.release().await;
        outcome
    }
}

fn check_all(view: &View) -> BoxFuture<'_, Result<Checked>> {
    Box::pin(async move {
        let (access, mut checked) = (&*view.session.access, Checked::default());
        let scratch = Scratch::new(access.platform(), access.options.scratch_bytes);
        for index in &view.snapshot.indexes {
            let mut objects = access.inventory(index.entry.inventory).await?;
            checked.objects += (objects.len() + index.entry.roots().count()) as u64;
            checked.bytes +=
                objects.iter().chain(index.entry.roots()).map(|object| object.len).sum::<u64>();
            if let Some(tombstones) = index.entry.tombstones {
                access.object(tombstones).await?;
            }
            let unread = objects.drain(..).map(|object| (object.name, object)).collect();
            let mut audit = Audit { access, scratch: &scratch, index, unread };
            audit.documents(&view.snapshot.sealed.id_key).await?;
            audit.postings().await?;
            if !audit.unread.is_empty() {
                return Err(index.damaged("inventory"));
            }
            checked.documents += u64::from(index.info.documents() - index.info.deleted());
            checked.words += index.info.terms;
        }
        Ok(checked)
    })
}

/// The check of one index.
struct Audit<'a> {
    access: &'a Access,
    scratch: &'a Arc<Scratch>,
    index: &'a Arc<Index>,
    /// What its inventory lists, and has not been read yet.
    unread: BTreeMap<ObjectName, ObjectInfo>,
}

impl Audit<'_> {
    async fn object(&mut self, name: ObjectName) -> Result<bytes::Bytes> {
        let info = self.unread.remove(&name).ok_or_else(|| self.index.damaged("inventory"))?;
        self.access.object(info).await
    }

    async fn text(&mut self, sealed_file: &SealedFile) -> Result<Spool> {
        let mut text = self.scratch.spool();
        for segment in sealed_file.segments() {
            let (name, sealed_file) = (sealed_file.segment_name(segment), sealed_file.clone());
            let file = self.object(name).await?;
            let open = move || {
                let opened = sealed_file.open_segment(segment, &file)?;
                text.append(&opened).map(|_| text)
            };
            text = self.access.workers().run(open).await?;
        }
        Ok(text)
    }

    /// Checks the table against itself, and each document against its row.
    async fn documents(&mut self, id_key: &IdKey) -> Result<()> {
        let (index, tombstones) =
            (self.index.clone(), self.index.tombstones(self.access).await?.clone());
        let table = self.text(&index.table).await?;
        let (packs, rows) =
            self.access.workers().run(move || check_table(&index, &table, &tombstones)).await?;
        let mut jobs = Pipeline::for_cores(self.access.workers());
        for (pack, rows) in packs.iter().zip(rows) {
            let (records, id_key) =
                (self.text(&pack.sealed_file(&self.index.master)).await?, id_key.clone());
            let job = move || {
                let mut reader = RecordReader::new();
                rows.iter().try_for_each(|row| match reader.read(&records.read(row.place.span)?) {
                    Some(document) if id_key.id(&document) == row.id => Ok(()),
                    _ => Err(Error::damaged(format_args!("the document {}", row.id))),
                })
            };
            jobs.run(self.access.workers(), job).await.transpose()?;
        }
        while jobs.next().await.transpose()?.is_some() {}
        Ok(())
    }

    /// Seals the ledger's lists again, and finds each chunk in its part.
    async fn postings(&mut self) -> Result<()> {
        let (index, documents) = (self.index, self.index.info.documents());
        let (terms, postings) = (index.info.dictionary.terms(), index.info.dictionary.postings());
        let run = Run {
            spool: Arc::new(self.text(&index.dictionary).await?),
            terms,
            postings,
            documents,
        };
        let unchanged = (0..documents).map(DocNumber).collect();
        let dictionary =
            Arc::new(merge(self.access, self.scratch, vec![(run, unchanged)], documents).await?);
        let tally = dictionary.tally;
        if (tally.terms, tally.pairs, tally.cells)
            != (index.info.terms, index.info.pairs, index.info.cells)
        {
            return Err(index.damaged("ledger"));
        }
        let design = Arc::new(Design { keys: index.keys.clone(), shape: index.shape.clone() });
        let mut jobs = Pipeline::for_cores(self.access.workers());
        for (load, number) in
            design.loads(self.access, self.scratch, &dictionary).await?.into_iter().zip(0..)
        {
            let (file, index) = (
                self.object(index.info.batch.object(ObjectKind::Part, number)).await?,
                index.clone(),
            );
            let job = move || {
                let (part, mut sound) = (Part::open(&file)?, true);
                load.for_each(|chunk| {
                    let found =
                        part.answer(&Probe { token: chunk.token, first: chunk.number, count: 1 });
                    sound &= matches!(found, Ok(Answer::Cells(cells)) if cells == chunk.cells);
                })?;
                if sound { Ok(()) } else { Err(index.damaged(&format!("part {number}"))) }
            };
            jobs.run(self.access.workers(), job).await.transpose()?;
        }
        while jobs.next().await.transpose()?.is_some() {}
        Ok(())
    }
}

/// Checks that the sections of a table agree, and returns its packs with the rows of each.
fn check_table(
    index: &Index,
    text: &Spool,
    tombstones: &DocSet,
) -> Result<(Vec<PackInfo>, Vec<Vec<Row>>)> {
    let (layout, damaged) = (index.info.table, || index.damaged("table"));
    let packs = PackInfo::decode_all(&text.read(layout.packs())?).ok_or_else(damaged)?;
    let dates =
        table::decode_dates(&text.read(layout.dates())?, layout.rows).ok_or_else(damaged)?;
    let (mut by_pack, mut ids, mut last) = (vec![Vec::new(); packs.len()], Vec::new(), None);
    let (mut rows, mut details, mut pairs, mut live_pairs) =
        (Window::default(), Window::default(), 0, 0);
    for (date, number) in dates.into_iter().zip((0..).map(DocNumber)) {
        let row = Row::decode(rows.read(text, layout.row(number))?);
        let row = row
            .filter(|row| row.date == date && last < Some(row.sort_key()))
            .ok_or_else(damaged)?;
        Details::decode(details.read(text, layout.details_of(&row))?).ok_or_else(damaged)?;
        by_pack.get_mut(row.place.pack as usize).ok_or_else(damaged)?.push(row);
        ids.push((row.id, number));
        last = Some(row.sort_key());
        pairs += u64::from(row.pairs);
        live_pairs += if tombstones.has(number) { 0 } else { u64::from(row.pairs) };
    }
    ids.sort_unstable();
    let (mut pages, mut offset) = (table::encode_map(&ids), 0);
    let mut sound = pages.len() == layout.pages as usize
        && (pairs, live_pairs) == (index.info.pairs, index.info.live_pairs());
    while sound && let Some(page) = pages.next() {
        sound = rows.read(text, Span { offset, len: page.len() as u64 })? == page;
        offset += page.len() as u64;
    }
    if sound { Ok((packs, by_pack)) } else { Err(damaged()) }
}
