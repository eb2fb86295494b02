//! The task that opens and closes a node's replicas as the topology says. Each round:
//!
//! 1. stores the newest topology. The node acts only on a stored one, so that after a crash
//!    it does not go back to replicas that it has already deleted;
//! 2. gives up the replicas that the `Witness` has found to be rolled back;
//! 3. closes the replicas that should not run, opens those that should, and removes the
//!    files of the shards that have left;
//! 4. stores what the `Witness` has heard from the peers.
//!
//! A full disk only delays a step, and the others still run. Any other failure of the disk
//! stops the node.

use std::collections::BTreeSet;
use std::sync::Arc;
use std::time::Duration;

use sealdex_wire::actor::{Address, PeriodicTask};
use sealdex_wire::cluster::{GroupId, Removal, ReplicaId, Topology};
use sealdex_wire::{Fault, FaultKind};
use tokio::time::Instant;

use super::actor::{CloseReplica, Forget, IsLost, MarkLost, Neighbours, OpenReplica};
use super::actor::{Replicas, TakeOverview, WhichRuns};
use super::logs::Logs;
use crate::any_replica::{CheckRunning, StepDown, TopologyChanged};
use crate::hooks::Event;
use crate::objects::{MeasureDisk, RemoveStrays};
use crate::raft::OpenLog;
use crate::state::Command;
use crate::witness::{FollowTopology, LogCreated, LogOpened, TakeSuspects, WitnessFile};

pub struct Reconciler {
    neighbours: Neighbours,
    replicas: Address<Replicas>,
    logs: Logs,
    /// What the `witness` file holds.
    witness_file: WitnessFile,
    /// The replicas that were rolled back, until their logs are set aside. Those logs look
    /// sound, so this must be stored.
    given_up: BTreeSet<ReplicaId>,
    /// When the `node` file was last read back.
    scrubbed_at: Instant,
}

impl Reconciler {
    pub(super) fn new(
        neighbours: Neighbours,
        replicas: Address<Replicas>,
        logs: Logs,
        witness_file: WitnessFile,
        given_up: BTreeSet<ReplicaId>,
    ) -> Self {
        Self { neighbours, replicas, logs, witness_file, given_up, scrubbed_at: Instant::now() }
    }

    /// Step 1, when the topology has not changed.
    async fn scrub_node_file_if_due(&mut self) -> Result<(), Fault> {
        if self.scrubbed_at.elapsed() < self.neighbours.context.timing().scrub {
            return Ok(());
        }
        self.scrubbed_at = Instant::now();
        self.logs.scrub().await
    }

    /// Step 2: gives up the node's replicas if a peer remembers more of them than they do.
    async fn give_up_if_rolled_back(&mut self, topology: &Topology) -> Result<(), Fault> {
        let mut suspects = self.neighbours.witness.ask(TakeSuspects).await?;
        if suspects.is_empty() {
            return Ok(());
        }
        // A group of two decides nothing without its other voter, which remembers for
        // both. Giving one up would only cost the group its majority.
        for placement in topology.groups.values().filter(|placement| placement.voters.len() <= 2) {
            suspects.retain(|replica| !placement.voters.contains(replica));
        }
        tracing::error!(
            "{} was put back to an older state, as from a snapshot of its disk, and has forgotten \
             votes or entries; {} replica(s) are given up, and will be rebuilt",
            self.neighbours.context.id(),
            suspects.len()
        );
        self.neighbours.context.count(Event::Rollback);
        self.given_up.extend(&suspects);
        Ok(self.replicas.ask(MarkLost::RolledBack(suspects)).await?)
    }

    /// Step 3.
    async fn follow(&mut self, topology: &Arc<Topology>) -> Result<(), Fault> {
        let node = self.neighbours.context.id();
        // The slots of an earlier life of this node are not this one's to fill.
        let is_member = self.neighbours.context.is_member_of(topology);

        let mut outcome = Ok(());
        for (&group, placement) in &topology.groups {
            let wanted = placement.replica_on(node).filter(|_| is_member);
            match self.reconcile_group(group, wanted, topology).await {
                // The other groups need no room to go on.
                Err(full) if full.kind == FaultKind::Full => outcome = Err(full),
                reconciled => reconciled?,
            }
        }

        // Any other node keeps its files, which may be the last copies.
        let was_drained = topology.removed.get(&node) == Some(&Removal::Drained);
        if (is_member || was_drained)
            && let Err(fault) = self.neighbours.objects.ask(RemoveStrays(topology.clone())).await?
        {
            tracing::warn!("{fault}");
        }
        outcome
    }

    /// Brings one group into line. `wanted` is the replica that the topology puts here.
    async fn reconcile_group(
        &mut self,
        group: GroupId,
        wanted: Option<ReplicaId>,
        topology: &Topology,
    ) -> Result<(), Fault> {
        let should_run = match wanted {
            Some(replica) if !self.replicas.ask(IsLost(replica)).await? => Some(replica),
            _ => None,
        };
        if let Some((running, address)) = self.replicas.ask(WhichRuns(group)).await? {
            if Some(running) == should_run {
                return address.ask(CheckRunning).await?;
            }
            address.ask(StepDown).await?;
            self.replicas.ask(CloseReplica(group)).await??;
        }
        if let Some(replica) = should_run {
            return self.open_replica(group, replica, topology).await;
        }

        // A node that was given up for lost keeps its logs, as it keeps its files.
        let node = self.neighbours.context.id();
        let was_abandoned = topology.removed.get(&node) == Some(&Removal::Abandoned);
        let has_left_group = wanted.is_none() && self.logs.started(group).is_some();
        if has_left_group && !was_abandoned {
            self.replace_started(group, None).await?;
        }
        Ok(())
    }

    async fn open_replica(
        &mut self,
        group: GroupId,
        replica: ReplicaId,
        topology: &Topology,
    ) -> Result<(), Fault> {
        let log = match self.open_or_create_log(group, replica, topology).await {
            Ok(log) => log,
            Err(fault) if matches!(fault.kind, FaultKind::Missing | FaultKind::Damaged) => {
                tracing::error!(
                    "{fault}; this replica of {group} is given up, and will be rebuilt"
                );
                self.neighbours.context.count(Event::LostReplica);
                return Ok(self.replicas.ask(MarkLost::WithoutLog(replica)).await?);
            }
            Err(fault) => return Err(fault),
        };

        // A peer may remember even a replica whose log was only just made, if this disk
        // is from before the replica began.
        let watermark = log.contents.watermark();
        self.neighbours.witness.ask(LogOpened { replica, watermark }).await?;
        self.give_up_if_rolled_back(topology).await?;
        if self.replicas.ask(IsLost(replica)).await? {
            return Ok(());
        }
        self.replicas.ask(OpenReplica(log)).await?
    }

    async fn open_or_create_log(
        &mut self,
        group: GroupId,
        replica: ReplicaId,
        topology: &Topology,
    ) -> Result<OpenLog<Command>, Fault> {
        if self.logs.started(group) == Some(replica) {
            return self.logs.open(group, replica).await;
        }
        self.neighbours.witness.ask(LogCreated(replica)).await?;
        let log = self.logs.create(group, replica, topology).await?;
        // The replica is on record before it can vote.
        self.replace_started(group, Some(replica)).await?;
        Ok(log)
    }

    /// Records which replica of `group` this node has, and discards the log of the one before.
    async fn replace_started(
        &mut self,
        group: GroupId,
        replica: Option<ReplicaId>,
    ) -> Result<(), Fault> {
        let predecessor = self.logs.started(group);
        self.logs.save_started(group, replica).await?;
        let Some(predecessor) = predecessor else { return Ok(()) };
        self.given_up.remove(&predecessor);
        let was_lost = self.replicas.ask(Forget(predecessor)).await?;
        self.logs.discard(group, predecessor, was_lost).await
    }

    /// Step 4. It also gives each of this node's peers a claimant.
    async fn store_witness_file(&mut self, topology: Arc<Topology>) -> Result<(), Fault> {
        let heard = self.neighbours.witness.ask(FollowTopology(topology)).await?;
        let file = WitnessFile { heard, given_up: self.given_up.clone() };
        if file != self.witness_file {
            let context = self.neighbours.context.clone();
            let save = move || file.save(&context).map(|()| file);
            self.witness_file = self.neighbours.context.log_workers.run(save).await?;
        }
        Ok(())
    }

    async fn announce_topology(&self) -> Result<(), Fault> {
        for replica in self.replicas.ask(TakeOverview).await?.running.values() {
            replica.ask(TopologyChanged).await?;
        }
        Ok(())
    }
}

impl PeriodicTask for Reconciler {
    async fn round(&mut self) -> Result<(), Fault> {
        let heard = self.neighbours.peers.topology();
        let stored_epoch = self.logs.topology().map(|topology| topology.epoch);
        let has_changed = heard.as_ref().map(|topology| topology.epoch) != stored_epoch;

        let mut outcomes = Vec::new();
        outcomes.push(match has_changed {
            true => self.logs.save_topology(heard).await,
            false => self.scrub_node_file_if_due().await,
        });
        if let Some(stored) = self.logs.topology() {
            outcomes.push(self.give_up_if_rolled_back(&stored).await);
            outcomes.push(self.follow(&stored).await);
            // A full disk cannot store a later topology, and must still talk to its new nodes.
            let newest = self.neighbours.peers.topology().unwrap_or(stored);
            outcomes.push(self.store_witness_file(newest).await);
        }
        if has_changed {
            outcomes.push(self.announce_topology().await);
        }

        let mut outcome = Ok(());
        for fault in outcomes.into_iter().filter_map(Result::err) {
            if fault.kind != FaultKind::Full {
                self.neighbours.context.fail(fault.clone());
            }
            outcome = Err(fault);
        }
        outcome.and(self.neighbours.objects.ask(MeasureDisk).await?)
    }

    fn rest(&self) -> Duration {
        self.neighbours.context.timing().refresh
    }
}
