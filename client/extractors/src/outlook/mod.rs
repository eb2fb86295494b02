//! Outlook's formats.
//!
//! All three hold MAPI items: numbered properties, with a table of recipients and one of
//! attachments. Each is read into an `Item`, which is then written as ordinary mail.
//!
//! ```text
//! msg ──┐
//! tnef ─┼─ item ─ mime
//! pst ──┘
//! ```

mod item;
mod mime;
pub(crate) mod msg;
pub(crate) mod pst;
mod stored_value;
mod tags;
#[cfg(test)]
mod test_items;
pub(crate) mod tnef;
