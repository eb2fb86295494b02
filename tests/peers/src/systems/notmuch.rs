//! The `notmuch` command, with its database apart from the mail, no tags, and one commit.
//!
//! It does more than Sealdex: it also indexes positions and stems, and joins messages into
//! threads. It stores no message.

use std::fs;
use std::path::{Path, PathBuf};
use std::process::Command;

use anyhow::{Context, Result};
use sealdex::Name;

use crate::bench::{Bench, NOTMUCH};
use crate::mail::{self, Mail, Search};
use crate::programs::output;

pub struct Notmuch(PathBuf);

impl Notmuch {
    pub fn open(dir: &Path) -> Self {
        Self(dir.join("config"))
    }

    /// The database of the benchmark's mail, which is built unless it was kept.
    pub fn kept(bench: &Bench) -> Result<Self> {
        Ok(Self::open(&bench.kept(NOTMUCH, |dir| Self::create(dir, &bench.mail))?))
    }

    /// Indexes all of `mail` into `dir`.
    pub fn create(dir: &Path, mail: &Mail) -> Result<Self> {
        let notmuch = Self::open(dir);
        let path = dir.display();
        let root = mail.dir.display();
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

    /// How far its matches of `searches` agree with the right ones.
    pub fn check(&self, mail: &Mail, searches: &[Search<'_>]) -> Result<f64> {
        mail::agreement("notmuch", searches, |search| {
            let mut command = self.command();
            let files = output(command.args(["search", "--output=files", &search.quoted()]))?;
            files.lines().map(|file| mail.number(&Name::from_path(file))).collect()
        })
    }
}
