//! Master keys, the file that holds them, and the keys derived from them.

mod file;
mod schedule;
mod text;

use std::fmt;
use std::sync::Arc;

use sealdex_storage::Platform;
use zeroize::Zeroizing;

pub use file::KeyFile;
pub(crate) use schedule::{Cipher, Fingerprint, IdKey, IndexKeys, Master, Purpose, Salt, TAG_LEN};

/// A master key, followed by any older ones that it replaced. A collection
/// opens with whichever of them sealed it, and a new one takes the first.
///
/// It is wiped from memory when its last clone is dropped.
#[derive(Clone)]
pub struct Key {
    ring: Vec<Arc<Master>>,
}

impl Key {
    /// A new random key.
    pub fn generate() -> Self {
        let mut bytes = Zeroizing::new([0; 32]);
        Platform::real().entropy.fill(&mut *bytes);
        Self::from_bytes(*bytes)
    }

    /// The key with these bytes, which must be secret and uniformly random.
    pub fn from_bytes(bytes: [u8; 32]) -> Self {
        Self { ring: vec![Arc::new(Master::new(Zeroizing::new(bytes)))] }
    }

    /// This key, which now also opens whatever `older` does.
    #[must_use]
    pub fn with_fallback(mut self, older: &Self) -> Self {
        for master in &older.ring {
            if self.age(master.fingerprint()).is_none() {
                self.ring.push(master.clone());
            }
        }
        self
    }

    pub(crate) fn newest(&self) -> &Arc<Master> {
        &self.ring[0]
    }

    /// The master keys, newest first.
    pub(crate) fn ring(&self) -> &[Arc<Master>] {
        &self.ring
    }

    /// How many newer keys stand before the one with `fingerprint`, if it is here.
    pub(crate) fn age(&self, fingerprint: Fingerprint) -> Option<usize> {
        self.ring.iter().position(|master| master.fingerprint() == fingerprint)
    }
}

impl fmt::Debug for Key {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str("Key(..)")
    }
}
