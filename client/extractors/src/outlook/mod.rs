//! Outlook's formats.

mod item;
mod mime;
pub(crate) mod msg;
pub(crate) mod pst;
pub(crate) mod tnef;
