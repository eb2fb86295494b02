//! Running the real programs, and watching their memory.

use std::path::{Path, PathBuf};
use std::process::{Child, Command, Stdio};
use std::time::{Duration, Instant};
use std::{env, fs, thread};

use anyhow::{Context, Result, ensure};

/// The folder of `sealdex`, `sealdex-node` and `sealdex-coordinator`.
pub struct Programs(PathBuf);

impl Programs {
    /// The programs in `dir`, or else a release build of this checkout.
    pub fn find(dir: Option<&Path>) -> Result<Self> {
        if let Some(dir) = dir {
            ensure!(dir.join("sealdex").is_file(), "{} has no sealdex in it", dir.display());
            return Ok(Self(std::path::absolute(dir)?));
        }
        let root = Path::new(env!("CARGO_MANIFEST_DIR")).join("../..").canonicalize()?;
        let mut build = Command::new(env::var_os("CARGO").unwrap_or("cargo".into()));
        build.args(["build", "--release", "--locked", "--target-dir", "target"]).current_dir(&root);
        output(build.args(["-p", "sealdex", "-p", "sealdex-node", "-p", "sealdex-coordinator"]))?;
        Ok(Self(root.join("target/release")))
    }

    /// Whether `sealdex` has the command `name`, which an earlier release may lack. If not,
    /// this says that its rows are left out.
    pub fn has_command(&self, name: &str) -> Result<bool> {
        let help = output(self.sealdex().arg("--help"))?;
        let has_it = help.lines().any(|line| line.split_whitespace().next() == Some(name));
        if !has_it {
            eprintln!("these programs have no `sealdex {name}`, so its rows are left out");
        }
        Ok(has_it)
    }

    /// `sealdex`, with none of the user's own settings.
    pub fn sealdex(&self) -> Command {
        let mut command = Command::new(self.0.join("sealdex"));
        for (name, _) in env::vars_os() {
            if name.to_string_lossy().starts_with("SEALDEX_") {
                command.env_remove(name);
            }
        }
        command
    }
}

/// What `command` prints, if it succeeds.
pub fn output(command: &mut Command) -> Result<String> {
    output_if_exits_with(command, &[0])
}

/// The same for a `sealdex` that may be a search, which exits with 1 if nothing matches.
pub fn search_output(command: &mut Command) -> Result<String> {
    let is_search = command.get_args().next().is_some_and(|first| first == "search");
    output_if_exits_with(command, if is_search { &[0, 1] } else { &[0] })
}

fn output_if_exits_with(command: &mut Command, statuses: &[i32]) -> Result<String> {
    let output = command.output().with_context(|| format!("cannot run {command:?}"))?;
    let complaint = String::from_utf8_lossy(&output.stderr);
    let is_expected = output.status.code().is_some_and(|code| statuses.contains(&code));
    ensure!(is_expected, "{command:?} failed: {complaint}");
    Ok(String::from_utf8_lossy(&output.stdout).into_owned())
}

/// A running process, which is ended if it is dropped.
pub struct Running(Child);

impl Running {
    pub fn start(command: &mut Command) -> Result<Self> {
        let child = command.stdin(Stdio::null()).stdout(Stdio::null()).spawn();
        child.map(Self).with_context(|| format!("cannot run {command:?}"))
    }

    /// Whether it has succeeded. A failure is an error.
    pub fn is_done(&mut self) -> Result<bool> {
        let status = self.0.try_wait()?;
        ensure!(status.is_none_or(|status| status.success()), "sealdex failed: {status:?}");
        Ok(status.is_some())
    }
}

impl Drop for Running {
    fn drop(&mut self) {
        // Either fails only if the process is gone already.
        let _ = self.0.kill();
        let _ = self.0.wait();
    }
}

/// What a command took.
#[derive(Clone, Copy, Default)]
pub struct Usage {
    pub time: Duration,
    /// Its peak resident memory, mapped files included.
    pub peak: u64,
    /// The most that any one of the servers held besides mapped files.
    pub server_peak: u64,
}

/// Runs `command`, and samples its memory and that of the processes `servers`.
pub fn watch(command: &mut Command, servers: &[u32]) -> Result<Usage> {
    let start = Instant::now();
    let mut usage = Usage::default();
    let mut running = Running::start(command)?;
    while !running.is_done()? {
        usage.peak = usage.peak.max(memory(running.0.id(), "VmHWM:").unwrap_or(0));
        for &server in servers {
            let held = memory(server, "RssAnon:").context("a node has stopped")?;
            usage.server_peak = usage.server_peak.max(held);
        }
        // The peak cannot be read once the process has ended, so a short one is sampled often.
        let pause = start.elapsed() / 100;
        thread::sleep(pause.clamp(Duration::from_micros(100), Duration::from_millis(10)));
    }
    ensure!(usage.peak > 0, "cannot read a process's memory, which needs Linux's /proc");
    Ok(Usage { time: start.elapsed(), ..usage })
}

/// The bytes that Linux gives for `field` in the status of `process`.
fn memory(process: u32, field: &str) -> Option<u64> {
    let status = fs::read_to_string(format!("/proc/{process}/status")).ok()?;
    let kibibytes = status.lines().find_map(|line| line.strip_prefix(field))?;
    Some(kibibytes.split_whitespace().next()?.parse::<u64>().ok()? << 10)
}
