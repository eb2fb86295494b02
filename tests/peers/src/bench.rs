//! What the sections share: the mail, a folder to work in, and the report.

use std::cell::OnceCell;
use std::path::{Path, PathBuf};
use std::{fs, io};

use anyhow::{Context, Result};
use tempfile::TempDir;

use crate::mail::Mail;
use crate::programs::Programs;
use crate::report::Report;
use crate::{Args, Peer};

pub struct Bench {
    pub mail: Mail,
    pub report: Report,
    pub runs: u8,
    without: Vec<Peer>,
    given_programs: Option<PathBuf>,
    programs: OnceCell<Programs>,
    dir: PathBuf,
    _temporary: Option<TempDir>,
}

impl Bench {
    pub fn new(args: Args) -> Result<Self> {
        let temporary = args.keep.is_none().then(TempDir::new).transpose()?;
        let dir = args.keep.as_deref().or(temporary.as_ref().map(TempDir::path));
        let dir = std::path::absolute(dir.context("there is no folder to work in")?)?;
        fs::create_dir_all(&dir).with_context(|| format!("cannot make {}", dir.display()))?;
        Ok(Self {
            mail: Mail::read(&args.mail)?,
            report: Report::default(),
            runs: args.runs,
            without: args.without,
            given_programs: args.programs,
            programs: OnceCell::new(),
            dir,
            _temporary: temporary,
        })
    }

    pub fn has(&self, peer: Peer) -> bool {
        !self.without.contains(&peer)
    }

    pub fn programs(&self) -> Result<&Programs> {
        if let Some(programs) = self.programs.get() {
            return Ok(programs);
        }
        let programs = Programs::find(self.given_programs.as_deref())?;
        Ok(self.programs.get_or_init(|| programs))
    }

    /// A folder that goes when it is dropped.
    pub fn scratch(&self) -> Result<TempDir> {
        Ok(TempDir::new_in(&self.dir)?)
    }

    /// Has `build` fill the folder `name`, which is kept once it is complete.
    pub fn build<T>(&self, name: &str, build: impl FnOnce(&Path) -> Result<T>) -> Result<T> {
        let (dir, done) = self.places(name);
        unless_absent(fs::remove_file(&done))?;
        unless_absent(fs::remove_dir_all(&dir))?;
        fs::create_dir(&dir)?;
        let built = build(&dir)?;
        fs::write(done, self.mail.describe())?;
        Ok(built)
    }

    /// The folder `name`, which `build` fills unless it was built from this mail before.
    pub fn kept<T>(&self, name: &str, build: impl FnOnce(&Path) -> Result<T>) -> Result<PathBuf> {
        let (dir, done) = self.places(name);
        if !fs::read_to_string(done).is_ok_and(|mail| mail == self.mail.describe()) {
            self.build(name, build)?;
        }
        Ok(dir)
    }

    fn places(&self, name: &str) -> (PathBuf, PathBuf) {
        let dir = self.dir.join(format!("peers-{name}"));
        (dir.clone(), dir.with_extension("done"))
    }
}

fn unless_absent(removal: io::Result<()>) -> io::Result<()> {
    removal
        .or_else(|error| if error.kind() == io::ErrorKind::NotFound { Ok(()) } else { Err(error) })
}

/// The size of the files under `dir`.
pub fn folder_bytes(dir: &Path) -> Result<u64> {
    let mut bytes = 0;
    for entry in fs::read_dir(dir)? {
        let (path, file) = entry.and_then(|entry| Ok((entry.path(), entry.metadata()?)))?;
        bytes += if file.is_dir() { folder_bytes(&path)? } else { file.len() };
    }
    Ok(bytes)
}
