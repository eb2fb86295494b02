//! The sealed formats, each with its writer beside its reader. Nothing here does
//! I/O. `docs/formats.md` specifies them all.

pub(crate) mod dictionary;
pub(crate) mod manifest;
pub(crate) mod pack;
pub(crate) mod sealed_file;
pub(crate) mod table;
