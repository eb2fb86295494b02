//! The file in which `sealdex use` remembers a device's settings.
//!
//! ```toml
//! version = 1
//! store = "sealdex://mail.example.org:7400"
//! collection = "mail"
//! credentials = "/home/ann/laptop.credentials"
//! ```
//!
//! A file that is there and cannot be understood is an error. To pass over it would send a nightly
//! job to the default store, which is what the file is there to prevent.

use std::fmt::Display;
use std::fs::File;
use std::io::{self, Read as _};
use std::path::{Path, PathBuf};

use sealdex::ErrorKind;
use sealdex_storage::{Disk as _, OsDisk};
use sealdex_text::charset;
use serde::{Deserialize, Serialize};

use super::{at_home, is_address};
use crate::failure::{Failure, Result};
use crate::files;

const VERSION: i64 = 1;
/// The most bytes that the file may have.
const FILE_BYTES: u64 = 1 << 20;

/// The settings that the file has.
#[derive(Clone, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct Remembered {
    pub store: Option<PathBuf>,
    pub collection: Option<String>,
    #[serde(alias = "key-file")]
    pub key_file: Option<PathBuf>,
    pub credentials: Option<PathBuf>,
}

impl Remembered {
    /// Reads the file at `path`. If there is none, nothing is remembered.
    pub fn load(path: &Path) -> Result<Self> {
        let mut bytes = Vec::new();
        match File::open(path).and_then(|file| file.take(FILE_BYTES + 1).read_to_end(&mut bytes)) {
            Ok(_) => Self::parse(&bytes, path),
            // A link to nothing may be to a disk that is not mounted.
            Err(error) if is_absent(&error) && path.symlink_metadata().is_err() => {
                Ok(Self::default())
            }
            Err(error) => Err(Failure::io(format_args!("read {}", path.display()), error)),
        }
    }

    fn parse(bytes: &[u8], path: &Path) -> Result<Self> {
        let unusable = |kind, why: &dyn Display| {
            Failure::new(kind, format_args!("cannot use {}: {why}", path.display()))
                .hint("correct that file, or write it anew with `sealdex use STORE`")
        };
        if bytes.len() as u64 > FILE_BYTES {
            return Err(unusable(ErrorKind::Invalid, &"it is over the limit of 1 MiB"));
        }
        // An editor may have saved it with a byte-order mark, as UTF-16, or with other line ends.
        let text = charset::of_file(bytes, None).decode(bytes);
        let text = text.trim_start_matches('\u{feff}').replace("\r\n", "\n").replace('\r', "\n");
        let mut table: toml::Table = text.parse().map_err(|error: toml::de::Error| {
            let before = error.span().and_then(|span| text.get(..span.start)).unwrap_or("");
            let line = before.matches('\n').count() + 1;
            unusable(ErrorKind::Invalid, &format_args!("line {line}: {}", error.message()))
        })?;

        // A file that a person has written need not say.
        if let Some(found) = table.remove("version").filter(|it| it.as_integer() != Some(VERSION)) {
            let why = format_args!("it has version {found}, and this release reads {VERSION}");
            return Err(unusable(ErrorKind::Unsupported, &why));
        }
        let remembered: Self = table.try_into().map_err(|error: toml::de::Error| {
            unusable(ErrorKind::Invalid, &error.to_string().trim().replace('\n', " "))
        })?;
        let paths = [&remembered.store, &remembered.key_file, &remembered.credentials];
        if paths.into_iter().flatten().any(|path| path.as_os_str().is_empty()) {
            return Err(unusable(ErrorKind::Invalid, &"it has an empty path"));
        }
        Ok(remembered.resolved_in(path.parent().unwrap_or(Path::new("/"))))
    }

    /// Makes each path start at `folder` unless it is absolute. A job must find the same store
    /// wherever it is started.
    fn resolved_in(self, folder: &Path) -> Self {
        let resolve = |path: PathBuf| folder.join(at_home(&path));
        Self {
            store: self.store.map(|store| if is_address(&store) { store } else { resolve(store) }),
            collection: self.collection,
            key_file: self.key_file.map(resolve),
            credentials: self.credentials.map(resolve),
        }
    }

    /// Replaces the file at `path`, whole or not at all.
    pub fn save(&self, path: &Path) -> Result<()> {
        let settings = toml::to_string(self).map_err(|_| {
            Failure::invalid("only a path in UTF-8 can be remembered", "give it by a variable")
        })?;
        let folder = path.parent().unwrap_or(Path::new("/"));
        let made = OsDisk.create_private_dir_all(folder);
        made.map_err(|error| files::path_failure("make", folder, error))?;
        let heading = "# Written by `sealdex use`. Flags and SEALDEX_… variables go before it.";
        files::create_or_replace(path, &format!("{heading}\nversion = {VERSION}\n{settings}"))
    }
}

fn is_absent(error: &io::Error) -> bool {
    matches!(error.kind(), io::ErrorKind::NotFound | io::ErrorKind::NotADirectory)
}

#[cfg(test)]
mod tests {
    use super::*;

    fn parse(bytes: &[u8]) -> Result<Remembered, String> {
        Remembered::parse(bytes, Path::new("/etc/config.toml")).map_err(|failure| match failure {
            Failure::Error(problem) => problem.message,
            Failure::ClosedPipe => String::new(),
        })
    }

    #[test]
    fn the_file_reads_the_same_however_it_was_saved() {
        let text = "version = 1\nstore = \"Zoë\"\n# note\ncollection = 'mail'\n";
        let expected = Remembered {
            store: Some("/etc/Zoë".into()),
            collection: Some("mail".into()),
            ..Remembered::default()
        };
        let wide = format!("\u{feff}{text}").encode_utf16().flat_map(u16::to_le_bytes).collect();
        for bytes in [
            text.into(),
            format!("\u{feff}{text}").into_bytes(),
            text.replace('\n', "\r\n").into_bytes(),
            text.replace('\n', "\r").into_bytes(),
            text.replace("version = 1\n", "").into_bytes(),
            wide,
        ] {
            assert_eq!(parse(&bytes).as_ref(), Ok(&expected));
        }
    }

    #[test]
    fn a_mistake_is_named_and_never_passed_over() {
        for (text, cause) in [
            ("stroe = '/a'", "stroe"),
            ("\nstore = /a", "line 2"),
            ("store = ''", "empty path"),
            ("store = 7", "store"),
            ("version = 2\nnew = 1", "version 2"),
        ] {
            let message = parse(text.as_bytes()).unwrap_err();
            assert!(message.contains(cause) && message.contains("config.toml"), "{message}");
        }
    }
}
