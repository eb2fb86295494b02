//! One run of a program: how it is set up, its guard while it runs, and what it left.

use std::ffi::OsStr;
use std::fmt;
use std::fs::File;
use std::io::{Seek, Write};
use std::os::unix::fs::FileExt;
use std::process::{Child, Command, ExitStatus};

use rustix::process::{Pid, Signal, kill_process};

use crate::wait::wait_until;

/// A command that has not started. Its streams are temporary files, so it never
/// blocks on a full pipe.
#[must_use = "a command does nothing until it is run"]
pub struct Run {
    command: Command,
    stdout: File,
    stderr: File,
}

fn temporary() -> File {
    tempfile::tempfile().expect("a temporary file opens")
}

fn contents(file: &File) -> Vec<u8> {
    let mut bytes = vec![0; file.metadata().expect("an open file has a size").len() as usize];
    file.read_exact_at(&mut bytes, 0).expect("a temporary file reads");
    bytes
}

impl Run {
    pub(crate) fn new(mut command: Command) -> Self {
        let stdout = temporary();
        let stderr = temporary();
        let share = |file: &File| file.try_clone().expect("a descriptor is free");
        command.stdin(temporary()).stdout(share(&stdout)).stderr(share(&stderr));
        Self { command, stdout, stderr }
    }

    /// Changes the underlying command, for whatever has no method here.
    pub fn with(mut self, change: impl FnOnce(&mut Command) -> &mut Command) -> Self {
        change(&mut self.command);
        self
    }

    /// Adds an argument.
    pub fn arg(self, argument: impl AsRef<OsStr>) -> Self {
        self.with(|command| command.arg(argument))
    }

    /// Adds arguments.
    pub fn args(self, arguments: impl IntoIterator<Item = impl AsRef<OsStr>>) -> Self {
        self.with(|command| command.args(arguments))
    }

    /// Sets a variable.
    pub fn env(self, name: &str, value: impl AsRef<OsStr>) -> Self {
        self.with(|command| command.env(name, value))
    }

    /// Gives the program `bytes` as its standard input.
    pub fn stdin(self, bytes: impl AsRef<[u8]>) -> Self {
        let mut input = temporary();
        input.write_all(bytes.as_ref()).and_then(|()| input.rewind()).expect("input is written");
        self.with(|command| command.stdin(input))
    }

    /// Starts the program.
    pub fn spawn(mut self) -> Running {
        let line = format!("{:?} {:?}", self.command.get_program(), self.command.get_args());
        let child = self.command.spawn().unwrap_or_else(|error| panic!("{line}: {error}"));
        Running { child, line, stdout: self.stdout, stderr: self.stderr }
    }

    /// Runs the program to its end, whatever its exit status.
    #[track_caller]
    pub fn outcome(self) -> Outcome {
        self.spawn().wait()
    }

    /// Runs the program, and asserts its exit status.
    #[track_caller]
    pub fn exits(self, code: i32) -> Outcome {
        let outcome = self.outcome();
        assert_eq!(outcome.status.code(), Some(code), "{outcome}");
        outcome
    }

    /// Runs the program, and asserts that it succeeds.
    #[track_caller]
    pub fn ok(self) -> Outcome {
        self.exits(0)
    }

    /// Asserts that the program exits with 2, and that its error says each of `phrases`.
    #[track_caller]
    pub fn fails(self, phrases: &[&str]) -> Outcome {
        let outcome = self.exits(2);
        outcome.assert_says(phrases);
        outcome
    }
}

/// A running program, which is killed if this is dropped.
pub struct Running {
    child: Child,
    line: String,
    stdout: File,
    stderr: File,
}

impl Running {
    /// Its process id.
    pub fn id(&self) -> Pid {
        Pid::from_child(&self.child)
    }

    /// Sends `signal`, unless the program has ended.
    pub fn signal(&mut self, signal: Signal) {
        if !self.has_ended() {
            kill_process(self.id(), signal).expect("a child takes signals");
        }
    }

    /// Whether the program has ended.
    pub fn has_ended(&mut self) -> bool {
        self.child.try_wait().expect("a child can be waited for").is_some()
    }

    /// What the program has written to standard output so far.
    pub fn stdout(&self) -> String {
        String::from_utf8_lossy(&contents(&self.stdout)).into_owned()
    }

    /// What the program has written to standard error so far.
    pub fn stderr(&self) -> String {
        String::from_utf8_lossy(&contents(&self.stderr)).into_owned()
    }

    /// Waits for the program to end.
    #[track_caller]
    pub fn wait(mut self) -> Outcome {
        let line = std::mem::take(&mut self.line);
        wait_until(&format!("{line} ends"), || self.has_ended());
        let status = self.child.wait().expect("a child can be waited for");
        let bytes = contents(&self.stdout);
        let stdout = String::from_utf8_lossy(&bytes).into_owned();
        Outcome { line, status, bytes, stdout, stderr: self.stderr() }
    }
}

impl Drop for Running {
    fn drop(&mut self) {
        // Either fails only if the child is gone already.
        let _ = self.child.kill();
        let _ = self.child.wait();
    }
}

/// What a program left behind.
pub struct Outcome {
    line: String,
    /// How it ended.
    pub status: ExitStatus,
    /// Its standard output, byte for byte.
    pub bytes: Vec<u8>,
    /// Its standard output as text.
    pub stdout: String,
    /// Its standard error as text.
    pub stderr: String,
}

impl Outcome {
    /// The lines of standard output.
    pub fn lines(&self) -> Vec<&str> {
        self.stdout.lines().collect()
    }

    /// Standard output as one JSON value.
    #[track_caller]
    pub fn json(&self) -> serde_json::Value {
        serde_json::from_slice(&self.bytes).unwrap_or_else(|error| panic!("{error}: {self}"))
    }

    /// Asserts that standard error holds each of `phrases`.
    #[track_caller]
    pub fn assert_says(&self, phrases: &[&str]) {
        for phrase in phrases {
            assert!(self.stderr.contains(phrase), "expected {phrase:?} from {self}");
        }
    }
}

impl fmt::Display for Outcome {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let Self { line, status, stdout, stderr, .. } = self;
        write!(f, "{line}\n{status}\n-- stdout\n{stdout}-- stderr\n{stderr}")
    }
}
