//! The places that hold collections: a directory, and a cluster.
//!
//! Each implements [`sealdex_wire::Store`], whose one method answers a request. The public
//! [`Store`] wraps either. A store handles only sealed objects and tokens, so nothing in this
//! module needs a key. What it answers is verified by the modules above.

pub(crate) mod cluster;
pub(crate) mod local;

use std::fmt;
use std::path::{Path, PathBuf};
use std::sync::Arc;

use sealdex_storage::Platform;

use crate::error::Result;
use crate::options::Options;

/// A place that holds collections: a directory, or a cluster. It is not trusted.
///
/// Making one does not reach it. Clones share their connections and maps.
#[derive(Clone)]
pub struct Store {
    /// What answers the requests.
    pub(crate) backend: Arc<dyn sealdex_wire::Store>,
    /// The backend again, if it is a directory, for what only a directory can do.
    pub(crate) local: Option<local::LocalStore>,
    pub(crate) platform: Platform,
    /// What messages call it.
    pub(crate) label: Arc<str>,
}

impl Store {
    /// The store in the directory `dir`, which is made with its first collection.
    pub fn local(dir: impl Into<PathBuf>) -> Self {
        Self::local_on(dir.into(), Platform::real())
    }

    pub(crate) fn local_on(dir: PathBuf, platform: Platform) -> Self {
        let label = dir.display().to_string().into();
        let local = local::LocalStore::new(dir, &platform);
        Self { backend: Arc::new(local.clone()), local: Some(local), platform, label }
    }

    /// This store, telling the observer of `options` of its own waits and warnings.
    pub(crate) fn observed_by(&self, options: &Options) -> Self {
        let Some(local) = &self.local else { return self.clone() };
        let local = local.observed_by(options);
        Self { backend: Arc::new(local.clone()), local: Some(local), ..self.clone() }
    }

    /// The cluster whose coordinators are at `address`, which is spelled
    /// `sealdex://HOST:PORT[,HOST:PORT…]`. It reads the file of `credentials`.
    pub fn cluster(address: &str, credentials: impl AsRef<Path>) -> Result<Self> {
        let backend = Arc::new(cluster::ClusterStore::open(address, credentials.as_ref())?);
        Ok(Self { backend, local: None, platform: Platform::real(), label: address.into() })
    }
}

/// Its directory or address.
impl fmt::Display for Store {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.pad(&self.label)
    }
}

impl fmt::Debug for Store {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_tuple("Store").field(&self.label).finish()
    }
}
