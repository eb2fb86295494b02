//! Questions about a collection's store, rather than its documents.

use sealdex_wire::Purpose;

use super::Collection;
use crate::access::Upload;
use crate::error::Result;

impl Collection {
    /// Fails if the store would refuse an update, as it does one with a reader's credentials.
    /// Nothing changes. Ask this before putting a new key in a key file.
    pub async fn check_writable(&self) -> Result<()> {
        // The store makes its checks when an upload is opened.
        Upload::open(&self.session.access, Purpose::Update).close().await
    }

    /// The size of what interrupted commands have left in a local store, which
    /// [`compact`](Self::compact) removes. A cluster removes its own, and gives 0.
    pub async fn garbage_bytes(&self) -> Result<u64> {
        let access = &self.session.access;
        match &access.store.local {
            Some(local) => Ok(local.garbage_bytes(&access.name).await?),
            None => Ok(0),
        }
    }
}
