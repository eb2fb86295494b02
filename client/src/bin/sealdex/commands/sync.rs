//! `sealdex sync`, and the consent that it needs before it deletes much.

use clap::Args;
use parking_lot::Mutex;
use sealdex::Changes;

use super::changes::Outcome;
use super::inputs::Inputs;
use super::removed;
use crate::context::Context;
use crate::exit::Exit;
use crate::failure::{Failure, Result};
use crate::wording::documents;

/// Add, follow renames, and delete what is gone from under each path
///
/// A document is deleted only when its last name is gone, and never because its file cannot be
/// read. Consent is needed to delete what --exclude leaves out, everything under the paths, 10 or
/// more documents that are over a quarter of those there, or 1,000 documents. What is deleted is
/// named, and `sealdex undelete` can bring it back.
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

impl Sync {
    pub async fn run(self, context: &Context) -> Result<Exit> {
        self.inputs.check_any_exists()?;
        self.inputs.check_none_is_stdin()?;
        let collection = self.inputs.open(context).await?;
        let (sources, skips) = self.inputs.read(context)?;
        if self.dry_run {
            let forecast = collection.forecast_sync_sources(sources).await?;
            if !self.yes {
                note_need_of_consent(context, &forecast.changes);
            }
            return Outcome::Forecast(forecast).report(context, skips.count());
        }

        context.progress.on_interrupted_update();
        let consent = Consent::default();
        let allow = |changes: &Changes| self.yes || consent.allows(context, changes);
        let outcome = match collection.sync_sources(sources, allow).await {
            Ok(changes) => Outcome::Done(changes),
            Err(error) => return Err(consent.refusal.into_inner().unwrap_or_else(|| error.into())),
        };
        let exit = outcome.report(context, skips.count());
        removed::hint_at_undoing(context, &collection, outcome.changes()).await;
        exit
    }
}

/// Whether so much would be deleted that the folder may only look empty, as when its disk is not
/// mounted.
fn is_drastic(changes: &Changes) -> bool {
    let Changes { added, deleted, in_scope, .. } = *changes;
    // A lone file that was edited is deleted and added again, and that loses nothing.
    let empties_the_paths = deleted == in_scope && deleted > added;
    let is_over_a_quarter = deleted >= 10 && deleted * 4 > in_scope;
    empties_the_paths || is_over_a_quarter || deleted >= 1000
}

/// Tells, in a dry run, what the real run would ask about.
fn note_need_of_consent(context: &Context, changes: &Changes) {
    if is_drastic(changes) {
        context.progress.say("note", "a deletion this large needs consent, or --yes");
    }
    if changes.excluded > 0 {
        context.progress.say("note", "deleting what --exclude leaves out needs consent, or --yes");
    }
}

/// What the user has answered during one sync.
#[derive(Default)]
struct Consent {
    /// The changes that were last agreed to. The library checks again after another writer has
    /// overtaken the sync, and the user is asked again only if more would be lost than this.
    agreed: Mutex<Changes>,
    /// Why the user's answer stopped the sync. The library only learns that it was declined.
    refusal: Mutex<Option<Failure>>,
}

impl Consent {
    /// Whether `changes` may be made. Asks the user if they need consent that was not yet given.
    fn allows(&self, context: &Context, changes: &Changes) -> bool {
        let mut agreed = self.agreed.lock();
        let deletes_too_much = is_drastic(changes) && changes.deleted > agreed.deleted;
        let excludes_more = changes.excluded > agreed.excluded;
        if !deletes_too_much && !excludes_more {
            return true;
        }
        match ask(context, changes) {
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

fn ask(context: &Context, changes: &Changes) -> Result<()> {
    let share = format!("{} of the {} there", changes.deleted, documents(changes.in_scope));
    if changes.excluded == 0 {
        let question = format!("Delete {share}, whose files are gone?");
        let refusal = format!("the sync would delete {share}, which needs consent");
        let hint = "nothing changed; check that the folder is mounted, or give --yes";
        return context.consent(&question, refusal).map_err(|refusal| refusal.hint(hint));
    }
    let excluded = format!("including {} that --exclude leaves out", documents(changes.excluded));
    let question = format!("Delete {share}, {excluded}?");
    let refusal = format!("the sync would delete {share}, {excluded}, which needs consent");
    let hint = "nothing changed; give --yes to delete them, or use `sealdex add`, which keeps them";
    context.consent(&question, refusal).map_err(|refusal| refusal.hint(hint))
}
