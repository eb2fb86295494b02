//! Reading a mail message: its searched headers, and the tree of its parts.
//!
//! General parsers decode a part by its label alone, and give up where it breaks the rules. The
//! word rule asks for more: detected charsets, characters split between encoded words, boundaries
//! only at the start of a line, and whatever a damaged part still holds. So this reads the bytes
//! itself, and never fails on their syntax.
//!
//! A message is taken apart from the outside in:
//!
//! | step | files |
//! |---|---|
//! | Drop what a program put above the headers. | [`preface`], [`envelope`] |
//! | Split the headers from the body. | [`headers`] |
//! | Visit From, To, Cc, Bcc, Subject and the date. | `fields`, `encoded_words`, `masked` |
//! | Visit the ids, the mailing list and the labels. | `filing` |
//! | Tell what a part is from its headers. | `part`, `parameters` |
//! | Descend into a part that holds others. | `reader`, `multipart`, [`signed`] |
//! | Visit the text of a part, and files pasted into it. | `body`, `uuencode` |
//!
//! A binary attachment gives its name, and is left to an extractor if there is one for it.
//! Signatures are not verified, and encrypted mail is not opened. The public modules are those
//! that `sealdex-sources` needs to recognise a message, to cut an mbox and to export.

mod body;
mod encoded_words;
pub mod envelope;
mod fields;
mod filing;
pub mod headers;
mod masked;
mod multipart;
mod parameters;
mod part;
pub mod preface;
mod reader;
pub mod signed;
mod uuencode;

pub use fields::date;
pub use multipart::declared_boundary;
pub(super) use reader::check;
pub(crate) use reader::read;
