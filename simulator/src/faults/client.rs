//! A client process: it carries operations out through the public library.

use std::cell::RefCell;
use std::collections::{BTreeMap, BTreeSet};
use std::rc::Rc;
use std::sync::Arc;

use sealdex::internals::{self, ClusterStore};
use sealdex::{Collection, DocumentId, ErrorKind, Hit, Key, Options, Query, Result, Store};
use sealdex_storage::Digest;

use super::check::{Promises, Witness};
use super::corpus::Corpus;
use super::world::{Dice, Launch, SECRET, Trace};
use super::{Answer, Documents, Filter, Home, Operation, Shape};

/// Where the local store is, on the clients' machine.
pub const LOCAL_STORE: &str = "/store";

/// What the clients' owner knows, and no crash loses.
pub struct Owner {
    pub corpus: Corpus,
    /// The ids that searches have shown.
    ids: RefCell<BTreeMap<(Home, u32), DocumentId>>,
    /// Each collection's key file, and how often it was rotated.
    keys: RefCell<[(Key, u32); 2]>,
    pub promises: Promises,
    dice: Dice,
    trace: Trace,
}

fn new_key(dice: &Dice) -> Key {
    let text = format!("{SECRET}{:026}", dice.number());
    Key::from_bytes(text.as_bytes().try_into().expect("it has 32 bytes"))
}

impl Owner {
    pub fn new(dice: Dice, trace: Trace, shape: &Shape) -> Self {
        let (corpus, ids) = (Corpus::new(&dice, shape.bulky), RefCell::default());
        let keys = RefCell::new(Home::ALL.map(|_| (new_key(&dice), 0)));
        Self { corpus, ids, keys, promises: Promises::default(), dice, trace }
    }

    /// The documents whose ids are known.
    pub fn known(&self, home: Home) -> Documents {
        Documents::of(self.ids.borrow().keys().filter(|key| key.0 == home).map(|key| key.1))
    }

    fn key(&self, home: Home) -> (Key, u32) {
        self.keys.borrow()[home as usize].clone()
    }

    fn rotate(&self, home: Home) -> Key {
        let (key, rotations) = &mut self.keys.borrow_mut()[home as usize];
        (*key, *rotations) = (new_key(&self.dice).with_fallback(key), *rotations + 1);
        key.clone()
    }

    /// The documents of `hits`, which must come newest first and keep their ids.
    fn recognise(&self, home: Home, hits: &[Hit]) -> Answer {
        let numbers: Vec<_> =
            hits.iter().map(|hit| hit.date.map_or(u32::MAX, |it| it as u32)).collect();
        let found = Documents::of(numbers.iter().copied());
        if !found.numbers().rev().eq(numbers.iter().copied()) {
            self.trace.violate(format_args!("hits are repeated or out of order: {numbers:?}"));
        }
        for (hit, number) in hits.iter().zip(numbers) {
            if *self.ids.borrow_mut().entry((home, number)).or_insert(hit.id) != hit.id {
                self.trace.violate(format_args!("the id of document {number} has changed"));
            }
        }
        Answer::Found(found)
    }
}

pub struct Client {
    owner: Rc<Owner>,
    stores: [Store; 2],
    options: Options,
    /// The collections that it has open, each with the age of the key that it used.
    open: RefCell<[Option<(Collection, u32)>; 2]>,
}

fn query(filter: &Filter) -> Result<Query> {
    Ok(Query::parse(&filter.to_string())?)
}

impl Client {
    pub fn new(number: u32, launch: &Launch, owner: Rc<Owner>, shape: &Shape) -> Self {
        let (network, platform) = (launch.network.clone(), || launch.platform.clone());
        let cluster = ClusterStore::over(&shape.address(), network, platform(), Digest::default());
        let cluster = Witness::new(cluster.expect("the address is sound"), owner.promises.clone());
        let stores = [
            internals::store(Arc::new(cluster), platform()),
            internals::local_store(LOCAL_STORE, platform()),
        ];
        let mut options = Options::default().locality(shape.locality).levels(shape.levels);
        // One client in three has no state directory, and one spills every update to a file.
        options = match number % 3 {
            0 => options,
            1 => options.state_dir(format!("/state/{number}")),
            _ => internals::with_scratch(options, 1 << 10).state_dir(format!("/state/{number}")),
        };
        Self { owner, stores, options, open: RefCell::default() }
    }

    pub fn store(&self, store: Home) -> &Store {
        &self.stores[store as usize]
    }

    /// Opens the collection that is at `home`, in `store`.
    async fn open(&self, home: Home, store: Home) -> Result<(Collection, u32)> {
        loop {
            let ((key, age), options) = (self.owner.key(home), self.options.clone());
            match Collection::open(self.store(store), home.collection(), &key, options).await {
                Err(error) if self.is_outdated(home, age, &error) => {}
                opened => return opened.map(|collection| (collection, age)),
            }
        }
    }

    fn is_outdated(&self, home: Home, age: u32, error: &sealdex::Error) -> bool {
        error.kind() == ErrorKind::WrongKey && self.owner.key(home).1 > age
    }

    /// Carries `operation` out, and starts again with the new key after a rotation.
    pub async fn perform(&self, home: Home, operation: &Operation) -> Result<Answer> {
        if *operation == Operation::Create {
            let (key, options) = (self.owner.key(home).0, self.options.clone());
            return match Collection::create(self.store(home), home.collection(), &key, options)
                .await
            {
                Err(error) if error.kind() != ErrorKind::Exists => Err(error),
                _ => Ok(Answer::Done),
            };
        }
        loop {
            let held = self.open.borrow()[home as usize].clone();
            let (collection, age) = match held {
                Some(held) => held,
                None => self.open(home, home).await?,
            };
            self.open.borrow_mut()[home as usize] = Some((collection.clone(), age));
            match self.attempt(home, &collection, operation).await {
                Err(error) if self.is_outdated(home, age, &error) => {
                    self.owner.trace.count("outdated_keys", 1);
                    self.open.borrow_mut()[home as usize] = None;
                }
                outcome => return outcome,
            }
        }
    }

    async fn attempt(&self, home: Home, it: &Collection, operation: &Operation) -> Result<Answer> {
        let Owner { corpus, ids, trace, .. } = &*self.owner;
        Ok(match operation {
            Operation::Create => Answer::Done,
            Operation::Add(documents) => {
                let documents: Vec<_> = documents.numbers().map(|it| corpus.document(it)).collect();
                let changes = it.add(documents).await?;
                trace.count("merges", (!changes.merged_orders.is_empty()).into());
                Answer::Number(changes.added)
            }
            Operation::Delete(documents) => {
                let ids: Vec<_> = documents.numbers().map(|it| ids.borrow()[&(home, it)]).collect();
                Answer::Number(it.delete(&ids).await?)
            }
            Operation::Search(filter) => {
                self.owner.recognise(home, &it.search(&query(filter)?, ..).await?)
            }
            Operation::Count(filter) => Answer::Number(it.count(&query(filter)?).await?),
            Operation::Export(filter) => {
                let (mut documents, mut hits) = (it.documents(&query(filter)?).await?, Vec::new());
                while let Some((hit, document)) = documents.next().await? {
                    let number = hit.date.unwrap_or(0) as u32 % Documents::LIMIT;
                    if document.bytes() != corpus.document(number).bytes() {
                        trace.violate(format_args!("document {number} came back changed"));
                    }
                    hits.push(hit);
                }
                self.owner.recognise(home, &hits)
            }
            Operation::Status => {
                let status = it.status().await?;
                let orders: BTreeSet<_> = status.indexes.iter().map(|index| index.order).collect();
                if orders.len() < status.indexes.len() {
                    trace.violate("two indexes have one order");
                }
                let is_striped = status.indexes.iter().any(|index| index.parts > 1);
                trace.count("indexes_of_many_parts", is_striped.into());
                Answer::Number(status.documents)
            }
            Operation::Check => Answer::Number(it.check().await?.documents),
            Operation::Compact => it.compact().await.map(|()| Answer::Done)?,
            Operation::Rotate => {
                it.rotate(&self.owner.rotate(home)).await.map(|()| Answer::Done)?
            }
            Operation::Copy => {
                let (from, to) = (self.store(home), self.store(home.other()));
                from.copy(home.collection(), to, &self.options).await?;
                let (copy, _) = self.open(home, home.other()).await?;
                self.owner.recognise(home, &copy.search(&Query::all(), ..).await?)
            }
        })
    }
}
