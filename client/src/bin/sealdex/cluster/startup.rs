//! Starting servers on this machine, and waiting until the cluster serves.

use std::time::{Duration, Instant};

use sealdex::ErrorKind;
use sealdex_wire::{Fault, FaultKind, Health, Peer, Report};
use tokio::time::{sleep, timeout};

use super::admin::Admin;
use super::directory::Directory;
use super::process::{self, Started};
use crate::failure::{Failure, Result};

/// How long a cluster has to start serving.
const SERVE_WITHIN: Duration = Duration::from_secs(90);
/// How long a cluster that serves is given to become healthy too.
const HEAL_WITHIN: Duration = Duration::from_secs(10);
const POLL: Duration = Duration::from_millis(25);

/// A cluster that serves.
pub struct Serving {
    /// The servers that had to be started.
    pub started: Vec<Peer>,
    pub report: Report,
}

/// Starts those of `servers` that are down, and waits until the cluster serves through each of
/// `coordinators`. Fails at once if a server that it started ends.
pub async fn bring_up(
    directory: &Directory,
    servers: &[Peer],
    coordinators: &[&str],
) -> Result<Serving> {
    let mut started = Vec::new();
    start_missing(directory, servers, &mut started)?;
    // A server that was killed just now may still have held its lock, so this keeps looking.
    let watch = async {
        loop {
            sleep(POLL).await;
            if let Err(failure) = start_missing(directory, servers, &mut started) {
                return failure;
            }
        }
    };

    let mut obstacle = String::from("no coordinator answers");
    let serving = wait_until_serving(directory, coordinators, &mut obstacle);
    let waited = tokio::select! {
        failure = watch => return Err(failure),
        waited = timeout(SERVE_WITHIN, serving) => waited,
    };
    let Ok(report) = waited else {
        let message = format!("the cluster does not serve: {obstacle}");
        let hint = format!("see the logs in {}", directory.path().display());
        return Err(Failure::new(ErrorKind::Unavailable, message).hint(hint));
    };
    let started = started.into_iter().map(|process| process.server).collect();
    Ok(Serving { started, report: report? })
}

/// Starts those of `servers` that are down, and checks on those that were `started` before.
fn start_missing(
    directory: &Directory,
    servers: &[Peer],
    started: &mut Vec<Started>,
) -> Result<()> {
    for server in servers {
        match started.iter_mut().find(|process| process.server == *server) {
            Some(process) => process.check_alive()?,
            None => started.extend(process::start(directory, server)?),
        }
    }
    Ok(())
}

/// Waits until the cluster is healthy, or has served for [`HEAL_WITHIN`] without becoming so.
/// Meanwhile it keeps the latest reason for waiting in `obstacle`, for the caller's timeout.
async fn wait_until_serving(
    directory: &Directory,
    coordinators: &[&str],
    obstacle: &mut String,
) -> Result<Report> {
    let connect = |address: &&str| Admin::connect(address, &directory.admin_file());
    let admins: Vec<_> = coordinators.iter().map(connect).collect::<Result<_>>()?;
    let mut serving_since = None;
    loop {
        match report_through_each(&admins).await {
            Ok(Some(report)) => {
                let (health, reasons) = report.health();
                *obstacle = reasons;
                let serves = health != Health::Unavailable && report.settled.is_some();
                if serves {
                    let since = serving_since.get_or_insert_with(Instant::now);
                    if health == Health::Healthy || since.elapsed() > HEAL_WITHIN {
                        return Ok(report);
                    }
                }
            }
            Ok(None) => {}
            Err(fault) if fault.kind == FaultKind::Unavailable => *obstacle = fault.message,
            Err(fault) => return Err(fault.into()),
        }
        sleep(POLL).await;
    }
}

/// Asks each coordinator for a report, to see that all of them answer, and returns the last.
async fn report_through_each(admins: &[Admin]) -> Result<Option<Report>, Fault> {
    let mut last = None;
    for admin in admins {
        last = Some(admin.report().await?);
    }
    Ok(last)
}
