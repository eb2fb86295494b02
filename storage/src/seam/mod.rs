//! The seams between Sealdex and the machine: traits that the real machine and the simulator
//! both implement.
//!
//! Code that the simulator runs reaches the disk, randomness, the calendar and other threads
//! only through a [`Platform`], and measures time only with `tokio::time`. That is what makes
//! a simulation repeat from its seed. The network has its own seam, in `sealdex-wire`.
//!
//! `platform`, `disk` and `workers` are the interface. The other files are the real disk.

mod confined;
mod descriptors;
mod disk;
mod durable;
mod entry;
mod os_disk;
mod platform;
mod workers;

pub(crate) use descriptors::descriptor_limit;
pub use disk::{Disk, File, FileState, Lock, OpenMode, Space, publish, write_durably};
pub use durable::{sync_directory, sync_file};
pub use os_disk::OsDisk;
pub use platform::{Clock, Entropy, Platform};
pub use workers::Workers;
