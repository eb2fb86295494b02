//! Sealdex with its defaults, as a library and as a command.

use std::ffi::OsString;
use std::path::{Path, PathBuf};
use std::process::Command;

use anyhow::{Result, ensure};
use sealdex::{Collection, Key, KeyFile, Options, Query, Store, internals};

use super::cluster::Cluster;
use super::wait;
use crate::mail::{Mail, Word};
use crate::programs::Programs;
use crate::timing::{Times, time};

/// A client's folder, with its key and state, and the collection that it uses.
pub struct Client {
    dir: PathBuf,
    pub store: Store,
    address: OsString,
    credentials: Option<PathBuf>,
    pub name: &'static str,
}

impl Client {
    /// A client whose store is in its own folder.
    pub fn local(dir: &Path) -> Self {
        let store = dir.join("store");
        let address = store.clone().into();
        Self {
            dir: dir.into(),
            store: Store::local(store),
            address,
            credentials: None,
            name: "mail",
        }
    }

    /// A client of the collection `name` on `cluster`.
    pub fn remote(dir: &Path, cluster: &Cluster, name: &'static str) -> Result<Self> {
        let Cluster { address, credentials, .. } = cluster;
        let store = Store::cluster(address, credentials)?;
        let credentials = Some(credentials.clone());
        Ok(Self { dir: dir.into(), store, address: address.into(), credentials, name })
    }

    fn key_file(&self) -> KeyFile {
        KeyFile::new(self.dir.join("key"))
    }

    fn options(&self) -> Options {
        Options::default().state_dir(self.dir.join("state"))
    }

    pub fn create(&self) -> Result<Collection> {
        let key = Key::generate();
        self.key_file().create(&key, None)?;
        Ok(wait(Collection::create(&self.store, self.name, &key, self.options()))?)
    }

    pub fn open(&self) -> Result<Collection> {
        self.open_with(&self.store, self.options())
    }

    /// Opens the collection through another handle of its store.
    pub fn open_with(&self, store: &Store, options: Options) -> Result<Collection> {
        Ok(wait(Collection::open(store, self.name, &self.key_file().load(None)?, options))?)
    }

    /// A local client in `dir`, with a copy of the collection.
    pub fn copy(&self, dir: &Path) -> Result<Self> {
        let copy = Self { name: self.name, ..Self::local(dir) };
        copy.key_file().create(&self.key_file().load(None)?, None)?;
        wait(self.store.copy(self.name, &copy.store, &Options::default()))?;
        Ok(copy)
    }

    /// The `sealdex` command, set to this collection.
    pub fn command(&self, programs: &Programs) -> Command {
        let mut command = programs.sealdex();
        command.env("SEALDEX_STORE", &self.address).env("SEALDEX_COLLECTION", self.name);
        command.env("SEALDEX_KEY_FILE", self.dir.join("key"));
        command.env("SEALDEX_STATE_DIR", self.dir.join("state"));
        command.envs(self.credentials.iter().map(|file| ("SEALDEX_CREDENTIALS", file)));
        command
    }

    /// Makes the collection, and adds the mail a day at a time.
    pub fn replay(&self, mail: &Mail) -> Result<Times> {
        let collection = self.create()?;
        let add = |batch: Vec<_>| {
            time(|| Ok(wait(collection.add(batch.into_iter().map(|(_, message)| message)))?))
        };
        mail.batches().into_iter().map(add).collect::<Result<_>>().map(Times)
    }
}

pub fn queries(words: &[Word<'_>]) -> Result<Vec<Query>> {
    words.iter().map(|word| Ok(Query::parse(&word.quoted())?)).collect()
}

/// Every match, as a number in its index.
pub fn list(collection: &Collection, query: &Query) -> Result<Vec<Vec<u32>>> {
    Ok(wait(internals::numbers(collection, query))?)
}

/// Fails unless `collection` finds exactly the messages that have each of `words`.
pub fn check(collection: &Collection, mail: &Mail, words: &[Word<'_>]) -> Result<()> {
    for (word, query) in words.iter().zip(queries(words)?) {
        let hits = wait(collection.search(&query, ..))?;
        let listed: usize = list(collection, &query)?.iter().map(Vec::len).sum();
        ensure!(listed == hits.len(), "Sealdex lists and shows different matches of {}", word.text);
        let names = hits.iter().flat_map(|hit| &hit.names);
        word.check("Sealdex", names.map(|name| mail.number(name)).collect::<Result<_>>()?)?;
    }
    Ok(())
}
