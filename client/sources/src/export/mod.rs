//! Writing documents out: as the [`files`] that they came from, as a table in [`csv`], or as mail.
//!
//! As mail, a message keeps its bytes, unless they were [`saved`] in a form that other programs
//! cannot read. Any other document is put inside a new message, by [`wrap`]. [`maildir`] and [`mbox`]
//! then write that message in their own layouts, and [`header`] encodes the headers that are added.

mod csv;
mod durability;
mod files;
mod header;
mod maildir;
mod mbox;
mod saved;
#[cfg(test)]
mod tests;
mod wrap;

pub use csv::CsvWriter;
pub use files::FilesWriter;
pub use maildir::MaildirWriter;
pub use mbox::MboxWriter;
