//! A machine's drive, in memory. It keeps only what `sealdex_storage::Disk` promises: a power
//! cut loses or tears whatever was not synced. It also rots, fills and fails syncs.
//!
//! `contents` models one file's bytes, and `names` the directories' entries. `drive` puts them
//! together and takes the faults, and `mount` is the drive as a process uses it.

mod contents;
mod drive;
mod mount;
mod names;
#[cfg(test)]
mod tests;

pub use drive::Drive;
