//! Where below an export's root a name leads.
//!
//! A name may come from a program or from someone else's collection, so it may hold any bytes.

use std::os::unix::ffi::OsStrExt as _;

use sealdex_extract::document::kind_of;
use sealdex_extract::formats::signature::{COMPRESSED_SUFFIXES, Compression};
use sealdex_extract::name::containing_file;
use sealdex_extract::reading::Kind;
use sealdex_extract::{Document, Name};

/// The longest name of a file or a folder that common file systems take.
const COMPONENT_BYTES: usize = 255;
/// What follows the last dot counts as an extension only if it is no longer than this.
const EXTENSION_BYTES: usize = 16;
/// A Maildir's file names start with the seconds since 1970, which have at least this many digits.
const MAILDIR_TIME_DIGITS: usize = 9;

/// How the names of chat logs usually end.
const LOG_SUFFIXES: [&str; 4] = [".jsonl", ".ndjson", ".json", ".log"];

/// The name of one file or folder. It is not empty, `.` or `..`, and has no slash or NUL.
#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(super) struct Component(Vec<u8>);

impl Component {
    /// The component for `bytes`, which have no slash. Gives `None` if they lead nowhere.
    fn new(bytes: &[u8]) -> Option<Self> {
        match bytes {
            b"" | b"." => None,
            b".." => Some(Self(b"__".to_vec())),
            _ => {
                let without_nul = bytes.iter().map(|&byte| if byte == 0 { b'_' } else { byte });
                Some(Self(without_nul.collect()).with_before_extension(""))
            }
        }
    }

    pub fn as_bytes(&self) -> &[u8] {
        &self.0
    }

    /// A name to use if this one is taken: `report (tag).pdf`.
    pub fn tagged(&self, tag: &str) -> Self {
        self.with_before_extension(&format!(" ({tag})"))
    }

    /// This name with `insertion` before its extension, and cut short there if it is too long.
    fn with_before_extension(&self, insertion: &str) -> Self {
        let dot = self.0.iter().rposition(|&byte| byte == b'.');
        let dot = dot.filter(|&at| at > 0 && self.0.len() - at <= EXTENSION_BYTES);
        let (stem, extension) = self.0.split_at(dot.unwrap_or(self.0.len()));
        let mut end = stem.len().min(COMPONENT_BYTES - insertion.len() - extension.len());
        // Some file systems refuse half a character.
        if let Ok(text) = str::from_utf8(stem) {
            end = text.floor_char_boundary(end);
        }
        Self([&stem[..end], insertion.as_bytes(), extension].concat())
    }
}

/// A file below the root.
#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(super) struct Place {
    pub folders: Vec<Component>,
    pub file: Component,
}

impl Place {
    /// The place for `path`, unless that names no file.
    fn of(path: &[u8]) -> Option<Self> {
        let mut folders: Vec<_> =
            path.split(|&byte| byte == b'/').filter_map(Component::new).collect();
        Some(Self { file: folders.pop()?, folders })
    }

    /// The place for a `document` without a name. `id` has only letters, digits and `_`.
    pub fn unnamed(id: &str, document: &Document) -> Self {
        let extension = match kind_of(document) {
            Kind::Mail => "eml",
            Kind::Text => "txt",
            Kind::Html => "html",
            Kind::Chat(_) => "jsonl",
            Kind::Binary => "bin",
        };
        let file = Component(format!("{id}.{extension}").into()).with_before_extension("");
        Self { folders: vec![Component(b"unnamed".to_vec())], file }
    }

    /// Whether it is a message in a Maildir's `cur` or `new`.
    pub fn is_in_maildir(&self) -> bool {
        let folder = self.folders.last().map(Component::as_bytes);
        let digits = self.file.0.iter().take_while(|byte| byte.is_ascii_digit()).count();
        let starts_with_time = digits >= MAILDIR_TIME_DIGITS && self.file.0.len() > digits + 1;
        matches!(folder, Some(b"cur" | b"new")) && starts_with_time
    }
}

/// What one name of a document asks for.
pub(super) enum Destination {
    File(Place),
    /// A message of an mbox or a line of a chat log, with its number there.
    Member {
        container: Place,
        number: u64,
    },
}

impl Destination {
    /// Gives `None` if `name` names no file.
    pub fn of(name: &Name, document: &Document) -> Option<Self> {
        let file = containing_file(name).as_os_str().as_bytes();
        // A whole file may well be called `issue#12`.
        let may_be_member = match kind_of(document) {
            Kind::Mail | Kind::Chat(_) => true,
            // A line of a chat log that is not JSON is stored as text.
            Kind::Text => {
                let is_log =
                    LOG_SUFFIXES.iter().any(|end| unpacked(file).ends_with(end.as_bytes()));
                is_log && !document.bytes().contains(&b'\n')
            }
            Kind::Html | Kind::Binary => false,
        };
        let number = name.as_bytes().get(file.len() + 1..).filter(|_| may_be_member);
        match number.and_then(|digits| str::from_utf8(digits).ok()?.parse().ok()) {
            Some(number) => Some(Self::Member { container: Place::of(unpacked(file))?, number }),
            // A binary file is stored as it was, compressed or not.
            None if *kind_of(document) == Kind::Binary
                || Compression::of(document.bytes()).is_some() =>
            {
                Place::of(name.as_bytes()).map(Self::File)
            }
            None => Place::of(unpacked(name.as_bytes())).map(Self::File),
        }
    }
}

/// `path` without an ending such as `.gz`. What was in such a file is stored unpacked, and other
/// programs would refuse it under the old name.
fn unpacked(path: &[u8]) -> &[u8] {
    let without = COMPRESSED_SUFFIXES.iter().find_map(|end| path.strip_suffix(end.as_bytes()));
    without.filter(|rest| !rest.is_empty() && !rest.ends_with(b"/")).unwrap_or(path)
}
