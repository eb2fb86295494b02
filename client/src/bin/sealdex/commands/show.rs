//! `sealdex show`.

use base64::prelude::{BASE64_STANDARD, Engine as _};
use clap::Args;
use serde::Serialize;

use super::result_line::HitJson;
use super::route::Route;
use crate::context::Context;
use crate::exit::Exit;
use crate::failure::Result;
use crate::output::Output;

/// Print a document as readable text, or as its original bytes
#[derive(Args)]
#[command(after_help = "\
Examples:
  sealdex show 5f1c09e2ab
  sealdex show 5f1c09e2ab --raw > message.eml")]
pub struct Show {
    /// The document's id, or its first 8 or more digits
    id: String,

    /// Give the bytes that were added, unchanged; in JSON, as base64
    #[arg(long)]
    raw: bool,

    #[command(flatten)]
    route: Route,
}

/// The JSON result: the keys of a search result, and one for the body.
#[derive(Serialize)]
struct Shown<'a> {
    #[serde(flatten)]
    hit: HitJson<'a>,
    #[serde(flatten)]
    body: Body<'a>,
}

#[derive(Serialize)]
#[serde(rename_all = "snake_case")]
enum Body<'a> {
    Text(&'a str),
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
        let digits = self.id.strip_prefix("id:").unwrap_or(&self.id);
        let id = collection.resolve(digits).await?;
        let (hit, document) = collection.fetch(id).await?;
        // The mirror may have shown a bar.
        context.progress.clear();
        let shown = |body| Shown { hit: HitJson::new(&hit), body };
        if !self.raw {
            let text = document.readable();
            context.report_text(shown(Body::Text(&text)), &text)?;
        } else if context.settings.json {
            let body = Body::RawBase64(BASE64_STANDARD.encode(document.bytes()));
            context.report_text(shown(body), "")?;
        } else {
            Output::all(document.bytes())?;
        }
        Ok(Exit::Success)
    }
}
