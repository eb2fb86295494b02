//! What the operator's files have in common: a server's configuration, a client's
//! credentials and the authority.
//!
//! Each is TOML that starts with a `version`. Most hold a private key, so a fault names
//! the line that is not TOML, and never quotes it.

use std::fmt::Display;
use std::io::Read;
use std::path::Path;

use serde::de::{self, DeserializeOwned};
use serde::{Deserialize, Deserializer};
use toml::Table;

use crate::peer::ClusterId;
use crate::protocol::{Fault, FaultKind};

/// The version of these files that this release reads and writes.
pub(crate) const VERSION: i64 = 1;
/// The most bytes that are read of such a file.
const FILE_BYTES: u64 = 1 << 20;

/// One of the operator's files.
#[derive(Clone, Copy)]
pub(crate) struct OperatorFile<'a> {
    /// What a fault calls it, such as "credentials".
    pub kind: &'static str,
    pub path: &'a Path,
}

impl OperatorFile<'_> {
    /// Reads the file as a `T`.
    pub fn load<T: DeserializeOwned>(self) -> Result<T, Fault> {
        self.interpret(self.read()?)
    }

    /// Reads the file's keys, and checks and removes its version.
    pub fn read(self) -> Result<Table, Fault> {
        let mut table = self.parse()?;
        match table.remove("version").and_then(|version| version.as_integer()) {
            Some(VERSION) => Ok(table),
            Some(found) => {
                let problem = format!(
                    "it has format version {found}, and this release reads version {VERSION}; \
                     upgrade Sealdex"
                );
                Err(Fault { kind: FaultKind::Unsupported, ..self.unusable(problem) })
            }
            None => Err(self.unusable("it has no version; `sealdex cluster` writes such files")),
        }
    }

    fn parse(self) -> Result<Table, Fault> {
        let mut text = String::new();
        std::fs::File::open(self.path)
            .and_then(|file| file.take(FILE_BYTES).read_to_string(&mut text))
            .map_err(|error| self.unusable(error))?;
        text.parse().map_err(|error: toml::de::Error| {
            // The parser's own message quotes the line, which may be part of a key.
            let before = error.span().and_then(|span| text.get(..span.start)).unwrap_or("");
            let line = before.matches('\n').count() + 1;
            self.unusable(format_args!("line {line} is not TOML: {}", error.message()))
        })
    }

    /// Makes a `T` of what [`read`](Self::read) returned.
    pub fn interpret<T: DeserializeOwned>(self, table: Table) -> Result<T, Fault> {
        table.try_into().map_err(|error| self.unusable(error.to_string().trim().replace('\n', " ")))
    }

    /// The fault that says `why` the file cannot be used.
    pub fn unusable(self, why: impl Display) -> Fault {
        let Self { kind, path } = self;
        Fault::invalid(format_args!("cannot use the {kind} file {}: {why}", path.display()))
    }
}

/// The TOML entry that gives the key `name` the several lines of `pem`.
pub(crate) fn pem_entry(name: &str, pem: &str) -> String {
    format!("{name} = '''\n{pem}'''\n")
}

/// The TOML entry that gives a client its cluster's address.
pub(crate) fn store_entry(store: &str) -> String {
    format!("store = {}\n", toml::Value::from(store))
}

/// Reads a cluster's id from its 32 hex digits.
pub(crate) fn cluster_id<'de, D: Deserializer<'de>>(from: D) -> Result<ClusterId, D::Error> {
    let mut id = [0; 16];
    hex::decode_to_slice(String::deserialize(from)?, &mut id).map_err(de::Error::custom)?;
    Ok(ClusterId(id))
}
