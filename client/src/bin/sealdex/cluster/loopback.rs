//! `sealdex cluster up` and `down`: a whole cluster on this machine.

use std::collections::BTreeSet;
use std::net::TcpListener;
use std::path::{Path, PathBuf};
use std::time::{Duration, Instant, SystemTime};

use clap::{Args, value_parser};
use sealdex::ErrorKind;
use sealdex_storage::Platform;
use sealdex_wire::{Coordinators, Credentials, Health, NodeConfig, Peer, Report};
use serde_json::json;
use tokio::time::{sleep, timeout};

use super::admin::Admin;
use super::directory::{self, DAYS, Directory, quoted};
use super::grants;
use super::init::{self, Shape, Site, is_loopback};
use super::process::{self, Started};
use crate::failure::{Failure, Result};
use crate::session::Session;
use crate::wording::counted;

/// The ports to pick from. They lie below those that outgoing connections take,
/// so a port is still free when its server comes back.
const PORTS: std::ops::Range<u16> = 10_000..32_000;
/// How long a cluster has to serve.
const START: Duration = Duration::from_secs(90);
/// How long a cluster that serves is given to become healthy too.
const HEAL: Duration = Duration::from_secs(10);
const POLL: Duration = Duration::from_millis(25);
/// How near its end a certificate is renewed.
const RENEW_WITHIN: Duration = Duration::from_secs(365 * 24 * 60 * 60);

/// Start a cluster on this machine, or whatever of it is down
///
/// It listens on loopback, on free ports that it keeps. The command returns once the cluster
/// serves. Run `. DIR/env` to point the other commands at it.
#[derive(Args)]
#[command(after_help = "Example:\n  sealdex cluster up --dir demo --nodes 3")]
pub struct Up {
    /// Where the cluster's files, data and logs are
    #[arg(long)]
    dir: PathBuf,

    /// The number of nodes in a new cluster [default: 3]
    #[arg(long, value_name = "N", value_parser = value_parser!(u32).range(1..=32))]
    nodes: Option<u32>,

    /// The number of coordinators in a new cluster [default: 1]
    #[arg(long, value_name = "N", value_parser = value_parser!(u32).range(1..=8))]
    coordinators: Option<u32>,

    #[command(flatten)]
    shape: Shape,
}

/// Stop a cluster that `cluster up` started, and keep its data
#[derive(Args)]
#[command(after_help = "Example:\n  sealdex cluster down --dir demo")]
pub struct Down {
    /// The directory that `cluster up` was given
    #[arg(long)]
    dir: PathBuf,
}

/// Sites on loopback whose ports are free, and not kept by a server of `directory`.
pub fn free_sites(directory: &Directory, count: u32) -> Result<Vec<Site>> {
    let mut taken = BTreeSet::new();
    for server in directory.servers()? {
        taken.extend(directory.addresses(&server)?);
    }
    let mut pick = || {
        let mut why = std::io::ErrorKind::AddrInUse.into();
        for _ in 0..1000 {
            let turn = u16::from_le_bytes(Platform::real().random()) % (PORTS.end - PORTS.start);
            let address = format!("127.0.0.1:{}", PORTS.start + turn);
            match TcpListener::bind(&address) {
                Ok(_) if taken.insert(address.clone()) => return Ok(address),
                Ok(_) => {}
                Err(error) => why = error,
            }
        }
        Err(Failure::io("find a free port", &why).hint("check that the loopback interface is up"))
    };
    let site =
        |_| pick().and_then(|it| Ok(Site { address: it.clone(), listen: it, monitor: pick()? }));
    (0..count).map(site).collect()
}

/// Whether all the servers of `directory` belong on this machine.
pub fn is_local(directory: &Directory) -> Result<bool> {
    let is_here = |server| directory.addresses(server).map(|[listen, _]| is_loopback(&listen));
    directory.servers()?.iter().map(is_here).try_fold(true, |all, here| Ok(all & here?))
}

impl Up {
    pub async fn run(self, session: &Session) -> Result<()> {
        let directory = Directory::at(&self.dir)?;
        let _lock = directory.lock()?;
        if directory.servers()?.is_empty() {
            let nodes = self.nodes.unwrap_or(3);
            let sites = free_sites(&directory, nodes + self.coordinators.unwrap_or(1))?;
            init::found(
                &directory,
                sites.split_at(nodes as usize).into(),
                Path::new(""),
                &self.shape,
            )?;
        }
        let servers = directory.servers()?;
        self.check_shape(&directory, &servers)?;
        let mut coordinators = Vec::new();
        for server in servers.iter().filter(|server| matches!(server, Peer::Coordinator(_))) {
            coordinators.push(directory.addresses(server)?);
        }
        let addresses: Vec<_> = coordinators.iter().map(|[listen, _]| listen.as_str()).collect();
        let store = format!("{}{}", Coordinators::SCHEME, addresses.join(","));
        // The directory may have been moved.
        let (env_file, env) = (directory.env_file(), directory.env(&store)?);
        match env_file.exists() {
            true => directory::amend(&env_file, |_| Ok(env))?,
            false => directory::create(&env_file, &env)?,
        }
        for file in grants::certified_files(&directory)? {
            if Credentials::load(&file)?.expires() < SystemTime::now() + RENEW_WITHIN {
                grants::renew(&directory.authority()?, &file, DAYS)?;
            }
        }

        let (started, report) = bring_up(&directory, &servers, &addresses).await?;
        let (health, reasons) = report.health();
        let page = coordinators.first().map(|[_, monitor]| format!("http://{monitor}/"));
        let env_file = env_file.to_string_lossy();
        let lines = [
            format!(
                "Started {}. The cluster is {}: {reasons}.",
                counted(started.len() as u64, "server"),
                health.as_str()
            ),
            format!("Status page: {}", page.as_deref().unwrap_or_default()),
            format!("To use it, run: . {}", quoted(&env_file)),
        ];
        let result = json!({
            "store": store,
            "credentials": directory.admin_file().to_string_lossy(),
            "env": env_file,
            "status_page": page,
            "health": health.as_str(),
            "started": started.iter().map(Peer::to_string).collect::<Vec<_>>(),
        });
        session.report(result, &lines)
    }

    /// Refuses a cluster that is not here, or not the one that the flags describe.
    fn check_shape(&self, directory: &Directory, servers: &[Peer]) -> Result<()> {
        let dir = self.dir.display();
        let refuse = |message, hint| Err(Failure::new(ErrorKind::Invalid, message).hint(hint));
        if !is_local(directory)? {
            let message = format!("the cluster in {dir} has servers on other hosts");
            return refuse(message, "start each on its host, with its own file");
        }
        let nodes = servers.iter().filter(|server| matches!(server, Peer::Node(_))).count();
        if nodes == 0 || nodes == servers.len() {
            let message = format!("{dir} lacks the files of its nodes or of its coordinators");
            return refuse(message, "put them back, or start a new cluster in another directory");
        }
        let founding = NodeConfig::load(&directory.file(&servers[0], "toml"))?.founding;
        for (asked, has, noun) in [
            (self.nodes, Some(nodes as u32), "node"),
            (self.coordinators, Some((servers.len() - nodes) as u32), "coordinator"),
            (self.shape.shards, founding.map(|it| it.shards), "shard"),
            (self.shape.replicas, founding.map(|it| it.replicas), "replica"),
        ] {
            if let (Some(asked), Some(has)) = (asked, has)
                && asked != has
            {
                let message =
                    format!("the cluster in {dir} has {}, not {asked}", counted(has.into(), noun));
                let hint = "leave that flag out; add-node, remove-node and add-coordinator change a cluster";
                return refuse(message, hint);
            }
        }
        Ok(())
    }
}

/// Starts those of `servers` that are down, and waits until the cluster serves
/// through each of `coordinators`. Returns the servers that it started.
pub async fn bring_up(
    directory: &Directory,
    servers: &[Peer],
    coordinators: &[&str],
) -> Result<(Vec<Peer>, Report)> {
    let mut started: Vec<Started> = Vec::new();
    // Each is looked at again and again: one that was just killed may not be dead yet.
    let mut tend = || -> Result<()> {
        for server in servers {
            match started.iter_mut().find(|it| it.server == *server) {
                Some(started) => started.check()?,
                None => started.extend(process::start(directory, server)?),
            }
        }
        Ok(())
    };
    tend()?;
    let watch = async {
        loop {
            sleep(POLL).await;
            if let Err(failure) = tend() {
                return failure;
            }
        }
    };
    let mut last = String::from("no coordinator answers");
    let report = tokio::select! {
        failure = watch => return Err(failure),
        report = timeout(START, serving(directory, coordinators, &mut last)) => report,
    };
    let report = report.map_err(|_| {
        Failure::new(ErrorKind::Unavailable, format_args!("the cluster does not serve: {last}"))
            .hint(format_args!("see the logs in {}", directory.path().display()))
    })?;
    Ok((started.into_iter().map(|it| it.server).collect(), report?))
}

/// Waits until the cluster serves. Keeps the reason why it does not yet in `last`.
async fn serving(
    directory: &Directory,
    coordinators: &[&str],
    last: &mut String,
) -> Result<Report> {
    let connect = |address: &&str| Admin::connect(address, &directory.admin_file());
    let admins: Vec<_> = coordinators.iter().map(connect).collect::<Result<_>>()?;
    let mut serving_since = None;
    loop {
        let look = async {
            let mut report = None;
            for admin in &admins {
                report = Some(admin.report().await?);
            }
            Ok::<_, sealdex_wire::Fault>(report)
        };
        match look.await {
            Ok(Some(report)) => {
                let health;
                (health, *last) = report.health();
                let serves = health != Health::Unavailable && report.settled.is_some();
                let waited =
                    serves && serving_since.get_or_insert_with(Instant::now).elapsed() > HEAL;
                if serves && health == Health::Healthy || waited {
                    return Ok(report);
                }
            }
            Ok(None) => {}
            Err(fault) if fault.kind == sealdex_wire::FaultKind::Unavailable => {
                *last = fault.message
            }
            Err(fault) => return Err(fault.into()),
        }
        sleep(POLL).await;
    }
}

impl Down {
    pub async fn run(self, session: &Session) -> Result<()> {
        let directory = Directory::open(&self.dir)?;
        let _lock = directory.lock()?;
        let stopped = process::stop(&directory, &directory.having("pid")?).await?;
        let line = format!("Stopped {}.", counted(stopped.len() as u64, "server"));
        let stopped: Vec<_> = stopped.iter().map(Peer::to_string).collect();
        session.report(json!({ "stopped": stopped }), &[line])
    }
}
