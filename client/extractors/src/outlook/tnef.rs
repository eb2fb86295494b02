//! TNEF, the format of `winmail.dat`.

use crate::sink::Result;

/// The message in `bytes`, in MIME.
pub(crate) fn convert(bytes: &[u8]) -> Result<Vec<u8>> {
    Err(sealdex_extract::extraction::Unreadable::Unsupported)
}
