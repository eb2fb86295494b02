//! Where a document came from.
//!
//! The free functions are for Sealdex's own crates, and are not part of the API of `sealdex`.

use std::ffi::OsStr;
use std::fmt;
use std::os::unix::ffi::OsStrExt;
use std::path::{Component, Path, PathBuf};

use sealdex_text::printable;

/// A name of a document: a file's absolute path, with `#` and a number for a message in an mbox
/// or a line of a chat log, or whatever bytes a program chooses.
///
/// It displays with control characters and stray bytes escaped, so it is safe to print.
#[derive(Clone, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct Name(Vec<u8>);

impl Name {
    /// The absolute form of `path`, without `.` and `..`. Links are not resolved.
    pub fn from_path(path: impl AsRef<Path>) -> Name {
        let path = path.as_ref();
        let absolute = std::path::absolute(path).unwrap_or_else(|_| path.to_owned());
        let mut plain = PathBuf::new();
        for component in absolute.components() {
            // After a link, `..` is the parent of the target, so there it has to stay.
            let cancels_last =
                component == Component::ParentDir && !plain.is_symlink() && !plain.ends_with("..");
            if cancels_last {
                plain.pop();
            } else {
                plain.push(component);
            }
        }
        Name::from_bytes(plain.as_os_str().as_bytes())
    }

    /// The name with exactly these bytes.
    pub fn from_bytes(bytes: impl Into<Vec<u8>>) -> Name {
        Name(bytes.into())
    }

    /// Its bytes, which need not be UTF-8.
    #[inline]
    pub fn as_bytes(&self) -> &[u8] {
        &self.0
    }

    /// Whether this is `root` itself, something in that folder, or a message in that file.
    pub fn is_under(&self, root: &Name) -> bool {
        match self.0.strip_prefix(root.as_bytes()) {
            Some([] | [b'/', ..]) => true,
            Some(_) if root.0.ends_with(b"/") => true,
            Some([b'#', number @ ..]) => {
                !number.is_empty() && number.iter().all(u8::is_ascii_digit)
            }
            _ => false,
        }
    }
}

impl From<&str> for Name {
    fn from(name: &str) -> Name {
        Name::from_bytes(name)
    }
}

impl From<String> for Name {
    fn from(name: String) -> Name {
        Name::from_bytes(name)
    }
}

impl fmt::Display for Name {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let mut shown = String::with_capacity(self.0.len());
        for chunk in self.0.utf8_chunks() {
            for character in chunk.valid().chars() {
                if printable::is_control(character) {
                    shown.extend(character.escape_default());
                } else {
                    shown.push(character);
                }
            }
            shown.extend(chunk.invalid().escape_ascii().map(char::from));
        }
        f.pad(&shown)
    }
}

impl fmt::Debug for Name {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "Name({self})")
    }
}

/// The name of the `number`th document in `file`, counting from one.
pub fn numbered(file: &Name, number: u64) -> Name {
    Name([&file.0, format!("#{number}").as_bytes()].concat())
}

/// The path of the file that holds the document `name`: the name without what [`numbered`] adds.
pub fn containing_file(name: &Name) -> &Path {
    let digits = name.0.iter().rev().take_while(|byte| byte.is_ascii_digit()).count();
    match name.0[..name.0.len() - digits].strip_suffix(b"#") {
        Some(file) if digits > 0 => Path::new(OsStr::from_bytes(file)),
        _ => path_of(name),
    }
}

/// The folder that `name` lies in. For a message in a mailbox, that is the mailbox.
pub fn folder_of(name: &Name) -> &[u8] {
    let file = containing_file(name).as_os_str().as_bytes();
    if file.len() < name.0.len() { file } else { &file[..file.len() - file_name(name).len()] }
}

/// The whole of `name`, as a path.
#[inline]
pub fn path_of(name: &Name) -> &Path {
    Path::new(OsStr::from_bytes(&name.0))
}

/// What follows the last slash in `name`.
#[inline]
pub fn file_name(name: &Name) -> &[u8] {
    name.0.rsplit(|&byte| byte == b'/').next().unwrap_or_default()
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_path_has_one_spelling() {
        assert_eq!(Name::from_path("/no/such/./../mail//box/"), Name::from("/no/mail/box"));
        assert!(Name::from_path("inbox").as_bytes().starts_with(b"/"));
    }

    #[test]
    fn a_name_is_under_its_folders_and_its_file_only() {
        let under = |name: &str, root: &str| Name::from(name).is_under(&root.into());
        assert!(under("/a/b", "/a") && under("/a", "/a") && under("/a#12", "/a"));
        assert!(under("/a", "/"));
        assert!(!under("/ab", "/a") && !under("/a#b", "/a") && !under("/a#", "/a"));
    }

    #[test]
    fn only_a_number_makes_a_file_a_mailbox() {
        for (name, folder) in
            [("/a/b#12", "/a/b"), ("/a/C#.txt", "/a/"), ("/a#1/b", "/a#1/"), ("b", "")]
        {
            assert_eq!(folder_of(&name.into()), folder.as_bytes());
        }
    }

    #[test]
    fn a_name_prints_no_controls() {
        let name = Name::from_bytes(*b"/caf\xc3\xa9\n\x1b[2J\xff");
        assert_eq!(name.to_string(), r"/café\n\u{1b}[2J\xff");
    }
}
