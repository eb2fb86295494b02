//! `sealdex import`.

use clap::Args;
use sealdex::{Collection, Query};

use super::changes::Outcome;
use super::query;
use super::source::{Pair, Source};
use crate::context::Context;
use crate::exit::Exit;
use crate::failure::Result;
use crate::progress::Unit;
use crate::wording::documents;

/// Add the documents of a backup or of another collection, with their names, dates and fields
///
/// From a backup of this collection, documents keep their ids, and those that are still here stay
/// as they are. The other collection is only read. The whole import appears at once, or not at all.
#[derive(Args)]
#[command(mut_group("other", |group| group.required(true)))]
#[command(after_help = "\
Examples:
  sealdex import --from /mnt/backup
  sealdex import --from /mnt/backup 'from:ann date:2024'
  sealdex init --store for-bob --key-file bob.key
  sealdex import --store for-bob --key-file bob.key --from mail --from-key-file my.key tides")]
pub struct Import {
    /// What to import, as for `sealdex search` [default: everything]
    query: Vec<String>,

    /// Also take what `sealdex delete --forget` removed, and forget it no longer
    #[arg(long)]
    unforget: bool,

    #[command(flatten)]
    source: Source,
}

impl Import {
    pub async fn run(self, context: &Context) -> Result<Exit> {
        let query =
            if self.query.is_empty() { Query::all() } else { query::parse_arguments(&self.query)? };
        let Pair { target, source } =
            self.source.open(context, |options| options.unforget(self.unforget)).await?;
        query::hint_at_slips(&context.progress, &source, &query);

        context.progress.on_interrupted_update();
        context.progress.start("Reading", Unit::Documents, None);
        let changes = target.import(&source, &query).await?;
        if changes.added + changes.unchanged + changes.renamed + changes.forgotten == 0 {
            context.progress.say("note", "nothing matches in the collection to take from");
            query::hint_at_bare_ids(&context.progress, &query);
        }
        let exit = Outcome::Imported(changes).report(context, 0);
        note_trash(context, &source).await;
        exit
    }
}

/// What its user misses may well be in a backup's trash.
async fn note_trash(context: &Context, source: &Collection) {
    // The update has happened, and a note is not worth failing it for.
    let trashed = source.status().await.map_or(0, |status| status.trashed);
    if trashed > 0 {
        let note = format!(
            "an import leaves out the trash of that collection, which has {}; `sealdex undelete \
             --all --from STORE` takes those",
            documents(trashed)
        );
        context.progress.say("note", note);
    }
}
