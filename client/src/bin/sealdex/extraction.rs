//! Extractors, which are child processes of this same program, and the report of the text that they
//! could not read.

use std::collections::BTreeMap;
use std::env;
use std::process::ExitCode;
use std::time::Duration;

use sealdex::{Extractors, Name, Unreadable};
use sealdex_sources::extractors::protocol::{ARGUMENT, OUT_OF_MEMORY_STATUS};

use crate::allocator;
use crate::exit::Exit;
use crate::settings::Settings;
use crate::wording::{counted, documents, number};

// The parent knows by this status that its extractor ran out of memory.
const _: () = assert!(Exit::Error as i32 == OUT_OF_MEMORY_STATUS);

/// Works as an extractor, if that is what this process was started for, and then gives its status.
/// It comes before any setting is read.
pub fn run_if_child() -> Option<ExitCode> {
    if !env::args_os().skip(1).eq([ARGUMENT]) {
        return None;
    }
    allocator::on_exhaustion(String::new());
    let outcome = sealdex_extractors::run_as_child();
    if let Err(error) = &outcome {
        eprintln!("error: {ARGUMENT} is how sealdex starts its own extractors ({error})");
    }
    Some(ExitCode::from(if outcome.is_ok() { Exit::Success } else { Exit::Error } as u8))
}

/// Extractors that may take so many `seconds` for one file.
pub fn extractors(seconds: Option<u32>) -> Extractors {
    // After an upgrade in the middle of a long add, only Linux's link leads to this very program.
    let program = env::current_exe().ok().filter(|path| path.exists());
    let extractors = Extractors::in_child_processes(program.unwrap_or("/proc/self/exe".into()));
    match seconds {
        Some(seconds) => extractors.time_limit(Duration::from_secs(seconds.into())),
        None => extractors,
    }
}

/// The files that an update stored without their text.
#[derive(Clone, Default)]
pub struct MissingText {
    unreadable: BTreeMap<Unreadable, u64>,
    /// The documents with files that no extractor was asked to read.
    waiting: u64,
}

impl MissingText {
    /// Counts one file. Locked and scanned files are common, so only an extractor's failure gives a
    /// warning of its own.
    pub fn count_unreadable(
        &mut self,
        document: Option<&Name>,
        file: &str,
        why: Unreadable,
    ) -> Option<String> {
        *self.unreadable.entry(why).or_default() += 1;
        let hint = match why {
            Unreadable::TooSlow => "; `sealdex reindex --extract-seconds N` allows more",
            Unreadable::Crashed | Unreadable::OutOfMemory => "",
            _ => return None,
        };
        let document = document.map_or("a document".to_owned(), Name::to_string);
        let file = if file.is_empty() { String::new() } else { format!("{file}: ") };
        Some(format!("{document}: {file}its text could not be read ({why}){hint}"))
    }

    pub fn count_waiting(&mut self, documents: u64) {
        self.waiting += documents;
    }

    pub fn unreadable_count(&self) -> u64 {
        self.unreadable.values().sum()
    }

    /// What to say at the end of the update.
    pub fn notes(&self, settings: &Settings) -> Vec<String> {
        let mut notes = Vec::new();
        if !self.unreadable.is_empty() {
            let reason = |(why, &count)| format!("{why}: {}", number(count));
            notes.push(format!(
                "{} could not be read, wholly or in part ({}); such a file is stored and found by \
                 name, and `{}` lists them",
                counted(self.unreadable_count(), "file"),
                self.unreadable.iter().map(reason).collect::<Vec<_>>().join(", "),
                settings.command_line("search is:unreadable"),
            ));
        }
        if self.waiting > 0 {
            notes.push(format!(
                "this collection has format 1, so the text of PDFs, office files and the like in \
                 {} waits for `{}`",
                documents(self.waiting),
                settings.command_line("reindex"),
            ));
        }
        notes
    }
}
