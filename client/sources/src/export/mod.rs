//! Writing documents out as mail, to a Maildir or an mbox.
//!
//! A message keeps its bytes, unless they were [`saved`] in a form that other programs cannot read.
//! Any other document is put inside a new message, by [`wrap`]. [`maildir`] and [`mbox`] then write
//! that message in their own layouts, and [`header`] encodes the headers that are added on the way.

mod durability;
mod header;
mod maildir;
mod mbox;
mod saved;
#[cfg(test)]
mod tests;
mod wrap;

pub use maildir::MaildirWriter;
pub use mbox::MboxWriter;
