//! `sealdex show`.

use base64::prelude::{BASE64_STANDARD, Engine as _};
use clap::Args;
use serde::Serialize;

use super::summary::Described;
use crate::Exit;
use crate::failure::Result;
use crate::output::Output;
use crate::session::Session;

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
}

#[derive(Serialize)]
struct Shown<'a> {
    #[serde(flatten)]
    hit: Described<'a>,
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
    pub async fn run(self, session: &Session) -> Result<Exit> {
        let collection = session.open().await?;
        let digits = self.id.strip_prefix("id:").unwrap_or(&self.id);
        let (hit, document) = collection.fetch(collection.resolve(digits).await?).await?;
        let shown = |body| Shown { hit: Described::new(&hit), body };
        if !self.raw {
            let text = document.readable();
            session.report_text(shown(Body::Text(&text)), &text)?;
        } else if session.settings.json {
            let body = Body::RawBase64(BASE64_STANDARD.encode(document.bytes()));
            session.report_text(Shown { hit: Described::new(&hit), body }, "")?;
        } else {
            Output::all(document.bytes())?;
        }
        Ok(Exit::Success)
    }
}
