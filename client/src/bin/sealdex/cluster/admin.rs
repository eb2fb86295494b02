//! An admin's connection to a running cluster, and the flags that find one.

use std::path::{Path, PathBuf};
use std::sync::Arc;
use std::time::{Duration, Instant};

use clap::Args;
use sealdex::ErrorKind;
use sealdex_storage::Platform;
use sealdex_wire::cluster::{LISTING_PAGE, Topology};
use sealdex_wire::{AdminRequest, CoordinatorReply, CoordinatorRequest, Coordinators, Fault};
use sealdex_wire::{FaultKind, Grant, GroupReport, Peer, Report, TlsNetwork};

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

    pub fn connect(&self, context: &Context) -> Result<Admin> {
        let store = self.store(context)?;
        match &self.dir {
            Some(dir) => Admin::connect(&store, &Directory::open(dir)?.admin_file()),
            None => Admin::connect(&store, &context.settings.credentials()?),
        }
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

    /// The recorded grants, revoked ones too.
    pub async fn grants(&self) -> Result<Vec<Grant>, Fault> {
        let mut grants: Vec<Grant> = Vec::new();
        loop {
            let after = grants.last().map(|grant| grant.id);
            let CoordinatorReply::Grants(page) = self.ask(AdminRequest::Grants { after }).await?
            else {
                return Err(unexpected_reply());
            };
            // A page that does not advance would otherwise be asked for again for ever.
            let advances = page.last().map(|grant| grant.id) > after;
            let is_last = page.len() < LISTING_PAGE || !advances;
            grants.extend(page);
            if is_last {
                return Ok(grants);
            }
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
