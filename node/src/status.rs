//! What a node tells of itself: its status, its readiness and its metrics. They are put
//! together from what its actors answer.

use std::collections::BTreeMap;
use std::sync::Arc;

use futures::future::join_all;
use prometheus_client::metrics::counter::ConstCounter;
use prometheus_client::metrics::family::Family;
use prometheus_client::metrics::gauge::{ConstGauge, Gauge};
use prometheus_client::registry::Registry;
use sealdex_wire::Network;
use sealdex_wire::actor::{Address, Stopped};
use sealdex_wire::cluster::{CertificateStatus, NodeStatus, ReplicaStatus};
use sealdex_wire::daemon::Monitored;

use crate::any_replica::{Describe, IsLed};
use crate::context::NodeContext;
use crate::hooks::Event;
use crate::objects::{Objects, Tally};
use crate::peers::PeersHandle;
use crate::protocol::Report;
use crate::replicas::{Replicas, TakeOverview};

/// A gauge that each replica has.
struct ReplicaGauge {
    name: &'static str,
    help: &'static str,
    read: fn(&ReplicaStatus) -> u64,
}

const fn gauge(
    name: &'static str,
    help: &'static str,
    read: fn(&ReplicaStatus) -> u64,
) -> ReplicaGauge {
    ReplicaGauge { name, help, read }
}

const REPLICA_GAUGES: [ReplicaGauge; 8] = [
    gauge("leader", "Whether the replica leads its group", |it| it.leads.into()),
    gauge("term", "The replica's Raft term", |it| it.term),
    gauge("applied_entries", "Log entries that the replica has applied", |it| it.applied),
    gauge("objects", "Objects that a shard lists, or collections in the catalog", |it| it.objects),
    gauge("object_bytes", "The total length of a shard's objects", |it| it.bytes),
    gauge("lacking_objects", "Objects that the replica has yet to fetch", |it| it.lacking),
    gauge("unverified_objects", "Objects that wait to be hashed", |it| it.unverified),
    gauge("garbage_objects", "Files or retired objects that are yet to go", |it| it.garbage),
];

/// Asks a node's actors how they are.
#[derive(Clone)]
pub struct StatusReader {
    pub context: Arc<NodeContext>,
    pub network: Arc<dyn Network>,
    pub peers: PeersHandle,
    pub objects: Address<Objects>,
    pub replicas: Address<Replicas>,
}

impl StatusReader {
    /// How the node is, with what only the catalog's leader needs to know.
    pub async fn report(&self) -> Result<Report, Stopped> {
        let topology = self.peers.topology();
        let epoch = topology.as_ref().map(|topology| topology.epoch);
        let overview = self.replicas.ask(TakeOverview).await?;
        let describing = overview.running.values().map(|replica| replica.ask(Describe));

        let mut replicas = Vec::new();
        let mut progress = BTreeMap::new();
        let mut listings = BTreeMap::new();
        // A replica that has just closed is left out.
        for description in join_all(describing).await.into_iter().flatten() {
            progress.insert(description.status.group, description.progress);
            listings.insert(description.status.group, description.listing);
            replicas.push(description.status);
        }

        let usage = self.objects.ask(Tally { topology, listings }).await?;
        for replica in &mut replicas {
            let files = usage.groups.get(&replica.group).copied().unwrap_or_default();
            replica.lacking = files.lacking;
            replica.unverified = files.unverified;
            replica.garbage += files.unlisted;
        }

        let status = NodeStatus {
            incarnation: self.context.incarnation,
            epoch,
            release: env!("CARGO_PKG_VERSION").into(),
            disk_free: usage.space.free,
            disk_total: usage.space.total,
            full: usage.is_full,
            replicas,
            repairs: Some(self.context.hooks.counters.get(Event::Repair)),
            certificate: self.certificate(),
            rolled_back: overview.was_rolled_back,
            log_version: self.context.hooks.log_version,
        };
        Ok(Report { status, lost: overview.lost, progress })
    }

    /// How the certificate is that the node's next connection presents.
    fn certificate(&self) -> Option<CertificateStatus> {
        let credentials = self.network.own_credentials()?;
        Some(CertificateStatus::of(&credentials, self.context.platform.clock.now()))
    }
}

impl Monitored for StatusReader {
    /// A node is ready when every replica that it should have runs, and leads or follows.
    async fn ready(&self) -> Result<(), String> {
        let node = self.context.id();
        let topology = self.peers.joined_topology().map_err(|fault| fault.message)?;
        if topology.removed.contains_key(&node) {
            return Err(format!("{node} was removed from the cluster, and can be stopped"));
        }
        if !self.context.is_member_of(&topology) {
            return Err("it waits for the catalog's leader to take it in".into());
        }
        let overview = self.replicas.ask(TakeOverview).await.map_err(|it| it.to_string())?;
        for (group, placement) in &topology.groups {
            if placement.replica_on(node).is_none() {
                continue;
            }
            let Some(replica) = overview.running.get(group) else {
                return Err(format!("{group} has yet to start"));
            };
            if replica.ask(IsLed).await != Ok(true) {
                return Err(format!("{group} has no leader"));
            }
        }
        Ok(())
    }

    async fn metrics(&self, into: &mut Registry) {
        let into = into.sub_registry_with_prefix("node");
        for &event in Event::ALL {
            let count = ConstCounter::new(self.context.hooks.counters.get(event));
            into.register(event.name(), event.help(), count);
        }

        // A node that is stopping has only its counters.
        let Ok(Report { status, .. }) = self.report().await else { return };
        let mut register = |name, help, value: u64| {
            into.register(name, help, ConstGauge::new(value as i64));
        };
        register("epoch", "The epoch of its topology", status.epoch.unwrap_or_default().0);
        register("disk_free_bytes", "The room left on its disk", status.disk_free);
        register("disk_total_bytes", "The size of its disk", status.disk_total);
        register("disk_full", "Whether it refuses writes for want of room", status.full.into());

        for ReplicaGauge { name, help, read } in REPLICA_GAUGES {
            let family = Family::<[(&str, String); 1], Gauge>::default();
            for replica in &status.replicas {
                let labels = [("group", replica.group.to_string())];
                family.get_or_create(&labels).set(read(replica) as i64);
            }
            into.register(name, help, family);
        }
    }
}
