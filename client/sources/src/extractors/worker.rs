//! One running extractor: a child process, or a thread.

use std::io::{self, BufReader};
use std::os::fd::OwnedFd;
use std::os::unix::net::UnixStream;
use std::os::unix::process::CommandExt as _;
use std::path::{Path, PathBuf};
use std::process::{Child, Command, Stdio};

use sealdex_extract::Unreadable;

use super::link::Link;
use super::protocol::{ARGUMENT, OUT_OF_MEMORY_STATUS};

/// As much as a process has for its main thread, so that a file reads alike in both.
const THREAD_STACK_BYTES: usize = 8 << 20;
const BUFFER_BYTES: usize = 64 << 10;

/// Where extractors run.
#[derive(Clone, Debug)]
pub enum Host {
    /// In child processes of this program.
    Program(PathBuf),
    /// On threads that call this function, which returns once its socket is closed.
    Thread(fn(UnixStream)),
}

/// Dropping it ends a process at once, and a thread when that next uses its socket.
pub(super) struct Worker {
    pub link: BufReader<Link>,
    process: Option<Child>,
}

impl Worker {
    pub fn start(host: &Host) -> io::Result<Worker> {
        let (ours, theirs) = UnixStream::pair()?;
        let link = BufReader::with_capacity(BUFFER_BYTES, Link::new(ours)?);
        let process = match host {
            Host::Program(program) => Some(spawn(program, theirs)?),
            &Host::Thread(serve) => {
                let thread = std::thread::Builder::new().name("sealdex-extractor".into());
                // Extractors are never simulated.
                #[allow(clippy::disallowed_methods)]
                thread.stack_size(THREAD_STACK_BYTES).spawn(move || serve(theirs))?;
                None
            }
        };
        Ok(Worker { link, process })
    }

    /// Whether its process has ended, as one may that is killed between two files.
    pub fn has_ended(&mut self) -> bool {
        self.process.as_mut().is_some_and(|process| !matches!(process.try_wait(), Ok(None)))
    }

    /// Ends it after its link failed with `error`, and says what that means for its file.
    pub fn diagnose(mut self, error: &io::Error) -> Unreadable {
        if error.kind() == io::ErrorKind::TimedOut {
            return Unreadable::TooSlow;
        }
        // A process that is exiting keeps its own status, though it is killed now.
        match self.end() {
            Some(OUT_OF_MEMORY_STATUS) => Unreadable::OutOfMemory,
            _ => Unreadable::Crashed,
        }
    }

    /// Kills its process, and gives the status if that had exited by itself.
    fn end(&mut self) -> Option<i32> {
        let mut process = self.process.take()?;
        let _ = process.kill();
        process.wait().ok()?.code()
    }
}

impl Drop for Worker {
    fn drop(&mut self) {
        self.end();
    }
}

/// The program starts afresh, so it has none of this process's memory. It gets no variable, since
/// one may hold a password or name the key, and no file but `socket`.
fn spawn(program: &Path, socket: UnixStream) -> io::Result<Child> {
    // A bare name is looked up in `PATH`. Any other would be taken from the child's directory.
    let is_bare = program.parent() == Some(Path::new(""));
    let program = if is_bare { find_in_path(program)? } else { std::path::absolute(program)? };
    Command::new(program)
        .arg(ARGUMENT)
        .env_clear()
        .current_dir("/")
        .stdin(OwnedFd::from(socket))
        .stdout(Stdio::null())
        .stderr(Stdio::null())
        // Ctrl-C goes to this process alone. Otherwise it could pass for a crash, and be stored.
        .process_group(0)
        .spawn()
}

/// `Command` would search the child's `PATH`, and that has none.
fn find_in_path(name: &Path) -> io::Result<PathBuf> {
    let folders = std::env::var_os("PATH").unwrap_or_default();
    let mut candidates = std::env::split_paths(&folders).map(|folder| folder.join(name));
    std::path::absolute(candidates.find(|path| path.is_file()).ok_or(io::ErrorKind::NotFound)?)
}
