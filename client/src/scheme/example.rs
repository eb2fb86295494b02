//! Holds the worked example of `docs/architecture.md` to the code. Each test works some figures
//! out with the real scheme, and looks for them on that page.
//!
//! The key and the salt are those of the known answers. Buckets and slots are drawn from a seed.

use std::collections::BTreeMap;
use std::fmt::Display;
use std::path::Path;

use rand::SeedableRng as _;
use rand_chacha::ChaCha20Rng;
use sealdex_extract::Document;
use sealdex_extract::analysis::analyze;
use sealdex_storage::{
    Answer, Batch, CELL_DATA, CELL_LEN, IndexQuery, Order, Part, Probe, SearchPlan,
};

use super::doc_set::{DocNumber, DocSet};
use super::index_format::IndexFormat;
use super::locator::Locator;
use super::place::{ChunkSize, PartBuilder, assign_buckets};
use super::postings;
use super::seal::{EncodedList, cells_for, seal_postings};
use super::shape::{LevelLoads, ListSizes, Shape, Tuning};
use super::vectors::keys;
use super::verify::open_answer;

/// The three documents, oldest first.
const TEXTS: [&str; 3] = ["Grey heron", "Heron and otter", "Otter cub"];
/// The defaults of `sealdex init`.
const FORMAT: IndexFormat = IndexFormat::Two;
const TUNING: Tuning = Tuning { locality: 4, levels: 2 };

/// Asserts that the page has each of `figures`, however its lines are wrapped.
fn assert_on_page(figures: &[String]) {
    let path = Path::new(env!("CARGO_MANIFEST_DIR")).join("../docs/architecture.md");
    let page = std::fs::read_to_string(path).unwrap();
    let page = joined(page.split_whitespace(), " ");
    let missing: Vec<_> = figures.iter().filter(|figure| !page.contains(*figure)).collect();
    assert!(missing.is_empty(), "docs/architecture.md should say:\n{}", joined(&missing, "\n"));
}

fn joined(items: impl IntoIterator<Item = impl Display>, separator: &str) -> String {
    items.into_iter().map(|item| item.to_string()).collect::<Vec<_>>().join(separator)
}

/// How the page shows a long string of bytes.
fn abridged(bytes: &[u8]) -> String {
    format!("`{}…`", hex::encode(&bytes[..4]))
}

/// One term, on its way into an index.
struct Sealed {
    term: String,
    set: DocSet,
    encoded: Vec<u8>,
    cells: Vec<u8>,
}

impl Sealed {
    fn new(term: &str, set: DocSet, documents: u32) -> Self {
        let mut encoded = Vec::new();
        postings::encode(&set, documents, &mut encoded);
        let mut cells = Vec::new();
        let count = set.len() as u32;
        // Where a term's positions lie is drawn at random, and the page does not show it.
        let locator = Some(Locator { offset: 0, size_class: 1 });
        let list = EncodedList { count, bytes: &encoded, locator };
        let cell_count = cells_for(FORMAT, count, documents);
        seal_postings(&keys(), term.as_bytes(), &list, cell_count, &mut cells);
        Self { term: term.to_owned(), set, encoded, cells }
    }

    fn cell_count(&self) -> usize {
        self.cells.len() / CELL_DATA
    }

    /// The sizes of the chunks that it is cut into, in an index of this `shape`.
    fn chunks(&self, shape: &Shape) -> Vec<ChunkSize> {
        let level = shape.level_for(self.cell_count());
        let size = |chunk: &[u8]| ChunkSize { level, cells: (chunk.len() / CELL_DATA) as u32 };
        self.cells.chunks(level.chunk_cells() * CELL_DATA).map(size).collect()
    }
}

/// The shape of an index of `documents` whose posting lists fill so many `cells` each.
fn shape_of(documents: u32, cells: impl Iterator<Item = usize>) -> Shape {
    let mut sizes = ListSizes::default();
    cells.for_each(|cells| sizes.count(cells));
    let loads = LevelLoads::of(TUNING, documents, &sizes);
    Shape::new(TUNING, documents, loads.total().unwrap(), Some(loads))
}

/// The terms of the three documents, in order.
fn sealed_terms() -> Vec<Sealed> {
    let mut inverted = BTreeMap::<String, Vec<DocNumber>>::new();
    for (text, number) in TEXTS.into_iter().zip(0..) {
        analyze(&Document::text(text), FORMAT.word_rule(), &mut |term: &[u8], _| {
            let term = String::from_utf8(term.to_vec()).unwrap();
            inverted.entry(term).or_default().push(DocNumber(number));
        });
    }
    let documents = TEXTS.len() as u32;
    let seal = |(term, numbers): (String, _)| Sealed::new(&term, DocSet::new(numbers), documents);
    inverted.into_iter().map(seal).collect()
}

#[test]
fn three_documents_become_the_part_that_the_page_shows() {
    let keys = keys();
    let terms = sealed_terms();
    let pairs: usize = terms.iter().map(|sealed| sealed.set.len()).sum();
    let cells: usize = terms.iter().map(Sealed::cell_count).sum();
    let shape = shape_of(TEXTS.len() as u32, terms.iter().map(Sealed::cell_count));
    let [stored] = shape.layout.levels[..] else { panic!("the page shows one level") };
    let mut figures = vec![
        joined(TEXTS.iter().zip(0..).map(|(text, number)| format!("{number} \"{text}\"")), ", "),
        format!("{pairs} pairs, so the index has order {}", Order::of(pairs as u64)),
        format!("{cells} cells make {} part", shape.parts),
        format!("level {}, with {} buckets", stored.level.0, stored.buckets),
    ];

    let mut rng = ChaCha20Rng::seed_from_u64(1);
    let chunks: Vec<_> = terms.iter().flat_map(|sealed| sealed.chunks(&shape)).collect();
    assert_eq!(chunks.len(), terms.len(), "the page shows one chunk for each term");
    let positions = assign_buckets(&shape.layout, &chunks, &mut rng).unwrap();
    let mut builder = PartBuilder::new(&shape.layout, rng);
    for (sealed, position) in terms.iter().zip(&positions) {
        let token = keys.token(sealed.term.as_bytes());
        builder.place(&token, 0, *position, &sealed.cells);
        figures.push(format!(
            "| {} | {} | `{:03b}` | {} | {} | {} |",
            sealed.term,
            joined(sealed.set.iter().map(|number| number.0), ", "),
            sealed.encoded[0],
            abridged(&sealed.cells),
            abridged(&token.label(0)),
            position.bucket,
        ));
    }
    let part = builder.finish(&keys, 0);
    figures.push(format!("The part has {} bytes", part.len()));

    let token = keys.token(b"heron");
    let (thirds, _) = token.as_bytes().as_chunks::<32>();
    figures.extend((1..).zip(thirds).map(|(at, third)| format!("t{at} = {}", abridged(third))));
    let probe = Probe { token: token.clone(), first: 0, count: shape.locality };
    let answer = Part::open(&part).unwrap().answer(&probe).unwrap();
    assert!(matches!(answer, Answer::Cells(_)));
    let heron = terms.iter().position(|sealed| sealed.term == "heron").unwrap();
    figures.push(format!("finds the label {}", abridged(&token.label(0))));
    figures.push(format!("unmasks bucket {}", positions[heron].bucket));
    figures.push(format!("returns the cell {}", abridged(answer.bytes())));
    let found = open_answer(&keys, &shape, b"heron", &token, answer).unwrap().documents;
    let found = joined(found.iter().map(|number| number.0), " and ");
    figures.push(format!("gets documents {found}"));
    assert_on_page(&figures);
}

#[test]
fn a_token_reads_the_buckets_that_the_page_shows_in_a_large_index() {
    const DOCUMENTS: u32 = 70_000;
    const CELLS: u64 = 400_000;
    const MATCHES: u32 = 500;
    // A third of the cells or so are in each of three sizes of list.
    let lists = [(2, 72_000), (32, 4000), (256, 500)];
    let sizes = lists.into_iter().flat_map(|(cells, lists)| std::iter::repeat_n(cells, lists));
    assert_eq!(sizes.clone().sum::<usize>() as u64, CELLS);
    let shape = shape_of(DOCUMENTS, sizes);
    let heron = Sealed::new("heron", DocSet::range(0..MATCHES), DOCUMENTS);
    let chunks = heron.chunks(&shape);
    let levels = &shape.layout.levels;
    let thousands = |number: u64| format!("{},{:03}", number / 1000, number % 1000);
    let mut figures = vec![
        format!("{} documents and {} cells", thousands(DOCUMENTS.into()), thousands(CELLS)),
        format!("has {} parts", shape.parts),
        format!("levels {}", joined(levels.iter().map(|stored| stored.level.0), ", ")),
        format!("{MATCHES} documents have"),
        format!("takes {} bytes", heron.encoded.len()),
        format!("fills {} cells", heron.cell_count()),
        format!("goes to level {}", chunks[0].level.0),
    ];

    // The plan of a search names a part for each chunk, in order of chunk.
    let tokens = vec![keys().token(b"heron")];
    let query =
        IndexQuery { batch: Batch([0; 16]), parts: shape.parts, locality: shape.locality, tokens };
    let plan = SearchPlan::new(&[query]).unwrap();
    assert_eq!(plan.parts().len(), chunks.len());
    let mut rng = ChaCha20Rng::seed_from_u64(1);
    for (query, chunk) in plan.parts().iter().zip(chunks) {
        let position = assign_buckets(&shape.layout, &[chunk], &mut rng).unwrap()[0];
        figures.push(format!(
            "| {} | {} | {} | {} | {} |",
            query.probes[0].first,
            chunk.cells,
            query.part.number,
            position.bucket,
            position.level.bucket_slots() * CELL_LEN,
        ));
    }
    assert_on_page(&figures);
}
