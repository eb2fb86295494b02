//! The master keys of an open collection, and opening manifests with them.
//!
//! A rotation seals the collection under a new key. If this process made it, the session was given
//! that key. If another one did, the next manifest does not open, and the caller is asked to load
//! its key again.

use parking_lot::Mutex;
use sealdex_storage::Manifest;

use super::snapshot::Snapshot;
use crate::access::Access;
use crate::error::{Error, ErrorKind, Result};
use crate::key::Key;

/// A key that gains newer master keys over time, and never loses one.
pub(super) struct Keys(Mutex<Key>);

impl Keys {
    pub fn new(key: &Key) -> Self {
        Self(Mutex::new(key.clone()))
    }

    pub fn get(&self) -> Key {
        self.0.lock().clone()
    }

    /// Makes `key` the newest, with the present ones as its fallbacks.
    pub fn put_first(&self, key: &Key) {
        let mut keys = self.0.lock();
        *keys = key.clone().with_fallback(&keys);
    }

    /// Opens a manifest that the store shows in place of the one `held`.
    pub async fn open(
        &self,
        access: &Access,
        manifest: &Manifest,
        held: Option<&Snapshot>,
    ) -> Result<Snapshot> {
        let open = || Snapshot::open(manifest.clone(), access, &self.get(), held);
        let mut opened = open();
        if is_wrong_key(&opened) && self.reload(access).await {
            opened = open();
        }
        // Our key did open an earlier version, so the usual message would mislead.
        if is_wrong_key(&opened) && held.is_some_and(|held| claims_to_follow(manifest, held)) {
            let message = format!(
                "the key of the collection \"{}\" was rotated while it was open here, unless the \
                 store forged its last version; open it again with the new key",
                access.name
            );
            return Err(Error::new(ErrorKind::WrongKey, message));
        }
        opened
    }

    /// Asks the caller for its key again. Returns whether that gave a newer one.
    async fn reload(&self, access: &Access) -> bool {
        let Some(reload) = access.options.reload_key.clone() else { return false };
        let Some(reloaded) = access.workers().run(move || reload()).await else { return false };
        // Keys carry no date. Only one that lists our newest as a fallback is known to be newer.
        let age_of_ours = reloaded.age(self.get().newest().fingerprint());
        let is_newer = age_of_ours.is_some_and(|age| age > 0);
        if is_newer {
            self.put_first(&reloaded);
        }
        is_newer
    }
}

fn is_wrong_key(opened: &Result<Snapshot>) -> bool {
    opened.as_ref().is_err_and(|error| error.kind() == ErrorKind::WrongKey)
}

/// Whether `manifest` says that it is a later version of `held`. It has not been opened, so this
/// may only choose a message.
fn claims_to_follow(manifest: &Manifest, held: &Snapshot) -> bool {
    let shown = manifest.public();
    let held = held.manifest.public();
    shown.id == held.id && shown.version > held.version
}
