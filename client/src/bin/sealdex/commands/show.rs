//! `sealdex show`.

use base64::prelude::{BASE64_STANDARD, Engine as _};
use clap::Args;
use sealdex::{Document, Hit, Overview};
use serde::Serialize;

use super::result_line::HitJson;
use super::route::Route;
use crate::context::Context;
use crate::exit::Exit;
use crate::failure::Result;
use crate::output::{Output, json};

/// Print documents as readable text, or as their original bytes
#[derive(Args)]
#[command(after_help = "\
Examples:
  sealdex show 5f1c09e2ab 7d20c5e91b
  sealdex show 5f1c09e2ab --raw > message.eml")]
pub struct Show {
    /// A document's id, or its first 8 or more digits
    #[arg(value_name = "ID", required = true)]
    ids: Vec<String>,

    /// Give the bytes that were added, unchanged; in JSON, as base64
    #[arg(long)]
    raw: bool,

    #[command(flatten)]
    route: Route,
}

/// The JSON result: the keys of a search result, those of a CSV export, and one for the body.
#[derive(Serialize)]
struct Shown<'a> {
    #[serde(flatten)]
    hit: HitJson<'a>,
    from: String,
    to: String,
    cc: String,
    message_id: String,
    attachments: Vec<String>,
    #[serde(flatten)]
    body: Body,
}

#[derive(Serialize)]
#[serde(rename_all = "snake_case")]
enum Body {
    Text(String),
    RawBase64(String),
}

impl Show {
    pub async fn run(self, context: &Context) -> Result<Exit> {
        self.show(context).await.map_err(|failure| self.route.explain(failure))
    }

    async fn show(&self, context: &Context) -> Result<Exit> {
        let prints_names = context.settings.json;
        let collection =
            self.route.open(context, |options| options.all_names(prints_names)).await?;
        // An unknown id fails the command before anything is printed.
        let mut ids = Vec::new();
        for given in &self.ids {
            ids.push(collection.resolve(given.strip_prefix("id:").unwrap_or(given)).await?);
        }

        let is_list = ids.len() > 1;
        let is_json = context.settings.json;
        let mut output = Output::new();
        for (position, id) in ids.into_iter().enumerate() {
            let (hit, document) = collection.fetch(id).await?;
            // The mirror may have shown a bar.
            context.progress.clear();
            if is_json {
                let shown = self.to_json(&hit, &document);
                if is_list { output.element(&shown)? } else { output.line(json(&shown))? }
            } else if self.raw {
                output.bytes(document.bytes())?;
            } else {
                if is_list {
                    let gap = if position > 0 { "\n" } else { "" };
                    output.line(format_args!("{gap}==> {id} <=="))?;
                }
                output.bytes(document.readable().as_bytes())?;
            }
        }
        output.finish(is_json && is_list)?;
        Ok(Exit::Success)
    }

    fn to_json<'a>(&self, hit: &'a Hit, document: &Document) -> Shown<'a> {
        let Overview { from, to, cc, message_id, attachments, .. } = document.overview();
        let body = match self.raw {
            true => Body::RawBase64(BASE64_STANDARD.encode(document.bytes())),
            false => Body::Text(document.readable()),
        };
        Shown { hit: HitJson::new(hit), from, to, cc, message_id, attachments, body }
    }
}
