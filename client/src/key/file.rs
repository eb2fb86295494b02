//! The key file on disk. Every change replaces it whole, under a lock, so that
//! no crash and no second writer can lose a key.

use std::fs::{self, File};
use std::io::{self, Read as _, Write as _};
use std::os::unix::fs::OpenOptionsExt as _;
use std::path::{Path, PathBuf};

use sealdex_storage::{Disk as _, OsDisk, Platform, sync_directory, sync_file};
use zeroize::Zeroizing;

use super::ring::Key;
use super::text::Contents;
use crate::error::{Error, ErrorKind, Result};

/// Room for about ten thousand rotations.
const LARGEST: usize = 1 << 20;

/// The file that holds a [`Key`], with mode 0600 and perhaps under a password.
///
/// Its methods block, for a fraction of a second if there is a password.
#[derive(Clone, Debug)]
pub struct KeyFile {
    path: PathBuf,
}

impl KeyFile {
    /// The key file at `path`, which need not exist yet.
    pub fn new(path: impl Into<PathBuf>) -> Self {
        Self { path: path.into() }
    }

    /// Writes `key` to a new file, and makes the directories above it. An
    /// existing file is never overwritten.
    pub fn create(&self, key: &Key, password: Option<&str>) -> Result<()> {
        let contents = Contents::new(key, password, &Platform::real())?;
        let created = self.write_if_missing(&contents);
        if created.map_err(|error| self.failed("write", error))? {
            return Ok(());
        }
        let message = format!("the key file {} exists already", self.path.display());
        Err(Error::new(ErrorKind::Exists, message))
    }

    /// Whether the file needs a password.
    pub fn is_protected(&self) -> Result<bool> {
        Ok(matches!(self.read()?, Contents::Protected { .. }))
    }

    /// Reads the key. A password is ignored if the file needs none.
    pub fn load(&self, password: Option<&str>) -> Result<Key> {
        self.read()?.unlock(password).map_err(|error| self.unusable(&error))
    }

    /// Protects the file with the password `new`, or with none.
    pub fn set_password(&self, old: Option<&str>, new: Option<&str>) -> Result<()> {
        let locked = self.lock()?;
        self.write(&locked, &self.load(old)?, new)
    }

    /// Puts a new master key in front of those in the file, and returns them
    /// all. Every collection still opens; pass the result to
    /// [`Collection::rotate`](crate::Collection::rotate) to move one to the new key.
    pub fn rotate(&self, password: Option<&str>) -> Result<Key> {
        let locked = self.lock()?;
        let password = if self.is_protected()? { password } else { None };
        let key = Key::generate().with_fallback(&self.load(password)?);
        self.write(&locked, &key, password)?;
        Ok(key)
    }

    /// Writes `contents` and returns true, unless the file exists.
    fn write_if_missing(&self, contents: &Contents) -> io::Result<bool> {
        let path = std::path::absolute(&self.path)?;
        let dir = path.parent().ok_or(io::ErrorKind::IsADirectory)?;
        OsDisk.create_private_dir_all(dir)?;
        let locked = Locked::new(path)?;
        match locked.path.symlink_metadata() {
            Ok(_) => Ok(false),
            Err(error) if error.kind() == io::ErrorKind::NotFound => {
                locked.replace(contents)?;
                Ok(true)
            }
            // Any other error leaves it open whether there is a key to lose.
            Err(error) => Err(error),
        }
    }

    fn read(&self) -> Result<Contents> {
        let read = || {
            let file = File::open(&self.path)?;
            // A vector that grows would leave unwiped copies behind. The extra room is for a
            // pipe, which has no length.
            let len = file.metadata()?.len().min(LARGEST as u64) as usize;
            let mut bytes = Zeroizing::new(Vec::with_capacity(len + 4096));
            file.take(LARGEST as u64).read_to_end(&mut bytes).map(|_| bytes)
        };
        let bytes = read().map_err(|error| self.failed("read", error))?;
        Contents::decode(&bytes).map_err(|error| self.unusable(&error))
    }

    /// Locks the file itself, and not a symbolic link to it.
    fn lock(&self) -> Result<Locked> {
        self.path.canonicalize().and_then(Locked::new).map_err(|error| self.failed("read", error))
    }

    fn write(&self, locked: &Locked, key: &Key, password: Option<&str>) -> Result<()> {
        let contents = Contents::new(key, password, &Platform::real())?;
        locked.replace(&contents).map_err(|error| self.failed("write", error))
    }

    fn failed(&self, verb: &str, error: io::Error) -> Error {
        let path = self.path.display();
        if verb == "read" && error.kind() == io::ErrorKind::NotFound {
            let message = format!("there is no key file at {path}");
            return Error::new(ErrorKind::NoKey, message).caused_by(error);
        }
        Error::io(format_args!("{verb} the key file {path}"), error)
    }

    fn unusable(&self, why: &Error) -> Error {
        let path = self.path.display();
        why.reworded(why.kind(), format_args!("cannot use the key file {path}: {why}"))
    }
}

/// A key file whose directory is locked. A lock on the file would not outlast a rename.
struct Locked {
    path: PathBuf,
    dir: File,
}

impl Locked {
    fn new(path: PathBuf) -> io::Result<Self> {
        let dir = File::open(path.parent().unwrap_or(Path::new("/")))?;
        dir.lock()?;
        Ok(Self { path, dir })
    }

    /// Writes a draft beside the file, and renames it into place.
    fn replace(&self, contents: &Contents) -> io::Result<()> {
        let draft = self.path.with_added_extension("sealdex-draft");
        // One may be left from a crash. If it stays, making it again fails below.
        let _ = fs::remove_file(&draft);
        let mut file = File::options().write(true).create_new(true).mode(0o600).open(&draft)?;
        file.write_all(contents.encode().as_bytes())
            .and_then(|()| sync_file(&file))
            .and_then(|()| fs::rename(&draft, &self.path))
            .inspect_err(|_| drop(fs::remove_file(&draft)))?;
        sync_directory(&self.dir)
    }
}

#[cfg(test)]
mod tests {
    use std::os::unix::fs::PermissionsExt as _;

    use super::*;

    #[test]
    fn a_password_and_a_rotation_keep_every_key() {
        let dir = tempfile::tempdir().unwrap();
        let path = dir.path().join("deep/key");
        let first = Key::generate();
        let file = KeyFile::new(&path);
        assert_eq!(file.load(None).unwrap_err().kind(), ErrorKind::NoKey);
        file.create(&first, None).unwrap();
        assert_eq!(file.create(&first, None).unwrap_err().kind(), ErrorKind::Exists);

        file.set_password(None, Some("caf\u{e9}")).unwrap();
        assert!(
            !fs::read_to_string(&path).unwrap().contains(&hex::encode(first.newest().secret()))
        );
        assert_eq!(file.load(None).unwrap_err().kind(), ErrorKind::Password);
        assert_eq!(file.load(Some("cafe")).unwrap_err().kind(), ErrorKind::Password);

        let rotated = file.rotate(Some("cafe\u{301}")).unwrap();
        assert!(file.is_protected().unwrap());
        assert_eq!(rotated.age(first.newest().fingerprint()), Some(1));
        assert_eq!(fs::metadata(&path).unwrap().permissions().mode() & 0o777, 0o600);
    }

    #[test]
    #[allow(clippy::disallowed_methods)]
    fn racing_rotations_through_a_link_lose_no_key() {
        let dir = tempfile::tempdir().unwrap();
        let real = dir.path().join("key");
        let link = dir.path().join("link");
        KeyFile::new(&real).create(&Key::generate(), None).unwrap();
        std::os::unix::fs::symlink(&real, &link).unwrap();
        std::thread::scope(|threads| {
            for path in [&real, &link, &real, &link] {
                threads.spawn(move || KeyFile::new(path).rotate(None).unwrap());
            }
        });
        assert_eq!(KeyFile::new(&real).load(None).unwrap().ring().len(), 5);
    }
}
