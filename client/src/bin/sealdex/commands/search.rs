//! `sealdex search`.

use std::ops::Range;
use std::path::PathBuf;

use clap::{Args, ValueEnum, value_parser};
use sealdex::{Collection, ErrorKind, Hit, Query};
use serde_json::json;

use super::batch;
use super::summary::{self, Described, Summaries};
use crate::Exit;
use crate::failure::{Failure, Result};
use crate::output::Output;
use crate::progress::Progress;
use crate::session::Session;
use crate::terminal::printable;

/// Find documents, newest first
#[derive(Args)]
#[command(after_help = "\
Queries:
  gas price, gas or power, gas not power, gas -power, (gas or oil) price
  \"natural gas\"    calif*    *    id:5f1c09e2ab    has:attachment
  subject:word    from:word    to:ann@example.org
  date:2001    date:2001-05..    date:2001-05-01..2001-05-31

Examples:
  sealdex search 'from:ann \"tide tables\" date:2024' --limit 20
  sealdex search --count invoice -paid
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

    /// Leave out this many of the newest results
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

/// Parses a query. An error shows where it goes wrong.
pub fn parse(text: &str) -> Result<Query> {
    Query::parse(text).map_err(|error| {
        Failure::new(ErrorKind::Invalid, &error)
            .excerpt(error.render())
            .hint("`sealdex search --help` lists the forms of a query")
    })
}

/// Passes on what may be a slip in `query`, such as a field that does not exist.
pub async fn advise(progress: &Progress, collection: &Collection, query: &Query) -> Result<()> {
    // Asking for the fields costs a round trip, and most queries need none.
    if !query.hints(&[]).is_empty() {
        query.hints(&collection.fields().await?).iter().for_each(|hint| progress.say("hint", hint));
    }
    Ok(())
}

/// Points out that a query of nothing but ids looks for them as words.
pub fn advise_on_ids(progress: &Progress, query: &Query) {
    let text = query.to_string();
    let is_id = |word: &str| {
        (8..=32).contains(&word.len()) && word.bytes().all(|byte| byte.is_ascii_hexdigit())
    };
    let leaves: Option<Vec<String>> =
        text.split_whitespace().map(|word| is_id(word).then(|| format!("id:{word}"))).collect();
    if let Some(leaves) = leaves.filter(|leaves| !leaves.is_empty()) {
        let meant = leaves.join(" or ");
        progress.say("hint", format_args!("this was searched as text; for an id, write {meant}"));
    }
}

impl Search {
    /// How many threads it can keep busy.
    pub fn threads(&self) -> usize {
        match usize::from(self.parallel) {
            1 => 1,
            many => std::thread::available_parallelism().map_or(1, |cores| many.min(cores.get())),
        }
    }

    pub async fn run(self, session: &Session) -> Result<Exit> {
        if let Some(path) = &self.batch {
            return batch::run(session, path, self.parallel.into()).await;
        }
        let query = parse(self.query.join(" ").trim_start())?;
        let collection = session.open().await?;
        advise(&session.progress, &collection, &query).await?;
        let range = self.offset..self.offset.saturating_add(self.limit.unwrap_or(usize::MAX));
        if !self.count {
            let listed = self.list(session, &collection, &query, range).await?;
            if listed == 0 {
                advise_on_ids(&session.progress, &query);
            }
            return Ok(Exit::found(listed));
        }
        let total = collection.count(&query).await?;
        let count = total.min(range.end as u64).saturating_sub(range.start as u64);
        session.report(json!({"count": count}), &[count.to_string()]).map(|()| Exit::found(count))
    }

    /// Prints the results as they come, and returns how many there were.
    async fn list(
        &self,
        session: &Session,
        collection: &Collection,
        query: &Query,
        range: Range<usize>,
    ) -> Result<u64> {
        let (json, end) = (session.settings.json, [if self.null { 0 } else { b'\n' }]);
        let summaries = (self.output == Form::Summary && !json).then(Summaries::new);
        let (mut output, mut listed) = (Output::new(), 0);
        let mut matches = collection.matches(query, range).await?;
        while let Some(hit) = matches.next().await? {
            listed += 1;
            if json {
                match self.output {
                    Form::Summary => output.element(&Described::new(&hit))?,
                    Form::Names => output.element(&hit.name().map(summary::text))?,
                    Form::Ids => output.element(&hit.id.to_string())?,
                }
                continue;
            }
            match &summaries {
                Some(summaries) => output.bytes(summaries.line(&hit).as_bytes())?,
                None if self.output == Form::Ids => output.bytes(hit.id.to_string().as_bytes())?,
                None => self.name(&hit, &mut output)?,
            }
            output.bytes(&end)?;
        }
        output.finish(json).map(|()| listed)
    }

    /// Prints the latest name, or a query that finds a document without one.
    fn name(&self, hit: &Hit, output: &mut Output) -> Result<()> {
        let Some(name) = hit.name() else {
            return output.bytes(format!("id:{}", hit.id).as_bytes());
        };
        if self.null {
            return output.bytes(name.as_bytes());
        }
        // A name that is not UTF-8 must still lead to its file.
        name.as_bytes().utf8_chunks().try_for_each(|chunk| {
            output.bytes(printable(chunk.valid()).as_bytes())?;
            output.bytes(chunk.invalid())
        })
    }
}
