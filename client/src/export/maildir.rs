//! Writing a Maildir.

use std::fmt::Display;
use std::fs::{self, DirBuilder, File};
use std::io::{self, Write};
use std::os::unix::fs::{DirBuilderExt, OpenOptionsExt};
use std::path::{Path, PathBuf};
use std::time::{Duration, SystemTime};

use super::wrap;
use crate::Document;

/// Delivers documents to a Maildir, where only their owner can read them.
#[derive(Debug)]
pub struct MaildirWriter {
    root: PathBuf,
}

impl MaildirWriter {
    /// Makes a Maildir at `root`, or opens the one that is there.
    pub fn create(root: impl AsRef<Path>) -> io::Result<MaildirWriter> {
        let root = root.as_ref().to_owned();
        for folder in ["cur", "new", "tmp"] {
            DirBuilder::new().recursive(true).mode(0o700).create(root.join(folder))?;
        }
        Ok(MaildirWriter { root })
    }

    /// Writes `document` to a file named after its `date` and its `id`, so that writing it again
    /// replaces it. Of the document's own name, only Maildir flags are kept.
    pub fn write(
        &mut self,
        id: impl Display,
        date: Option<i64>,
        document: &Document,
    ) -> io::Result<()> {
        let seconds = date.and_then(|date| u64::try_from(date).ok());
        let id = id.to_string().replace(|c: char| !c.is_ascii_alphanumeric(), "_");
        let unique = format!("{}.{id}.sealdex", seconds.unwrap_or(0));
        let draft = self.root.join("tmp").join(&unique);
        // One may be left from an export that was cut off. If it stays, the next call says so.
        let _ = fs::remove_file(&draft);
        let mut file = File::options().write(true).create_new(true).mode(0o600).open(&draft)?;
        let delivered = file.write_all(&wrap::as_mail(document, date)).and_then(|()| {
            // Mail programs show this time as that of arrival.
            let since = seconds.map(Duration::from_secs);
            if let Some(time) = since.and_then(|since| SystemTime::UNIX_EPOCH.checked_add(since)) {
                file.set_modified(time)?;
            }
            fs::rename(
                &draft,
                self.root.join("cur").join(format!("{unique}:2,{}", flags(document))),
            )
        });
        delivered.inspect_err(|_| drop(fs::remove_file(&draft)))
    }

    /// Waits until all that was written is on the disk.
    pub fn finish(self) -> io::Result<()> {
        // One call for the file system costs far less than one for each message.
        #[cfg(target_os = "linux")]
        rustix::fs::syncfs(File::open(&self.root)?)?;
        #[cfg(not(target_os = "linux"))]
        rustix::fs::sync();
        Ok(())
    }
}

/// The standard flags at the end of the document's name.
fn flags(document: &Document) -> String {
    let name = document.name().map(|name| name.file_name()).unwrap_or_default();
    let given = memchr::memmem::rfind(name, b":2,").map_or(&[][..], |at| &name[at + 3..]);
    "DFPRST".chars().filter(|&flag| given.contains(&(flag as u8))).collect()
}
