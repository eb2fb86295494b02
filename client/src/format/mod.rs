//! The sealed formats, each with its writer beside its reader. Nothing here does
//! I/O. `docs/formats.md` specifies them all.

pub(crate) mod codec;
pub(crate) mod ledger;
pub(crate) mod manifest;
pub(crate) mod pack;
pub(crate) mod table;
pub(crate) mod volume;
