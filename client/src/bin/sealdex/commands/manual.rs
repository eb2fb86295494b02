//! `sealdex completions` and `sealdex man`.

use std::fs;
use std::path::PathBuf;

use clap::{Args, ValueHint};
use clap_complete::Shell;
use serde_json::json;

use crate::context::Context;
use crate::exit::Exit;
use crate::failure::{Failure, Result};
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
    pub fn run(self, context: &Context, mut definition: clap::Command) -> Result<Exit> {
        // The generator panics if a write fails, so it writes to memory.
        let mut script = Vec::new();
        clap_complete::generate(self.shell, &mut definition, "sealdex", &mut script);
        let script = String::from_utf8_lossy(&script);
        context.report_text(json!({"script": script}), &script)?;
        Ok(Exit::Success)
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
    pub fn run(self, context: &Context, definition: clap::Command) -> Result<Exit> {
        let Some(dir) = self.dir.as_deref().map(at_home) else {
            let mut page = Vec::new();
            clap_mangen::Man::new(definition).render(&mut page).expect("memory takes a page");
            let page = String::from_utf8_lossy(&page);
            context.report_text(json!({"page": page}), &page)?;
            return Ok(Exit::Success);
        };
        let shown = dir.display().to_string();
        fs::create_dir_all(&dir)
            .and_then(|()| clap_mangen::generate_to(definition, &dir))
            .map_err(|error| Failure::io(format_args!("write pages to {shown}"), error))?;
        let line = format!("Wrote the manual pages to {shown}");
        context.report(json!({"dir": shown}), &[line])?;
        Ok(Exit::Success)
    }
}
