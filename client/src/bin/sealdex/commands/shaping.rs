//! The flags of `search` that shape a query: its stems, its order and its groups.

use clap::{Args, ValueEnum};
use sealdex::{Query, Sort};

use crate::failure::{Failure, Result};

/// What `--stem` takes to set `SEALDEX_STEM` aside.
const NO_STEMS: [&str; 2] = ["", "none"];

#[derive(Args, Clone)]
pub struct Shaping {
    /// The order of the results
    #[arg(long, value_enum, default_value_t = Order::Date)]
    sort: Order,

    /// Give one result for each conversation
    #[arg(long)]
    pub threads: bool,

    /// Give one result for each set of copies of a message
    #[arg(long)]
    unique: bool,

    /// Also match other forms of each unquoted word, such as with `english`; `none` for exact words
    #[arg(long, value_name = "LANGUAGE", env = "SEALDEX_STEM")]
    stem: Option<String>,
}

#[derive(Clone, Copy, ValueEnum)]
enum Order {
    /// The newest first
    #[value(alias = "newest", alias = "newest-first")]
    Date,
    /// The oldest first
    #[value(alias = "oldest-first")]
    Oldest,
    /// The best match first
    Relevance,
}

impl Shaping {
    pub fn apply(&self, query: Query) -> Result<Query> {
        let mut query = query.sorted(match self.sort {
            Order::Date => Sort::Newest,
            Order::Oldest => Sort::Oldest,
            Order::Relevance => Sort::Relevance,
        });
        if self.threads {
            query = query.by_thread();
        }
        if self.unique {
            query = query.unique();
        }
        let Some(language) = self.stem.as_deref().filter(|it| !NO_STEMS.contains(it)) else {
            return Ok(query);
        };
        query.stemmed(language).map_err(|error| {
            let hint = "give one of them to --stem or SEALDEX_STEM, or `none` for exact words";
            Failure::invalid(format!("{language}: {error}"), hint)
        })
    }
}
