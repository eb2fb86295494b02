//! A client process: it carries operations out through the public library.

mod life_cycle;

use std::cell::RefCell;
use std::collections::{BTreeMap, BTreeSet};
use std::io;
use std::path::PathBuf;
use std::rc::Rc;
use std::sync::Arc;

use sealdex::internals::{self, ClusterStore};
use sealdex::{Collection, DocumentId, ErrorKind, Hit, Key, Options, Query, Result, Store};
use sealdex_storage::{Digest, Disk, OpenMode};

use super::check::{Promises, SwapRecorder};
use super::corpus::{Corpus, Documents, Filter};
use super::liar::Liar;
use super::operation::{Answer, Home, Operation};
use super::shape::Shape;
use super::world::{Dice, Launch, SECRET, Trace};

/// Where the local store is, on the clients' machine.
pub const LOCAL_STORE: &str = "/store";

/// A collection's key, as its key file has it.
#[derive(Clone)]
struct KeyFile {
    key: Key,
    rotations: u32,
}

/// What the clients' owner knows, and no crash loses.
pub struct Owner {
    pub corpus: Corpus,
    /// For each collection, the ids that searches have shown, by the document's number.
    ids: RefCell<[BTreeMap<u32, DocumentId>; 2]>,
    key_files: RefCell<[KeyFile; 2]>,
    pub promises: Promises,
    dice: Dice,
    trace: Trace,
}

/// A key that holds [`SECRET`], so that the network notices if it is sent.
pub fn new_key(dice: &Dice) -> Key {
    let text = format!("{SECRET}{:026}", dice.number());
    Key::from_bytes(text.as_bytes().try_into().expect("it has 32 bytes"))
}

impl Owner {
    pub fn new(dice: Dice, trace: Trace, shape: &Shape) -> Self {
        let corpus = Corpus::new(&dice, shape.bulky);
        let key_files =
            RefCell::new(Home::ALL.map(|_| KeyFile { key: new_key(&dice), rotations: 0 }));
        Self {
            corpus,
            ids: RefCell::default(),
            key_files,
            promises: Promises::default(),
            dice,
            trace,
        }
    }

    /// The documents whose ids are known.
    pub fn known(&self, home: Home) -> Documents {
        Documents::of(self.ids.borrow()[home as usize].keys().copied())
    }

    /// The ids of `documents`, which must all be known.
    fn ids_of(&self, home: Home, documents: Documents) -> Vec<DocumentId> {
        let ids = &self.ids.borrow()[home as usize];
        documents.numbers().map(|number| ids[&number]).collect()
    }

    fn key_file(&self, home: Home) -> KeyFile {
        self.key_files.borrow()[home as usize].clone()
    }

    /// Puts a new key in the key file, with the old ones to fall back on, and returns it.
    fn rotate(&self, home: Home) -> Key {
        let file = &mut self.key_files.borrow_mut()[home as usize];
        file.key = new_key(&self.dice).with_fallback(&file.key);
        file.rotations += 1;
        file.key.clone()
    }

    /// The documents of `hits`, which must come newest first and keep their ids.
    fn recognise(&self, home: Home, hits: &[Hit]) -> Answer {
        let numbers: Vec<_> =
            hits.iter().map(|hit| hit.date.map_or(u32::MAX, |it| it as u32)).collect();
        let found = Documents::of(numbers.iter().copied());
        if !found.numbers().rev().eq(numbers.iter().copied()) {
            self.trace.violate(format_args!("hits are repeated or out of order: {numbers:?}"));
        }
        let ids = &mut self.ids.borrow_mut()[home as usize];
        for (hit, number) in hits.iter().zip(numbers) {
            let first_seen = *ids.entry(number).or_insert(hit.id);
            if first_seen != hit.id {
                self.trace.violate(format_args!("the id of document {number} has changed"));
            }
        }
        Answer::Found(found)
    }
}

#[derive(Clone)]
struct OpenCollection {
    collection: Collection,
    /// How often its key file had been rotated when it was opened.
    rotations: u32,
}

/// One client process. Its arrays are in the order of [`Home::ALL`].
pub struct Client {
    owner: Rc<Owner>,
    stores: [Store; 2],
    options: Options,
    disk: Arc<dyn Disk>,
    state_dir: Option<PathBuf>,
    open: RefCell<[Option<OpenCollection>; 2]>,
}

fn query(filter: &Filter) -> Result<Query> {
    Ok(Query::parse(&filter.to_string())?)
}

impl Client {
    pub fn new(number: u32, launch: &Launch, owner: Rc<Owner>, shape: &Shape) -> Self {
        let network = launch.network.clone();
        let platform = || launch.platform.clone();
        let cluster = ClusterStore::over(&shape.address(), network, platform(), Digest::default());
        let cluster =
            SwapRecorder::new(cluster.expect("the address is sound"), owner.promises.clone());
        let mut cluster: Arc<dyn sealdex_wire::Store> = Arc::new(cluster);
        if let Some(one_in) = shape.lies_one_in {
            let trace = owner.trace.clone();
            cluster = Arc::new(Liar { cluster, one_in, platform: platform(), trace });
        }
        let stores = [
            internals::store(cluster, platform()),
            internals::local_store(LOCAL_STORE, platform()),
        ];

        let mut options =
            Options::default().locality(shape.locality).levels(shape.levels).format(shape.format);
        // One client in three has no state directory, and one spills every update to a file.
        let state_dir =
            (!number.is_multiple_of(3)).then(|| PathBuf::from(format!("/state/{number}")));
        if let Some(dir) = &state_dir {
            options = options.state_dir(dir);
        }
        if number % 3 == 2 {
            options = internals::with_scratch(options, 1 << 10);
        }
        Self { owner, stores, options, disk: platform().disk, state_dir, open: RefCell::default() }
    }

    pub fn store(&self, store: Home) -> &Store {
        &self.stores[store as usize]
    }

    pub fn options(&self) -> &Options {
        &self.options
    }

    /// Opens the collection that is at `home`, in `store`.
    async fn open(&self, home: Home, store: Home) -> Result<OpenCollection> {
        self.open_with(home, store, &self.options).await
    }

    async fn open_with(
        &self,
        home: Home,
        store: Home,
        options: &Options,
    ) -> Result<OpenCollection> {
        loop {
            let KeyFile { key, rotations } = self.owner.key_file(home);
            let options = options.clone();
            match Collection::open(self.store(store), home.collection(), &key, options).await {
                Ok(collection) => return Ok(OpenCollection { collection, rotations }),
                Err(error) if self.is_outdated_key(home, rotations, &error) => {}
                Err(error) => return Err(error),
            }
        }
    }

    /// Whether `error` comes of a rotation later than the first `rotations`.
    fn is_outdated_key(&self, home: Home, rotations: u32, error: &sealdex::Error) -> bool {
        error.kind() == ErrorKind::WrongKey && self.owner.key_file(home).rotations > rotations
    }

    /// Carries `operation` out, and starts again with the new key after a rotation.
    pub async fn perform(&self, home: Home, operation: &Operation) -> Result<Answer> {
        if *operation == Operation::Create {
            return self.create(home).await;
        }
        loop {
            let held = self.open.borrow()[home as usize].clone();
            let open = match held {
                Some(held) => held,
                None => self.open(home, home).await?,
            };
            self.open.borrow_mut()[home as usize] = Some(open.clone());
            match self.attempt(home, &open.collection, operation).await {
                Err(error) if self.is_outdated_key(home, open.rotations, &error) => {
                    self.owner.trace.count("outdated_keys", 1);
                    self.open.borrow_mut()[home as usize] = None;
                }
                outcome => return outcome,
            }
        }
    }

    async fn create(&self, home: Home) -> Result<Answer> {
        let key = self.owner.key_file(home).key;
        let options = self.options.clone();
        match Collection::create(self.store(home), home.collection(), &key, options).await {
            Err(error) if error.kind() != ErrorKind::Exists => Err(error),
            _ => Ok(Answer::Done),
        }
    }

    async fn attempt(
        &self,
        home: Home,
        collection: &Collection,
        operation: &Operation,
    ) -> Result<Answer> {
        let owner = &self.owner;
        Ok(match operation {
            Operation::Create => Answer::Done,
            Operation::Add(documents) => self.add(collection, *documents).await?,
            Operation::Delete(documents) => {
                Answer::Number(collection.delete(&owner.ids_of(home, *documents)).await?)
            }
            Operation::Forget(documents) => self.forget(home, collection, *documents).await?,
            Operation::Unforget(documents) => {
                let options = self.options.clone().unforget(true);
                self.add(&self.open_with(home, home, &options).await?.collection, *documents)
                    .await?
            }
            Operation::Undelete(documents) => self.undelete(home, collection, *documents).await?,
            Operation::Import(documents) => self.import(home, collection, *documents).await?,
            Operation::Rename(folder) => self.rename(collection, *folder).await?,
            Operation::Names => self.names(home, collection.search(&Query::all(), ..).await?),
            Operation::Trash => self.trash(home, collection).await?,
            Operation::Search(filter) => {
                let hits = collection.search(&query(filter)?, ..).await?;
                owner.trace.count("searches_by_mirror", collection.mirrored_at().is_some().into());
                owner.recognise(home, &hits)
            }
            Operation::Count(filter) => Answer::Number(collection.count(&query(filter)?).await?),
            Operation::Export(filter) => self.export(home, collection, filter).await?,
            Operation::Status => self.status(collection).await?,
            Operation::Check => Answer::Number(collection.check().await?.documents),
            Operation::Compact => {
                collection.compact().await?;
                Answer::Done
            }
            Operation::Rotate => {
                collection.rotate(&owner.rotate(home)).await?;
                Answer::Done
            }
            Operation::Copy => self.copy(home).await?,
            Operation::Reindex => self.reindex(collection).await?,
            Operation::Mirror { documents } => self.mirror(collection, *documents).await?,
            Operation::Unmirror => {
                if self.state_dir.is_some() {
                    self.store(home).remove_mirror(home.collection(), &self.options)?;
                }
                Answer::Done
            }
            Operation::SearchOffline(filter) => self.search_offline(home, filter).await?,
            Operation::Rot => {
                // There may be no file, or its drive may be failing.
                owner.trace.count("rotten_state_files", self.rot().is_ok().into());
                Answer::Done
            }
        })
    }

    async fn reindex(&self, collection: &Collection) -> Result<Answer> {
        let before = collection.status().await?.format;
        collection.reindex().await?;
        if collection.status().await?.format != 2 {
            self.owner.trace.violate("a reindex has left format 1");
        }
        self.owner.trace.count("changes_of_format", (before == 1).into());
        Ok(Answer::Done)
    }

    async fn mirror(&self, collection: &Collection, documents: bool) -> Result<Answer> {
        if self.state_dir.is_some() && collection.status().await?.format > 1 {
            collection.mirror(documents).await?;
            self.owner.trace.count("mirrors", 1);
        }
        Ok(Answer::Done)
    }

    async fn search_offline(&self, home: Home, filter: &Filter) -> Result<Answer> {
        let offline = self.open_with(home, home, &self.options.clone().offline(true)).await?;
        let hits = offline.collection.search(&query(filter)?, ..).await?;
        self.owner.trace.count("offline_searches", 1);
        Ok(self.owner.recognise(home, &hits))
    }

    /// Flips a bit in a random file of a mirror or a cache.
    fn rot(&self) -> io::Result<()> {
        let dice = &self.owner.dice;
        let nothing = || io::Error::from(io::ErrorKind::NotFound);
        let any_in = |dir: PathBuf| {
            let names = self.disk.list(&dir)?;
            dice.any(names.iter()).map(|name| dir.join(name)).ok_or_else(nothing)
        };
        let state_dir = self.state_dir.as_ref().ok_or_else(nothing)?;
        let folder = any_in(state_dir.join(dice.pick(["mirror", "mirror", "cache"])))?;
        let file = self.disk.open(&any_in(folder)?, OpenMode::Update)?;

        let offset = dice.below(file.state()?.len.max(1) as usize) as u64;
        let mut byte = [0];
        file.read_at(offset, &mut byte)?;
        file.write_at(offset, &[byte[0] ^ 1 << dice.below(8)])
    }

    async fn add(&self, collection: &Collection, documents: Documents) -> Result<Answer> {
        let corpus = &self.owner.corpus;
        let documents: Vec<_> = documents.numbers().map(|number| corpus.document(number)).collect();
        let changes = collection.add(documents).await?;
        let has_merged = !changes.merged_orders.is_empty();
        self.owner.trace.count("merges", has_merged.into());
        self.owner.trace.count("left_out_as_forgotten", changes.forgotten);
        Ok(Answer::Number(changes.added))
    }

    async fn export(&self, home: Home, collection: &Collection, filter: &Filter) -> Result<Answer> {
        let mut documents = collection.documents(&query(filter)?).await?;
        let mut hits = Vec::new();
        while let Some((hit, document)) = documents.next().await? {
            // A wrong date must not panic here. `recognise` reports it.
            let number = hit.date.unwrap_or(0) as u32 % Documents::LIMIT;
            if document.bytes() != self.owner.corpus.document(number).bytes() {
                self.owner.trace.violate(format_args!("document {number} came back changed"));
            }
            hits.push(hit);
        }
        Ok(self.owner.recognise(home, &hits))
    }

    async fn status(&self, collection: &Collection) -> Result<Answer> {
        let status = collection.status().await?;
        let orders: BTreeSet<_> = status.indexes.iter().map(|index| index.order).collect();
        if orders.len() < status.indexes.len() {
            self.owner.trace.violate("two indexes have one order");
        }
        let is_striped = status.indexes.iter().any(|index| index.parts > 1);
        self.owner.trace.count("indexes_of_many_parts", is_striped.into());
        Ok(Answer::Number(status.documents))
    }

    async fn copy(&self, home: Home) -> Result<Answer> {
        let target = home.other();
        self.store(home).copy(home.collection(), self.store(target), &self.options).await?;
        let copy = self.open(home, target).await?.collection;
        Ok(self.owner.recognise(home, &copy.search(&Query::all(), ..).await?))
    }
}
