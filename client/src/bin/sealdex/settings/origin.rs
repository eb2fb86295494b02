//! Where each setting came from, which `status` shows.

use clap::ArgMatches;
use clap::parser::ValueSource;
use serde::Serialize;

/// What gave a setting its value.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize)]
#[serde(rename_all = "lowercase")]
pub enum Origin {
    Flag,
    Variable,
    /// The file that `sealdex use` writes.
    Config,
    #[default]
    Default,
}

impl Origin {
    /// The origin of the argument `id`, as far as the command line and the environment go.
    fn of(matches: &ArgMatches, id: &str) -> Self {
        match matches.value_source(id) {
            Some(ValueSource::CommandLine) => Self::Flag,
            Some(ValueSource::EnvVariable) => Self::Variable,
            _ => Self::Default,
        }
    }
}

/// The origin of each setting that says where things are.
#[derive(Clone, Copy, Debug, Default)]
pub struct Origins {
    pub store: Origin,
    pub collection: Origin,
    pub key_file: Origin,
    pub credentials: Origin,
    pub state_dir: Origin,
}

impl Origins {
    pub fn of(matches: &ArgMatches) -> Self {
        Self {
            store: Origin::of(matches, "store"),
            collection: Origin::of(matches, "collection"),
            key_file: Origin::of(matches, "key_file"),
            credentials: Origin::of(matches, "credentials"),
            state_dir: Origin::of(matches, "state_dir"),
        }
    }
}
