//! A count of the bytes that the calls under way move.

use std::sync::atomic::{AtomicUsize, Ordering::Relaxed};

/// The bytes of all calls that hold a [`Counted`].
#[derive(Default)]
pub struct InFlight(AtomicUsize);

impl InFlight {
    pub fn bytes(&self) -> usize {
        self.0.load(Relaxed)
    }

    pub fn add(&self, bytes: usize) -> Counted<'_> {
        self.0.fetch_add(bytes, Relaxed);
        Counted { total: self, bytes }
    }
}

/// One call's bytes, which count among those in flight until this is dropped.
pub struct Counted<'a> {
    total: &'a InFlight,
    bytes: usize,
}

impl Drop for Counted<'_> {
    fn drop(&mut self) {
        self.total.0.fetch_sub(self.bytes, Relaxed);
    }
}
