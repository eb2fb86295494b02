//! Writing documents out as mail, to a Maildir or an mbox.
//!
//! A message keeps its bytes. Any other document is wrapped in one.

mod maildir;
mod mbox;
#[cfg(test)]
mod tests;
mod wrap;

pub use maildir::MaildirWriter;
pub use mbox::MboxWriter;
