//! What the project's own simulator, benchmarks and tests need. None of it is
//! part of the API, and any release may change it.

use std::collections::BTreeMap;
use std::path::PathBuf;
use std::sync::Arc;

use futures::future::BoxFuture;
use sealdex_extract::analysis::{analyze, is_found_by_name, name_terms};
use sealdex_storage::{Batch, CollectionName, Inventory, Manifest, Part, PartLayout};
use sealdex_storage::{Format, ObjectKind, ObjectName, Platform, Probe, Token};
use sealdex_wire::{Fault, Request, Response};

use crate::codec::Cursor;
use crate::format::manifest::SealedHalf;
use crate::format::pack::{PackInfo, RecordReader};
use crate::format::sealed_file::{BLOCK_LEN, SealedFile};
use crate::format::{dictionary, table};
use crate::scheme::{cells_for, postings};
pub use crate::store::cluster::ClusterStore;
use crate::{Collection, Document, DocumentId, Options, Result, Store};

/// A store that `backend` answers for, used from `platform`.
pub fn store(backend: Arc<dyn sealdex_wire::Store>, platform: Platform) -> Store {
    Store { backend, local: None, platform, label: "the store".into() }
}

/// A local store on the disk of `platform`.
pub fn local_store(dir: impl Into<PathBuf>, platform: Platform) -> Store {
    Store::local_on(dir.into(), platform)
}

/// What answers the requests of `store`.
pub fn backend(store: &Store) -> Arc<dyn sealdex_wire::Store> {
    store.backend.clone()
}

struct Tap<F> {
    backend: Arc<dyn sealdex_wire::Store>,
    watch: F,
}

impl<F: Fn(&Request, &Response) + Send + Sync> sealdex_wire::Store for Tap<F> {
    fn call<'a>(
        &'a self,
        collection: &'a CollectionName,
        request: Request,
    ) -> BoxFuture<'a, Result<Response, Fault>> {
        Box::pin(async move {
            let response = self.backend.call(collection, request.clone()).await?;
            (self.watch)(&request, &response);
            Ok(response)
        })
    }

    fn identity(&self) -> Vec<u8> {
        self.backend.identity()
    }

    fn is_remote(&self) -> bool {
        self.backend.is_remote()
    }
}

/// `store`, showing `watch` each request that it answers: all that a server sees.
pub fn tapped(store: &Store, watch: impl Fn(&Request, &Response) + Send + Sync + 'static) -> Store {
    Store {
        backend: Arc::new(Tap { backend: backend(store), watch }),
        local: None,
        ..store.clone()
    }
}

/// The length of a request or a response on the wire, without framing and TLS.
pub fn message_bytes(message: &impl serde::Serialize) -> u64 {
    struct Count(u64);
    impl std::io::Write for Count {
        fn write(&mut self, bytes: &[u8]) -> std::io::Result<usize> {
            self.0 += bytes.len() as u64;
            Ok(bytes.len())
        }

        fn flush(&mut self) -> std::io::Result<()> {
            Ok(())
        }
    }
    let mut count = Count(0);
    rmp_serde::encode::write_named(&mut count, message).expect("counting cannot fail");
    count.0
}

/// `options`, with updates spilling to a file past that many `bytes`.
pub fn with_scratch(mut options: Options, bytes: usize) -> Options {
    options.scratch_bytes = bytes;
    options
}

/// Shows each term of `document` to `emit`, perhaps more than once.
pub fn terms(document: &Document, mut emit: impl FnMut(&[u8])) -> Option<i64> {
    let name = document.name().filter(|_| is_found_by_name(document));
    name.into_iter().for_each(|name| name_terms(name, &mut emit));
    analyze(document, &mut emit).date
}

/// One index of the version that a collection last saw.
#[derive(Clone, Debug)]
pub struct IndexShape {
    /// What names its objects.
    pub batch: Batch,
    /// Its order.
    pub order: u8,
    /// n.
    pub documents: u32,
    /// Its distinct terms.
    pub terms: u64,
    /// N.
    pub pairs: u64,
    /// M, before it is rounded.
    pub cells: u64,
    /// P.
    pub parts: u32,
    /// The levels and buckets of each part.
    pub layout: PartLayout,
}

/// The indexes that `collection` last saw, highest order first.
pub fn shapes(collection: &Collection) -> Vec<IndexShape> {
    let shape = |index: &Arc<crate::index::Index>| IndexShape {
        batch: index.info.batch,
        order: index.entry.order.0,
        documents: index.info.documents(),
        terms: index.info.terms,
        pairs: index.info.pairs,
        cells: index.info.cells,
        parts: index.shape.parts,
        layout: index.shape.layout.clone(),
    };
    collection.session.current().indexes.iter().map(shape).collect()
}

/// One word's list in one index.
#[derive(Clone, Copy, Debug)]
pub struct PostingsShape {
    /// Its documents.
    pub count: u32,
    /// The cells that it fills.
    pub cells: usize,
    /// The level that it lies in.
    pub level: u8,
}

/// Shows `visit` each word of the index `batch`, read from its ledger.
pub async fn dictionary_terms(
    collection: &Collection,
    batch: Batch,
    mut visit: impl FnMut(&[u8], PostingsShape),
) -> Result<()> {
    let snapshot = collection.session.current();
    for index in snapshot.indexes.iter().filter(|index| index.info.batch == batch) {
        let (mut rest, mut term) =
            (Cursor(index.terms(&collection.session.access).await?), Vec::new());
        while !rest.is_empty() {
            let count = dictionary::read_term(&mut rest, &mut term, index.info.documents())
                .ok_or_else(|| index.damaged("ledger"))?;
            let cells = cells_for(count, index.info.documents());
            visit(&term, PostingsShape { count, cells, level: index.shape.level_for(cells).0 });
        }
    }
    Ok(())
}

/// The keys of every ledger, table and pack that a collection had when it was
/// shown to [`learn`](Self::learn): what someone with the master key and every
/// old manifest could use on a stray file.
#[derive(Default)]
pub struct Skeleton(BTreeMap<ObjectName, SealedFile>);

impl Skeleton {
    /// Adds the keys of the current version.
    pub async fn learn(&mut self, collection: &Collection) -> Result<()> {
        for index in &collection.session.refresh().await?.indexes {
            let packs = index.packs(&collection.session.access).await?;
            let packs = packs.iter().map(|pack| pack.sealed_file(&index.master));
            for sealed_file in packs.chain([index.dictionary.clone(), index.table.clone()]) {
                self.0.extend(
                    sealed_file
                        .segments()
                        .map(|at| (sealed_file.segment_name(at), sealed_file.clone())),
                );
            }
        }
        Ok(())
    }

    /// The text of a stored or cached `file` called `name`, with a pack's
    /// documents uncompressed. Gives `None` if it has no key for that file.
    pub fn open(&self, name: &str, file: &[u8]) -> Option<Vec<u8>> {
        let object = name.split('.').find_map(ObjectName::parse)?;
        let (sealed_file, sealed) = (self.0.get(&object)?, file.get(Format::HEADER_LEN..)?);
        let blocks = sealed_file.blocks(sealed_file.segment_text(object.number))?;
        let len = sealed.len().div_ceil(BLOCK_LEN) as u64;
        let text =
            blocks.into_iter().find_map(|at| sealed_file.open(&(at..at + len), sealed.to_vec()))?;
        if object.kind != ObjectKind::Pack {
            return Some(text);
        }
        let mut reader = RecordReader::new();
        let documents = (0..text.len()).filter_map(|at| reader.read(&text[at..]));
        Some(documents.flat_map(Document::into_bytes).collect())
    }
}

/// Reads `bytes` as every stored format, and as the text of every sealed one.
pub fn fuzz_formats(bytes: &[u8]) {
    let mut rest = Cursor(bytes);
    let [count, documents] = [(); 2].map(|()| rest.number::<u32>().unwrap_or(1) % (1 << 24));
    let _ = postings::decode(rest.0, count, documents);
    let _ = dictionary::expand(rest.0, documents, b"m", 100);
    let _ = table::decode_dates(rest.0, documents);
    let _ = table::page_entries(bytes, DocumentId([0x80; 16])).map(Iterator::count);
    let _ = (table::Row::decode(bytes), table::Details::decode(bytes), PackInfo::decode_all(bytes));
    let _ = (RecordReader::new().read(bytes), Inventory::decode(bytes));
    let _ = crate::store::local::decode_head(bytes.to_vec().into());
    if let Ok(manifest) = Manifest::decode(bytes.to_vec().into()) {
        let _ = SealedHalf::decode(manifest.halves().1, manifest.public());
    }
    if let Ok(part) = Part::open(bytes) {
        let _ = part.answer(&Probe {
            token: Token::from_bytes([count as u8; Token::LEN]),
            first: 0,
            count: 4,
        });
    }
}
