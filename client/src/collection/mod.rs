//! The library's main type.
//!
//! A [`Collection`] is a handle to a session. Its methods are grouped in the files of this module,
//! and most only start a `search` or an `update` and shape its result.
//!
//! An `async fn` is compiled again in every crate that awaits it, so the long ones behind these
//! methods return boxed futures.

mod check;
mod compact;
mod copy;
mod import;
mod mirror;
mod read;
mod results;
mod status;
mod store;
mod trash;
mod write;

use std::fmt;
use std::sync::Arc;

use crate::access::Access;
use crate::error::Result;
use crate::key::Key;
use crate::options::Options;
use crate::session::Session;
use crate::store::Store;
pub use check::Checked;
pub use mirror::Mirrored;
pub use results::{Documents, Matches};
pub use status::{IndexStatus, Status};
pub use trash::Trashed;

/// One owner's documents and their encrypted index, in a [`Store`].
///
/// An update appears whole or not at all, and is durable when its call returns.
/// A read sees every update that was acknowledged before it began, on any device.
/// Clones share their caches, and any number of tasks and processes may use a
/// collection at once.
///
/// Its methods need a tokio runtime with the time and I/O drivers. Dropping the
/// future of an update abandons it, and it too has then happened whole or not at
/// all. For blocking code there is [`blocking::Collection`](crate::blocking::Collection).
#[derive(Clone)]
pub struct Collection {
    pub(crate) session: Arc<Session>,
}

impl Collection {
    /// Makes an empty collection. One that exists is never overwritten: that is
    /// [`ErrorKind::Exists`](crate::ErrorKind::Exists).
    ///
    /// The `name` has 1 to 80 bytes and no control characters. The store sees it.
    pub async fn create(store: &Store, name: &str, key: &Key, options: Options) -> Result<Self> {
        let session = Session::create(Access::new(store, name, options)?, key).await?;
        Ok(Self { session: Arc::new(session) })
    }

    /// Opens a collection.
    pub async fn open(store: &Store, name: &str, key: &Key, options: Options) -> Result<Self> {
        let session = Session::open(Access::new(store, name, options)?, key).await?;
        Ok(Self { session: Arc::new(session) })
    }
}

impl fmt::Debug for Collection {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let Access { store, name, .. } = &*self.session.access;
        f.debug_struct("Collection").field("store", store).field("name", &name.as_str()).finish()
    }
}
