//! What a node tells of itself: its status, its readiness and its metrics.

use std::collections::BTreeMap;

use prometheus_client::metrics::counter::ConstCounter;
use prometheus_client::metrics::family::Family;
use prometheus_client::metrics::gauge::{ConstGauge, Gauge};
use prometheus_client::registry::Registry;
use sealdex_wire::cluster::{GroupId, NodeStatus, ReplicaStatus};
use sealdex_wire::daemon::Monitored;

use crate::messages::Report;
use crate::node::Node;
use crate::raft::{Machine, Replica};
use crate::rig::Event;
use crate::shard::Condition;

type Reading = fn(&ReplicaStatus) -> u64;

/// The gauges that each replica has.
const GAUGES: [(&str, &str, Reading); 8] = [
    ("leader", "Whether the replica leads its group", |it| it.leads.into()),
    ("term", "The replica's Raft term", |it| it.term),
    ("applied_entries", "Log entries that the replica has applied", |it| it.applied),
    ("objects", "Objects that a shard lists, or collections in the catalog", |it| it.objects),
    ("object_bytes", "The total length of a shard's objects", |it| it.bytes),
    ("lacking_objects", "Objects that the replica has yet to fetch", |it| it.lacking),
    ("unverified_objects", "Objects that wait to be hashed", |it| it.unverified),
    ("garbage_objects", "Files or retired objects that are yet to go", |it| it.garbage),
];

impl Node {
    pub fn status(&self) -> NodeStatus {
        let (topology, space) = (self.site.topology(), self.objects.space());
        let mut files = BTreeMap::<GroupId, u64>::new();
        if let Some(topology) = &topology {
            for key in self.objects.files().keys() {
                *files.entry(topology.shard_of(&key.object)).or_default() += 1;
            }
        }
        let status = |replica: &Replica| {
            self.replica_status(replica, files.get(&replica.group).copied().unwrap_or(0))
        };
        NodeStatus {
            incarnation: self.incarnation,
            epoch: topology.map(|topology| topology.epoch),
            release: env!("CARGO_PKG_VERSION").into(),
            disk_free: space.free,
            disk_total: space.total,
            full: !self.objects.has_room(0),
            replicas: self.replicas().iter().map(|replica| status(replica)).collect(),
            repairs: Some(self.site.rig.counters.get(Event::Repair)),
            certificate: self.site.certificate(),
            rolled_back: self.witness.rolled_back.get(),
        }
    }

    /// The status of `replica`, whose shard has `files` here.
    fn replica_status(&self, replica: &Replica, files: u64) -> ReplicaStatus {
        let (leads, leader, term) = (replica.leads(), replica.leader(), replica.term());
        replica.read(|Machine { applied, state }| {
            let mut status = ReplicaStatus {
                group: replica.group,
                replica: replica.id,
                leads,
                leader,
                term,
                applied: applied.last.map_or(0, |last| last.index + 1),
                objects: (state.listing.objects.len() + state.catalog.collections.len()) as u64,
                bytes: 0,
                lacking: 0,
                unverified: 0,
                garbage: files + state.catalog.pinned() as u64,
            };
            for (key, listed) in &state.listing.objects {
                let condition = self.objects.files().get(key).copied();
                status.bytes += listed.len;
                status.lacking += u64::from(self.objects.lacks(key));
                status.unverified += u64::from(condition == Some(Condition::Unverified));
                status.garbage -= u64::from(condition.is_some()).min(status.garbage);
            }
            status
        })
    }

    pub fn report(&self) -> Report {
        let progress = self.replicas().iter().map(|it| (it.group, it.progress())).collect();
        Report { status: self.status(), lost: self.lost.borrow().clone(), progress }
    }

    /// Whether every replica that it should have runs, and follows or is a leader.
    pub fn readiness(&self) -> Result<(), String> {
        let topology = self.site.joined().map_err(|fault| fault.message)?;
        if topology.removed.contains_key(&self.id()) {
            return Err(format!("{} was removed from the cluster, and can be stopped", self.id()));
        }
        if !self.is_member() {
            return Err("it waits for the catalog's leader to take it in".into());
        }
        for (&group, placement) in &topology.groups {
            if placement.replica_on(self.id()).is_some() {
                let replica =
                    self.replica(group).map_err(|_| format!("{group} has yet to start"))?;
                if !replica.is_led() {
                    return Err(format!("{group} has no leader"));
                }
            }
        }
        Ok(())
    }
}

impl Monitored for Node {
    async fn ready(&self) -> Result<(), String> {
        self.readiness()
    }

    async fn metrics(&self, into: &mut Registry) {
        let (into, status) = (into.sub_registry_with_prefix("node"), self.status());
        for &event in Event::ALL {
            let count = ConstCounter::new(self.site.rig.counters.get(event));
            into.register(event.name(), event.help(), count);
        }
        for (name, help, value) in [
            ("epoch", "The epoch of its topology", status.epoch.unwrap_or_default().0),
            ("disk_free_bytes", "The room left on its disk", status.disk_free),
            ("disk_total_bytes", "The size of its disk", status.disk_total),
            ("disk_full", "Whether it refuses writes for want of room", status.full.into()),
        ] {
            into.register(name, help, ConstGauge::new(value as i64));
        }
        for (name, help, reading) in GAUGES {
            let family = Family::<[(&str, String); 1], Gauge>::default();
            for replica in &status.replicas {
                let labels = [("group", replica.group.to_string())];
                family.get_or_create(&labels).set(reading(replica) as i64);
            }
            into.register(name, help, family);
        }
    }
}
