//! A real local store behind a relay that records, delays or changes what passes.

use std::path::PathBuf;
use std::sync::Arc;

use futures::future::BoxFuture;
use parking_lot::Mutex;
use sealdex::{Collection, Document, DocumentId, Hit, Key, Name, Options, Query, Store, internals};
use sealdex_storage::{CollectionName, Platform};
use sealdex_wire::{Fault, Request, Response};
use tempfile::TempDir;

pub type Reply = Result<Response, Fault>;
type Edit = Box<dyn FnMut(&Request, Reply) -> Reply + Send>;

/// Work that runs once, before the next request that is `wanted`.
struct Interruption {
    wanted: fn(&Request) -> bool,
    first: BoxFuture<'static, Option<Reply>>,
}

pub struct Relay {
    inner: Arc<dyn sealdex_wire::Store>,
    /// Every request, with the store's own answer.
    pub log: Mutex<Vec<(Request, Reply)>>,
    edit: Mutex<Option<Edit>>,
    interruptions: Mutex<Vec<Interruption>>,
}

impl Relay {
    /// From now on, `edit` gives the answers.
    pub fn edit(&self, edit: impl FnMut(&Request, Reply) -> Reply + Send + 'static) {
        *self.edit.lock() = Some(Box::new(edit));
    }

    /// Runs `first` before the next request that is `wanted`. If it gives an
    /// answer, the store never sees that request.
    pub fn before(
        &self,
        wanted: fn(&Request) -> bool,
        first: impl Future<Output = Option<Reply>> + Send + 'static,
    ) {
        self.interruptions.lock().push(Interruption { wanted, first: Box::pin(first) });
    }

    /// Empties the log, and returns its requests.
    pub fn requests(&self) -> Vec<Request> {
        self.log.lock().drain(..).map(|(request, _)| request).collect()
    }
}

impl sealdex_wire::Store for Relay {
    fn call<'a>(
        &'a self,
        collection: &'a CollectionName,
        request: Request,
    ) -> BoxFuture<'a, Reply> {
        Box::pin(async move {
            let due = self.interruptions.lock().extract_if(.., |it| (it.wanted)(&request)).next();
            if let Some(interruption) = due
                && let Some(reply) = interruption.first.await
            {
                return reply;
            }
            let reply = self.inner.call(collection, request.clone()).await;
            self.log.lock().push((request.clone(), reply.clone()));
            match &mut *self.edit.lock() {
                Some(edit) => edit(&request, reply),
                None => reply,
            }
        })
    }

    fn identity(&self) -> Vec<u8> {
        b"relay".to_vec()
    }

    fn is_remote(&self) -> bool {
        true
    }
}

/// A collection in a temporary store, open twice.
pub struct Setup {
    dir: TempDir,
    pub key: Key,
    pub relay: Arc<Relay>,
    /// The store through the relay.
    pub store: Store,
    /// The collection through the relay, with a state directory.
    pub ours: Collection,
    /// The collection as another device has it, past the relay.
    pub theirs: Collection,
}

impl Setup {
    pub const KEY: [u8; 32] = *b"a master key of thirty-two bytes";

    pub async fn new() -> Self {
        Self::with(Options::default()).await
    }

    /// A collection that is made with `options`.
    pub async fn with(options: Options) -> Self {
        let dir = TempDir::new().unwrap();
        let key = Key::from_bytes(Self::KEY);
        let local = || Store::local(dir.path().join("store"));
        let relay = Arc::new(Relay {
            inner: internals::backend(&local()),
            log: Mutex::default(),
            edit: Mutex::default(),
            interruptions: Mutex::default(),
        });
        let store = internals::store(relay.clone(), Platform::real());
        let options = options.state_dir(dir.path().join("state"));
        let ours = Collection::create(&store, "mail", &key, options).await.unwrap();
        let theirs = Collection::open(&local(), "mail", &key, Options::default()).await.unwrap();
        Self { dir, key, relay, store, ours, theirs }
    }

    pub fn path(&self, name: &str) -> PathBuf {
        self.dir.path().join(name)
    }

    /// The collection through the relay, with nothing in memory.
    pub async fn reopen(&self, options: Options) -> sealdex::Result<Collection> {
        Collection::open(&self.store, "mail", &self.key, options).await
    }

    pub fn they_add_before(&self, moment: fn(&Request) -> bool, numbers: std::ops::Range<u32>) {
        let theirs = self.theirs.clone();
        self.relay
            .before(moment, async move { theirs.add(notes(numbers)).await.map(|_| None).unwrap() });
    }

    pub fn they_delete_before(&self, moment: fn(&Request) -> bool, text: &'static str) {
        let theirs = self.theirs.clone();
        self.relay.before(moment, async move {
            assert!(delete(&theirs, text).await > 0);
            None
        });
    }

    /// Copies the collection to the store `backup`, and opens it there.
    pub async fn back_up(&self) -> Collection {
        let store = Store::local(self.path("backup"));
        self.theirs.copy_to(&store).await.unwrap();
        Collection::open(&store, "mail", &self.key, Options::default()).await.unwrap()
    }

    /// The size of each file in a folder of the collection.
    pub fn files(&self, folder: &str) -> Vec<u64> {
        let entries = self.path("store/collections/mail").join(folder).read_dir().unwrap();
        entries.map(|entry| entry.unwrap().metadata().unwrap().len()).collect()
    }

    /// Asserts that the collection is sound, and that the store holds nothing else.
    pub async fn assert_tidy(&self) {
        let stored = self.files("objects");
        assert_eq!(self.files("uploads"), [0; 0]);
        let checked = self.theirs.check().await.unwrap();
        assert_eq!((stored.len() as u64, stored.iter().sum()), (checked.objects, checked.bytes));
    }
}

/// A note with four words, one of them its own.
pub fn note(number: u32) -> Document {
    let text = format!("note only{number} half{} tenth{}", number % 2, number % 10);
    Document::text(text).dated(number.into()).named(Name::from_bytes(format!("/notes/{number}")))
}

pub fn notes(numbers: std::ops::Range<u32>) -> Vec<Document> {
    numbers.map(note).collect()
}

pub fn query(text: &str) -> Query {
    Query::parse(text).unwrap()
}

pub async fn count(collection: &Collection, text: &str) -> u64 {
    collection.count(&query(text)).await.unwrap()
}

pub async fn listed(collection: &Collection, text: &str) -> Vec<Hit> {
    collection.search(&query(text), ..).await.unwrap()
}

pub async fn ids(collection: &Collection, text: &str) -> Vec<DocumentId> {
    collection.ids(&query(text), ..).await.unwrap()
}

pub async fn delete(collection: &Collection, text: &str) -> u64 {
    collection.delete(&ids(collection, text).await).await.unwrap()
}

pub fn is_swap(request: &Request) -> bool {
    matches!(request, Request::Swap(_))
}

pub fn is_read(request: &Request) -> bool {
    matches!(request, Request::Read { .. })
}
