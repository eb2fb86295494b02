//! Writing documents back as the files that they came from.
//!
//! | file | job |
//! |---|---|
//! | [`place`] | Turns a name, which may hold anything, into folders and a file name |
//! | [`tree`] | Makes those below the export's root, and follows no link and overwrites no file |
//! | [`containers`] | Puts an mbox or a chat log together again from its documents |

mod containers;
mod place;
#[cfg(test)]
mod tests;
mod tree;

use std::fmt::Display;
use std::io;
use std::path::{Path, PathBuf};

use sealdex_extract::{Document, Name};

use self::containers::Containers;
use self::place::{Destination, Place};
use self::tree::Tree;

/// Writes documents to their names below a folder, where only their owner can read them. The name
/// `/home/ann/Mail/a.eml` becomes `ROOT/home/ann/Mail/a.eml`.
///
/// No name leads out of that folder, no link in it is followed, and no file is overwritten. A file
/// that is there already with the same bytes is left alone. If it has others, the document gets
/// a name beside it.
#[derive(Debug)]
pub struct FilesWriter {
    tree: Tree,
    containers: Containers,
}

impl FilesWriter {
    /// Makes the folder `root`, or opens the one that is there.
    pub fn create(root: impl AsRef<Path>) -> io::Result<FilesWriter> {
        Ok(FilesWriter { tree: Tree::create(root.as_ref())?, containers: Containers::default() })
    }

    /// Writes `document` under each of `names`, with `date`, in seconds since 1970, as the file's
    /// time. If it has no name, it goes into the folder `unnamed`, under its `id`.
    ///
    /// A message of an mbox, or a line of a chat log, waits for [`finish`](Self::finish).
    pub fn write(
        &mut self,
        id: impl Display,
        date: Option<i64>,
        names: &[Name],
        document: &Document,
    ) -> io::Result<()> {
        // The id is the caller's, and must not be able to name another folder.
        let id = id.to_string().replace(|c: char| !c.is_ascii_alphanumeric(), "_");
        let mut destinations: Vec<_> =
            names.iter().filter_map(|name| Destination::of(name, document)).collect();
        if destinations.is_empty() {
            destinations.push(Destination::File(Place::unnamed(&id, document)));
        }
        for destination in destinations {
            match destination {
                Destination::File(place) => {
                    self.tree.write(&place, &id, date, &document.bytes())?
                }
                Destination::Member { container, number } => {
                    self.containers.add(&self.tree, container, number, date, document)?;
                }
            }
        }
        Ok(())
    }

    /// Writes the mboxes and chat logs, and waits until all is on the disk. Returns the files and
    /// folders that got another name because theirs was taken.
    pub fn finish(mut self) -> io::Result<Vec<PathBuf>> {
        self.containers.write_all(&mut self.tree)?;
        self.tree.finish()
    }
}
