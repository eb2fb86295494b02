//! An admin's connection to a running cluster, and the flags that find one.

use std::path::{Path, PathBuf};
use std::sync::Arc;
use std::time::{Duration, Instant};

use clap::Args;
use sealdex::{ErrorKind, Store};
use sealdex_storage::{CollectionName, Platform};
use sealdex_wire::cluster::{LISTING_PAGE, Topology};
use sealdex_wire::{Account, AccountQuery, FaultKind, GroupReport, Peer, Report, Terms};
use sealdex_wire::{AdminRequest, CoordinatorReply, CoordinatorRequest, Coordinators, Fault};
use sealdex_wire::{TlsNetwork, Usage};

use super::directory::Directory;
use crate::context::Context;
use crate::failure::{Failure, Result};

/// The shortest pause between two requests for a report.
const POLL: Duration = Duration::from_millis(100);
/// The longest. The pause grows with the wait, so a long one costs the cluster little.
const SLOWEST_POLL: Duration = Duration::from_secs(2);
/// How long a command waits before it says what it is waiting for.
const QUIET_WAIT: Duration = Duration::from_secs(5);
/// How long elections may take before a report tells of them.
const ELECTIONS: Duration = Duration::from_secs(5);

/// Which cluster a command is for.
#[derive(Args)]
pub struct ClusterFlags {
    /// The cluster's directory, in place of --store and --credentials
    #[arg(long)]
    dir: Option<PathBuf>,
}

impl ClusterFlags {
    /// The cluster's directory: the one given, or else the one that holds the credentials.
    pub fn directory(&self, context: &Context) -> Result<Directory> {
        match &self.dir {
            Some(dir) => Directory::open(dir),
            None => {
                let credentials = Directory::at(&context.settings.credentials()?)?;
                Directory::open(credentials.path().parent().unwrap_or(Path::new("/")))
            }
        }
    }

    /// The cluster's address, as `sealdex://…`.
    pub fn store(&self, context: &Context) -> Result<String> {
        if let Some(dir) = &self.dir {
            return Directory::open(dir)?.store();
        }
        let store = context.settings.store()?.to_string_lossy().into_owned();
        if !store.starts_with(Coordinators::SCHEME) {
            return Err(Failure::invalid(
                format!("the store {store} is not a cluster"),
                "give --dir DIR, run `. DIR/env`, or give --store sealdex://HOST:PORT",
            ));
        }
        Ok(store)
    }

    fn credentials(&self, context: &Context) -> Result<PathBuf> {
        let file = match &self.dir {
            Some(dir) => Directory::open(dir)?.admin_file(),
            None => context.settings.credentials()?,
        };
        context.warn_if_ending_soon(&file);
        Ok(file)
    }

    pub fn connect(&self, context: &Context) -> Result<Admin> {
        Admin::connect(&self.store(context)?, &self.credentials(context)?)
    }

    /// The cluster as a store of collections.
    pub fn as_store(&self, context: &Context) -> Result<Store> {
        Ok(Store::cluster(&self.store(context)?, self.credentials(context)?)?)
    }
}

/// How long a command waits for work that the cluster does by itself.
#[derive(Args)]
pub struct WaitFlags {
    /// How long to wait; the cluster carries on regardless
    #[arg(long, value_name = "SECONDS", default_value_t = 3600)]
    timeout: u32,
}

/// A link to a cluster's coordinators, for an admin's requests.
pub struct Admin {
    coordinators: Coordinators,
    /// Whom the credentials admit.
    pub peer: Peer,
}

fn unexpected_reply() -> Fault {
    Fault::new(FaultKind::Unsupported, "the coordinator's reply does not fit the request")
}

/// Whether `group` lacks a leader, but has the running majority that can elect one.
fn is_electing(group: &GroupReport) -> bool {
    group.leader.is_none() && 2 * group.running() > group.voters.len()
}

impl Admin {
    pub fn connect(store: &str, credentials: &Path) -> Result<Self> {
        let network = TlsNetwork::open(credentials).map_err(|fault| {
            Failure::from(fault).hint("give --credentials an admin's file, or give --dir")
        })?;
        let peer = network.credentials().peer().clone();
        let coordinators = Coordinators::new(store, Arc::new(network), Platform::real())?;
        Ok(Self { coordinators, peer })
    }

    pub async fn ask(&self, request: AdminRequest) -> Result<CoordinatorReply, Fault> {
        self.coordinators.call(CoordinatorRequest::Admin(request)).await
    }

    pub async fn report(&self) -> Result<Report, Fault> {
        match self.ask(AdminRequest::Status).await? {
            CoordinatorReply::Report(report) => Ok(*report),
            _ => Err(unexpected_reply()),
        }
    }

    /// A report that does not take an election under way for a lost majority.
    pub async fn report_after_elections(&self) -> Result<Report, Fault> {
        let start = Instant::now();
        loop {
            let report = self.report().await?;
            if !report.groups.iter().any(is_electing) || start.elapsed() > ELECTIONS {
                return Ok(report);
            }
            tokio::time::sleep(POLL).await;
        }
    }

    pub async fn topology(&self) -> Result<Topology, Fault> {
        match self.ask(AdminRequest::Topology).await? {
            CoordinatorReply::Topology(topology) => Ok(*topology),
            _ => Err(unexpected_reply()),
        }
    }

    /// The accounts of the recorded grants, revoked ones too.
    pub async fn accounts(&self) -> Result<Vec<Account>, Fault> {
        let page = async |after| match self.ask_accounts(AccountQuery::Page(after)).await? {
            Some(page) => Ok(page),
            None => match self.ask(AdminRequest::Grants { after }).await? {
                CoordinatorReply::Grants(grants) => {
                    let plain = |it| Account { terms: Terms::plain(it), usage: Usage::default() };
                    Ok(grants.into_iter().map(plain).collect())
                }
                _ => Err(unexpected_reply()),
            },
        };
        all_pages(page, |account| account.terms.grant.id).await
    }

    /// Those that `query` finds, or with a server of the first release all of them.
    pub async fn accounts_with(&self, query: AccountQuery) -> Result<Vec<Account>, Fault> {
        match self.ask_accounts(query).await? {
            Some(accounts) if accounts.len() < LISTING_PAGE => Ok(accounts),
            _ => self.accounts().await,
        }
    }

    /// Gives `None` if a server does not know the request.
    async fn ask_accounts(&self, query: AccountQuery) -> Result<Option<Vec<Account>>, Fault> {
        match self.ask(AdminRequest::Accounts(query)).await {
            Ok(CoordinatorReply::Accounts(accounts)) => Ok(Some(accounts)),
            Ok(_) => Err(unexpected_reply()),
            Err(fault) if fault.is_undecodable() => Ok(None),
            Err(fault) => Err(fault),
        }
    }

    /// The names of all collections.
    pub async fn collections(&self) -> Result<Vec<CollectionName>, Fault> {
        let names_of = |page: Vec<(CollectionName, _)>| page.into_iter().map(|(name, _)| name);
        let page = async |after| match self.ask(AdminRequest::Collections { after }).await? {
            CoordinatorReply::Collections(page) => Ok(names_of(page).collect()),
            _ => Err(unexpected_reply()),
        };
        match all_pages(page, CollectionName::clone).await {
            // A coordinator of the first release names only those in its report.
            Err(fault) if fault.is_undecodable() => match self.report().await? {
                Report { settled: Some(_), more_collections: false, collections, .. } => {
                    Ok(names_of(collections).collect())
                }
                _ => Err(Fault::new(
                    FaultKind::Unsupported,
                    "listing these collections has to wait until every coordinator is upgraded",
                )),
            },
            names => names,
        }
    }

    /// Waits, through elections and restarts, for a report that `is_done`. Messages name what is
    /// `awaited`, as in "waiting until the cluster is healthy".
    pub async fn wait(
        &self,
        context: &Context,
        waiting: &WaitFlags,
        awaited: &str,
        mut is_done: impl FnMut(&Report) -> bool,
    ) -> Result<Report> {
        let start = Instant::now();
        let mut has_told = false;
        loop {
            let state = match self.report().await {
                Ok(report) if is_done(&report) => return Ok(report),
                Ok(report) => report.health().1,
                Err(fault) if fault.is_transient() => fault.message,
                Err(fault) => return Err(fault.into()),
            };
            if start.elapsed().as_secs() >= waiting.timeout.into() {
                let message = format!("gave up waiting until {awaited}: {state}");
                return Err(Failure::new(ErrorKind::Unavailable, message)
                    .hint("the cluster carries on; follow it with `sealdex cluster status`"));
            }
            if start.elapsed() > QUIET_WAIT && !has_told {
                has_told = true;
                context.progress.say("note", format_args!("waiting until {awaited} ({state})"));
            }
            tokio::time::sleep((start.elapsed() / 20).clamp(POLL, SLOWEST_POLL)).await;
        }
    }
}

/// Every item of a listing, whose `page` is asked for by the `key` of the last item before it.
async fn all_pages<T, K: Ord>(
    page: impl AsyncFn(Option<K>) -> Result<Vec<T>, Fault>,
    key: impl Fn(&T) -> K,
) -> Result<Vec<T>, Fault> {
    let mut all = Vec::new();
    loop {
        let next = page(all.last().map(&key)).await?;
        // A page that does not advance would otherwise be asked for again for ever.
        let advances = next.last().map(&key) > all.last().map(&key);
        let is_last = next.len() < LISTING_PAGE || !advances;
        all.extend(next);
        if is_last {
            return Ok(all);
        }
    }
}
