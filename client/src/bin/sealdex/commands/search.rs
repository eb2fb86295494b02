//! `sealdex search`.

use std::ops::Range;
use std::path::PathBuf;

use clap::{Args, ValueEnum, value_parser};
use sealdex::{Collection, Hit, Query};
use serde_json::json;

use super::result_line::{HitJson, Summaries, name_as_text};
use super::route::Route;
use super::shaping::Shaping;
use super::{batch, query};
use crate::context::Context;
use crate::exit::Exit;
use crate::failure::Result;
use crate::output::Output;
use crate::terminal::printable;

/// Find documents, newest first
#[derive(Args)]
#[command(after_help = "\
Queries:
  gas price, gas or power, gas not power, gas -power, (gas or oil) price
  \"natural gas\"    calif*    *    price NEAR/5 cap    \"price cap\"~5
  subject:word    from:word    to:ann@example.org    cc:ann    bcc:ann
  date:2001    date:2001-05-01..2001-05-31    date:today    date:yesterday
  after:2001-05-01    before:2001/06    newer_than:7d    older_than:2y
  has:attachment    filename:pdf    larger:5M    smaller:100k    is:unreadable
  folder:work/2024    label:travel    list:dev.example.org
  id:5f1c09e2ab    thread:5f1c09e2ab    mid:abc@example.org

Examples:
  sealdex search 'from:ann \"tide tables\" date:2024' --limit 20
  sealdex search --threads --unique folder:Inbox newer_than:2w
  sealdex search --sort relevance --stem english --limit 10 ferry prices
  sealdex search --count invoice -paid
  sealdex search --offline heron
  sealdex search --batch queries.txt --count --parallel 8")]
pub struct Search {
    /// What to look for; several arguments are joined by spaces
    #[arg(required_unless_present = "batch")]
    query: Vec<String>,

    /// Print only the number of results
    #[arg(long)]
    count: bool,

    /// What to print of each result
    #[arg(long, value_enum, default_value_t = Form::Summary)]
    output: Form,

    /// End each result with a NUL, and print names byte for byte, as for `xargs -0`
    #[arg(long, short = '0', conflicts_with_all = ["count", "json"])]
    null: bool,

    /// Give at most this many results
    #[arg(long, value_name = "N")]
    limit: Option<usize>,

    /// Leave out this many of the first results
    #[arg(long, value_name = "N", default_value_t = 0)]
    offset: usize,

    /// Count one query for each line of a file, or of standard input for `-`
    #[arg(long, value_name = "FILE", requires = "count")]
    #[arg(conflicts_with_all = ["query", "output", "limit", "offset"])]
    batch: Option<PathBuf>,

    /// Run this many of a batch's queries at once, up to 1024
    #[arg(long, value_name = "N", default_value_t = 1, conflicts_with = "query")]
    #[arg(value_parser = value_parser!(u16).range(1..=1024))]
    parallel: u16,

    #[command(flatten)]
    shaping: Shaping,

    #[command(flatten)]
    route: Route,
}

#[derive(Clone, Copy, PartialEq, Eq, ValueEnum)]
enum Form {
    /// Id, date, sender and subject
    Summary,
    /// The latest name
    Names,
    /// The whole id
    Ids,
}

impl Search {
    /// How many threads it can keep busy.
    pub fn threads(&self) -> usize {
        match usize::from(self.parallel) {
            1 => 1,
            many => std::thread::available_parallelism().map_or(1, |cores| many.min(cores.get())),
        }
    }

    pub async fn run(self, context: &Context) -> Result<Exit> {
        self.search(context).await.map_err(|failure| self.route.explain(failure))
    }

    async fn search(&self, context: &Context) -> Result<Exit> {
        if let Some(path) = &self.batch {
            return batch::run(context, self.route, &self.shaping, path, self.parallel.into())
                .await;
        }
        let query = self.shaping.apply(query::parse_arguments(&self.query)?)?;
        let prints_names = match self.output {
            Form::Summary => context.settings.json,
            Form::Names => true,
            Form::Ids => false,
        };
        let collection =
            self.route.open(context, |options| options.all_names(prints_names)).await?;
        query::hint_at_slips(&context.progress, &collection, &query);
        let results = if self.count {
            self.print_count(context, &collection, &query).await?
        } else {
            self.print_list(context, &collection, &query).await?
        };
        query::hint_at_spellings(&context.progress, &collection, &query).await;
        Ok(Exit::found(results))
    }

    /// The matches that `--offset` and `--limit` select.
    fn range(&self) -> Range<usize> {
        self.offset..self.offset.saturating_add(self.limit.unwrap_or(usize::MAX))
    }

    /// Prints how many results a list would have, and returns that number.
    async fn print_count(
        &self,
        context: &Context,
        collection: &Collection,
        query: &Query,
    ) -> Result<u64> {
        let range = self.range();
        let total = collection.count(query).await?;
        let count = total.min(range.end as u64).saturating_sub(range.start as u64);
        context.report(json!({"count": count}), &[count.to_string()])?;
        Ok(count)
    }

    /// Prints the results as they come, and returns how many there were.
    async fn print_list(
        &self,
        context: &Context,
        collection: &Collection,
        query: &Query,
    ) -> Result<u64> {
        let as_json = context.settings.json;
        // Making this reads the system's time zone, which no other form needs.
        let summaries = (self.output == Form::Summary && !as_json).then(if self.shaping.threads {
            Summaries::of_threads
        } else {
            Summaries::new
        });
        let mut output = Output::new();
        let mut listed = 0;
        let mut matches = collection.matches(query, self.range()).await?;
        // The mirror may have shown a bar.
        context.progress.clear();
        while let Some(hit) = matches.next().await? {
            listed += 1;
            if as_json {
                self.print_json(&hit, &mut output)?;
            } else {
                self.print_text(&hit, summaries.as_ref(), &mut output)?;
            }
        }
        output.finish(as_json)?;
        if listed == 0 {
            query::hint_at_bare_ids(&context.progress, query);
        }
        Ok(listed)
    }

    fn print_json(&self, hit: &Hit, output: &mut Output) -> Result<()> {
        match self.output {
            Form::Summary if self.shaping.threads => output.element(&HitJson::of_thread(hit)),
            Form::Summary => output.element(&HitJson::new(hit)),
            Form::Names => output.element(&hit.name().map(name_as_text)),
            Form::Ids => output.element(&hit.id.to_string()),
        }
    }

    fn print_text(
        &self,
        hit: &Hit,
        summaries: Option<&Summaries>,
        output: &mut Output,
    ) -> Result<()> {
        match summaries {
            Some(summaries) => output.bytes(summaries.line(hit).as_bytes())?,
            None if self.output == Form::Ids => output.bytes(hit.id.to_string().as_bytes())?,
            None => self.print_name(hit, output)?,
        }
        output.bytes(if self.null { b"\0" } else { b"\n" })
    }

    /// Prints the latest name, or a query that finds a document without one.
    fn print_name(&self, hit: &Hit, output: &mut Output) -> Result<()> {
        let Some(name) = hit.name() else {
            return output.bytes(format!("id:{}", hit.id).as_bytes());
        };
        if self.null {
            return output.bytes(name.as_bytes());
        }
        // Bytes that are not UTF-8 pass unchanged, so that the name still leads to its file.
        name.as_bytes().utf8_chunks().try_for_each(|chunk| {
            output.bytes(printable(chunk.valid()).as_bytes())?;
            output.bytes(chunk.invalid())
        })
    }
}
