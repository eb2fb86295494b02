//! A pseudo-terminal, for what a program does only when a person is there. It
//! comes from util-linux's `script`.

use std::ffi::OsStr;
use std::io::{PipeWriter, Write as _};

use tempfile::NamedTempFile;

use crate::binaries::binary;
use crate::process::Running;
use crate::sandbox::Sandbox;
use crate::wait::wait_until;

/// A program whose three streams are a terminal that controls it.
pub struct Terminal<'a> {
    sandbox: &'a Sandbox,
    running: Running,
    keyboard: PipeWriter,
    /// A file into which the path of the terminal's device is written.
    device: NamedTempFile,
}

impl<'a> Terminal<'a> {
    /// Starts `sealdex` on a terminal that is `columns` wide.
    pub fn start(sandbox: &'a Sandbox, columns: u16, arguments: &[&str]) -> Self {
        Self::run(sandbox, columns, binary("sealdex"), arguments)
    }

    /// The same for any program.
    pub fn run(
        sandbox: &'a Sandbox,
        columns: u16,
        program: impl AsRef<OsStr>,
        arguments: &[&str],
    ) -> Self {
        let (keys, keyboard) = std::io::pipe().expect("a pipe opens");
        let device = NamedTempFile::new().expect("a temporary file opens");
        let mut line = format!("stty rows 24 cols {columns}; tty >\"$DEVICE\"; exec \"$PROGRAM\"");
        for argument in arguments {
            line += &format!(" '{}'", argument.replace('\'', r"'\''"));
        }
        let running = sandbox
            .command("script")
            .args(["--quiet", "--return", "--command", &line, "/dev/null"])
            .env("DEVICE", device.path())
            .env("PROGRAM", program)
            .env("TERM", "xterm")
            .with(|command| command.stdin(keys))
            .spawn();
        Self { sandbox, running, keyboard, device }
    }

    /// Waits until the program has written `question`, and types `keys`.
    #[track_caller]
    pub fn answer(mut self, question: &str, keys: &str) -> Self {
        wait_until(&format!("the terminal shows {question:?}"), || {
            // In this order, a program that has ended has written all that is `shown`.
            let has_ended = self.running.has_ended();
            let shown = self.running.stdout();
            assert!(!has_ended || shown.contains(question), "no {question:?} in {shown:?}");
            shown.contains(question)
        });
        self.keyboard.write_all(keys.as_bytes()).expect("a terminal takes keys");
        self
    }

    /// The same, but types only once the terminal has stopped echoing.
    #[track_caller]
    pub fn answer_unseen(self, question: &str, keys: &str) -> Self {
        let asked = self.answer(question, "");
        let device = std::fs::read_to_string(&asked.device).expect("the terminal was named");
        wait_until("the echo is off", || {
            let modes = asked.sandbox.command("stty").args(["-a", "-F", device.trim()]).ok();
            modes.stdout.split_whitespace().any(|mode| mode == "-echo")
        });
        asked.answer(question, keys)
    }

    /// Asserts the exit status, and returns all that was written to the terminal.
    #[track_caller]
    pub fn exits(self, code: i32) -> String {
        let outcome = self.running.wait();
        assert_eq!(outcome.status.code(), Some(code), "{outcome}");
        outcome.stdout.replace("\r\n", "\n")
    }
}
