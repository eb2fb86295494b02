//! Writing a Maildir.
//!
//! Each message is written to `tmp` and then renamed, so that no mail program sees half of one:
//!
//! ```text
//! cur/SECONDS.ID.sealdex:2,FLAGS
//!     └─ the unique part ─┘
//! ```
//!
//! A mail program may rename the file later, but it keeps the unique part. That is how another
//! export finds the message again.

use std::fmt::Display;
use std::fs::{self, DirBuilder, File};
use std::io::{self, Write};
use std::os::unix::fs::{DirBuilderExt, OpenOptionsExt};
use std::path::{Path, PathBuf};
use std::time::{Duration, SystemTime};

use foldhash::HashMap;
use sealdex_extract::Document;
use sealdex_extract::name::file_name;

use super::durability::{HAS_SYNCFS, sync_maildir};
use super::wrap;
use crate::explained::explained;

/// What the unique part of an exported file's name ends in.
const SUFFIX: &str = ".sealdex";

/// Delivers documents to a Maildir, where only their owner can read them.
#[derive(Debug)]
pub struct MaildirWriter {
    root: PathBuf,
    /// Where each exported message lies, by the unique part of its name.
    exported: HashMap<String, PathBuf>,
}

impl MaildirWriter {
    /// Makes a Maildir at `root`, or opens the one that is there.
    pub fn create(root: impl AsRef<Path>) -> io::Result<MaildirWriter> {
        let root = root.as_ref().to_owned();
        for folder in ["cur", "new", "tmp"] {
            DirBuilder::new().recursive(true).mode(0o700).create(root.join(folder))?;
        }
        Ok(MaildirWriter { exported: list_exported(&root)?, root })
    }

    /// Writes `document` to a file named after its `date` and its `id`, so that writing it again
    /// replaces it. Of the document's own name, only Maildir flags are kept. A file that is there
    /// already keeps the flags that it has.
    pub fn write(
        &mut self,
        id: impl Display,
        date: Option<i64>,
        document: &Document,
    ) -> io::Result<()> {
        let seconds = date.and_then(|date| u64::try_from(date).ok());
        // The id is the caller's, and must not be able to name another folder.
        let id = id.to_string().replace(|c: char| !c.is_ascii_alphanumeric(), "_");
        let unique = format!("{}.{id}{SUFFIX}", seconds.unwrap_or(0));
        let message = wrap::as_mail(document, date);
        let earlier = self.find(&unique)?;
        if earlier.as_ref().is_some_and(|path| holds(path, &message)) {
            return Ok(());
        }

        // A power cut must not leave an empty file in the place of an earlier one. A new file can
        // wait for `finish`, if that is able to sync them all.
        let must_sync = earlier.is_some() || !HAS_SYNCFS;
        let new_path = || self.root.join("cur").join(format!("{unique}:2,{}", flags(document)));
        let path = earlier.unwrap_or_else(new_path);
        let draft = self.root.join("tmp").join(&unique);
        // One may be left from an export that was cut off. If it stays, the next call says so.
        let _ = fs::remove_file(&draft);
        let outcome = write_draft(&draft, &message, seconds, must_sync)
            .and_then(|()| deliver(&draft, &path, |from, to| fs::rename(from, to)));
        if let Err(error) = outcome {
            let _ = fs::remove_file(&draft);
            return Err(error);
        }
        self.exported.insert(unique, path);
        Ok(())
    }

    /// Removes every message that an export of the `sealdex` command wrote, which is one whose id
    /// had 32 hexadecimal digits. Any other message stays. Returns how many went.
    pub fn remove_exported(&mut self) -> io::Result<u64> {
        let mut removed = 0;
        for folder in ["new", "cur"] {
            for entry in fs::read_dir(self.root.join(folder))? {
                let entry = entry?;
                if !is_exported_by_id(&entry.file_name().to_string_lossy()) {
                    continue;
                }
                match fs::remove_file(entry.path()) {
                    Ok(()) => removed += 1,
                    // A mail program that has the Maildir open has just moved or deleted it.
                    Err(error) if error.kind() == io::ErrorKind::NotFound => {}
                    Err(error) => return Err(error),
                }
            }
        }
        self.exported = list_exported(&self.root)?;
        Ok(removed)
    }

    /// Waits until all that was written is on the disk.
    pub fn finish(self) -> io::Result<()> {
        sync_maildir(&fs::canonicalize(&self.root)?)
    }

    /// Where an earlier export of this message lies at present.
    fn find(&mut self, unique: &str) -> io::Result<Option<PathBuf>> {
        // A mail program that has the Maildir open may have renamed it since the listing.
        if self.exported.get(unique).is_some_and(|path| fs::symlink_metadata(path).is_err()) {
            self.exported = list_exported(&self.root)?;
        }
        Ok(self.exported.get(unique).cloned())
    }
}

/// The exported messages in the Maildir at `root`, by the unique parts of their names.
fn list_exported(root: &Path) -> io::Result<HashMap<String, PathBuf>> {
    let mut exported = HashMap::default();
    // Messages move from `new` to `cur`, so in this order none slips between the listings.
    for folder in ["new", "cur"] {
        for entry in fs::read_dir(root.join(folder))? {
            let entry = entry?;
            // Mail programs append to a name: flags, a size, or a server's number.
            if let Some((start, _)) = entry.file_name().to_string_lossy().split_once(SUFFIX) {
                exported.insert(format!("{start}{SUFFIX}"), entry.path());
            }
        }
    }
    Ok(exported)
}

/// Whether `file_name` starts with `SECONDS.ID.sealdex`. The suffix alone is not enough to delete a
/// file by, since a delivered message has the name of its host in that place.
fn is_exported_by_id(file_name: &str) -> bool {
    const ID_DIGITS: usize = 32;
    let Some((start, rest)) = file_name.split_once(SUFFIX) else { return false };
    let Some((seconds, id)) = start.split_once('.') else { return false };
    let is_id = id.len() == ID_DIGITS && id.bytes().all(|byte| byte.is_ascii_hexdigit());
    let ends_there = !rest.starts_with(|c: char| c.is_alphanumeric() || ".-".contains(c));
    seconds.parse::<u64>().is_ok() && is_id && ends_there
}

/// Whether `path` is a plain file with exactly these bytes.
fn holds(path: &Path, message: &[u8]) -> bool {
    let fits = |file: fs::Metadata| file.is_file() && file.len() == message.len() as u64;
    fs::symlink_metadata(path).is_ok_and(fits) && fs::read(path).is_ok_and(|bytes| bytes == message)
}

fn write_draft(path: &Path, message: &[u8], seconds: Option<u64>, sync: bool) -> io::Result<()> {
    let mut file = File::options().write(true).create_new(true).mode(0o600).open(path)?;
    file.write_all(message)?;
    // Mail programs show this time as that of arrival.
    let since = seconds.map(Duration::from_secs);
    if let Some(time) = since.and_then(|since| SystemTime::UNIX_EPOCH.checked_add(since)) {
        file.set_modified(time)?;
    }
    if sync {
        // On macOS this stops at the drive's cache, which `sync_maildir` empties once for all.
        rustix::fs::fsync(&file)?;
    }
    Ok(())
}

/// Moves `draft` to `path`, and tells a file system that refuses colons from any other failure.
fn deliver(
    draft: &Path,
    path: &Path,
    rename: impl Fn(&Path, &Path) -> io::Result<()>,
) -> io::Result<()> {
    let Err(error) = rename(draft, path) else { return Ok(()) };
    // Drivers disagree on the error for a bad name, so try two that differ only in the colon.
    let with_colon = draft.with_extension("probe:");
    let without = draft.with_extension("probe_");
    let is_colon = rename(draft, &with_colon).is_err() && rename(draft, &without).is_ok();
    for probe in [with_colon, without] {
        // At most one of them exists.
        let _ = fs::remove_file(probe);
    }
    if !is_colon {
        return Err(error);
    }
    let message = "its file system allows no colon in a name, and a Maildir's names have one";
    Err(explained(io::ErrorKind::InvalidFilename, message, error))
}

/// The standard flags at the end of the document's name.
fn flags(document: &Document) -> String {
    let name = document.name().map(file_name).unwrap_or_default();
    let given = memchr::memmem::rfind(name, b":2,").map_or(&[][..], |at| &name[at + 3..]);
    "DFPRST".chars().filter(|&flag| given.contains(&(flag as u8))).collect()
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn only_a_file_system_that_refuses_colons_is_said_to() {
        let root = tempfile::tempdir().unwrap();
        let draft = root.path().join("1.a.sealdex");
        let path = root.path().join("missing/1.a.sealdex:2,");
        let like_exfat = |from: &Path, to: &Path| match to.to_str().unwrap().contains(':') {
            true => Err(rustix::io::Errno::INVAL.into()),
            false => fs::rename(from, to),
        };
        fs::write(&draft, "a").unwrap();
        let refusal = deliver(&draft, &path, like_exfat).unwrap_err();
        assert!(refusal.to_string().contains("colon"));
        let cause = std::error::Error::source(&refusal).and_then(|cause| cause.downcast_ref());
        assert_eq!(cause.map(io::Error::kind), Some(io::ErrorKind::InvalidInput));
        fs::write(&draft, "a").unwrap();
        let error = deliver(&draft, &path, |from, to| fs::rename(from, to)).unwrap_err();
        assert_eq!(error.kind(), io::ErrorKind::NotFound);
        assert_eq!(fs::read_dir(root.path()).unwrap().count(), 0);
    }
}
