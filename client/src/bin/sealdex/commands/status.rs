//! `sealdex status`.

use std::path::{Path, PathBuf};

use clap::Args;
use jiff::Timestamp;
use jiff::tz::TimeZone;
use serde_json::{Value, json};

use crate::context::Context;
use crate::exit::Exit;
use crate::failure::Result;
use crate::settings::{Origin, Settings};
use crate::wording::{number, size, table};

/// Show the collection's documents, pairs, indexes, size and format, and the settings in use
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
        let settings = Setting::all(&context.settings)?;
        value["settings"] = settings.iter().map(Setting::to_json).collect();

        let mut lines = lines(&status, name, &store, mirrored_at);
        let config = context.settings.config_file().unwrap_or_default();
        lines.push(String::new());
        lines
            .extend(table(["setting", "value", "from"], settings.iter().map(|it| it.row(&config))));
        context.report(value, &lines)?;
        Ok(Exit::Success)
    }
}

/// One of the settings that say where things are.
struct Setting {
    /// As its flag is spelled.
    name: &'static str,
    value: String,
    origin: Origin,
}

impl Setting {
    fn all(settings: &Settings) -> Result<Vec<Self>> {
        let origins = settings.origins;
        let path =
            |name, path: PathBuf, origin| Self { name, value: path.display().to_string(), origin };
        let mut all = vec![
            path("store", settings.store()?, origins.store),
            path("collection", settings.collection.clone().into(), origins.collection),
            path("key-file", settings.key_file()?, origins.key_file),
        ];
        if settings.store_directory()?.is_none() {
            all.push(path("credentials", settings.credentials()?, origins.credentials));
        }
        all.push(path("state-dir", settings.state_dir()?, origins.state_dir));
        Ok(all)
    }

    fn to_json(&self) -> (String, Value) {
        (self.name.replace('-', "_"), json!({"value": self.value, "from": self.origin}))
    }

    /// Its line of the table. `config` is the file of `sealdex use`.
    fn row(&self, config: &Path) -> [String; 3] {
        let origin = match self.origin {
            Origin::Flag => format!("the flag --{}", self.name),
            Origin::Variable => {
                format!("the variable SEALDEX_{}", self.name.to_uppercase().replace('-', "_"))
            }
            Origin::Config => config.display().to_string(),
            Origin::Default => "the default".to_owned(),
        };
        [self.name.to_owned(), self.value.clone(), origin]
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
    if status.text_waits {
        let which = if status.format == 1 { "any" } else { "some" };
        lines.push(format!(
            "Text        `sealdex reindex` would bring in that of {which} PDFs, office files and archives"
        ));
    }
    if let Some(confirmed) = mirrored_at {
        let time = TimeZone::system().to_datetime(confirmed).strftime("%F %R");
        lines.push(format!("Mirror      on this device, as of {time}"));
    }
    if status.deleted > 0 {
        let deleted = number(status.deleted);
        lines.push(format!("Deleted     {deleted}, still stored until `sealdex compact`"));
    }
    if status.trashed > 0 {
        lines.push(format!("Trash       {}, which `sealdex trash` lists", number(status.trashed)));
    }
    if status.forgotten > 0 {
        lines.push(format!("Forgotten   {}, which adds leave out", number(status.forgotten)));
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
        "text_waits": status.text_waits,
        "documents": status.documents,
        "deleted": status.deleted,
        "trashed": (status.format > 1).then_some(status.trashed),
        "forgotten": status.forgotten,
        "pairs": status.pairs,
        "index_bytes": status.index_bytes,
        "stored_bytes": status.stored_bytes,
        "locality": status.locality,
        "levels": status.levels,
        "indexes": indexes.collect::<Value>(),
    })
}
