//! The addresses of a new server, and the configuration that follows from them.

use std::collections::{BTreeMap, BTreeSet};
use std::io;
use std::net::{IpAddr, TcpListener};
use std::ops::RangeInclusive;
use std::path::Path;

use sealdex_storage::Platform;
use sealdex_wire::{ClusterId, CoordinatorConfig, Limits, NodeConfig, NodeId};
use sealdex_wire::{Timing, split_address};

use super::directory::{Bindings, Directory};
use crate::failure::{Failure, Result};

/// How far above the port that a server listens on it is monitored.
const MONITOR_OFFSET: u16 = 100;

/// The ports to pick from on loopback. They lie below those that outgoing connections take, so a
/// port is still free when its server comes back.
const LOOPBACK_PORTS: RangeInclusive<u16> = 10_000..=31_999;
/// Names other ports, as `LOW-HIGH`. The port of a server that is down looks free, so clusters that
/// share a machine are sure to keep apart only if each has its own range.
const PORTS_VARIABLE: &str = "SEALDEX_LOOPBACK_PORTS";

/// The addresses of one server.
pub struct Endpoints {
    /// Where others reach it.
    pub address: String,
    /// What it binds for them. Its host may not know itself by the name in `address`.
    pub listen: String,
    /// What it binds for health checks and metrics.
    pub monitor: String,
}

impl Endpoints {
    /// The endpoints of a server that others reach at `address`.
    pub fn at(address: &str) -> Result<Self> {
        let (host, port) = split_address(address)?;
        let listen = match host {
            "0.0.0.0" | "[::]" => {
                let message = format!("nobody can reach a server at {address}");
                return Err(Failure::invalid(message, "name its host"));
            }
            _ if is_loopback(address) => address.to_owned(),
            _ if host.starts_with('[') => format!("[::]:{port}"),
            _ => format!("0.0.0.0:{port}"),
        };
        // The highest ports have no room above them.
        let monitor = port.checked_add(MONITOR_OFFSET).unwrap_or_else(|| port - MONITOR_OFFSET);
        Ok(Self { address: address.to_owned(), listen, monitor: format!("127.0.0.1:{monitor}") })
    }

    /// Endpoints for `count` servers on loopback. Their ports are free, and do not belong to a
    /// server of `directory` that happens to be down.
    pub fn free_on_loopback(directory: &Directory, count: u32) -> Result<Vec<Self>> {
        let mut taken = BTreeSet::new();
        for server in directory.servers()? {
            let Bindings { listen, monitor } = directory.bindings(&server)?;
            taken.extend([listen, monitor]);
        }
        let ports = loopback_ports()?;
        let mut endpoints = Vec::new();
        for _ in 0..count {
            let listen = take_free_port(&ports, &mut taken)?;
            let monitor = take_free_port(&ports, &mut taken)?;
            endpoints.push(Self { address: listen.clone(), listen, monitor });
        }
        Ok(endpoints)
    }

    /// The configuration of a node here, which keeps its data in a folder of `data`.
    pub fn node_config(
        &self,
        cluster: ClusterId,
        node: NodeId,
        data: &Path,
        nodes: BTreeMap<NodeId, String>,
    ) -> NodeConfig {
        NodeConfig {
            cluster,
            node,
            listen: self.listen.clone(),
            monitor: self.monitor.clone(),
            data: data.join(node.to_string()),
            founding: None,
            nodes,
            timing: Timing::default(),
            limits: Limits::default(),
        }
    }

    pub fn coordinator_config(
        &self,
        cluster: ClusterId,
        nodes: BTreeMap<NodeId, String>,
    ) -> CoordinatorConfig {
        CoordinatorConfig {
            cluster,
            listen: self.listen.clone(),
            monitor: self.monitor.clone(),
            nodes,
            timing: Timing::default(),
            limits: Limits::default(),
        }
    }
}

fn loopback_ports() -> Result<RangeInclusive<u16>> {
    let Some(value) = std::env::var_os(PORTS_VARIABLE) else { return Ok(LOOPBACK_PORTS) };
    let value = value.to_string_lossy();
    let parse = |(low, high): (&str, &str)| Some(low.parse().ok()?..=high.parse().ok()?);
    let ports = value.split_once('-').and_then(parse);
    ports.filter(|ports| !ports.is_empty() && !ports.contains(&0)).ok_or_else(|| {
        let message = format!("{PORTS_VARIABLE} is {value:?}, which is no range of ports");
        Failure::invalid(message, "write it as 20000-20099")
    })
}

/// Picks a loopback address that can be bound and is not `taken`, and adds it to those.
fn take_free_port(ports: &RangeInclusive<u16>, taken: &mut BTreeSet<String>) -> Result<String> {
    let mut last_error = io::ErrorKind::AddrInUse.into();
    for _ in 0..1000 {
        let random = u16::from_le_bytes(Platform::real().random());
        let port = ports.start() + random % (ports.end() - ports.start() + 1);
        let address = format!("127.0.0.1:{port}");
        if let Err(error) = TcpListener::bind(&address) {
            last_error = error;
        } else if taken.insert(address.clone()) {
            return Ok(address);
        }
    }
    Err(Failure::io("find a free port", last_error)
        .hint(format!("check that the loopback interface is up, and any {PORTS_VARIABLE}")))
}

/// Refuses servers that would need the same port of one host.
pub fn check_no_shared_port<'a>(servers: impl Iterator<Item = &'a Endpoints>) -> Result<()> {
    let mut taken = BTreeSet::new();
    for server in servers {
        let (host, own_port) = split_address(&server.address)?;
        let (_, monitor_port) = split_address(&server.monitor)?;
        for port in [own_port, monitor_port] {
            if !taken.insert((host, port)) {
                return Err(Failure::invalid(
                    format!("two servers would use port {port} of {host}"),
                    format!(
                        "give each its own port; each also uses the one {MONITOR_OFFSET} above it"
                    ),
                ));
            }
        }
    }
    Ok(())
}

pub fn is_loopback(address: &str) -> bool {
    split_address(address).is_ok_and(|(host, _)| {
        let ip = host.trim_matches(['[', ']']).parse::<IpAddr>();
        host == "localhost" || ip.is_ok_and(|ip| ip.is_loopback())
    })
}

/// Whether every server of `directory` listens on loopback, and so belongs on this machine.
pub fn are_all_on_loopback(directory: &Directory) -> Result<bool> {
    let mut all = true;
    for server in directory.servers()? {
        all &= is_loopback(&directory.bindings(&server)?.listen);
    }
    Ok(all)
}
