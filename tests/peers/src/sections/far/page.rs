//! The first page of a query's results, checked once and then expected by every route.

use anyhow::{Context, Result, ensure};
use sealdex::Name;
use serde_json::Value;

use super::device::Device;
use crate::mail::Mail;
use crate::queries::Expected;
use crate::relay::Cost;

const RESULTS: usize = 20;
pub const BY_RELEVANCE: &[&str] = &["--sort", "relevance"];

/// The arguments of `sealdex` that list the first page for `query`.
pub fn arguments(query: &str) -> Vec<String> {
    vec!["search".into(), query.into(), format!("--limit={RESULTS}")]
}

pub struct Page {
    pub query: String,
    /// The flags that order its results, group them or stem its words.
    shaping: &'static [&'static str],
    label: String,
    /// The matches on all pages.
    pub count: usize,
    ids: Vec<String>,
    names: Vec<Name>,
}

impl Page {
    /// Searches over loopback, and takes those results to be right.
    pub fn near(device: &Device<'_>, query: &str, shaping: &'static [&str]) -> Result<Self> {
        let counted = device.near(&[&["search", "--count", query], shaping].concat())?;
        let count: usize = counted.trim().parse()?;

        let mut as_json = arguments(query);
        as_json.extend(shaping.iter().chain(&["--json"]).map(|&flag| flag.into()));
        let hits: Vec<Value> = serde_json::from_str(&device.near(&as_json)?)?;
        ensure!(hits.len() == count.min(RESULTS), "the page for {query} is short");
        let mut ids = Vec::new();
        let mut names = Vec::new();
        for hit in &hits {
            let text = |key| hit[key].as_str().with_context(|| format!("{hit} has no {key}"));
            ids.push(text("id")?.to_owned());
            names.push(Name::from_path(text("name")?));
        }
        let label = match shaping {
            [] | BY_RELEVANCE => format!("`{query}`"),
            flags => format!("`{query}`, with `{}`", flags.join(" ")),
        };
        Ok(Self { query: query.into(), shaping, label, count, ids, names })
    }

    /// Searches over loopback, and compares the results with the plain index's.
    pub fn checked(device: &Device<'_>, mail: &Mail, expected: &Expected) -> Result<Self> {
        let page = Self::near(device, &expected.query, &[])?;
        expected.check_count(page.count)?;
        let numbers = page.names.iter().map(|name| mail.number(name));
        expected.check_newest(mail, &numbers.collect::<Result<Vec<_>>>()?)?;
        Ok(Self { label: expected.label.clone(), ..page })
    }

    /// What its row in the table starts with.
    pub fn row(&self) -> String {
        let first = if self.shaping == BY_RELEVANCE { "Best" } else { "Newest" };
        format!("{first} {RESULTS} of {}", self.label)
    }

    /// Lists the page over the link, and fails unless it has the same results.
    ///
    /// It asks for the output that a user sees. JSON also has names, which may cost more.
    pub fn list(&self, device: &Device<'_>, flags: &[&str]) -> Result<Cost> {
        let mut arguments = arguments(&self.query);
        arguments.extend(self.shaping.iter().chain(flags).map(|&flag| flag.into()));
        let (list, cost) = device.far(&arguments)?;

        let short_ids: Vec<_> =
            list.lines().filter_map(|it| it.split_whitespace().next()).collect();
        let is_same = short_ids.len() == self.ids.len()
            && self.ids.iter().zip(short_ids).all(|(id, short)| id.starts_with(short));
        ensure!(is_same, "from afar, {arguments:?} lists other results:\n{list}");
        Ok(cost)
    }
}
