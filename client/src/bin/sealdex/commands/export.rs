//! `sealdex export`.

use std::fs::{self, File};
use std::io::{self, BufWriter, Write};
use std::os::unix::fs::OpenOptionsExt as _;
use std::path::{Path, PathBuf};

use clap::{Args, ValueEnum};
use sealdex::{Documents, ErrorKind, MaildirWriter, MboxWriter};
use sealdex_storage::{sync_directory, sync_file};
use serde::Serialize;
use serde_json::json;

use super::query;
use crate::context::Context;
use crate::exit::Exit;
use crate::failure::{Failure, Result};
use crate::progress::Unit;
use crate::settings::at_home;
use crate::wording::documents;

/// Write the documents that match to a Maildir or an mbox
#[derive(Args)]
#[command(after_help = "\
Examples:
  sealdex export 'from:ann date:2024' --to from-ann
  sealdex export id:5f1c09e2ab --to one.mbox
  sealdex export '*' --to everything.mbox")]
pub struct Export {
    /// What to export, as for `sealdex search`
    #[arg(required = true)]
    query: Vec<String>,

    /// A Maildir, new or not; a new mbox; or `-` for an mbox on standard output
    #[arg(long, value_name = "PATH")]
    to: PathBuf,

    /// What to write [default: mbox if PATH is `-` or ends in .mbox or .mbx, else maildir]
    #[arg(long, value_enum)]
    format: Option<Format>,
}

#[derive(Clone, Copy, PartialEq, Eq, Serialize, ValueEnum)]
#[serde(rename_all = "lowercase")]
enum Format {
    Maildir,
    Mbox,
}

impl Export {
    pub async fn run(mut self, context: &Context) -> Result<Exit> {
        self.to = at_home(&self.to);
        let format = self.format();
        let is_stdout = self.is_stdout();
        if is_stdout && (format == Format::Maildir || context.settings.json) {
            return Err(Failure::invalid(
                "standard output takes only an mbox",
                "give --to a path, or leave out --json and --format",
            ));
        }

        let query = query::parse_arguments(&self.query)?;
        let collection = context.open().await?;
        query::hint_at_slips(&context.progress, &collection, &query);
        let matches = collection.documents(&query).await?;
        let total = matches.total();
        if total == 0 {
            query::hint_at_bare_ids(&context.progress, &query);
        }
        if is_stdout {
            write_mbox(context, matches, io::stdout(), "standard output").await?;
            return Ok(Exit::found(total));
        }

        let shown = self.to.display().to_string();
        if total > 0 {
            context.progress.on_interrupt("the export is incomplete; remove it, and run it again");
            context.progress.start("Exporting", Unit::Items, Some(total));
            match format {
                Format::Maildir => write_maildir(context, matches, &self.to).await?,
                Format::Mbox => create_mbox(context, matches, &self.to).await?,
            }
        }
        let line = match total {
            0 => "Nothing matches, so nothing was written".to_owned(),
            _ => format!("Exported {} to {shown}", documents(total)),
        };
        let value = json!({"exported": total, "to": shown, "format": format});
        context.report(value, &[line])?;
        Ok(Exit::found(total))
    }

    fn is_stdout(&self) -> bool {
        self.to.as_os_str() == "-"
    }

    fn format(&self) -> Format {
        let ends_in = |end| self.to.extension().is_some_and(|it| it.eq_ignore_ascii_case(end));
        let is_mbox = self.is_stdout() || ends_in("mbox") || ends_in("mbx");
        self.format.unwrap_or(if is_mbox { Format::Mbox } else { Format::Maildir })
    }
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

/// Writes a new mbox. One that fails half way is removed, since it would pass for whole.
async fn create_mbox(context: &Context, matches: Documents, path: &Path) -> Result<()> {
    let shown = path.display().to_string();
    let failed = |error: io::Error| match error.kind() {
        io::ErrorKind::AlreadyExists => {
            Failure::caused_by(ErrorKind::Exists, format!("{shown} exists"), error)
                .hint("give --to a new path, or append with `--to - >> FILE`")
        }
        _ => Failure::io(format_args!("write to {shown}"), error),
    };
    let file =
        File::options().write(true).create_new(true).mode(0o600).open(path).map_err(failed)?;
    let written = write_mbox(context, matches, &file, &shown).await;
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

/// Writes `matches` as an mbox to `out`, which an error calls `shown`.
async fn write_mbox(
    context: &Context,
    mut matches: Documents,
    out: impl Write,
    shown: &str,
) -> Result<()> {
    let failed = |error| Failure::io(format_args!("write to {shown}"), error);
    let mut mbox = MboxWriter::new(BufWriter::with_capacity(64 << 10, out));
    while let Some((hit, document)) = matches.next().await? {
        mbox.write(hit.date, &document).map_err(failed)?;
        context.progress.advance(Unit::Items, 1);
    }
    mbox.finish().and_then(|mut out| out.flush()).map_err(failed)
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
