//! The `notmuch` command, with its database apart from the mail, no tags, and one commit.

use std::collections::BTreeSet;
use std::fs;
use std::path::{Path, PathBuf};
use std::process::Command;

use anyhow::{Context, Result, ensure};
use sealdex::Name;

use crate::mail::{Mail, Word};
use crate::programs::output;

/// notmuch has a word rule of its own, so its results can only be close.
const LEAST_AGREEMENT: f64 = 0.9;

pub struct Notmuch(PathBuf);

impl Notmuch {
    pub fn open(dir: &Path) -> Self {
        Self(dir.join("config"))
    }

    /// Indexes all of `mail` into `dir`.
    pub fn create(dir: &Path, mail: &Mail) -> Result<Self> {
        let (notmuch, path, root) = (Self::open(dir), dir.display(), mail.dir.display());
        let database = format!("[database]\npath={path}\nmail_root={root}\nautocommit=0\n");
        fs::write(&notmuch.0, database + "[new]\ntags=\n[maildir]\nsynchronize_flags=false\n")?;
        let mut new = notmuch.command();
        output(new.args(["new", "--quiet", "--no-hooks"]).env("XAPIAN_FLUSH_THRESHOLD", "1000000"))
            .context("install notmuch, or give --without notmuch")?;
        Ok(notmuch)
    }

    pub fn command(&self) -> Command {
        let mut command = Command::new("notmuch");
        command.env("NOTMUCH_CONFIG", &self.0).env_remove("NOTMUCH_DATABASE");
        command
    }

    /// Compares its matches of `words` with the right ones.
    pub fn check(&self, mail: &Mail, words: &[Word<'_>]) -> Result<()> {
        let (mut same, mut shared, mut either) = (0, 0, 0);
        for word in words {
            let files = output(self.command().args(["search", "--output=files", &word.quoted()]))?;
            let numbers = files.lines().map(|file| mail.number(&Name::from_path(file)));
            let found: BTreeSet<_> = numbers.collect::<Result<_>>()?;
            let right = word.matches.iter().copied().collect();
            same += usize::from(found == right);
            shared += found.intersection(&right).count();
            either += found.union(&right).count();
        }
        let summary = format!(
            "notmuch agrees on {same} of {} words, and on {shared} of {either} matches",
            words.len()
        );
        ensure!(shared as f64 >= LEAST_AGREEMENT * either as f64, summary);
        eprintln!("{summary}");
        Ok(())
    }
}
