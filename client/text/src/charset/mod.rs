//! Character encodings: finding out which one some bytes are in, and decoding them.
//!
//! Labels in mail are often missing or wrong, so [`decode`] weighs a label against the bytes
//! themselves. `encoding_rs` has the encodings of the web, and the others that mail has used are
//! added here. Decoding never fails: bytes that mean nothing become U+FFFD.
//!
//! | file | job |
//! |---|---|
//! | `choice` | Chooses between a byte-order mark, a label and a guess. |
//! | `guess` | Guesses a legacy encoding from the letters that it would give. |
//! | `detect` | Recognises UTF-8, UTF-16, UTF-32 and binary data. |
//! | `label` | Reads the many spellings of an encoding's name. |
//! | `encoding` | Defines [`Charset`], and decodes by it. |
//! | `code_pages`, `seven_bit`, `large` | Decode what `encoding_rs` cannot, or only wastefully. |

mod choice;
mod code_pages;
mod detect;
mod encoding;
mod guess;
mod label;
mod large;
mod seven_bit;
#[cfg(test)]
mod tests;

pub use choice::{decode, decode_hinted, of_file};
pub use detect::{UTF8_MARK, is_text, is_utf8, wide, without_utf8_mark};
pub use encoding::Charset;
pub use guess::guess;
pub use label::declared;
pub use large::LARGE_TEXT_BYTES;
