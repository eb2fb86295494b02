//! The encoding of a text file that is not Unicode.
//!
//! It is settled when the file is added, and is stored with its document. So a later release that
//! guesses otherwise still reads the document as it was indexed.

use sealdex_extract::Name;
use sealdex_text::charset::{self, Charset};

use crate::settings::Warn;

/// What is said of the first stray byte in a file.
pub(crate) const STRAY_BYTE: &str = "not UTF-8 like the rest, so a word may be cut there";

/// The encoding that the user `named`. Without one it is `None` if `bytes` are Unicode, and
/// otherwise a guess, of which the user is warned.
pub(crate) fn named_or_guessed(
    named: Option<Charset>,
    bytes: &[u8],
    file: &Name,
    warn: &mut Warn,
) -> Option<Charset> {
    if named.is_some() || is_unicode(bytes) {
        return named;
    }
    let guess = charset::guess(bytes);
    let message = format!(
        "it is not UTF-8 and names no encoding, so it was read as {}; if that is wrong, delete it \
         and add it again with --encoding",
        guess.name()
    );
    warn(file, &message);
    Some(guess)
}

fn is_unicode(bytes: &[u8]) -> bool {
    bytes.starts_with(charset::UTF8_MARK)
        || charset::wide(bytes).is_some()
        || charset::is_utf8(bytes)
}
