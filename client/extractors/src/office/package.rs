//! A zip file, seen as a package of parts.
//!
//! One damaged part should not hide the others. So damage is remembered here, to be reported at the
//! end, and the only errors that reading a part returns are limits.

use std::collections::{HashMap, HashSet};
use std::io::{self, Read, Seek};

use sealdex_extract::Unreadable;
use zip::ZipArchive;
use zip::result::{ZipError, ZipResult};

use super::path;
use super::xml::{self, Element, Visitor};
use crate::sink::Result;

/// The most that one part may unpack to.
const MAX_PART_BYTES: u64 = 2 << 30;
/// No media type is longer.
const MAX_MEDIA_TYPE_BYTES: u64 = 256;

/// An entry of the zip file, by its index.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub(super) struct Part(usize);

pub(super) struct Package<'a> {
    zip: &'a mut dyn Entries,
    /// The path of each part, as the zip file spells it.
    paths: Vec<String>,
    by_path: HashMap<String, Part>,
    by_folded_path: HashMap<String, Part>,
    claimed: HashSet<Part>,
    /// Why the first part that could not be read could not be.
    fault: Option<Unreadable>,
}

/// Hides the type of the zip file's source, so that the readers need not be generic.
trait Entries {
    fn open(&mut self, part: Part) -> ZipResult<Box<dyn Read + '_>>;
}

impl<R: Read + Seek> Entries for ZipArchive<R> {
    fn open(&mut self, part: Part) -> ZipResult<Box<dyn Read + '_>> {
        Ok(Box::new(self.by_index(part.0)?))
    }
}

impl<'a> Package<'a> {
    pub fn new<R: Read + Seek>(zip: &'a mut ZipArchive<R>) -> Package<'a> {
        let paths: Vec<String> =
            zip.file_names().map(|name| name.unwrap_or_default().into_owned()).collect();
        let files =
            || paths.iter().zip((0..).map(Part)).filter(|(path, _)| !path.ends_with(['/', '\\']));
        let by_path = files().map(|(path, part)| (path.clone(), part)).collect();
        let by_folded_path = files().map(|(path, part)| (path::folded(path), part)).collect();
        Package { zip, paths, by_path, by_folded_path, claimed: HashSet::new(), fault: None }
    }

    /// The part at `path`, which starts from the root.
    pub fn find(&self, path: &str) -> Option<Part> {
        self.by_path.get(path).or_else(|| self.by_folded_path.get(&path::folded(path))).copied()
    }

    /// The part that `base` means by `reference`.
    pub fn find_from(&self, base: Part, reference: &str) -> Option<Part> {
        self.find(&path::resolve(self.path(base), reference))
    }

    /// The first part whose path ends in `extension`.
    pub fn find_by_extension(&self, extension: &str) -> Option<Part> {
        (0..self.paths.len()).map(Part).find(|&part| self.has_extension(part, extension))
    }

    pub fn path(&self, part: Part) -> &str {
        &self.paths[part.0]
    }

    pub fn has_extension(&self, part: Part, extension: &str) -> bool {
        self.path(part).rsplit_once('.').is_some_and(|(_, it)| it.eq_ignore_ascii_case(extension))
    }

    /// Whether this is the first claim on `part`. Parts refer to each other in circles, and many
    /// refer to the same one, but its text is wanted once.
    pub fn claim(&mut self, part: Part) -> bool {
        self.claimed.insert(part)
    }

    /// Remembers that something could not be read.
    pub fn note_fault(&mut self, why: Unreadable) {
        self.fault.get_or_insert(why);
    }

    /// Whether everything so far could be read.
    pub fn condition(&self) -> Result {
        self.fault.map_or(Ok(()), Err)
    }

    /// Gives the content of `part` to `read`.
    pub fn read(&mut self, part: Part, read: impl FnOnce(&mut dyn Read) -> Result) -> Result {
        let outcome = match self.zip.open(part) {
            Ok(content) => read(&mut Limited { content, room: MAX_PART_BYTES }),
            Err(ZipError::UnsupportedArchive(ZipError::PASSWORD_REQUIRED)) => {
                Err(Unreadable::Locked)
            }
            Err(ZipError::UnsupportedArchive(_) | ZipError::CompressionMethodNotSupported(_)) => {
                Err(Unreadable::Unsupported)
            }
            Err(_) => Err(Unreadable::Damaged),
        };
        match outcome {
            Err(why @ (Unreadable::Damaged | Unreadable::Locked | Unreadable::Unsupported)) => {
                self.note_fault(why);
                Ok(())
            }
            other => other,
        }
    }

    pub fn read_xml(&mut self, part: Part, visitor: &mut dyn Visitor) -> Result {
        self.read(part, |content| xml::read(content, visitor))
    }

    /// Shows `visit` every element of a part whose text does not matter.
    pub fn read_elements(&mut self, part: Part, visit: impl FnMut(&Element<'_>)) -> Result {
        self.read_xml(part, &mut xml::EachElement(visit))
    }

    /// What the part `mimetype` says, with which OpenDocument and EPUB name their format.
    pub fn media_type(&mut self) -> Option<String> {
        let part = self.find("mimetype")?;
        let mut text = String::new();
        self.zip.open(part).ok()?.take(MAX_MEDIA_TYPE_BYTES).read_to_string(&mut text).ok()?;
        Some(text.trim_start_matches('\u{feff}').trim().to_owned())
    }
}

/// Fails when more than `room` bytes are read. The size that a zip file states cannot be trusted.
struct Limited<R> {
    content: R,
    room: u64,
}

impl<R: Read> Read for Limited<R> {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        let count = self.content.read(buffer)?;
        self.room = self.room.checked_sub(count as u64).ok_or(io::ErrorKind::FileTooLarge)?;
        Ok(count)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_part_past_its_limit_is_too_large() {
        let read = |room| {
            let mut content = Limited { content: &b"<a>text</a>"[..], room };
            xml::read(&mut content, &mut xml::EachElement(|_: &Element<'_>| {}))
        };
        assert_eq!(read(11), Ok(()));
        assert_eq!(read(10), Err(Unreadable::TooLarge));
    }
}
