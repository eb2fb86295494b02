//! The cluster that the first release stored, from `tests/fixtures/1`. A simulation may start
//! from its files, and must end with its collection whole.

use std::fs;
use std::io;
use std::path::{Path, PathBuf};
use std::sync::LazyLock;

use futures::future::try_join_all;
use sealdex::{Collection, Key, KeyFile, Options, Query, Store};
use sealdex_wire::NodeConfig;

const FIXTURE: &str = concat!(env!("CARGO_MANIFEST_DIR"), "/../tests/fixtures/1");
const COLLECTION: &str = "default";

static RELEASED: LazyLock<Result<Released, String>> = LazyLock::new(|| {
    Released::load(Path::new(FIXTURE)).map_err(|error| format!("cannot read {FIXTURE}: {error}"))
});

/// A file, by its path in a node's data directory.
pub struct StoredFile {
    pub path: PathBuf,
    pub bytes: Vec<u8>,
}

/// A query, and how many documents match it.
struct Expected {
    query: Query,
    count: u64,
}

pub struct Released {
    /// The first node's. All of them agree on the cluster, its shape and its addresses.
    pub config: NodeConfig,
    /// The files of each node, in order of number.
    pub drives: Vec<Vec<StoredFile>>,
    key: Key,
    expected: Vec<Expected>,
}

impl Released {
    pub fn get() -> Result<&'static Self, &'static str> {
        RELEASED.as_ref().map_err(String::as_str)
    }

    fn load(fixture: &Path) -> Result<Self, Box<dyn std::error::Error>> {
        let cluster = fixture.join("cluster");
        let config = NodeConfig::load(&cluster.join("node-1.toml"))?;
        let files_of = |node| files_under(&cluster.join(format!("{node}")), Path::new(""));
        let drives = config.nodes.keys().map(files_of).collect::<io::Result<_>>()?;

        let queries = fs::read_to_string(fixture.join("queries"))?;
        let counts = fs::read_to_string(fixture.join("counts"))?;
        let mut expected = Vec::new();
        for (query, count) in queries.lines().zip(counts.lines()) {
            expected.push(Expected { query: Query::parse(query)?, count: count.parse()? });
        }
        let key = KeyFile::new(fixture.join("key")).load(None)?;
        Ok(Self { config, drives, key, expected })
    }

    /// Verifies the collection in `store`, and returns whether it answers as it did in the release.
    pub async fn is_whole(&self, store: &Store, options: &Options) -> sealdex::Result<bool> {
        store.check(COLLECTION, options).await?;
        let collection = Collection::open(store, COLLECTION, &self.key, options.clone()).await?;
        collection.check().await?;
        let counting = self.expected.iter().map(|expected| collection.count(&expected.query));
        let counts = try_join_all(counting).await?;
        Ok(counts.into_iter().eq(self.expected.iter().map(|expected| expected.count)))
    }
}

/// The files at any depth of the folder `inside` of `root`.
#[allow(clippy::disallowed_methods, reason = "the fixture is on the real disk")]
fn files_under(root: &Path, inside: &Path) -> io::Result<Vec<StoredFile>> {
    let mut files = Vec::new();
    for entry in fs::read_dir(root.join(inside))? {
        let entry = entry?;
        let path = inside.join(entry.file_name());
        if entry.file_type()?.is_dir() {
            files.extend(files_under(root, &path)?);
        } else {
            files.push(StoredFile { path, bytes: fs::read(entry.path())? });
        }
    }
    Ok(files)
}
