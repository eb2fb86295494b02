//! The method that copies an open collection to another store.

use super::Collection;
use crate::copy::{Copied, copy};
use crate::error::Result;
use crate::store::Store;

impl Collection {
    /// Like [`Store::copy`], and it checks the manifest as a search does, so a
    /// hostile store cannot spoil the copy that `to` has. The manifest must not be
    /// under an older key than that copy.
    ///
    /// A copy that the key does not open is taken to be from before a rotation, with
    /// an [`Event::Warning`](crate::Event::Warning). With
    /// [`Options::reload_key`](crate::Options::reload_key), whose keys keep their
    /// fallbacks, it can only be from after one, and is
    /// [`ErrorKind::WrongKey`](crate::ErrorKind::WrongKey).
    pub async fn copy_to(&self, to: &Store) -> Result<Copied> {
        copy(self.session.access.clone(), to, Some(self.session.clone())).await
    }
}
