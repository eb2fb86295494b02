//! Master keys, the file that holds them, and the keys derived from them.
//!
//! | module | job |
//! |---|---|
//! | `file`, `text` | The key file: replacing it safely, and its text, plain or under a password |
//! | `ring` | A master key with the older ones that it replaced |
//! | `schedule` | Every key that is derived from a master key |
//! | `cipher` | AES-256-GCM, the one cipher that seals anything |
//!
//! The bytes of a master key never leave this module. The rest of the crate gets ciphers, tokens
//! and MACs.

mod cipher;
mod file;
mod ring;
mod schedule;
mod text;

pub(crate) use cipher::{Cipher, TAG_LEN};
pub use file::KeyFile;
pub use ring::Key;
pub(crate) use schedule::{Fingerprint, IdKey, IndexKeys, LinkKey, Master, Purpose, Salt};
