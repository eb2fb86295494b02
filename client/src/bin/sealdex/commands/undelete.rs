//! `sealdex undelete`.

use clap::{ArgGroup, Args};
use sealdex::{Collection, ErrorKind, Trashed};
use serde_json::json;

use super::removed::has_file_here;
use super::source::{Pair, Source};
use super::trash;
use crate::context::Context;
use crate::exit::Exit;
use crate::failure::Result;
use crate::progress::Unit;
use crate::wording::{documents, number};

/// Bring documents back from the trash, with their ids and names
///
/// `sealdex trash` lists them. With --from, they are taken from the trash of a backup, which may
/// still have what `sealdex compact` has erased here. No file is written; `sealdex export --format
/// files` does that.
#[derive(Args)]
#[command(group(ArgGroup::new("which").required(true)))]
#[command(after_help = "\
Examples:
  sealdex undelete 5f1c09e2ab
  sealdex undelete --deletion 12
  sealdex undelete --all --from /mnt/backup")]
pub struct Undelete {
    /// A document's id, or its first 8 or more digits
    #[arg(value_name = "ID", group = "which")]
    ids: Vec<String>,

    /// All that one delete or sync removed, by the number that it gave and `sealdex trash` shows
    #[arg(long, value_name = "NUMBER", group = "which")]
    deletion: Option<u64>,

    /// Everything in the trash, except what was deleted with --forget
    #[arg(long, group = "which")]
    all: bool,

    #[command(flatten)]
    source: Source,
}

impl Undelete {
    pub async fn run(self, context: &Context) -> Result<Exit> {
        let (collection, backup) = if self.source.is_given() {
            // To name a document is to want it, forgotten or not.
            let adjust = |options: sealdex::Options| options.unforget(!self.all);
            let Pair { target, source } = self.source.open(context, adjust).await?;
            (target, Some(source))
        } else {
            (context.open().await?, None)
        };
        let trashed = backup.as_ref().unwrap_or(&collection).trash().await?;
        let chosen = self.choose(&collection, &trashed).await?;
        let ids: Vec<_> = chosen.iter().map(|each| each.hit.id).collect();

        context.progress.on_interrupted_update();
        context.progress.start("Reading", Unit::Documents, Some(ids.len() as u64));
        let changes = match &backup {
            Some(backup) => collection.undelete_from(backup, &ids).await?,
            None => collection.undelete(&ids).await?,
        };

        let passed_over = if self.all { (trashed.len() - chosen.len()) as u64 } else { 0 };
        let forgotten = passed_over + changes.forgotten;
        let value = json!({"undeleted": changes.added, "forgotten": forgotten});
        context.report(value, &[format!("Brought back {}", documents(changes.added))])?;
        if forgotten > 0 {
            let count = documents(forgotten);
            let note = format!("left out {count} that `--forget` removed; an id brings one back");
            context.progress.say("note", note);
        }
        if changes.added > 0 {
            note_missing_files(context, &chosen);
        }
        Ok(Exit::Success)
    }

    /// The documents that the arguments name. An unknown id fails the command, before any is back.
    async fn choose<'a>(
        &self,
        collection: &Collection,
        trashed: &'a [Trashed],
    ) -> Result<Vec<&'a Trashed>> {
        if let Some(number) = self.deletion {
            return trash::of_deletion(trashed, number);
        }
        if self.all {
            return Ok(trashed.iter().filter(|each| !each.forgotten).collect());
        }
        let mut chosen = Vec::new();
        for given in &self.ids {
            let digits = given.strip_prefix("id:").unwrap_or(given);
            if let Some(found) = trash::find(trashed, digits)? {
                chosen.push(found);
                continue;
            }
            // One that is back already is no mistake, so that the command is safe to repeat.
            if let Err(error) = collection.resolve(digits).await {
                return Err(match error.kind() {
                    ErrorKind::NoDocument => {
                        trash::not_there(format_args!("no document with the id {digits}"))
                    }
                    _ => error.into(),
                });
            }
        }
        Ok(chosen)
    }
}

/// Says so if the next sync would delete some of the documents again.
fn note_missing_files(context: &Context, restored: &[&Trashed]) {
    let is_missing = |each: &&&Trashed| has_file_here(&each.hit) == Some(false);
    let missing = restored.iter().filter(is_missing).count() as u64;
    if missing > 0 {
        let note = format!(
            "{} of them had files that are not on this device, so a sync of their folder would \
             delete them again; put the files back, or write them with `sealdex export --format \
             files`",
            number(missing)
        );
        context.progress.say("note", note);
    }
}
