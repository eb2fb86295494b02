//! Random updates from several writers, checked against a plaintext model.

mod life_cycle;

use std::collections::{BTreeMap, BTreeSet};
use std::path::{Path, PathBuf};

use rand::seq::{IndexedRandom as _, SliceRandom as _};
use rand::{RngExt as _, SeedableRng as _};
use rand_chacha::ChaCha8Rng;
use sealdex::blocking::Collection;
use sealdex::{Document, DocumentId, ErrorKind, Key, Name, Options, Query, Store, internals};
use sealdex_tests::{Cluster, Sandbox};

use self::life_cycle::Backup;

const WRITERS: usize = 3;
const FOLDERS: u32 = 3;

/// A document that the collection may hold.
struct Note {
    text: String,
    words: BTreeSet<String>,
    date: i64,
}

/// A word whose chance falls with its rank, so that posting lists are of very different lengths.
fn word(rng: &mut ChaCha8Rng, doublings: u32) -> String {
    let below = 1 << rng.random_range(0..=doublings);
    format!("w{}", rng.random_range(0..below))
}

/// How much text a seed works with.
#[derive(Clone, Copy)]
struct Size {
    notes: u32,
    /// A note draws fewer words than this.
    longest: u32,
    /// The words are drawn from 2 to this power.
    doublings: u32,
}

const SIZES: [Size; 4] = [
    Size { notes: 40, longest: 6, doublings: 4 },
    Size { notes: 300, longest: 30, doublings: 9 },
    Size { notes: 1500, longest: 12, doublings: 6 },
    // This gives indexes of several parts.
    Size { notes: 200, longest: 1500, doublings: 18 },
];

/// Some notes by their numbers, each with its names.
type Named = BTreeMap<usize, Vec<Name>>;

struct World {
    rng: ChaCha8Rng,
    doublings: u32,
    notes: Vec<Note>,
    /// The notes that are in the collection.
    model: Named,
    /// The notes that are in its trash. Format 1 may have dropped any of them.
    trash: Named,
    forgotten: BTreeSet<usize>,
    /// The id of each note that the collection has ever had.
    ids: BTreeMap<usize, DocumentId>,
    backup: Option<Backup>,
    backup_dir: PathBuf,
    store: Store,
    name: String,
    options: Vec<Options>,
    key: Key,
    writers: Vec<Collection>,
}

impl World {
    fn new(store: &Store, state: &Path, seed: u64) -> Self {
        let mut rng = ChaCha8Rng::seed_from_u64(seed);
        let Size { notes, longest, doublings } = SIZES[seed as usize % SIZES.len()];
        let note = |number| {
            let mut words: Vec<_> =
                (0..rng.random_range(0..longest)).map(|_| word(&mut rng, doublings)).collect();
            words.push(format!("n{number}"));
            Note {
                text: words.join(" "),
                words: words.into_iter().collect(),
                date: rng.random_range(0..50) * 86_400,
            }
        };
        let notes = (0..notes).map(note).collect();
        let tuned = Options::default()
            .locality(*[1, 2, 3, 4, 8, 32].choose(&mut rng).unwrap())
            .levels(rng.random_range(1..=8))
            .format(if seed.is_multiple_of(3) { 1 } else { 2 });
        let options = vec![
            tuned.clone().state_dir(state),
            internals::with_scratch(tuned.clone(), 0).single_rows(true),
            tuned.state_dir(state).whole_tables(true).use_mirror(false),
        ];
        let key = Key::generate();
        let name = format!("seed {seed}");
        Collection::create(store, &name, &key, options[0].clone()).unwrap();
        let mut world = Self {
            rng,
            doublings,
            notes,
            model: Named::new(),
            trash: Named::new(),
            forgotten: BTreeSet::new(),
            ids: BTreeMap::new(),
            backup: None,
            backup_dir: state.with_file_name("backup"),
            store: store.clone(),
            name,
            options,
            key,
            writers: Vec::new(),
        };
        world.open();
        world
    }

    fn open(&mut self) {
        let open = |options: &Options| {
            Collection::open(&self.store, &self.name, &self.key, options.clone()).unwrap()
        };
        self.writers = self.options.iter().map(open).collect();
    }

    fn writer(&mut self) -> Collection {
        self.writers[self.rng.random_range(0..WRITERS as u32) as usize].clone()
    }

    /// Some notes, each with a name in `folder`.
    fn draw(&mut self, folder: u32) -> Vec<(usize, Name)> {
        let most = 1 << self.rng.random_range(0..=self.notes.len().ilog2());
        let draw = |_| {
            let number = self.rng.random_range(0..self.notes.len() as u32) as usize;
            (
                number,
                Name::from_bytes(format!("/{folder}/{number}.{}", self.rng.random_range(0..2u8))),
            )
        };
        (0..most).map(draw).collect()
    }

    fn documents(&self, drawn: &[(usize, Name)]) -> Vec<Document> {
        let document = |(number, name): &(usize, Name)| {
            Document::text(self.notes[*number].text.clone())
                .dated(self.notes[*number].date)
                .named(name.clone())
        };
        drawn.iter().map(document).collect()
    }

    /// Names the notes in the model, and returns how many are new.
    fn remember(&mut self, drawn: Vec<(usize, Name)>) -> u64 {
        let before = self.model.len();
        for (number, name) in drawn.into_iter().filter(|it| !self.forgotten.contains(&it.0)) {
            self.trash.remove(&number);
            let names = self.model.entry(number).or_default();
            names.extend(Some(name).filter(|name| !names.contains(name)));
        }
        (self.model.len() - before) as u64
    }

    fn add(&mut self) {
        let folder = self.rng.random_range(0..FOLDERS);
        let writer = self.writer();
        let drawn = self.draw(folder);
        let forecast = writer.forecast_add(self.documents(&drawn)).unwrap();
        let changes = writer.add(self.documents(&drawn)).unwrap();
        assert_eq!(changes.added, self.remember(drawn));
        assert_eq!(forecast.changes, changes);
    }

    fn sync(&mut self) {
        let folder = self.rng.random_range(0..FOLDERS);
        let writer = self.writer();
        let root = Name::from_bytes(format!("/{folder}"));
        let mut drawn = self.draw(folder);
        for (number, names) in &self.model {
            let kept =
                names.iter().filter(|name| name.is_under(&root) && self.rng.random_bool(0.7));
            drawn.extend(kept.map(|name| (*number, name.clone())));
        }
        drawn.shuffle(&mut self.rng);
        let documents = self.documents(&drawn).into_iter().map(Ok);
        let changes = writer.sync(std::slice::from_ref(&root), documents, |_| true).unwrap();
        let before = self.model.clone();
        for (number, names) in &mut self.model {
            names.retain(|name| !name.is_under(&root) || drawn.contains(&(*number, name.clone())));
        }
        assert_eq!(changes.added, self.remember(drawn));
        let gone: Vec<_> = self.model.extract_if(.., |_, names| names.is_empty()).collect();
        let gone: Named = gone.into_iter().map(|(it, _)| (it, before[&it].clone())).collect();
        assert_eq!(changes.deleted, gone.len() as u64);
        assert_eq!(life_cycle::named(changes.removed.iter()), gone);
        self.trash.extend(gone);
    }

    /// Every writer adds at once, while one more deletes. No two touch one note.
    fn race(&mut self) {
        let (query, doomed) = self.query(1);
        let ids = self.writer().ids(&Query::parse(&query).unwrap(), ..).unwrap();
        let shares: Vec<Vec<_>> = (0..WRITERS)
            .map(|writer| {
                let drawn = self.draw(0).into_iter();
                drawn
                    .filter(|(number, _)| number % WRITERS == writer && !doomed.contains(number))
                    .collect()
            })
            .collect();
        std::thread::scope(|threads| {
            for (writer, share) in self.writers.iter().zip(&shares) {
                let documents = self.documents(share);
                threads.spawn(move || writer.add(documents).unwrap());
            }
            assert_eq!(self.writers[0].delete(&ids).unwrap(), doomed.len() as u64);
        });
        self.note_deleted(&doomed);
        self.remember(shares.concat());
    }

    fn rotate(&mut self) {
        let writer = self.writer();
        let key = Key::generate();
        let ids = writer.ids(&Query::all(), ..).unwrap();
        writer.rotate(&key).unwrap();
        assert_eq!(writer.ids(&Query::all(), ..).unwrap(), ids);
        let old = Collection::open(&self.store, &self.name, &self.key, Options::default());
        assert_eq!(old.unwrap_err().kind(), ErrorKind::WrongKey);
        self.key = key;
        self.open();
    }

    /// Starts the first writer's mirror, if the collection has a format for that.
    fn mirror(&mut self) {
        if self.writers[0].status().unwrap().format > 1 {
            self.writers[0].mirror(self.rng.random()).unwrap();
        }
    }

    /// Some words of a random note, in their order or backwards, and the notes that have them so.
    fn phrase(&mut self) -> (String, BTreeSet<usize>) {
        let words: Vec<_> = self.notes.choose(&mut self.rng).unwrap().text.split(' ').collect();
        let start = self.rng.random_range(0..words.len());
        let mut words: Vec<_> = words[start..].iter().copied().take(3).collect();
        if self.rng.random_bool(0.3) {
            words.reverse();
        }
        let phrase = words.join(" ");
        let has_it = |number: &&usize| {
            format!(" {} ", self.notes[**number].text).contains(&format!(" {phrase} "))
        };
        (format!("\"{phrase}\""), self.model.keys().filter(has_it).copied().collect())
    }

    /// A random query, and the notes that match it.
    fn query(&mut self, depth: u32) -> (String, BTreeSet<usize>) {
        if self.rng.random_bool(0.15) {
            return self.phrase();
        }
        if depth == 0 || self.rng.random_bool(0.3) {
            let word = word(&mut self.rng, self.doublings + 1);
            let matches =
                self.model.keys().filter(|number| self.notes[**number].words.contains(&word));
            return (word.clone(), matches.copied().collect());
        }
        let (left, a) = self.query(depth - 1);
        let (right, b) = self.query(depth - 1);
        match self.rng.random_range(0..4u8) {
            0 => (format!("({left} and {right})"), &a & &b),
            1 => (format!("({left} or {right})"), &a | &b),
            2 => (format!("({left} not {right})"), &a - &b),
            _ => (format!("(not {left})"), &self.model.keys().copied().collect() - &a),
        }
    }

    fn verify(&mut self) {
        self.verify_ids_and_trash();
        let reader = self.writer();
        let status = reader.status().unwrap();
        assert!(status.indexes.is_sorted_by(|a, b| a.order > b.order), "{status:?}");
        assert_eq!(status.documents, self.model.len() as u64);
        assert_eq!(
            status.pairs,
            self.model.keys().map(|number| self.notes[*number].words.len() as u64).sum::<u64>()
        );
        for _ in 0..4 {
            let (text, numbers) = self.query(3);
            let query = Query::parse(&text).unwrap();
            let reader = self.writer();
            let hits = reader.search(&query, ..).unwrap();
            assert!(hits.is_sorted_by(|a, b| (a.date, a.id) > (b.date, b.id)), "{text}");
            let found: BTreeSet<_> = hits.iter().map(|hit| (hit.date, &hit.names)).collect();
            let expected =
                numbers.iter().map(|number| (Some(self.notes[*number].date), &self.model[number]));
            assert_eq!((found, hits.len()), (expected.collect(), numbers.len()), "{text}");
            assert_eq!(reader.count(&query).unwrap(), numbers.len() as u64);
            let start = self.rng.random_range(0..=hits.len() as u32) as usize;
            assert_eq!(
                reader.search(&query, start..start + 5).unwrap(),
                hits[start..hits.len().min(start + 5)]
            );
        }
    }

    fn run(mut self, steps: u32) {
        for _ in 0..steps {
            match self.rng.random_range(0..29u8) {
                0..8 => self.add(),
                8..11 => self.sync(),
                11..14 => self.race(),
                14 => self.compact(),
                15 => self.reindex(),
                16 => self.mirror(),
                17 => self.rotate(),
                18 => self.forget(),
                19 => self.unforget(),
                20..22 => self.undelete(),
                22 => self.back_up(),
                23..25 => self.import(),
                25 => self.rename(),
                _ => self.race_through_the_life_cycle(),
            }
            self.verify();
        }
        let reader = self.writer();
        assert_eq!(reader.check().unwrap().documents, self.model.len() as u64);
        let stored =
            reader.documents(&Query::all()).unwrap().map(|found| found.unwrap().1.into_bytes());
        let texts = self.model.keys().map(|number| self.notes[*number].text.clone().into_bytes());
        assert_eq!(stored.collect::<BTreeSet<_>>(), texts.collect());
    }
}

fn agrees_with_the_model(store: &Store, state: &Path, seeds: std::ops::Range<u64>) {
    for seed in seeds {
        println!("seed {seed}");
        World::new(store, state, seed).run(28);
    }
}

#[test]
fn a_local_store_agrees_with_the_model() {
    let sandbox = Sandbox::new();
    agrees_with_the_model(&Store::local(sandbox.path("store")), &sandbox.path("state"), 0..24);
}

#[test]
fn a_cluster_agrees_with_the_model() {
    let cluster = Cluster::new();
    let store =
        Store::cluster(&cluster.env("SEALDEX_STORE"), cluster.env("SEALDEX_CREDENTIALS")).unwrap();
    agrees_with_the_model(&store, &cluster.path("state"), 100..108);
}
