//! `sealdex delete`.

use clap::{ArgGroup, Args};
use sealdex::{Collection, DocumentId, Query};
use serde_json::json;

use super::query;
use crate::context::Context;
use crate::exit::Exit;
use crate::failure::Result;
use crate::wording::documents;

/// Delete documents, by id or by query
///
/// They leave every device's results at once. Their sealed bytes stay in the store until
/// `sealdex compact`. The files that they came from are not touched.
#[derive(Args)]
#[command(group(ArgGroup::new("which").required(true)))]
#[command(after_help = "\
Examples:
  sealdex delete 5f1c09e2ab
  sealdex delete --query 'from:news@example.org date:..2019' --yes")]
pub struct Delete {
    /// A document's id, or its first 8 or more digits
    #[arg(value_name = "ID", group = "which")]
    ids: Vec<String>,

    /// Delete whatever matches, after showing the count and asking
    #[arg(long, group = "which", allow_hyphen_values = true)]
    query: Option<String>,

    /// Do not ask
    #[arg(long, short)]
    yes: bool,
}

impl Delete {
    pub async fn run(self, context: &Context) -> Result<Exit> {
        let query = self.query.as_deref().map(query::parse).transpose()?;
        let collection = context.open().await?;
        let ids = match &query {
            Some(query) => self.agreed_matches(context, &collection, query).await?,
            None => self.resolve_ids(&collection).await?,
        };
        context.progress.on_interrupted_update();
        let deleted = collection.delete(&ids).await?;
        let next = if deleted > 0 { "; `sealdex compact` erases what is deleted" } else { "" };
        let line = format!("Deleted {}{next}", documents(deleted));
        context.report(json!({"deleted": deleted}), &[line])?;
        Ok(Exit::Success)
    }

    /// The whole id for each that was given. One that is unknown fails the command, before
    /// anything is deleted.
    async fn resolve_ids(&self, collection: &Collection) -> Result<Vec<DocumentId>> {
        let mut ids = Vec::new();
        for digits in &self.ids {
            ids.push(collection.resolve(digits).await?);
        }
        Ok(ids)
    }

    /// The matches of `query`, once the user has agreed to their number. They are deleted by id,
    /// so a match that arrives while the question is open is spared.
    async fn agreed_matches(
        &self,
        context: &Context,
        collection: &Collection,
        query: &Query,
    ) -> Result<Vec<DocumentId>> {
        query::hint_at_slips(&context.progress, collection, query);
        let ids = collection.ids(query, ..).await?;
        if ids.is_empty() {
            query::hint_at_bare_ids(&context.progress, query);
        } else if !self.yes {
            let matches = documents(ids.len() as u64);
            let refusal = format!("the query matches {matches}, and deleting needs consent");
            context.consent(&format!("Delete {matches}?"), refusal)?;
        }
        Ok(ids)
    }
}
