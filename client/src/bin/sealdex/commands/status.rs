//! `sealdex status`.

use clap::Args;
use jiff::Timestamp;
use jiff::tz::TimeZone;
use serde_json::{Value, json};

use crate::context::Context;
use crate::exit::Exit;
use crate::failure::Result;
use crate::wording::{number, size};

/// Show the collection's documents, pairs, indexes, size and format
#[derive(Args)]
#[command(after_help = "Examples:\n  sealdex status\n  sealdex status --json")]
pub struct Status {}

impl Status {
    pub async fn run(self, context: &Context) -> Result<Exit> {
        let collection = context.open().await?;
        let status = collection.status().await?;
        let mirrored_at = collection.mirrored_at().and_then(|time| Timestamp::try_from(time).ok());
        let name = &context.settings.collection;
        let store = context.settings.store()?.display().to_string();
        let mut value = to_json(&status, name, &store);
        value["mirrored_at"] = mirrored_at.map(|time| time.to_string()).into();
        context.report(value, &lines(&status, name, &store, mirrored_at))?;
        Ok(Exit::Success)
    }
}

fn lines(
    status: &sealdex::Status,
    collection: &str,
    store: &str,
    mirrored_at: Option<Timestamp>,
) -> Vec<String> {
    let stored = size(status.stored_bytes);
    let indexed = size(status.index_bytes);
    let mut lines = vec![
        format!("Collection  {collection}, version {}", status.version),
        format!("Store       {store}"),
        format!("Documents   {}", number(status.documents)),
        format!("Pairs       {}", number(status.pairs)),
        format!("Size        {stored}, of which the index is {indexed}"),
        format!("Layout      locality {}, levels {}", status.locality, status.levels),
        match status.format {
            1 => "Format      1; after `sealdex reindex`, searches show the store less".to_owned(),
            later => format!("Format      {later}"),
        },
    ];
    if let Some(confirmed) = mirrored_at {
        let time = TimeZone::system().to_datetime(confirmed).strftime("%F %R");
        lines.push(format!("Mirror      on this device, as of {time}"));
    }
    if status.deleted > 0 {
        let deleted = number(status.deleted);
        lines.push(format!("Deleted     {deleted}, still stored until `sealdex compact`"));
    }
    if !status.indexes.is_empty() {
        let heading = ["order", "documents", "deleted", "pairs", "parts", "index", "stored"];
        lines.push(String::new());
        lines.push(row(heading.map(String::from)));
    }
    for index in &status.indexes {
        lines.push(row([
            index.order.to_string(),
            number(index.documents),
            number(index.deleted),
            number(index.pairs),
            index.parts.to_string(),
            size(index.index_bytes),
            size(index.stored_bytes),
        ]));
    }
    lines
}

fn row([order, documents, deleted, pairs, parts, index, stored]: [String; 7]) -> String {
    format!(
        "{order:>5} {documents:>11} {deleted:>10} {pairs:>14} {parts:>6} {index:>11} {stored:>11}"
    )
}

fn to_json(status: &sealdex::Status, collection: &str, store: &str) -> Value {
    let indexes = status.indexes.iter().map(|index| {
        json!({
            "order": index.order,
            "documents": index.documents,
            "deleted": index.deleted,
            "pairs": index.pairs,
            "parts": index.parts,
            "index_bytes": index.index_bytes,
            "stored_bytes": index.stored_bytes,
        })
    });
    json!({
        "collection": collection,
        "store": store,
        "version": status.version,
        "format": status.format,
        "documents": status.documents,
        "deleted": status.deleted,
        "pairs": status.pairs,
        "index_bytes": status.index_bytes,
        "stored_bytes": status.stored_bytes,
        "locality": status.locality,
        "levels": status.levels,
        "indexes": indexes.collect::<Value>(),
    })
}
