//! `sealdex status`.

use clap::Args;
use indicatif::HumanCount;
use serde_json::{Value, json};

use crate::Exit;
use crate::failure::Result;
use crate::session::Session;
use crate::wording::size;

/// Show the collection's documents, pairs, indexes and size
#[derive(Args)]
#[command(after_help = "Examples:\n  sealdex status\n  sealdex status --json")]
pub struct Status {}

impl Status {
    pub async fn run(self, session: &Session) -> Result<Exit> {
        let status = session.open().await?.status().await?;
        let name = &session.settings.collection;
        let store = session.settings.store()?.display().to_string();
        let count = |count: u64| HumanCount(count).to_string();

        let mut lines = vec![
            format!("Collection  {name}, version {}", status.version),
            format!("Store       {store}"),
            format!("Documents   {}", count(status.documents)),
            format!("Pairs       {}", count(status.pairs)),
            format!(
                "Size        {}, of which the index is {}",
                size(status.stored_bytes),
                size(status.index_bytes)
            ),
            format!("Layout      locality {}, levels {}", status.locality, status.levels),
        ];
        if status.deleted > 0 {
            let deleted = count(status.deleted);
            lines.push(format!("Deleted     {deleted}, still stored until `sealdex compact`"));
        }
        if !status.indexes.is_empty() {
            let heading = ["order", "documents", "deleted", "pairs", "parts", "index", "stored"];
            lines.extend([String::new(), row(heading.map(String::from))]);
        }
        let mut indexes: Vec<Value> = Vec::new();
        for index in &status.indexes {
            lines.push(row([
                index.order.to_string(),
                count(index.documents),
                count(index.deleted),
                count(index.pairs),
                index.parts.to_string(),
                size(index.index_bytes),
                size(index.stored_bytes),
            ]));
            indexes.push(json!({
                "order": index.order,
                "documents": index.documents,
                "deleted": index.deleted,
                "pairs": index.pairs,
                "parts": index.parts,
                "index_bytes": index.index_bytes,
                "stored_bytes": index.stored_bytes,
            }));
        }
        let value = json!({
            "collection": name,
            "store": store,
            "version": status.version,
            "documents": status.documents,
            "deleted": status.deleted,
            "pairs": status.pairs,
            "index_bytes": status.index_bytes,
            "stored_bytes": status.stored_bytes,
            "locality": status.locality,
            "levels": status.levels,
            "indexes": indexes,
        });
        session.report(value, &lines).map(|()| Exit::Success)
    }
}

fn row([order, documents, deleted, pairs, parts, index, stored]: [String; 7]) -> String {
    format!(
        "{order:>5} {documents:>11} {deleted:>10} {pairs:>14} {parts:>6} {index:>11} {stored:>11}"
    )
}
