//! A server as a detached process of this machine.
//!
//! A server gets its own pid file, locked, as its standard input. The lock thus
//! lasts exactly as long as the process, and a stale file can never make
//! `cluster down` signal a stranger that has since been given the same id.

use std::fs::{self, File, OpenOptions, TryLockError};
use std::io::{self, Read as _, Seek as _, SeekFrom, Write as _};
use std::path::PathBuf;
use std::process::{Child, Command};
use std::time::{Duration, Instant};

use rustix::process::{Pid, Signal, kill_process};
use sealdex::ErrorKind;
use sealdex_wire::Peer;

use super::directory::{Directory, failed};
use crate::failure::{Failure, Result};

/// How long a server has to stop by itself, and then to die.
const GRACE: Duration = Duration::from_secs(15);

/// A server that this command started.
pub struct Started {
    pub server: Peer,
    child: Child,
    log: PathBuf,
    /// The length that the log had before.
    logged: u64,
}

/// The program beside this one, or else the one on `PATH`.
fn program(server: &Peer) -> PathBuf {
    let name = if matches!(server, Peer::Node(_)) { "sealdex-node" } else { "sealdex-coordinator" };
    let beside = std::env::current_exe().map(|own| own.with_file_name(name));
    beside.ok().filter(|path| path.is_file()).unwrap_or_else(|| name.into())
}

/// Starts `server`, unless it runs.
pub fn start(directory: &Directory, server: &Peer) -> Result<Option<Started>> {
    let [config, pid_file, log] = ["toml", "pid", "log"].map(|kind| directory.file(server, kind));
    let appending = |path| OpenOptions::new().append(true).create(true).open(path);
    let unwritable = |error| failed("write", &pid_file, &error);
    // NFS takes an exclusive lock only on a file that is open for writing.
    let lock = OpenOptions::new().read(true).append(true).create(true).open(&pid_file);
    let mut lock = lock.map_err(unwritable)?;
    match lock.try_lock() {
        Ok(()) => {}
        Err(TryLockError::WouldBlock) => return Ok(None),
        Err(TryLockError::Error(error)) => return Err(failed("lock", &pid_file, &error)),
    }
    let stdin = lock.set_len(0).and_then(|()| lock.try_clone()).map_err(unwritable)?;
    let streams =
        appending(&log).and_then(|out| Ok((out.metadata()?.len(), out.try_clone()?, out)));
    let (logged, stdout, stderr) = streams.map_err(|error| failed("write", &log, &error))?;
    let program = program(server);
    let mut command = Command::new(&program);
    // The server leaves this terminal's session by itself, which from here would take unsafe code.
    command.arg("--config").arg(config).env("SEALDEX_DETACH", "1");
    let mut child =
        command.stdin(stdin).stdout(stdout).stderr(stderr).spawn().map_err(|error| {
            let _ = fs::remove_file(&pid_file);
            failed("start", &program, &error)
                .hint("install sealdex-node and sealdex-coordinator beside sealdex, or on PATH")
        })?;
    let id = format!("{}\n", child.id());
    if let Err(error) = lock.write_all(id.as_bytes()) {
        // Nothing could stop it later.
        let _ = child.kill();
        return Err(unwritable(error));
    }
    Ok(Some(Started { server: server.clone(), child, log, logged }))
}

impl Started {
    /// Fails, in the server's own last words, if it has ended.
    pub fn check(&mut self) -> Result<()> {
        let Ok(Some(status)) = self.child.try_wait() else { return Ok(()) };
        let mut said = Vec::new();
        // Without the log there is still the exit status.
        let _ = File::open(&self.log).and_then(|mut log| {
            log.seek(SeekFrom::Start(self.logged)).and_then(|_| log.read_to_end(&mut said))
        });
        let said = String::from_utf8_lossy(&said);
        let why = said.lines().last().map_or_else(|| status.to_string(), str::to_owned);
        Err(Failure::new(
            ErrorKind::Unavailable,
            format_args!("{} did not start: {why}", self.server),
        )
        .hint(format_args!("see {}, then run the command again", self.log.display())))
    }
}

/// The process of `server`, if it runs.
fn running(directory: &Directory, server: &Peer) -> Result<Option<Pid>> {
    let path = directory.file(server, "pid");
    let read = || match File::open(&path)?.try_lock_shared() {
        Ok(()) => Ok(None),
        Err(TryLockError::Error(error)) => Err(error),
        Err(TryLockError::WouldBlock) => {
            let id = fs::read_to_string(&path)?.trim().parse().ok().filter(|&id| id > 1);
            id.and_then(Pid::from_raw)
                .map(Some)
                .ok_or_else(|| io::Error::other("it holds no process id"))
        }
    };
    match read() {
        Err(error) if error.kind() == io::ErrorKind::NotFound => Ok(None),
        outcome => outcome.map_err(|error| failed("read", &path, &error)),
    }
}

/// Stops those of `servers` that run, and returns them once they have ended.
pub async fn stop(directory: &Directory, servers: &[Peer]) -> Result<Vec<Peer>> {
    let alive = || -> Result<Vec<_>> {
        let process = |server| Some(running(directory, server).transpose()?.map(|id| (server, id)));
        servers.iter().filter_map(process).collect()
    };
    let stopped = alive()?.into_iter().map(|(server, _)| server.clone()).collect();
    // A process that is paused acts on SIGTERM only once it goes on.
    for signals in [&[Signal::TERM, Signal::CONT][..], &[Signal::KILL]] {
        for (_, id) in alive()? {
            // It may have ended just now. If it is not ours to signal, the wait tells.
            let _ = signals.iter().try_for_each(|&signal| kill_process(id, signal));
        }
        let deadline = Instant::now() + GRACE;
        while !alive()?.is_empty() && Instant::now() < deadline {
            tokio::time::sleep(Duration::from_millis(10)).await;
        }
    }
    if let Some((server, id)) = alive()?.first() {
        let message = format!("{server} (process {}) does not stop", id.as_raw_nonzero());
        return Err(
            Failure::new(ErrorKind::Io, message).hint("run this as the user who started it")
        );
    }
    for server in servers {
        // A file that stays is not locked, and so misleads no command.
        let _ = fs::remove_file(directory.file(server, "pid"));
    }
    Ok(stopped)
}
