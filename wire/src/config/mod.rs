//! The operator's files: a server's configuration, a client's credentials and
//! the authority. Each is TOML that starts with a `version`.

mod peers;
mod server;
mod timing;

use std::fmt::Display;
use std::io::Read;
use std::path::Path;

use serde::de::{self, DeserializeOwned};
use serde::{Deserialize, Deserializer};
use toml::Table;

pub use peers::PeerFiles;
pub use server::{CoordinatorConfig, Founding, NodeConfig, replace_credentials, replace_nodes};
pub use timing::Timing;

use crate::{ClusterId, Fault, FaultKind};

/// The version of these files that this release reads and writes.
pub(crate) const VERSION: i64 = 1;
/// The longest such file.
const FILE_BYTES: u64 = 1 << 20;

/// Reads a file of the kind `what`, and checks and removes its version.
pub(crate) fn read(what: &str, path: &Path) -> Result<Table, Fault> {
    let mut text = String::new();
    std::fs::File::open(path)
        .and_then(|file| file.take(FILE_BYTES).read_to_string(&mut text))
        .map_err(|error| unusable(what, path, error))?;
    let mut table: Table = text.parse().map_err(|error: toml::de::Error| {
        // The parser's own message quotes the line, which may be part of a key.
        let before = error.span().and_then(|span| text.get(..span.start)).unwrap_or("");
        let line = before.matches('\n').count() + 1;
        unusable(what, path, format_args!("line {line} is not TOML: {}", error.message()))
    })?;
    match table.remove("version").and_then(|version| version.as_integer()) {
        Some(VERSION) => Ok(table),
        Some(found) => {
            let problem = format!(
                "it has format version {found}, and this release reads version {VERSION}; \
                 upgrade Sealdex"
            );
            Err(Fault { kind: FaultKind::Unsupported, ..unusable(what, path, problem) })
        }
        None => Err(unusable(what, path, "it has no version; `sealdex cluster` writes such files")),
    }
}

/// Makes a value of what [`read`] returned.
pub(crate) fn interpret<T: DeserializeOwned>(
    table: Table,
    what: &str,
    path: &Path,
) -> Result<T, Fault> {
    table
        .try_into()
        .map_err(|error| unusable(what, path, error.to_string().trim().replace('\n', " ")))
}

pub(crate) fn unusable(what: &str, path: &Path, why: impl Display) -> Fault {
    let problem = format!("cannot use the {what} file {}: {why}", path.display());
    Fault::new(FaultKind::Invalid, problem)
}

pub(crate) fn pem_entry(name: &str, pem: &str) -> String {
    format!("{name} = '''\n{pem}'''\n")
}

pub(crate) fn cluster_id<'de, D: Deserializer<'de>>(from: D) -> Result<ClusterId, D::Error> {
    let mut id = [0; 16];
    hex::decode_to_slice(String::deserialize(from)?, &mut id).map_err(de::Error::custom)?;
    Ok(ClusterId(id))
}
