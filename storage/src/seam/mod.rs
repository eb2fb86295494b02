//! The seams to the machine. Code that the simulator runs reaches the disk,
//! randomness, the calendar and other threads only through a [`Platform`], and
//! measures time only with `tokio::time`.

mod confined;
mod disk;
mod durable;
mod entry;
mod os;
mod workers;

use std::sync::Arc;
use std::time::SystemTime;

pub use disk::{Disk, File, FileState, Lock, OpenMode, Space, publish, write_durably};
pub use durable::{sync_directory, sync_file};
pub use os::OsDisk;
pub(crate) use os::descriptor_limit;
pub use workers::Workers;

/// A source of secret random bytes.
pub trait Entropy: Send + Sync {
    /// Fills `bytes`.
    fn fill(&self, bytes: &mut [u8]);
}

/// The calendar clock. It may jump, so no invariant rests on it.
pub trait Clock: Send + Sync {
    /// The time now.
    fn now(&self) -> SystemTime;
}

/// One machine, real or simulated.
#[derive(Clone)]
pub struct Platform {
    /// Its files. Calls block, so make them on the [`workers`](Self::workers).
    pub disk: Arc<dyn Disk>,
    /// Its randomness.
    pub entropy: Arc<dyn Entropy>,
    /// Its calendar.
    pub clock: Arc<dyn Clock>,
    /// Its pool for CPU and disk work.
    pub workers: Workers,
}

impl Platform {
    /// The real machine. All such platforms in a process share one pool.
    pub fn real() -> Self {
        Self {
            disk: Arc::new(OsDisk),
            entropy: Arc::new(os::OsEntropy),
            clock: Arc::new(os::OsClock),
            workers: Workers::shared(),
        }
    }

    /// `N` secret random bytes.
    pub fn random<const N: usize>(&self) -> [u8; N] {
        let mut bytes = [0; N];
        self.entropy.fill(&mut bytes);
        bytes
    }
}
