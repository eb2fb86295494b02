//! A user with an empty home directory.

use std::collections::BTreeMap;
use std::ffi::{OsStr, OsString};
use std::path::{Path, PathBuf};
use std::process::Command;
use std::{env, fs};

use rustix::process::{Pid, Signal, kill_process};
use tempfile::TempDir;

use crate::binaries::binary;
use crate::ports::Ports;
use crate::process::Run;
use crate::wait::wait_until;

/// A temporary directory that is the home and working directory of the programs
/// run in it. They inherit nothing from the environment but `PATH`.
///
/// Dropping it kills the servers that its `*.pid` files name.
pub struct Sandbox {
    dir: TempDir,
    variables: BTreeMap<String, OsString>,
    /// Where its servers listen.
    pub(crate) ports: Ports,
}

impl Default for Sandbox {
    fn default() -> Self {
        Self::new()
    }
}

impl Sandbox {
    /// An empty one, in the time zone UTC.
    pub fn new() -> Self {
        let parent = env::temp_dir().canonicalize().expect("there is a temporary directory");
        let dir = TempDir::with_prefix_in("sealdex-test-", parent).expect("a directory is made");
        let mut sandbox = Self { dir, variables: BTreeMap::new(), ports: Ports::lease() };
        let ports = sandbox.ports.range();
        sandbox.set_env("SEALDEX_LOOPBACK_PORTS", format!("{}-{}", ports.start(), ports.end()));
        sandbox.set_env("HOME", sandbox.root().to_owned());
        sandbox.set_env("PATH", env::var_os("PATH").unwrap_or_default());
        sandbox.set_env("TZ", "UTC");
        sandbox
    }

    /// The directory.
    pub fn root(&self) -> &Path {
        self.dir.path()
    }

    /// The absolute form of `relative`.
    pub fn path(&self, relative: impl AsRef<Path>) -> PathBuf {
        self.root().join(relative)
    }

    /// Sets a variable for every later command.
    pub fn set_env(&mut self, name: &str, value: impl Into<OsString>) {
        self.variables.insert(name.to_owned(), value.into());
    }

    /// The value that commands get for a variable.
    pub fn env(&self, name: &str) -> String {
        self.variables[name].to_string_lossy().into_owned()
    }

    /// Writes a file, with its parents, and returns its path.
    pub fn write(&self, relative: impl AsRef<Path>, bytes: impl AsRef<[u8]>) -> PathBuf {
        let path = self.path(relative);
        fs::create_dir_all(path.parent().expect("a file has a parent")).expect("parents are made");
        fs::write(&path, bytes).expect("a file is written");
        path
    }

    /// A command for any program.
    pub fn command(&self, program: impl AsRef<OsStr>) -> Run {
        let mut command = Command::new(program);
        command.env_clear().envs(&self.variables).current_dir(self.root());
        Run::new(command)
    }

    /// A `sealdex` command.
    pub fn sealdex(&self, arguments: &[&str]) -> Run {
        self.command(binary("sealdex")).args(arguments)
    }

    /// What `sealdex search --count` gives. Asserts that its exit status agrees.
    #[track_caller]
    pub fn count(&self, query: &str) -> u64 {
        let outcome = self.sealdex(&["search", "--count", "--", query]).outcome();
        let count = outcome.stdout.trim_end().parse().unwrap_or_else(|_| panic!("{outcome}"));
        assert_eq!(outcome.status.code(), Some(i32::from(count == 0)), "{outcome}");
        count
    }

    /// The process that `pid_file` names, if it was started for this sandbox. Its
    /// id may have gone to a stranger since.
    fn server_named_by(&self, pid_file: &Path) -> Option<Pid> {
        let id = fs::read_to_string(pid_file).ok()?.trim().parse().ok()?;
        let arguments = fs::read(format!("/proc/{id}/cmdline")).ok()?;
        let is_ours = String::from_utf8_lossy(&arguments).contains(self.root().to_str()?);
        Pid::from_raw(id).filter(|_| is_ours)
    }
}

impl Drop for Sandbox {
    fn drop(&mut self) {
        let mut pid_files = files_under(self.root());
        pid_files.retain(|file| file.extension().is_some_and(|extension| extension == "pid"));
        for server in pid_files.iter().filter_map(|file| self.server_named_by(file)) {
            // It may have ended just now.
            let _ = kill_process(server, Signal::KILL);
        }
        // A server that still writes would keep the directory from being removed.
        wait_until("the servers end", || {
            pid_files.iter().all(|file| self.server_named_by(file).is_none())
        });
    }
}

/// Every regular file under `dir`, sorted. Links are not followed.
pub fn files_under(dir: &Path) -> Vec<PathBuf> {
    let mut files = Vec::new();
    for entry in fs::read_dir(dir).into_iter().flatten().flatten() {
        match entry.file_type() {
            Ok(kind) if kind.is_dir() => files.extend(files_under(&entry.path())),
            Ok(kind) if kind.is_file() => files.push(entry.path()),
            _ => {}
        }
    }
    files.sort();
    files
}

/// A plain message. Each `number` gives other bytes, and a date one minute later
/// than the last, from the start of 1 May 2024. It must be under 44,640.
pub fn message(number: usize, subject: &str, body: &str) -> String {
    let day = 1 + number / 1440;
    let hour = number / 60 % 24;
    let minute = number % 60;
    format!(
        "From: Ann Archer <ann@example.org>\nTo: bob@example.org\nSubject: {subject}\n\
         Date: {day} May 2024 {hour:02}:{minute:02}:00 +0000\n\
         Message-ID: <{number}@example.org>\n\n{body}\n"
    )
}
