//! Writing documents out as mail, to a Maildir or an mbox.
//!
//! A message keeps its bytes, unless they were [`saved`] in a form that other programs cannot read.
//! Any other document is wrapped in a message.

mod maildir;
mod mbox;
mod saved;
#[cfg(test)]
mod tests;
mod wrap;

pub use maildir::MaildirWriter;
pub use mbox::MboxWriter;
