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

use super::search;
use crate::Exit;
use crate::failure::{Failure, Result};
use crate::progress::Unit;
use crate::session::Session;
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
    pub async fn run(mut self, session: &Session) -> Result<Exit> {
        self.to = at_home(&self.to);
        let (format, is_stdout) = (self.format(), self.to.as_os_str() == "-");
        if is_stdout && (format == Format::Maildir || session.settings.json) {
            return Err(Failure::new(ErrorKind::Invalid, "standard output takes only an mbox")
                .hint("give --to a path, or leave out --json and --format"));
        }
        let query = search::parse(self.query.join(" ").trim_start())?;
        let collection = session.open().await?;
        search::advise(&session.progress, &collection, &query).await?;
        let matches = collection.documents(&query).await?;
        let total = matches.total();
        if total == 0 {
            search::advise_on_ids(&session.progress, &query);
        }
        if is_stdout {
            write_mbox(session, matches, io::stdout(), "standard output").await?;
            return Ok(Exit::found(total));
        }

        let shown = self.to.display().to_string();
        if total > 0 {
            session.progress.on_interrupt("the export is incomplete; remove it, and run it again");
            session.progress.start("Exporting", Unit::Items, Some(total));
            match format {
                Format::Maildir => write_maildir(session, matches, &self.to).await?,
                Format::Mbox => create_mbox(session, matches, &self.to).await?,
            }
        }
        let line = match total {
            0 => "Nothing matches, so nothing was written".to_owned(),
            _ => format!("Exported {} to {shown}", documents(total)),
        };
        let value = json!({"exported": total, "to": shown, "format": format});
        session.report(value, &[line]).map(|()| Exit::found(total))
    }

    fn format(&self) -> Format {
        let ends_in = |end| self.to.extension().is_some_and(|it| it.eq_ignore_ascii_case(end));
        let is_mbox = self.to.as_os_str() == "-" || ends_in("mbox") || ends_in("mbx");
        self.format.unwrap_or(if is_mbox { Format::Mbox } else { Format::Maildir })
    }
}

async fn write_maildir(session: &Session, mut matches: Documents, dir: &Path) -> Result<()> {
    let failed = |error| Failure::io(format_args!("write the Maildir {}", dir.display()), &error);
    let mut maildir = MaildirWriter::create(dir).map_err(failed)?;
    while let Some((hit, document)) = matches.next().await? {
        maildir.write(hit.id, hit.date, &document).map_err(failed)?;
        session.progress.advance(Unit::Items, 1);
    }
    maildir.finish().map_err(failed)
}

/// Writes a new file. One that fails half way is removed, since it would pass for whole.
async fn create_mbox(session: &Session, matches: Documents, path: &Path) -> Result<()> {
    let shown = path.display().to_string();
    let failed = |error: io::Error| match error.kind() {
        io::ErrorKind::AlreadyExists => Failure::new(ErrorKind::Exists, format!("{shown} exists"))
            .hint("give --to a new path, or append with `--to - >> FILE`"),
        _ => Failure::io(format_args!("write to {shown}"), &error),
    };
    let file =
        File::options().write(true).create_new(true).mode(0o600).open(path).map_err(failed)?;
    let written = write_mbox(session, matches, &file, &shown).await;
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

async fn write_mbox(
    session: &Session,
    mut matches: Documents,
    out: impl Write,
    shown: &str,
) -> Result<()> {
    let failed = |error| Failure::io(format_args!("write to {shown}"), &error);
    let mut mbox = MboxWriter::new(BufWriter::with_capacity(64 << 10, out));
    while let Some((hit, document)) = matches.next().await? {
        mbox.write(hit.date, &document).map_err(failed)?;
        session.progress.advance(Unit::Items, 1);
    }
    mbox.finish().and_then(|mut out| out.flush()).map_err(failed)
}
