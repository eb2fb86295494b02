//! Asking whether a store has a collection, without the collection's key.

use sealdex::{Collection, ErrorKind, Key, Options, Store};

use crate::failure::Result;

/// Whether `store` has a collection called `name`.
///
/// The library has no call for this, so it tries to open the collection with a fresh key. That the
/// key is wrong shows that there is something to open.
pub async fn has_collection(store: &Store, name: &str) -> Result<bool> {
    let Err(error) = Collection::open(store, name, &Key::generate(), Options::default()).await
    else {
        return Ok(true);
    };
    match error.kind() {
        ErrorKind::NoCollection => Ok(false),
        ErrorKind::WrongKey => Ok(true),
        _ => Err(error.into()),
    }
}
