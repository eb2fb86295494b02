//! `sealdex add` and `sealdex sync`.

use clap::Args;
use indicatif::HumanCount;
use parking_lot::Mutex;
use sealdex::{Changes, Forecast};
use serde_json::json;

use super::REPEAT;
use super::inputs::{Inputs, Skips};
use crate::Exit;
use crate::failure::{Failure, Result};
use crate::session::Session;
use crate::wording::{documents, size};

/// Store and index mail and documents
///
/// Folders are read recursively, and each file is told by its content: a message, an mbox, text,
/// HTML, or a chat log in JSON Lines. Nothing is removed, and bytes that the collection already
/// has are not stored twice. The whole add appears at once, or not at all.
#[derive(Args)]
#[command(after_help = "\
Examples:
  sealdex add ~/Mail archive.mbox.gz
  sealdex add --dry-run ~/Mail --exclude Spam
  sealdex add chat.jsonl --text-key body --date-order dmy")]
pub struct Add {
    #[command(flatten)]
    inputs: Inputs,

    /// Change nothing; tell which indexes would merge, and how many bytes would move
    #[arg(long, short = 'n')]
    dry_run: bool,
}

/// Add, follow renames, and delete what is gone from under each path
///
/// A document is deleted only when its last name is gone, and never because its file cannot be
/// read. Consent is needed to delete what --exclude leaves out, everything under the paths, 10 or
/// more documents that are over a quarter of those there, or 1,000 documents.
#[derive(Args)]
#[command(after_help = "Examples:\n  sealdex sync --dry-run ~/Mail\n  sealdex sync ~/Mail")]
pub struct Sync {
    #[command(flatten)]
    inputs: Inputs,

    /// Change nothing; tell what would be added, renamed and deleted
    #[arg(long, short = 'n')]
    dry_run: bool,

    /// Do not ask before a large deletion, or one of what is excluded
    #[arg(long, short)]
    yes: bool,
}

impl Add {
    pub async fn run(self, session: &Session) -> Result<Exit> {
        self.inputs.check()?;
        let collection = session.open().await?;
        let (sources, skips) = self.inputs.read(session)?;
        let sources = sources.filter_map(Result::ok);
        let outcome = if self.dry_run {
            Outcome::Forecast(collection.forecast_add(sources).await?)
        } else {
            session.progress.on_interrupt(REPEAT);
            Outcome::Done(collection.add(sources).await?)
        };
        outcome.report(session, &skips)
    }
}

impl Sync {
    pub async fn run(self, session: &Session) -> Result<Exit> {
        self.inputs.check()?;
        self.inputs.check_named()?;
        let collection = session.open().await?;
        let (sources, skips) = self.inputs.read(session)?;
        if self.dry_run {
            let forecast = collection.forecast_sync_sources(sources).await?;
            if !self.yes && is_drastic(&forecast.changes) {
                session.progress.say("note", "a deletion this large needs consent, or --yes");
            }
            if !self.yes && forecast.changes.excluded > 0 {
                let note = "deleting what --exclude leaves out needs consent, or --yes";
                session.progress.say("note", note);
            }
            return Outcome::Forecast(forecast).report(session, &skips);
        }

        session.progress.on_interrupt(REPEAT);
        let guard = Guard::default();
        let allow = |changes: &Changes| self.yes || guard.allows(session, changes);
        match collection.sync_sources(sources, allow).await {
            Ok(changes) => Outcome::Done(changes).report(session, &skips),
            Err(error) => Err(guard.refusal.into_inner().unwrap_or_else(|| error.into())),
        }
    }
}

/// Stands between `sync` and a folder that only looks empty, or a pattern that matches too much.
#[derive(Default)]
struct Guard {
    /// A sync that another writer overtook asks again, and the answer stands.
    agreed: Mutex<Changes>,
    refusal: Mutex<Option<Failure>>,
}

impl Guard {
    fn allows(&self, session: &Session, changes: &Changes) -> bool {
        let mut agreed = self.agreed.lock();
        let is_too_large = is_drastic(changes) && changes.deleted > agreed.deleted;
        if !is_too_large && changes.excluded <= agreed.excluded {
            return true;
        }
        match ask(session, changes) {
            Ok(()) => {
                agreed.clone_from(changes);
                true
            }
            Err(refusal) => {
                *self.refusal.lock() = Some(refusal);
                false
            }
        }
    }
}

fn ask(session: &Session, changes: &Changes) -> Result<()> {
    let share = format!("{} of the {} there", changes.deleted, documents(changes.in_scope));
    if changes.excluded == 0 {
        let question = format!("Delete {share}, whose files are gone?");
        let refusal = format!("the sync would delete {share}, which needs consent");
        let hint = "nothing changed; check that the folder is mounted, or give --yes";
        return session.consent(&question, refusal).map_err(|refusal| refusal.hint(hint));
    }
    let excluded = format!("including {} that --exclude leaves out", documents(changes.excluded));
    let question = format!("Delete {share}, {excluded}?");
    let refusal = format!("the sync would delete {share}, {excluded}, which needs consent");
    let hint = "nothing changed; give --yes to delete them, or use `sealdex add`, which keeps them";
    session.consent(&question, refusal).map_err(|refusal| refusal.hint(hint))
}

fn is_drastic(changes: &Changes) -> bool {
    let Changes { added, deleted, in_scope, .. } = *changes;
    // One file that was edited is replaced, and is not lost.
    let empties = deleted == in_scope && deleted > added;
    empties || (deleted >= 10 && deleted * 4 > in_scope) || deleted >= 1000
}

enum Outcome {
    Done(Changes),
    Forecast(Forecast),
}

impl Outcome {
    fn report(&self, session: &Session, skips: &Skips) -> Result<Exit> {
        let (changes, verb) = match self {
            Self::Done(changes) => (changes, "Added"),
            Self::Forecast(forecast) => (&forecast.changes, "Would add"),
        };
        let skipped = skips.count();
        let mut line = format!("{verb} {}", documents(changes.added));
        let others = [
            (changes.unchanged, "unchanged"),
            (changes.renamed, "renamed"),
            (changes.deleted, "deleted"),
            (skipped, "skipped"),
        ];
        for (count, what) in others.into_iter().filter(|(count, _)| *count > 0) {
            line += &format!(", {} {what}", HumanCount(count));
        }
        let mut lines = vec![line];
        let mut value = json!({
            "added": changes.added,
            "unchanged": changes.unchanged,
            "renamed": changes.renamed,
            "deleted": changes.deleted,
            "skipped": skipped,
            "merged_orders": changes.merged_orders,
            "order": changes.order,
            "dry_run": matches!(self, Self::Forecast(_)),
        });
        if let Self::Forecast(Forecast { download_bytes: down, upload_bytes: up, .. }) = *self {
            (value["download_bytes"], value["upload_bytes"]) = (down.into(), up.into());
            lines.extend(changes.order.map(|order| merging(&changes.merged_orders, order)));
            lines.push(format!(
                "Would download about {} and upload about {}",
                size(down),
                size(up)
            ));
        }
        match session.report(value, &lines) {
            // A script must hear of skipped files even if nobody reads the summary.
            Ok(()) | Err(Failure::ClosedPipe) if skipped > 0 => Ok(Exit::Skipped),
            reported => reported.map(|()| Exit::Success),
        }
    }
}

fn merging(merged: &[u8], order: u8) -> String {
    let orders: Vec<String> = merged.iter().map(u8::to_string).collect();
    match &orders[..] {
        [] => format!("Would make an index of order {order}, and merge none"),
        [one] => format!("Would merge the index of order {one} into one of order {order}"),
        _ => format!("Would merge orders {} into an index of order {order}", orders.join(", ")),
    }
}
