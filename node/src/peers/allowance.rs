//! A bound on the memory that transfers of objects hold.

use std::sync::Arc;

use tokio::sync::{Semaphore, SemaphorePermit};

/// The bytes in one allowance.
const BYTES: usize = 32 << 20;

/// Room for some bytes in transit. Clones share it, also between threads.
#[derive(Clone)]
pub struct Allowance(Arc<Semaphore>);

impl Default for Allowance {
    fn default() -> Self {
        Self(Arc::new(Semaphore::new(BYTES)))
    }
}

impl Allowance {
    /// Waits for room for `bytes`, and holds it until the result is dropped. More than
    /// the whole allowance takes all of it.
    pub async fn take(&self, bytes: usize) -> Option<SemaphorePermit<'_>> {
        self.0.acquire_many(bytes.min(BYTES) as u32).await.ok()
    }
}
