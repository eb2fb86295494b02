//! `sealdex trash`, and finding documents in the trash for other commands.

use std::fmt::Display;
use std::time::SystemTime;

use clap::{Args, ValueEnum};
use jiff::Timestamp;
use jiff::tz::TimeZone;
use sealdex::{ErrorKind, Trashed};
use serde::Serialize;

use super::result_line::{HitJson, Summaries, name_or_id};
use crate::context::Context;
use crate::exit::Exit;
use crate::failure::{Failure, Result};
use crate::output::Output;
use crate::terminal::{Screen, printable};
use crate::wording::documents;

/// List what was deleted and can still be brought back
///
/// What `delete` or `sync` removes stays for 30 days, unless `sealdex compact` erases it. In a
/// collection of format 1 it stays only until its index is merged. The latest deletion comes first.
#[derive(Args)]
#[command(after_help = "\
Examples:
  sealdex trash
  sealdex trash --output names
  sealdex trash --store /mnt/backup")]
pub struct Trash {
    /// What to print of each document
    #[arg(long, value_enum, default_value_t = Shown::Summary)]
    output: Shown,
}

#[derive(Clone, Copy, PartialEq, Eq, ValueEnum)]
enum Shown {
    /// Its id, date, sender and subject, and the number and time of its deletion
    Summary,
    /// Its latest name
    Names,
    /// Its whole id
    Ids,
}

/// The keys of a search result, and those of the deletion.
#[derive(Serialize)]
struct TrashedJson<'a> {
    #[serde(flatten)]
    hit: HitJson<'a>,
    deletion: Option<u64>,
    /// RFC 3339, in UTC.
    deleted_at: Option<String>,
    forgotten: bool,
}

impl Trash {
    pub async fn run(self, context: &Context) -> Result<Exit> {
        let trashed = context.open().await?.trash().await?;
        let is_json = context.settings.json;
        let mut output = Output::new();
        match self.output {
            Shown::Summary if is_json => {
                trashed.iter().try_for_each(|each| output.element(&to_json(each)))?;
            }
            Shown::Summary => write_summaries(&trashed, &mut output)?,
            Shown::Names | Shown::Ids => {
                for Trashed { hit, .. } in &trashed {
                    let is_id = self.output == Shown::Ids;
                    let text = if is_id { hit.id.to_string() } else { name_or_id(hit) };
                    if is_json { output.element(&text)? } else { output.line(printable(&text))? }
                }
            }
        }
        output.finish(is_json)?;
        if trashed.is_empty() && !is_json {
            context.progress.say("note", "the trash is empty");
        }
        Ok(Exit::Success)
    }
}

fn to_json(trashed: &Trashed) -> TrashedJson<'_> {
    TrashedJson {
        hit: HitJson::new(&trashed.hit),
        deletion: trashed.deletion,
        deleted_at: timestamp(trashed.deleted_at).map(|time| time.to_string()),
        forgotten: trashed.forgotten,
    }
}

fn timestamp(time: Option<SystemTime>) -> Option<Timestamp> {
    Timestamp::try_from(time?).ok()
}

/// A terminal gets a heading for each deletion. A pipe gets its number and time, and the document's
/// name, as three more fields of each line.
fn write_summaries(trashed: &[Trashed], output: &mut Output) -> Result<()> {
    let summaries = Summaries::new();
    let is_terminal = Screen::of_stdout().is_some();
    let zone = TimeZone::system();
    for together in trashed.chunk_by(|a, b| a.deletion == b.deletion) {
        let number = together[0].deletion.map(|number| number.to_string());
        let time = timestamp(together[0].deleted_at);
        let time = time.map(|time| zone.to_datetime(time).strftime("%F %R").to_string());
        if let (true, Some(number), Some(time)) = (is_terminal, &number, &time) {
            let count = documents(together.len() as u64);
            let is_forgotten = together.iter().all(|each| each.forgotten);
            let state = if is_forgotten { ", forgotten" } else { "" };
            output.line(format_args!("Deletion {number}, on {time}: {count}{state}"))?;
        }

        let number = number.as_deref().unwrap_or("-");
        let time = time.as_deref().unwrap_or("-");
        for Trashed { hit, .. } in together {
            let mut line = summaries.line(hit);
            if !is_terminal {
                line += &format!("\t{number}\t{time}\t{}", printable(&name_or_id(hit)));
            }
            output.line(line)?;
        }
    }
    Ok(())
}

/// The document in `trashed` whose id starts with `digits`.
pub fn find<'a>(trashed: &'a [Trashed], digits: &str) -> Result<Option<&'a Trashed>> {
    const FEWEST_DIGITS: usize = 8;
    let pad = |filler: &str| format!("{digits}{}", filler.repeat(32 - digits.len().min(32)));
    let (true, Ok(first), Ok(last)) =
        (digits.len() >= FEWEST_DIGITS, pad("0").parse(), pad("f").parse())
    else {
        let message =
            format!("{digits:?} is not a document id, which has 8 to 32 hexadecimal digits");
        return Err(Failure::new(ErrorKind::Invalid, message));
    };
    let mut found = trashed.iter().filter(|each| (first..=last).contains(&each.hit.id));
    match (found.next(), found.next()) {
        (only, None) => Ok(only),
        _ => Err(Failure::invalid(
            format!("several documents in the trash have ids that start with {digits}"),
            "give more digits; `sealdex trash --output ids` has them all",
        )),
    }
}

/// The documents in `trashed` that went in the deletion with this `number`. Fails if there is none.
pub fn of_deletion(trashed: &[Trashed], number: u64) -> Result<Vec<&Trashed>> {
    let found: Vec<_> = trashed.iter().filter(|each| each.deletion == Some(number)).collect();
    if found.is_empty() {
        return Err(not_there(format_args!("nothing of deletion {number}")));
    }
    Ok(found)
}

/// The failure for a trash that has `what`, where that is not what was asked for.
pub fn not_there(what: impl Display) -> Failure {
    Failure::new(ErrorKind::NoDocument, format_args!("the trash has {what}")).hint(
        "`sealdex trash` lists what it has; a backup may have more, for `sealdex import --from \
         BACKUP` or `sealdex undelete --from BACKUP`",
    )
}
