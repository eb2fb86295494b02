//! `sealdex export`.

use std::fs::{self, File};
use std::io::{self, BufWriter, Write};
use std::os::unix::fs::OpenOptionsExt as _;
use std::path::{Path, PathBuf};

use clap::{Args, ValueEnum};
use sealdex::{CsvWriter, Documents, ErrorKind, FilesWriter, MaildirWriter, MboxWriter, Name};
use sealdex_storage::{sync_directory, sync_file};
use serde::Serialize;
use serde_json::json;

use super::query;
use crate::context::Context;
use crate::exit::Exit;
use crate::failure::{Failure, Result};
use crate::progress::Unit;
use crate::settings::at_home;
use crate::wording::{counted, documents};

/// No more files than this get a warning each.
const MOST_WARNINGS: usize = 20;

/// Write the documents that match: as mail, as their original files, or as a table
///
/// An export is not encrypted. It overwrites no file, and only you can read it.
#[derive(Args)]
#[command(after_help = "\
Examples:
  sealdex export 'from:ann date:2024' --to from-ann --replace
  sealdex export id:5f1c09e2ab --to one.mbox
  sealdex export '*' --format files --to restored --relative-to ~
  sealdex export has:attachment --to list.csv")]
pub struct Export {
    /// What to export, as for `sealdex search`
    #[arg(required = true)]
    query: Vec<String>,

    /// A folder, new or not; a new mbox or CSV file; or `-` for standard output
    #[arg(long, value_name = "PATH")]
    to: PathBuf,

    /// What to write [default: mbox if PATH is `-` or ends in .mbox or .mbx, csv if it ends in .csv,
    /// else maildir]
    #[arg(long, value_enum)]
    format: Option<Format>,

    /// First remove from the Maildir what earlier exports wrote
    #[arg(long)]
    replace: bool,

    /// With --format files, leave this leading folder out of the paths
    #[arg(long, value_name = "FOLDER")]
    relative_to: Option<PathBuf>,
}

#[derive(Clone, Copy, PartialEq, Eq, Serialize, ValueEnum)]
#[serde(rename_all = "lowercase")]
enum Format {
    /// A message for each document, in one folder
    Maildir,
    /// A message for each document, in one file
    Mbox,
    /// The originals, each at its whole path below PATH, with their dates
    Files,
    /// A row for each document, for a spreadsheet
    Csv,
}

impl Export {
    pub async fn run(mut self, context: &Context) -> Result<Exit> {
        self.to = at_home(&self.to);
        let format = self.format();
        self.check_flags(context, format)?;

        let query = query::parse_arguments(&self.query)?;
        let collection = context.open().await?;
        query::hint_at_slips(&context.progress, &collection, &query);
        let matches = collection.documents(&query).await?;
        let total = matches.total();
        if total == 0 {
            query::hint_at_bare_ids(&context.progress, &query);
        }
        if self.is_stdout() {
            write_stream(context, matches, format, io::stdout(), "standard output").await?;
            return Ok(Exit::found(total));
        }

        // A mail program must not go on showing the last search's results as this one's.
        let removed = if self.replace { remove_earlier_exports(&self.to)? } else { 0 };
        let shown = self.to.display().to_string();
        if total > 0 {
            context.progress.on_interrupt("the export is incomplete; remove it, and run it again");
            context.progress.start("Exporting", Unit::Items, Some(total));
            match format {
                Format::Maildir => write_maildir(context, matches, &self.to).await?,
                Format::Files => self.write_files(context, matches).await?,
                Format::Mbox | Format::Csv => {
                    create_file(context, matches, format, &self.to).await?
                }
            }
        }

        let mut lines = vec![match total {
            0 => "Nothing matches, so nothing was written".to_owned(),
            _ => format!("Exported {} to {shown}", documents(total)),
        }];
        if removed > 0 {
            lines.push(format!("Removed {} of earlier exports", counted(removed, "message")));
        }
        let value = json!({"exported": total, "to": shown, "format": format, "removed": removed});
        context.report(value, &lines)?;
        Ok(Exit::found(total))
    }

    fn is_stdout(&self) -> bool {
        self.to.as_os_str() == "-"
    }

    fn format(&self) -> Format {
        let ends_in = |end| self.to.extension().is_some_and(|it| it.eq_ignore_ascii_case(end));
        if let Some(format) = self.format {
            format
        } else if self.is_stdout() || ends_in("mbox") || ends_in("mbx") {
            Format::Mbox
        // The first release made a Maildir of such a name, and a script may still be filling it.
        } else if ends_in("csv") && !self.to.join("cur").is_dir() {
            Format::Csv
        } else {
            Format::Maildir
        }
    }

    fn check_flags(&self, context: &Context, format: Format) -> Result<()> {
        let is_folder = matches!(format, Format::Maildir | Format::Files);
        let (mistake, hint) = if self.is_stdout() && (is_folder || context.settings.json) {
            (
                "standard output takes only an mbox or CSV, and no JSON beside it",
                "give --to a path, or leave out --json and --format",
            )
        } else if self.replace && format != Format::Maildir {
            ("--replace is only for a Maildir", "leave it out, and give --to a new path")
        } else if self.relative_to.is_some() && format != Format::Files {
            ("--relative-to is only for files", "give --format files too")
        } else {
            return Ok(());
        };
        Err(Failure::invalid(mistake, hint))
    }

    async fn write_files(&self, context: &Context, mut matches: Documents) -> Result<()> {
        let failed = |error| Failure::io(format_args!("write to {}", self.to.display()), error);
        let base = self.relative_to.as_deref().map(|folder| Name::from_path(at_home(folder)));
        let mut files = FilesWriter::create(&self.to).map_err(failed)?;
        let mut has_used_base = false;
        while let Some((hit, document)) = matches.next().await? {
            let names: Vec<_> = hit.names.iter().map(|it| relative(it, base.as_ref())).collect();
            has_used_base |= names != hit.names;
            files.write(hit.id, hit.date, &names, &document).map_err(failed)?;
            context.progress.advance(Unit::Items, 1);
        }

        let displaced = files.finish().map_err(failed)?;
        if let Some(base) = base.filter(|base| !has_used_base && base.as_bytes() != b"/") {
            let warning = format_args!("no name is under {base}, so each has its whole path");
            context.progress.say("warning", warning);
        }
        for path in displaced.iter().take(MOST_WARNINGS) {
            let warning = format_args!("wrote {}, since its own name was taken", path.display());
            context.progress.say("warning", warning);
        }
        if displaced.len() > MOST_WARNINGS {
            let more = counted((displaced.len() - MOST_WARNINGS) as u64, "more name");
            context.progress.say("warning", format_args!("the same goes for {more}"));
        }
        Ok(())
    }
}

/// `name` without the folder `base`, if it lies in that.
fn relative(name: &Name, base: Option<&Name>) -> Name {
    let rest = base.and_then(|base| name.as_bytes().strip_prefix(base.as_bytes()));
    rest.filter(|rest| rest.starts_with(b"/")).map_or_else(|| name.clone(), Name::from_bytes)
}

/// Returns how many messages went. It makes the Maildir if there is none, so that a mail program
/// has something to open.
fn remove_earlier_exports(dir: &Path) -> Result<u64> {
    let removed = MaildirWriter::create(dir).and_then(|mut maildir| maildir.remove_exported());
    removed.map_err(|error| maildir_failure(dir, error))
}

async fn write_maildir(context: &Context, mut matches: Documents, dir: &Path) -> Result<()> {
    let failed = |error| maildir_failure(dir, error);
    let mut maildir = MaildirWriter::create(dir).map_err(failed)?;
    while let Some((hit, document)) = matches.next().await? {
        maildir.write(hit.id, hit.date, &document).map_err(failed)?;
        context.progress.advance(Unit::Items, 1);
    }
    maildir.finish().map_err(failed)
}

fn maildir_failure(dir: &Path, error: io::Error) -> Failure {
    // This is how `MaildirWriter` reports a file system that refuses colons. The system's own
    // errors of that kind, such as a name that is too long, have a number.
    let refuses_colons =
        error.kind() == io::ErrorKind::InvalidFilename && error.raw_os_error().is_none();
    let failure = Failure::io(format_args!("write the Maildir {}", dir.display()), error);
    if refuses_colons {
        failure.hint("export to an mbox, with a path that ends in .mbox, or to another disk")
    } else {
        failure
    }
}

/// Writes a new mbox or table. One that fails half way is removed, since it would pass for whole.
async fn create_file(
    context: &Context,
    matches: Documents,
    format: Format,
    path: &Path,
) -> Result<()> {
    let shown = path.display().to_string();
    let failed = |error: io::Error| match error.kind() {
        io::ErrorKind::AlreadyExists => {
            let hint = match format {
                Format::Csv => {
                    "give --to a new path, or replace it with `--format csv --to - > FILE`"
                }
                _ => "give --to a new path, or append with `--to - >> FILE`",
            };
            Failure::caused_by(ErrorKind::Exists, format!("{shown} exists"), error).hint(hint)
        }
        _ => Failure::io(format_args!("write to {shown}"), error),
    };
    let file =
        File::options().write(true).create_new(true).mode(0o600).open(path).map_err(failed)?;
    let written = write_stream(context, matches, format, &file, &shown).await;
    written
        .and_then(|()| make_durable(&file, path).map_err(failed))
        .inspect_err(|_| drop(fs::remove_file(path)))
}

/// Waits until a new file is on the disk, and its name too.
fn make_durable(file: &File, path: &Path) -> io::Result<()> {
    sync_file(file)?;
    match File::open(std::path::absolute(path)?.with_file_name(".")) {
        // A folder that takes files but cannot be listed cannot be synced either.
        Err(error) if error.kind() == io::ErrorKind::PermissionDenied => Ok(()),
        folder => sync_directory(&folder?),
    }
}

/// Writes `matches` to `out`, which an error calls `shown`: as a table, or else as an mbox.
async fn write_stream(
    context: &Context,
    mut matches: Documents,
    format: Format,
    out: impl Write,
    shown: &str,
) -> Result<()> {
    let failed = |error| Failure::io(format_args!("write to {shown}"), error);
    let out = BufWriter::with_capacity(64 << 10, out);
    let finished = if format == Format::Csv {
        let mut table = CsvWriter::new(out).map_err(failed)?;
        while let Some((hit, document)) = matches.next().await? {
            table.write(hit.id, hit.date, &hit.subject, &document).map_err(failed)?;
            context.progress.advance(Unit::Items, 1);
        }
        table.finish()
    } else {
        let mut mbox = MboxWriter::new(out);
        while let Some((hit, document)) = matches.next().await? {
            mbox.write(hit.date, &document).map_err(failed)?;
            context.progress.advance(Unit::Items, 1);
        }
        mbox.finish()
    };
    finished.map(drop).map_err(failed)
}

#[cfg(test)]
mod tests {
    use rustix::io::Errno;

    use super::*;

    #[test]
    fn only_a_refusal_of_colons_suggests_an_mbox() {
        let suggests = |error| match maildir_failure(Path::new("/out"), error) {
            Failure::Error(problem) => problem.hint.contains("export to an mbox"),
            Failure::ClosedPipe => false,
        };
        assert!(suggests(io::Error::new(io::ErrorKind::InvalidFilename, "no colon")));
        assert!(!suggests(Errno::NAMETOOLONG.into()));
    }
}
