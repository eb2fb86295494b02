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
use crate::failure::{Failure, Result};
use crate::session::Session;

const POLL: Duration = Duration::from_millis(100);
/// How long elections may take before a report tells of them.
const ELECTIONS: Duration = Duration::from_secs(5);

/// Which cluster a command is for.
#[derive(Args)]
pub struct Which {
    /// The cluster's directory, in place of --store and --credentials
    #[arg(long)]
    dir: Option<PathBuf>,
}

impl Which {
    /// The cluster's directory: the one given, or else the one that holds the credentials.
    pub fn directory(&self, session: &Session) -> Result<Directory> {
        match &self.dir {
            Some(dir) => Directory::open(dir),
            None => {
                let credentials = Directory::at(&session.settings.credentials()?)?;
                Directory::open(credentials.path().parent().unwrap_or(Path::new("/")))
            }
        }
    }

    pub fn store(&self, session: &Session) -> Result<String> {
        if let Some(dir) = &self.dir {
            return Directory::open(dir)?.store();
        }
        let store = session.settings.store()?.to_string_lossy().into_owned();
        if !store.starts_with(Coordinators::SCHEME) {
            let message = format!("the store {store} is not a cluster");
            return Err(Failure::new(ErrorKind::Invalid, message)
                .hint("give --dir DIR, run `. DIR/env`, or give --store sealdex://HOST:PORT"));
        }
        Ok(store)
    }

    pub fn connect(&self, session: &Session) -> Result<Admin> {
        let store = self.store(session)?;
        match &self.dir {
            Some(dir) => Admin::connect(&store, &Directory::open(dir)?.admin_file()),
            None => Admin::connect(&store, &session.settings.credentials()?),
        }
    }
}

/// How long a command waits for work that the cluster does by itself.
#[derive(Args)]
pub struct Patience {
    /// How long to wait; the cluster carries on regardless
    #[arg(long, value_name = "SECONDS", default_value_t = 3600)]
    timeout: u32,
}

pub struct Admin {
    coordinators: Coordinators,
    /// Whom the credentials admit.
    pub peer: Peer,
}

fn unexpected() -> Fault {
    Fault::new(FaultKind::Unsupported, "the coordinator's reply does not fit the request")
}

impl Admin {
    pub fn connect(store: &str, credentials: &Path) -> Result<Self> {
        let network = TlsNetwork::open(credentials).map_err(|fault| {
            Failure::from(fault).hint("give --credentials an admin's file, or give --dir")
        })?;
        let peer = network.credentials().peer().clone();
        Ok(Self {
            coordinators: Coordinators::new(store, Arc::new(network), Platform::real())?,
            peer,
        })
    }

    pub async fn ask(&self, request: AdminRequest) -> Result<CoordinatorReply, Fault> {
        self.coordinators.call(CoordinatorRequest::Admin(request)).await
    }

    pub async fn report(&self) -> Result<Report, Fault> {
        match self.ask(AdminRequest::Status).await? {
            CoordinatorReply::Report(report) => Ok(*report),
            _ => Err(unexpected()),
        }
    }

    /// A report that does not take an election under way for a lost majority.
    pub async fn report_after_elections(&self) -> Result<Report, Fault> {
        let start = Instant::now();
        loop {
            let report = self.report().await?;
            let is_electing =
                |it: &GroupReport| it.leader.is_none() && 2 * it.running() > it.voters.len();
            if !report.groups.iter().any(is_electing) || start.elapsed() > ELECTIONS {
                return Ok(report);
            }
            tokio::time::sleep(POLL).await;
        }
    }

    pub async fn topology(&self) -> Result<Topology, Fault> {
        match self.ask(AdminRequest::Topology).await? {
            CoordinatorReply::Topology(topology) => Ok(*topology),
            _ => Err(unexpected()),
        }
    }

    /// The recorded grants, revoked ones too.
    pub async fn grants(&self) -> Result<Vec<Grant>, Fault> {
        let mut grants: Vec<Grant> = Vec::new();
        loop {
            let after = grants.last().map(|grant| grant.id);
            let CoordinatorReply::Grants(page) = self.ask(AdminRequest::Grants { after }).await?
            else {
                return Err(unexpected());
            };
            let is_last = page.len() < LISTING_PAGE || page.last().map(|grant| grant.id) <= after;
            grants.extend(page);
            if is_last {
                return Ok(grants);
            }
        }
    }

    /// Waits until a report `shows` what is `awaited`, through elections and restarts.
    pub async fn wait(
        &self,
        session: &Session,
        patience: &Patience,
        awaited: &str,
        mut shows: impl FnMut(&Report) -> bool,
    ) -> Result<Report> {
        let (start, mut told) = (Instant::now(), false);
        loop {
            let state = match self.report().await {
                Ok(report) if shows(&report) => return Ok(report),
                Ok(report) => report.health().1,
                Err(fault) if fault.is_transient() => fault.message,
                Err(fault) => return Err(fault.into()),
            };
            if start.elapsed().as_secs() >= patience.timeout.into() {
                let message = format!("gave up waiting until {awaited}: {state}");
                return Err(Failure::new(ErrorKind::Unavailable, message)
                    .hint("the cluster carries on; follow it with `sealdex cluster status`"));
            }
            if start.elapsed() > 50 * POLL && !std::mem::replace(&mut told, true) {
                session.progress.say("note", format_args!("waiting until {awaited} ({state})"));
            }
            tokio::time::sleep((start.elapsed() / 20).clamp(POLL, 20 * POLL)).await;
        }
    }
}
