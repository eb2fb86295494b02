//! The public [`Key`]: a ring of master keys, newest first.

use std::fmt;
use std::sync::Arc;

use sealdex_storage::Platform;
use zeroize::Zeroizing;

use super::schedule::{Fingerprint, Master};

/// A master key, followed by any older ones that it replaced. A collection
/// opens with whichever of them sealed it, and a new one takes the first.
///
/// It is wiped from memory when its last clone is dropped.
#[derive(Clone)]
pub struct Key {
    /// Never empty.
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

    /// The key of these master keys, newest first, unless there is none.
    pub(super) fn from_ring(ring: Vec<Arc<Master>>) -> Option<Self> {
        (!ring.is_empty()).then_some(Self { ring })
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
