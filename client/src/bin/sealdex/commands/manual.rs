//! `sealdex completions` and `sealdex man`.

use std::fs;
use std::path::PathBuf;

use clap::{Args, CommandFactory as _, ValueHint};
use clap_complete::Shell;
use serde_json::json;

use crate::Exit;
use crate::args::Cli;
use crate::failure::{Failure, Result};
use crate::session::Session;
use crate::settings::at_home;

/// Print a shell's completion script
#[derive(Args)]
#[command(after_help = "\
Examples:
  sealdex completions bash > ~/.local/share/bash-completion/completions/sealdex
  sealdex completions fish > ~/.config/fish/completions/sealdex.fish")]
pub struct Completions {
    /// The shell that will read it
    shell: Shell,
}

impl Completions {
    pub fn run(self, session: &Session) -> Result<Exit> {
        // The generator panics if a write fails, so it writes to memory.
        let mut script = Vec::new();
        clap_complete::generate(self.shell, &mut Cli::command(), "sealdex", &mut script);
        let script = String::from_utf8_lossy(&script);
        session.report_text(json!({"script": script}), &script).map(|()| Exit::Success)
    }
}

/// Write a manual page for each command
#[derive(Args)]
#[command(after_help = "Example:\n  sealdex man --dir ~/.local/share/man/man1")]
pub struct Man {
    /// Where to write them; without it, the main page is printed
    #[arg(long, value_hint = ValueHint::DirPath)]
    dir: Option<PathBuf>,
}

impl Man {
    pub fn run(self, session: &Session) -> Result<Exit> {
        let Some(dir) = self.dir.as_deref().map(at_home) else {
            let mut page = Vec::new();
            clap_mangen::Man::new(Cli::command()).render(&mut page).expect("memory takes a page");
            let page = String::from_utf8_lossy(&page);
            return session.report_text(json!({"page": page}), &page).map(|()| Exit::Success);
        };
        let shown = dir.display().to_string();
        fs::create_dir_all(&dir)
            .and_then(|()| clap_mangen::generate_to(Cli::command(), &dir))
            .map_err(|error| Failure::io(format_args!("write pages to {shown}"), &error))?;
        let line = format!("Wrote the manual pages to {shown}");
        session.report(json!({"dir": shown}), &[line]).map(|()| Exit::Success)
    }
}
