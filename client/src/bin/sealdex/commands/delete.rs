//! `sealdex delete`.

use clap::{ArgGroup, Args};
use serde_json::json;

use super::{REPEAT, search};
use crate::Exit;
use crate::failure::Result;
use crate::session::Session;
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
    pub async fn run(self, session: &Session) -> Result<Exit> {
        let query = self.query.as_deref().map(search::parse).transpose()?;
        let collection = session.open().await?;
        let mut ids = Vec::new();
        for digits in &self.ids {
            ids.push(collection.resolve(digits).await?);
        }
        if let Some(query) = &query {
            search::advise(&session.progress, &collection, query).await?;
            // What arrives while the question is open was not counted, and stays.
            ids = collection.ids(query, ..).await?;
            if ids.is_empty() {
                search::advise_on_ids(&session.progress, query);
            }
            if !self.yes && !ids.is_empty() {
                let matches = documents(ids.len() as u64);
                let refusal = format!("the query matches {matches}, and deleting needs consent");
                session.consent(&format!("Delete {matches}?"), refusal)?;
            }
        }
        session.progress.on_interrupt(REPEAT);
        let deleted = collection.delete(&ids).await?;
        let next = if deleted > 0 { "; `sealdex compact` erases what is deleted" } else { "" };
        let line = format!("Deleted {}{next}", documents(deleted));
        session.report(json!({"deleted": deleted}), &[line]).map(|()| Exit::Success)
    }
}
