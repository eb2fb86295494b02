//! A cache of bounded size that keeps what was used lately.
//!
//! Entries go into a young generation. When that is full it becomes the old one, and the one before
//! is dropped. An entry that is used while it is old becomes young again.

use std::collections::BTreeMap;

/// What an entry is taken to cost beyond its value's bytes.
const ENTRY_BYTES: usize = 128;

pub(super) struct Cache<K, V> {
    young: BTreeMap<K, Entry<V>>,
    old: BTreeMap<K, Entry<V>>,
    young_bytes: usize,
    generation_bytes: usize,
}

struct Entry<V> {
    value: V,
    bytes: usize,
}

impl<K: Ord, V: Clone> Cache<K, V> {
    /// A cache that holds about `bytes` at most.
    pub fn new(bytes: usize) -> Self {
        Cache {
            young: BTreeMap::new(),
            old: BTreeMap::new(),
            young_bytes: 0,
            generation_bytes: bytes / 2,
        }
    }

    pub fn get(&mut self, key: K) -> Option<V> {
        if let Some(entry) = self.young.get(&key) {
            return Some(entry.value.clone());
        }
        let entry = self.old.remove(&key)?;
        self.insert(key, entry.value.clone(), entry.bytes);
        Some(entry.value)
    }

    /// Keeps `value`, which takes `bytes` of memory.
    pub fn insert(&mut self, key: K, value: V, bytes: usize) {
        if self.young_bytes >= self.generation_bytes {
            self.old = std::mem::take(&mut self.young);
            self.young_bytes = 0;
        }
        self.young_bytes += bytes + ENTRY_BYTES;
        self.young.insert(key, Entry { value, bytes });
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn only_what_is_new_or_in_use_is_kept() {
        let mut cache = Cache::new(8 * ENTRY_BYTES);
        for key in 0..100 {
            cache.insert(key, key, 0);
            assert_eq!(cache.get(0), Some(0));
            assert!(cache.young.len() + cache.old.len() <= 8);
        }
        assert_eq!(cache.get(99), Some(99));
        assert_eq!(cache.get(50), None);
    }
}
