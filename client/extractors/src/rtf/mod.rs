//! RTF.

use crate::sink::{Result, Sink};

/// The body of a message that Outlook kept as RTF.
pub(crate) enum Body {
    /// It was written as HTML, which the RTF wraps.
    Html(String),
    Text(String),
}

/// Reads the RTF document in `bytes`.
pub(crate) fn read(bytes: &[u8], sink: &mut dyn Sink) -> Result {
    Err(sealdex_extract::extraction::Unreadable::Unsupported)
}

/// The body that `bytes` hold, as far as it can be read.
pub(crate) fn body(bytes: &[u8]) -> Body {
    Body::Text(String::new())
}
