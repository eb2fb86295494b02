//! `sealdex cluster drop`, `backup` and `restore`: an admin's work on other people's collections.
//! None of them uses a key.

use std::fs;
use std::path::{Path, PathBuf};
use std::pin::pin;

use clap::{Args, ValueHint};
use futures::{StreamExt as _, stream};
use sealdex::{Copied, ErrorKind, Store};
use sealdex_storage::CollectionName;
use serde_json::json;

use super::admin::ClusterFlags;
use crate::context::Context;
use crate::failure::{Failure, Result};
use crate::files::path_failure;
use crate::keyless::drop_collection;
use crate::progress::Unit;
use crate::settings;
use crate::wording::{counted, size};

/// How many collections are copied at once. Most are small, and wait on round trips.
const COPIES_AT_ONCE: usize = 8;

/// Remove a collection for good, with no key
///
/// Its bytes are freed on every replica, and its name can be used again. Grants that name it stay.
#[derive(Args)]
#[command(after_help = "Example:\n  sealdex cluster drop ann --yes --dir prod")]
pub struct Drop {
    /// The collection, as `cluster status` names it
    name: String,
    /// Do not ask first
    #[arg(long)]
    yes: bool,
    #[command(flatten)]
    cluster: ClusterFlags,
}

/// Copy every collection to another store, with no key
///
/// Each is copied at one version, and only what the other store lacks is sent. A collection that
/// has been dropped since an earlier backup stays in it. Grants are not copied.
#[derive(Args)]
#[command(after_help = "Example:\n  sealdex cluster backup --to /mnt/backup/sealdex --dir prod")]
pub struct Backup {
    /// A directory, or sealdex://HOST:PORT[,HOST:PORT...]
    #[arg(long, value_name = "STORE", value_hint = ValueHint::DirPath)]
    to: PathBuf,
    /// An admin's credentials for that cluster
    #[arg(long, value_name = "FILE")]
    to_credentials: Option<PathBuf>,
    #[command(flatten)]
    cluster: ClusterFlags,
}

/// Copy every collection of a backup into the cluster, with no key
///
/// It never overwrites a newer or a different collection.
#[derive(Args)]
#[command(after_help = "Example:\n  sealdex cluster restore --from /mnt/backup/sealdex --dir prod")]
pub struct Restore {
    /// The directory that `cluster backup` wrote
    #[arg(long, value_name = "DIR", value_hint = ValueHint::DirPath)]
    from: PathBuf,
    #[command(flatten)]
    cluster: ClusterFlags,
}

impl Drop {
    pub async fn run(self, context: &Context) -> Result<()> {
        drop_collection(context, &self.cluster.as_store(context)?, &self.name, "", self.yes).await
    }
}

impl Backup {
    pub async fn run(self, context: &Context) -> Result<()> {
        let names = self.cluster.connect(context)?.collections().await?;
        let to = context.settings.store_at(&self.to, self.to_credentials.as_deref())?;
        settings::make_private_if_default(&self.to)?;
        copy_all(context, &names, Source::Cluster, &self.cluster.as_store(context)?, &to).await
    }
}

impl Restore {
    pub async fn run(self, context: &Context) -> Result<()> {
        let names = collections_in(&self.from)?;
        let backup = Store::local(&self.from);
        copy_all(context, &names, Source::Backup, &backup, &self.cluster.as_store(context)?).await
    }
}

/// The collections in the local store `dir`. A dropped one leaves a folder with nothing stored.
fn collections_in(dir: &Path) -> Result<Vec<CollectionName>> {
    let folder = dir.join("collections");
    let listing = fs::read_dir(&folder).and_then(Iterator::collect::<std::io::Result<Vec<_>>>);
    let entries = listing.map_err(|error| {
        let hint = "give --from the directory that `sealdex cluster backup` wrote";
        path_failure("read", &folder, error).hint(hint)
    })?;
    let name_of =
        |entry: &fs::DirEntry| CollectionName::from_file_name(entry.file_name().to_str()?);
    let stores_something = |entry: &&fs::DirEntry| {
        let objects = fs::read_dir(entry.path().join("objects"));
        entry.path().join("head").exists() || objects.is_ok_and(|mut it| it.next().is_some())
    };
    let mut names: Vec<_> = entries.iter().filter(stores_something).filter_map(name_of).collect();
    names.sort();
    Ok(names)
}

/// What is copied from, which decides what it means if a listed collection is not there.
#[derive(Clone, Copy, PartialEq, Eq)]
enum Source {
    /// It was dropped meanwhile.
    Cluster,
    /// It has lost its head.
    Backup,
}

/// What the copies have come to so far.
#[derive(Default)]
struct Totals {
    collections: u64,
    objects: u64,
    bytes: u64,
    reused: u64,
    /// The collections that could not be copied, each with why.
    failed: Vec<(CollectionName, sealdex::Error)>,
}

/// Copies each of `names`. What is wrong with one collection does not stop the others.
async fn copy_all(
    context: &Context,
    names: &[CollectionName],
    source: Source,
    from: &Store,
    to: &Store,
) -> Result<()> {
    let options = &context.options()?;
    context.progress.on_interrupt("run the same command to carry on");
    context.progress.start("Copying", Unit::Uploaded, None);
    let copy =
        async |name: &CollectionName| (name.clone(), from.copy(name.as_str(), to, options).await);
    let mut outcomes = pin!(stream::iter(names).map(copy).buffer_unordered(COPIES_AT_ONCE));

    let mut totals = Totals::default();
    while let Some((name, outcome)) = outcomes.next().await {
        match outcome {
            Ok(Copied { objects, bytes, reused, .. }) => {
                totals.collections += 1;
                totals.objects += objects;
                totals.bytes += bytes;
                totals.reused += reused;
            }
            Err(error) if error.kind() == ErrorKind::NoCollection && source == Source::Cluster => {}
            Err(error) if concerns_one_collection(error.kind()) => {
                context.progress.say("warning", format_args!("{name} is not copied: {error}"));
                totals.failed.push((name, error));
            }
            Err(error) => return Err(Failure::from(error).at(format_args!("copying {name}"))),
        }
    }
    report(context, totals, to)
}

/// Whether the other collections may still be copied after an error of this `kind`.
fn concerns_one_collection(kind: ErrorKind) -> bool {
    use ErrorKind::{Conflict, Damaged, Exists, Invalid, NoCollection, Unsupported};
    matches!(kind, Exists | Damaged | Conflict | Invalid | NoCollection | Unsupported)
}

fn report(context: &Context, totals: Totals, to: &Store) -> Result<()> {
    let Totals { collections, objects, bytes, reused, failed } = totals;
    let line = format!(
        "Copied {} to {to}, which lacked {} ({})",
        counted(collections, "collection"),
        counted(objects, "object"),
        size(bytes),
    );
    let failures =
        failed.iter().map(|(name, why)| json!({ "name": name, "error": why.to_string() }));
    let value = json!({
        "collections": collections,
        "objects": objects,
        "bytes": bytes,
        "reused": reused,
        "failed": failures.collect::<Vec<_>>(),
    });
    context.report(value, &[line])?;

    let Some((_, first)) = failed.first() else { return Ok(()) };
    let message = format!("{} could not be copied", counted(failed.len() as u64, "collection"));
    let hint = "if a name was dropped and used again, remove the old collection from the other \
                store with `sealdex drop --no-key --store STORE --collection NAME`";
    Err(Failure::new(first.kind(), message).hint_for(ErrorKind::Exists, hint))
}
