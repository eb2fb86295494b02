//! The sealed formats, each with its writer beside its reader.
//!
//! ```text
//! manifest                the current indexes, with the salt and lengths of each
//! ├─ an index
//! │  ├─ parts             what tokens search (the `scheme` module makes these)
//! │  ├─ term dictionary   its terms, posting lists and positions
//! │  ├─ tombstones        the documents that are deleted, as one posting list
//! │  └─ table             a summary of each document, with the salt and length of each pack
//! │     └─ packs          the documents themselves
//! └─ the trash
//!    ├─ bins              a summary of each deleted document, and the packs that still hold them
//!    └─ forgotten ids     the documents that an add must leave out
//! ```
//!
//! All but the manifest and the parts are stored as a [`sealed_file`]. Each thing's key follows
//! from a salt that is sealed in the thing above it, so whoever has verified the manifest can verify
//! all the rest.
//!
//! Nothing here does I/O. `docs/formats.md` specifies every byte.

pub(crate) mod dictionary;
pub(crate) mod guide;
pub(crate) mod manifest;
pub(crate) mod pack;
pub(crate) mod sealed_file;
pub(crate) mod sections;
pub(crate) mod table;
pub(crate) mod trash;
