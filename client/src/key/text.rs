//! The text of a key file, which a person can print or keep in a password
//! manager. After `sealdex-key 1` comes either a `key` line for each master key,
//! newest first, or one `argon2id` line that holds them all, sealed.

use std::fmt::Write as _;
use std::sync::Arc;

use argon2::{Algorithm, Argon2, Block, Params, Version};
use sealdex_storage::{FormatError, Platform};
use zeroize::Zeroizing;

use super::{Cipher, Key, Master, TAG_LEN};
use crate::{Error, ErrorKind, Result};

const HEADING: &str = "sealdex-key";
const VERSION: u16 = 1;
const ADVICE: &str = "# Keep this file secret, and keep a copy: nothing opens without it.";

/// Argon2id's KiB of memory, passes and lanes: RFC 9106's second recommendation.
const COST: [u32; 3] = [64 << 10, 3, 4];
/// A file that asks for more is refused before any work is done.
const HIGHEST_COST: [u32; 3] = [4 << 20, 64, 64];

/// What a key file holds.
pub(super) enum Contents {
    Plain(Key),
    Protected { cost: [u32; 3], salt: Vec<u8>, sealed: Vec<u8> },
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
        let mut sealed = vec![0; key.ring.len() * 32 + TAG_LEN];
        for (place, master) in sealed.as_chunks_mut().0.iter_mut().zip(&key.ring) {
            *place = *master.secret();
        }
        cipher.seal(0, HEADING.as_bytes(), &mut sealed);
        Ok(Self::Protected { cost: COST, salt, sealed })
    }

    pub fn unlock(self, password: Option<&str>) -> Result<Key> {
        let (cost, salt, mut sealed) = match self {
            Self::Plain(key) => return Ok(key),
            Self::Protected { cost, salt, sealed } => (cost, salt, Zeroizing::new(sealed)),
        };
        let refused = |why| Error::new(ErrorKind::Password, why);
        let password = password.ok_or_else(|| refused("it needs a password"))?;
        let secrets = stretch(password, cost, &salt)?.open(0, HEADING.as_bytes(), &mut sealed);
        let secrets = secrets.ok_or_else(|| refused("the password is wrong"))?.as_chunks().0;
        ring(secrets.iter().map(|secret| Ok(Master::new(Zeroizing::new(*secret)))))
    }

    pub fn encode(&self) -> Zeroizing<String> {
        let mut text = Zeroizing::new(format!("{ADVICE}\n{HEADING} {VERSION}\n"));
        match self {
            Self::Plain(key) => {
                // A string that grows leaves copies behind.
                text.reserve(key.ring.len() * 80);
                key.ring.iter().try_for_each(|master| {
                    let digits = Zeroizing::new(hex::encode(master.secret()));
                    writeln!(text, "key {} {}", *digits, checksum(master))
                })
            }
            Self::Protected { cost: [memory, passes, lanes], salt, sealed } => {
                let (salt, sealed) = (hex::encode(salt), hex::encode(sealed));
                writeln!(text, "argon2id {memory} {passes} {lanes} {salt} {sealed}")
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
            return ring(rest.chunks(3).map(master)).map(Self::Plain);
        };
        let protected = || {
            let cost = [memory.parse().ok()?, passes.parse().ok()?, lanes.parse().ok()?];
            let (salt, sealed) = (hex::decode(salt).ok()?, hex::decode(sealed).ok()?);
            Some(Self::Protected { cost, salt, sealed })
        };
        protected().ok_or_else(|| malformed("its argon2id line is malformed"))
    }
}

/// What tells a mistyped key from a wrong one.
fn checksum(master: &Master) -> String {
    hex::encode(&master.fingerprint().0[..4])
}

fn master(line: &[&str]) -> Result<Master> {
    let ["key", digits, sum] = line else { return Err(malformed("a key line is malformed")) };
    let mut secret = Zeroizing::new([0; 32]);
    let master = hex::decode_to_slice(digits, &mut *secret).ok().map(|()| Master::new(secret));
    master
        .filter(|master| checksum(master).eq_ignore_ascii_case(sum))
        .ok_or_else(|| malformed("a key does not match its checksum, so a digit has changed"))
}

fn ring(masters: impl Iterator<Item = Result<Master>>) -> Result<Key> {
    let ring: Vec<_> = masters.map(|master| master.map(Arc::new)).collect::<Result<_>>()?;
    if ring.is_empty() { Err(malformed("it holds no key")) } else { Ok(Key { ring }) }
}

fn stretch(password: &str, cost: [u32; 3], salt: &[u8]) -> Result<Cipher> {
    let unusable = || malformed("its argon2id settings are out of range");
    if cost.iter().zip(HIGHEST_COST).any(|(asked, highest)| *asked > highest) {
        return Err(unusable());
    }
    let params = Params::new(cost[0], cost[1], cost[2], Some(32)).map_err(|_| unusable())?;
    // Keyboards differ in how they compose accents.
    let composed = icu_normalizer::ComposingNormalizerBorrowed::new_nfc().normalize(password);
    let password = Zeroizing::new(composed.into_owned());
    // The key follows from the last blocks, and Argon2 would free its own unwiped.
    let mut memory = Zeroizing::new(Vec::new());
    memory.try_reserve_exact(params.block_count()).map_err(|_| {
        Error::new(ErrorKind::Limit, format_args!("its password needs {} KiB of memory", cost[0]))
    })?;
    memory.resize(params.block_count(), Block::new());
    let mut key = Zeroizing::new([0; 32]);
    Argon2::new(Algorithm::Argon2id, Version::V0x13, params)
        .hash_password_into_with_memory(password.as_bytes(), salt, &mut *key, &mut memory[..])
        .map_err(|_| unusable())?;
    Ok(Cipher::new(&key))
}

#[cfg(test)]
mod tests {
    use super::*;

    fn secrets(file: &[u8]) -> Result<Vec<[u8; 32]>> {
        let key = Contents::decode(file)?.unlock(None)?;
        Ok(key.ring.iter().map(|master| *master.secret()).collect())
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
    fn an_absurd_cost_is_refused_at_once() {
        let file = format!("sealdex-key 1\nargon2id 4000000000 1 1 {0} {0}", "00".repeat(48));
        let error = Contents::decode(file.as_bytes()).unwrap().unlock(Some("x")).unwrap_err();
        assert_eq!(error.kind(), ErrorKind::Invalid);
    }
}
