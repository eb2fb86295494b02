//! A server as a detached process of this machine.
//!
//! A server gets its own pid file, locked, as its standard input. The lock thus
//! lasts exactly as long as the process, and a stale file can never make
//! `cluster down` signal a stranger that has since been given the same id.

use std::fs::{self, File, OpenOptions, TryLockError};
use std::io::{self, Read as _, Seek as _, SeekFrom, Write as _};
use std::path::{Path, PathBuf};
use std::process::{Child, Command};
use std::time::{Duration, Instant};

use rustix::process::{Pid, Signal, kill_process};
use sealdex::ErrorKind;
use sealdex_wire::Peer;

use super::directory::{Directory, ServerFile, is_node};
use crate::failure::{Failure, Result};
use crate::files::path_failure;

/// How long a server has to stop after SIGTERM, and then again after SIGKILL.
const GRACE: Duration = Duration::from_secs(15);

/// A server that this command started.
pub struct Started {
    pub server: Peer,
    child: Child,
    log: PathBuf,
    /// Where in the log this run's lines start.
    log_start: u64,
}

/// The program beside this one, or else the one on `PATH`.
fn program(server: &Peer) -> PathBuf {
    let name = if is_node(server) { "sealdex-node" } else { "sealdex-coordinator" };
    let beside = std::env::current_exe().map(|own| own.with_file_name(name));
    beside.ok().filter(|path| path.is_file()).unwrap_or_else(|| name.into())
}

/// Starts `server`. Gives `None` if it is running already.
pub fn start(directory: &Directory, server: &Peer) -> Result<Option<Started>> {
    let pid_path = directory.file(server, ServerFile::Pid);
    let Some(mut pid_file) = lock_pid_file(&pid_path)? else { return Ok(None) };
    let unwritable_pid = |error| path_failure("write", &pid_path, error);
    pid_file.set_len(0).map_err(unwritable_pid)?;

    let log = directory.file(server, ServerFile::Log);
    let unwritable_log = |error| path_failure("write", &log, error);
    let log_file =
        OpenOptions::new().append(true).create(true).open(&log).map_err(unwritable_log)?;
    let log_start = log_file.metadata().map_err(unwritable_log)?.len();

    let program = program(server);
    let spawned = Command::new(&program)
        .arg("--config")
        .arg(directory.file(server, ServerFile::Config))
        // The server leaves this terminal's session by itself. From here it would take unsafe code.
        .env("SEALDEX_DETACH", "1")
        .stdin(pid_file.try_clone().map_err(unwritable_pid)?)
        .stdout(log_file.try_clone().map_err(unwritable_log)?)
        .stderr(log_file)
        .spawn();
    let mut child = spawned.map_err(|error| {
        let _ = fs::remove_file(&pid_path);
        path_failure("start", &program, error)
            .hint("install sealdex-node and sealdex-coordinator beside sealdex, or on PATH")
    })?;

    if let Err(error) = pid_file.write_all(format!("{}\n", child.id()).as_bytes()) {
        // Without its id in the file, no command could stop it later.
        let _ = child.kill();
        return Err(unwritable_pid(error));
    }
    Ok(Some(Started { server: server.clone(), child, log, log_start }))
}

/// Opens and locks a pid file. Gives `None` if a running server holds the lock.
fn lock_pid_file(path: &Path) -> Result<Option<File>> {
    // NFS takes an exclusive lock only on a file that is open for writing.
    let opened = OpenOptions::new().read(true).append(true).create(true).open(path);
    let file = opened.map_err(|error| path_failure("write", path, error))?;
    match file.try_lock() {
        Ok(()) => Ok(Some(file)),
        Err(TryLockError::WouldBlock) => Ok(None),
        Err(TryLockError::Error(error)) => Err(path_failure("lock", path, error)),
    }
}

impl Started {
    /// Fails if the server has ended, with the last line that it logged.
    pub fn check_alive(&mut self) -> Result<()> {
        let Ok(Some(status)) = self.child.try_wait() else { return Ok(()) };
        let why = self.last_logged_line().unwrap_or_else(|| status.to_string());
        let message = format!("{} did not start: {why}", self.server);
        let hint = format!("see {}, then run the command again", self.log.display());
        Err(Failure::new(ErrorKind::Unavailable, message).hint(hint))
    }

    fn last_logged_line(&self) -> Option<String> {
        let mut log = File::open(&self.log).ok()?;
        log.seek(SeekFrom::Start(self.log_start)).ok()?;
        let mut bytes = Vec::new();
        log.read_to_end(&mut bytes).ok()?;
        String::from_utf8_lossy(&bytes).lines().last().map(str::to_owned)
    }
}

/// A server that holds the lock on its pid file.
struct Running {
    server: Peer,
    id: Pid,
}

/// Those of `servers` that are running.
fn running(directory: &Directory, servers: &[Peer]) -> Result<Vec<Running>> {
    let mut running = Vec::new();
    for server in servers {
        let path = directory.file(server, ServerFile::Pid);
        match lock_holder(&path) {
            Ok(Some(id)) => running.push(Running { server: server.clone(), id }),
            Ok(None) => {}
            Err(error) if error.kind() == io::ErrorKind::NotFound => {}
            Err(error) => return Err(path_failure("read", &path, error)),
        }
    }
    Ok(running)
}

/// The process that a pid file names, if the file is locked.
fn lock_holder(path: &Path) -> io::Result<Option<Pid>> {
    match File::open(path)?.try_lock_shared() {
        Ok(()) => return Ok(None),
        Err(TryLockError::Error(error)) => return Err(error),
        Err(TryLockError::WouldBlock) => {}
    }
    // A signal to 1 or less would reach init, or a whole group of processes.
    let number = fs::read_to_string(path)?.trim().parse().ok().filter(|&number| number > 1);
    match number.and_then(Pid::from_raw) {
        Some(id) => Ok(Some(id)),
        None => Err(io::Error::other("it holds no process id")),
    }
}

/// Stops those of `servers` that are running, and returns them once they have ended.
pub async fn stop(directory: &Directory, servers: &[Peer]) -> Result<Vec<Peer>> {
    let stopped = running(directory, servers)?.into_iter().map(|process| process.server).collect();
    // A process that is paused acts on SIGTERM only after SIGCONT.
    signal_and_wait(directory, servers, &[Signal::TERM, Signal::CONT]).await?;
    signal_and_wait(directory, servers, &[Signal::KILL]).await?;
    if let Some(Running { server, id }) = running(directory, servers)?.first() {
        let message = format!("{server} (process {}) does not stop", id.as_raw_nonzero());
        let hint = "run this as the user who started it";
        return Err(Failure::new(ErrorKind::Io, message).hint(hint));
    }
    for server in servers {
        // A file that stays is not locked, and so misleads no command.
        let _ = fs::remove_file(directory.file(server, ServerFile::Pid));
    }
    Ok(stopped)
}

/// Sends `signals` to those of `servers` that are running, and gives them [`GRACE`] to end.
async fn signal_and_wait(
    directory: &Directory,
    servers: &[Peer],
    signals: &[Signal],
) -> Result<()> {
    for process in running(directory, servers)? {
        // It may have ended just now. If it is not ours to signal, the caller finds it running.
        let _ = signals.iter().try_for_each(|&signal| kill_process(process.id, signal));
    }
    let deadline = Instant::now() + GRACE;
    while !running(directory, servers)?.is_empty() && Instant::now() < deadline {
        tokio::time::sleep(Duration::from_millis(10)).await;
    }
    Ok(())
}

/// Stops `server` if it runs here, and sets its file aside so that `cluster up` leaves it stopped.
pub async fn retire(directory: &Directory, server: Peer) -> Result<()> {
    let config = directory.file(&server, ServerFile::Config);
    let aside = directory.file(&server, ServerFile::Removed);
    stop(directory, &[server]).await?;
    match fs::rename(&config, aside) {
        Err(error) if config.exists() => Err(path_failure("rename", &config, error)),
        // If there is no file, it was set aside earlier or was never here.
        _ => Ok(()),
    }
}
