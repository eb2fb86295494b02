//! One machine's disk, randomness, calendar and threads, as a value that is passed around.

use std::sync::Arc;
use std::time::SystemTime;

use super::disk::Disk;
use super::os_disk::OsDisk;
use super::workers::Workers;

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
            entropy: Arc::new(OsEntropy),
            clock: Arc::new(OsClock),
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

struct OsEntropy;

#[allow(clippy::disallowed_methods)]
impl Entropy for OsEntropy {
    fn fill(&self, bytes: &mut [u8]) {
        getrandom::fill(bytes).expect("the operating system gives random bytes");
    }
}

struct OsClock;

#[allow(clippy::disallowed_methods)]
impl Clock for OsClock {
    fn now(&self) -> SystemTime {
        SystemTime::now()
    }
}
