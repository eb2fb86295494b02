//! The text of a key file, which a person can print or keep in a password manager.
//!
//! ```text
//! sealdex-key 1                         sealdex-key 1
//! key HEX CHECKSUM                      argon2id KIB PASSES LANES SALT SEALED
//! key HEX CHECKSUM
//! ```
//!
//! The plain form has a `key` line for each master key, newest first. Under a password, one
//! `argon2id` line holds them all, sealed. A line that starts with `#` is a comment.

use std::fmt::Write as _;
use std::sync::Arc;

use argon2::{Algorithm, Argon2, Block, Params, Version};
use sealdex_storage::{FormatError, Platform};
use zeroize::Zeroizing;

use super::cipher::{Cipher, TAG_LEN};
use super::ring::Key;
use super::schedule::Master;
use crate::error::{Error, ErrorKind, Result};

const HEADING: &str = "sealdex-key";
const VERSION: u16 = 1;
const ADVICE: &str = "# Keep this file secret, and keep a copy: nothing opens without it.";

/// RFC 9106's second recommendation.
const COST: Cost = Cost { memory_kib: 64 << 10, passes: 3, lanes: 4 };
/// A file that asks for more is refused before any work is done.
const HIGHEST_COST: Cost = Cost { memory_kib: 4 << 20, passes: 64, lanes: 64 };

/// How much work Argon2id does for each guess at a password.
#[derive(Clone, Copy)]
pub(super) struct Cost {
    memory_kib: u32,
    passes: u32,
    lanes: u32,
}

impl Cost {
    fn exceeds(self, limit: Self) -> bool {
        self.memory_kib > limit.memory_kib || self.passes > limit.passes || self.lanes > limit.lanes
    }
}

/// What a key file holds.
pub(super) enum Contents {
    Plain(Key),
    Protected { cost: Cost, salt: Vec<u8>, sealed: Vec<u8> },
}

fn malformed(why: &str) -> Error {
    Error::new(ErrorKind::Invalid, why)
}

impl Contents {
    pub fn new(key: &Key, password: Option<&str>, platform: &Platform) -> Result<Self> {
        let Some(password) = password else { return Ok(Self::Plain(key.clone())) };
        if password.is_empty() {
            return Err(malformed("the password is empty"));
        }
        let salt = platform.random::<16>().to_vec();
        let cipher = stretch(password, COST, &salt)?;
        let mut sealed = vec![0; key.ring().len() * 32 + TAG_LEN];
        for (place, master) in sealed.as_chunks_mut().0.iter_mut().zip(key.ring()) {
            *place = *master.secret();
        }
        // The salt is fresh, so this key seals nothing else, and any nonce will do.
        cipher.seal(0, HEADING.as_bytes(), &mut sealed);
        Ok(Self::Protected { cost: COST, salt, sealed })
    }

    /// The key. A `password` is ignored if none is needed.
    pub fn unlock(self, password: Option<&str>) -> Result<Key> {
        let (cost, salt, mut sealed) = match self {
            Self::Plain(key) => return Ok(key),
            Self::Protected { cost, salt, sealed } => (cost, salt, Zeroizing::new(sealed)),
        };
        let refused = |why| Error::new(ErrorKind::Password, why);
        let password = password.ok_or_else(|| refused("it needs a password"))?;
        let secrets = stretch(password, cost, &salt)?.open(0, HEADING.as_bytes(), &mut sealed);
        let secrets = secrets.ok_or_else(|| refused("the password is wrong"))?;
        let (secrets, _) = secrets.as_chunks();
        ring(secrets.iter().map(|secret| Ok(Master::new(Zeroizing::new(*secret)))))
    }

    pub fn encode(&self) -> Zeroizing<String> {
        let mut text = Zeroizing::new(format!("{ADVICE}\n{HEADING} {VERSION}\n"));
        match self {
            Self::Plain(key) => {
                // A string that grows would leave unwiped copies behind. A line has 78 bytes.
                text.reserve(key.ring().len() * 80);
                key.ring().iter().try_for_each(|master| {
                    let digits = Zeroizing::new(hex::encode(master.secret()));
                    writeln!(text, "key {} {}", *digits, checksum(master))
                })
            }
            Self::Protected { cost: Cost { memory_kib, passes, lanes }, salt, sealed } => {
                let salt = hex::encode(salt);
                let sealed = hex::encode(sealed);
                writeln!(text, "argon2id {memory_kib} {passes} {lanes} {salt} {sealed}")
            }
        }
        .expect("a string takes any text");
        text
    }

    /// Reads a key file, however an editor saved it or wrapped its lines.
    pub fn decode(file: &[u8]) -> Result<Self> {
        let text = Zeroizing::new(encoding_rs::UTF_8.decode(file).0.into_owned());
        let lines = text.split(['\n', '\r']).filter(|line| !line.trim_start().starts_with('#'));
        let words: Vec<&str> = lines.flat_map(str::split_whitespace).collect();
        let [HEADING, version, rest @ ..] = &words[..] else {
            return Err(malformed("it is not a Sealdex key file"));
        };
        match version.parse() {
            Ok(VERSION) => {}
            Ok(found) => {
                let what = "key file";
                return Err(FormatError::UnknownVersion { what, found, known: VERSION }.into());
            }
            Err(_) => return Err(malformed("its version is not a number")),
        }
        let ["argon2id", memory, passes, lanes, salt, sealed] = rest else {
            // Line breaks count for nothing, so a `key` line is any three words.
            return ring(rest.chunks(3).map(parse_key_line)).map(Self::Plain);
        };
        let protected = || {
            let cost = Cost {
                memory_kib: memory.parse().ok()?,
                passes: passes.parse().ok()?,
                lanes: lanes.parse().ok()?,
            };
            let salt = hex::decode(salt).ok()?;
            let sealed = hex::decode(sealed).ok()?;
            Some(Self::Protected { cost, salt, sealed })
        };
        protected().ok_or_else(|| malformed("its argon2id line is malformed"))
    }
}

/// What tells a mistyped key from a wrong one.
fn checksum(master: &Master) -> String {
    hex::encode(&master.fingerprint().0[..4])
}

fn parse_key_line(line: &[&str]) -> Result<Master> {
    let ["key", digits, sum] = line else { return Err(malformed("a key line is malformed")) };
    let mut secret = Zeroizing::new([0; 32]);
    let master = hex::decode_to_slice(digits, &mut *secret).ok().map(|()| Master::new(secret));
    master
        .filter(|master| checksum(master).eq_ignore_ascii_case(sum))
        .ok_or_else(|| malformed("a key does not match its checksum, so a digit has changed"))
}

fn ring(masters: impl Iterator<Item = Result<Master>>) -> Result<Key> {
    let ring: Vec<_> = masters.map(|master| master.map(Arc::new)).collect::<Result<_>>()?;
    Key::from_ring(ring).ok_or_else(|| malformed("it holds no key"))
}

/// Derives the cipher that seals the master keys from `password`.
fn stretch(password: &str, cost: Cost, salt: &[u8]) -> Result<Cipher> {
    let unusable = || malformed("its argon2id settings are out of range");
    if cost.exceeds(HIGHEST_COST) {
        return Err(unusable());
    }
    let params = Params::new(cost.memory_kib, cost.passes, cost.lanes, Some(32))
        .map_err(|error| unusable().caused_by(error))?;
    // Keyboards differ in how they compose accents.
    let composed = icu_normalizer::ComposingNormalizerBorrowed::new_nfc().normalize(password);
    let password = Zeroizing::new(composed.into_owned());
    // The key follows from the last blocks, and Argon2 would free its own unwiped.
    let mut memory = Zeroizing::new(Vec::new());
    memory.try_reserve_exact(params.block_count()).map_err(|error| {
        let message = format!("its password needs {} KiB of memory", cost.memory_kib);
        Error::new(ErrorKind::Limit, message).caused_by(error)
    })?;
    memory.resize(params.block_count(), Block::new());
    let mut key = Zeroizing::new([0; 32]);
    Argon2::new(Algorithm::Argon2id, Version::V0x13, params)
        .hash_password_into_with_memory(password.as_bytes(), salt, &mut *key, &mut memory[..])
        .map_err(|error| unusable().caused_by(error))?;
    Ok(Cipher::new(&key))
}

#[cfg(test)]
mod tests {
    use super::*;

    fn secrets(file: &[u8]) -> Result<Vec<[u8; 32]>> {
        let key = Contents::decode(file)?.unlock(None)?;
        Ok(key.ring().iter().map(|master| *master.secret()).collect())
    }

    fn sample() -> String {
        let key = Key::from_bytes([0xab; 32]).with_fallback(&Key::from_bytes([2; 32]));
        Contents::Plain(key).encode().to_string()
    }

    #[test]
    fn a_key_file_survives_other_editors() {
        let text = sample();
        let utf16 = format!("\u{feff}{text}").encode_utf16().flat_map(u16::to_le_bytes).collect();
        let saved = [
            text.clone(),
            format!("\u{feff}\n{}\n\n", text.replace('\n', " \r\n")),
            text.replace('\n', "\r").replace(&"ab".repeat(32), &"AB".repeat(32)),
        ];
        for file in saved.map(String::into_bytes).into_iter().chain([utf16]) {
            assert_eq!(secrets(&file).unwrap(), [[0xab; 32], [2; 32]]);
        }
    }

    #[test]
    fn a_changed_digit_and_a_later_version_are_named() {
        let error = secrets(sample().replacen("abab", "abac", 1).as_bytes()).unwrap_err();
        assert!(error.to_string().contains("checksum"), "{error}");
        let error = secrets(sample().replace("-key 1", "-key 2").as_bytes()).unwrap_err();
        assert!(error.to_string().contains("key file has format version 2"), "{error}");
    }

    #[test]
    fn a_cost_that_argon2_refuses_is_the_source_of_the_error() {
        let file = format!("sealdex-key 1\nargon2id 64 0 1 {0} {0}", "00".repeat(48));
        let error = Contents::decode(file.as_bytes()).unwrap().unlock(Some("x")).unwrap_err();
        let source = std::error::Error::source(&error).and_then(|source| source.downcast_ref());
        assert_eq!(source, Some(&argon2::Error::TimeTooSmall));
    }

    #[test]
    fn an_absurd_cost_is_refused_at_once() {
        let file = format!("sealdex-key 1\nargon2id 4000000000 1 1 {0} {0}", "00".repeat(48));
        let error = Contents::decode(file.as_bytes()).unwrap().unlock(Some("x")).unwrap_err();
        assert_eq!(error.kind(), ErrorKind::Invalid);
    }
}
