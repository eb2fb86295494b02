//! `sealdex show`.

use std::io::{self, IsTerminal as _};
use std::num::NonZeroUsize;

use base64::prelude::{BASE64_STANDARD, Engine as _};
use clap::Args;
use sealdex::{Document, Hit, Overview};
use serde::Serialize;

use super::result_line::HitJson;
use super::route::Route;
use crate::context::Context;
use crate::exit::Exit;
use crate::failure::{Failure, Result};
use crate::output::{Output, json};

/// Print documents as readable text, or as their original bytes
#[derive(Args)]
#[command(after_help = "\
Examples:
  sealdex show 5f1c09e2ab 7d20c5e91b
  sealdex show 5f1c09e2ab --raw > message.eml
  sealdex show 5f1c09e2ab --attachment 1 > invoice.pdf")]
pub struct Show {
    /// A document's id, or its first 8 or more digits
    #[arg(value_name = "ID", required = true)]
    ids: Vec<String>,

    /// Give the bytes that were added, unchanged; in JSON, as base64
    #[arg(long)]
    raw: bool,

    /// Give the bytes of attachment N, counting from 1; in JSON, as base64
    #[arg(long, value_name = "N", conflicts_with = "raw")]
    attachment: Option<NonZeroUsize>,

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
    AttachmentBase64(String),
}

impl Show {
    pub async fn run(self, context: &Context) -> Result<Exit> {
        self.show(context).await.map_err(|failure| self.route.explain(failure))
    }

    async fn show(&self, context: &Context) -> Result<Exit> {
        self.check_attachment_can_be_written(context)?;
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
            let attachment =
                self.attachment.map(|number| attachment(&document, number)).transpose()?;
            if is_json {
                let shown = self.to_json(&hit, &document, attachment);
                if is_list { output.element(&shown)? } else { output.line(json(&shown))? }
            } else if let Some(bytes) = attachment {
                output.bytes(&bytes)?;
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

    fn check_attachment_can_be_written(&self, context: &Context) -> Result<()> {
        if self.attachment.is_none() || context.settings.json {
            return Ok(());
        }
        if self.ids.len() > 1 {
            let message = "the attachments of several documents would run together";
            return Err(Failure::invalid(message, "give one id, or use --json"));
        }
        // Anyone can mail escape sequences, and a terminal would obey them.
        if io::stdout().is_terminal() {
            let message = "an attachment's bytes are not written to a terminal";
            return Err(Failure::invalid(
                message,
                "send them to a file with `> NAME`, or to a pipe",
            ));
        }
        Ok(())
    }

    fn to_json<'a>(
        &self,
        hit: &'a Hit,
        document: &Document,
        attachment: Option<Vec<u8>>,
    ) -> Shown<'a> {
        let Overview { from, to, cc, message_id, attachments, .. } = document.overview();
        let body = match attachment {
            Some(bytes) => Body::AttachmentBase64(BASE64_STANDARD.encode(bytes)),
            None if self.raw => Body::RawBase64(BASE64_STANDARD.encode(document.bytes())),
            None => Body::Text(document.readable()),
        };
        Shown { hit: HitJson::new(hit), from, to, cc, message_id, attachments, body }
    }
}

/// The bytes of the attachment with this `number`, or an error that lists those that there are.
fn attachment(document: &Document, number: NonZeroUsize) -> Result<Vec<u8>> {
    document.attachment(number.get() - 1).ok_or_else(|| {
        let names = document.overview().attachments;
        let listed: Vec<_> =
            names.iter().zip(1..).map(|(name, n)| format!("{n} is {name}")).collect();
        let hint = match listed.is_empty() {
            true => "it has none; --raw gives the document's own bytes".to_owned(),
            false => listed.join(", "),
        };
        let message = format!("the document has no attachment {number}");
        Failure::invalid(message, hint)
    })
}
