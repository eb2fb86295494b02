//! The actor that owns a node's `node` file and its replicas. It starts and stops
//! them to match the topology, which it stores before it acts on it.

use std::collections::{BTreeMap, BTreeSet};
use std::rc::Rc;
use std::time::Duration;

use sealdex_storage::ObjectInfo;
use sealdex_wire::cluster::{GroupId, Incarnation, Placement, Removal, ReplicaId, Topology};
use sealdex_wire::{Fault, FaultKind, NodeId};
use tokio::time::Instant;

use super::mover::Mover;
use super::witness::Claimant;
use super::witness_file::WitnessFile;
use crate::chore::{Chore, Running};
use crate::data::{DataDir, NodeFile, io_fault};
use crate::node::{Duty, Node};
use crate::raft::{Contents, LogFile, Machine, Replica};
use crate::rig::Event;
use crate::shard::Listed;

/// What ties a log's frames to one replica in one life of its node.
pub fn salt(incarnation: Incarnation, replica: ReplicaId) -> u64 {
    incarnation.0 ^ replica.0
}

pub struct Host {
    node: Rc<Node>,
    data: DataDir,
    file: NodeFile,
    movers: BTreeMap<GroupId, Running>,
    claimants: BTreeMap<NodeId, Running>,
    /// What the `witness` file holds.
    witnessed: WitnessFile,
    /// The replicas that were put back, until their logs are set aside.
    given_up: BTreeSet<ReplicaId>,
    /// When the `node` file was last read back.
    scrubbed: Instant,
}

impl Host {
    pub fn new(node: Rc<Node>, data: DataDir, file: NodeFile, witnessed: WitnessFile) -> Self {
        // One that the `node` file no longer names has been replaced already.
        let started = file.started.values().copied().collect();
        let given_up = &witnessed.given_up & &started;
        node.lost.borrow_mut().extend(&given_up);
        node.witness.rolled_back.set(!given_up.is_empty());
        node.witness.heard.replace(witnessed.heard.clone());
        let (movers, claimants) = Default::default();
        Self { node, data, file, movers, claimants, witnessed, given_up, scrubbed: Instant::now() }
    }

    /// Stores what `edit` makes of the `node` file.
    async fn save(&mut self, edit: impl FnOnce(&mut NodeFile)) -> Result<(), Fault> {
        let (data, mut file) = (self.data.clone(), self.file.clone());
        edit(&mut file);
        let save = move || data.save(&file).map(|()| file);
        self.file = self.node.site.log_workers.run(save).await?;
        Ok(())
    }

    async fn open(&self, group: GroupId, replica: ReplicaId) -> Result<(LogFile, Contents), Fault> {
        let (site, salt) = (&self.node.site, salt(self.file.incarnation, replica));
        let (disk, path) = (site.platform.disk.clone(), self.data.log(group, replica));
        let open = move || {
            LogFile::open(disk, path, salt).map(|(file, records)| (file, Contents::replay(records)))
        };
        let (file, contents) = site.log_workers.run(open).await?;
        if file.torn {
            site.count(Event::TornLog);
        }
        Ok((file, contents))
    }

    /// The state from which a group is founded, or started again: all that this
    /// node's last replica of it had, and every object that has a file here.
    async fn seed(&self, group: GroupId, topology: &Topology) -> Result<Machine, Fault> {
        let (node, workers) = (&self.node, &self.node.site.platform.workers);
        let mut machine = Machine::default();
        if let Some(&before) = self.file.started.get(&group) {
            let (_, contents) = self.open(group, before).await?;
            machine = workers.run(move || Machine::salvage(&contents)).await?;
            node.site.count(Event::Reseed);
        }
        let keys: Vec<_> = node.objects.files().keys().cloned().collect();
        for key in keys.into_iter().filter(|key| topology.shard_of(&key.object) == group) {
            let listed = &mut machine.state.listing.objects;
            if !listed.contains_key(&key)
                && let Ok(bytes) = node.objects.load(&key).await
            {
                let info = workers.run(move || ObjectInfo::of(key.object, &bytes)).await;
                listed.insert(key, Listed::new(&info, 0));
            }
        }
        Ok(machine)
    }

    /// Makes a new replica's log, and records that it has one before it can vote.
    async fn create(
        &mut self,
        group: GroupId,
        replica: ReplicaId,
        topology: &Topology,
    ) -> Result<(LogFile, Contents), Fault> {
        let seed = &topology.groups[&group].seed;
        let contents = match seed.voters.contains(&replica) {
            // All the voters that found a group must start from the same state.
            true if seed.voters.len() > 1 => Machine::default().seed(seed),
            true => self.seed(group, topology).await?.seed(seed),
            false => Contents::default(),
        };
        let (site, salt) = (self.node.site.clone(), salt(self.file.incarnation, replica));
        let (disk, path) = (site.platform.disk.clone(), self.data.log(group, replica));
        let create = move || {
            LogFile::create(disk, path, salt, &contents.encode()).map(|file| (file, contents))
        };
        let log = site.log_workers.run(create).await?;
        self.record(group, Some(replica)).await.map(|()| log)
    }

    /// Records which replica of `group` this node has, and removes the log of the
    /// one before. One that was damaged is only set aside.
    async fn record(&mut self, group: GroupId, replica: Option<ReplicaId>) -> Result<(), Fault> {
        let before = self.file.started.get(&group).copied();
        self.save(|file| {
            file.started.remove(&group);
            file.started.extend(replica.map(|replica| (group, replica)));
        })
        .await?;
        let Some(before) = before else { return Ok(()) };
        self.given_up.remove(&before);
        let (data, disk) = (self.data.clone(), self.node.site.platform.disk.clone());
        let (path, lost) = (data.log(group, before), self.node.lost.borrow_mut().remove(&before));
        let discard = move || {
            let set_aside = lost && data.set_aside(&path).is_ok();
            let removed = if set_aside { Ok(()) } else { disk.remove_file(&path) };
            removed.map_err(|error| io_fault("remove", &path, &error))
        };
        self.node.site.log_workers.run(discard).await
    }

    async fn start(
        &mut self,
        group: GroupId,
        id: ReplicaId,
        topology: &Topology,
    ) -> Result<(), Fault> {
        let node = self.node.clone();
        let log = match self.file.started.get(&group) == Some(&id) {
            true => self.open(group, id).await,
            false => {
                node.witness.create(id);
                self.create(group, id, topology).await
            }
        };
        let log = match log {
            Err(fault) if matches!(fault.kind, FaultKind::Missing | FaultKind::Damaged) => {
                tracing::error!(
                    "{fault}; this replica of {group} is given up, and will be rebuilt"
                );
                node.site.count(Event::LostReplica);
                node.lost.borrow_mut().insert(id);
                return Ok(());
            }
            log => log?,
        };
        // A peer may remember even a replica whose log was only just made, if this disk
        // is from before the replica began.
        node.witness.open(id, log.1.watermark());
        self.give_up_if_rolled_back(topology);
        if node.lost.borrow().contains(&id) {
            return Ok(());
        }
        let replica = Rc::new(Replica::start(node.site.clone(), group, id, log).await?);
        self.movers.insert(group, Running::start(Mover::new(node.clone(), replica.clone())));
        node.running.borrow_mut().insert(group, replica);
        Ok(())
    }

    /// Gives up the node's replicas if a peer remembers more of them than they do.
    fn give_up_if_rolled_back(&mut self, topology: &Topology) {
        let node = self.node.clone();
        let mut suspects = node.witness.take_suspects();
        if suspects.is_empty() {
            return;
        }
        // A group of two decides nothing without its other voter, which remembers for
        // both. Giving one up would only cost the group its majority.
        for placement in topology.groups.values().filter(|placement| placement.voters.len() <= 2) {
            suspects.retain(|replica| !placement.voters.contains(replica));
        }
        tracing::error!(
            "{} was put back to an older state, as from a snapshot of its disk, and has forgotten \
             votes or entries; {} replica(s) are given up, and will be rebuilt",
            node.id(),
            suspects.len()
        );
        node.site.count(Event::Rollback);
        node.witness.rolled_back.set(true);
        node.lost.borrow_mut().extend(&suspects);
        // Some may run, and this round may have passed them.
        node.wake(Duty::Host);
        self.given_up.extend(suspects);
    }

    /// Stores the watermarks that the peers have sent, and keeps each peer told of ours.
    async fn tend_witnesses(&mut self, topology: &Topology) -> Result<(), Fault> {
        let node = self.node.clone();
        self.claimants.retain(|peer, _| topology.nodes.contains_key(peer));
        for &peer in topology.nodes.keys().filter(|&&peer| peer != node.id()) {
            let start = || Running::start(Claimant::new(node.clone(), peer));
            self.claimants.entry(peer).or_insert_with(start);
        }
        node.witness.prune(topology);
        let heard = node.witness.heard.borrow().clone();
        let witnessed = WitnessFile { heard, given_up: self.given_up.clone() };
        if witnessed != self.witnessed {
            let (site, life) = (node.site.clone(), self.file.incarnation);
            let save = move || witnessed.save(&site, life).map(|()| witnessed);
            self.witnessed = node.site.log_workers.run(save).await?;
        }
        Ok(())
    }

    async fn stop(&mut self, replica: &Replica) {
        self.movers.remove(&replica.group);
        replica.hand_over(None).await;
        self.node.running.borrow_mut().remove(&replica.group);
        replica.stop().await;
    }

    /// Brings one group into line. `wanted` is the replica that should run here.
    async fn tend(
        &mut self,
        group: GroupId,
        wanted: Option<ReplicaId>,
        topology: &Topology,
    ) -> Result<(), Fault> {
        if let Ok(replica) = self.node.replica(group) {
            if Some(replica.id) == wanted && !self.node.lost.borrow().contains(&replica.id) {
                return replica.failure().map_or(Ok(()), Err);
            }
            self.stop(&replica).await;
        }
        let abandoned = topology.removed.get(&self.node.id()) == Some(&Removal::Abandoned);
        match wanted {
            Some(id) if !self.node.lost.borrow().contains(&id) => {
                self.start(group, id, topology).await
            }
            None if !abandoned && self.file.started.contains_key(&group) => {
                self.record(group, None).await
            }
            _ => Ok(()),
        }
    }

    async fn follow(&mut self, topology: &Topology) -> Result<(), Fault> {
        let (node, me) = (self.node.clone(), self.node.id());
        let life = topology.nodes.get(&me).and_then(|member| member.incarnation);
        let is_member = life == Some(self.file.incarnation);
        let mut outcome = Ok(());
        for (&group, placement) in &topology.groups {
            let wanted = placement.replica_on(me).filter(|_| is_member);
            match self.tend(group, wanted, topology).await {
                // The other groups need no room to go on.
                Err(full) if full.kind == FaultKind::Full => outcome = Err(full),
                tended => tended?,
            }
        }
        if is_member || topology.removed.get(&me) == Some(&Removal::Drained) {
            let has_slot = |it: &Placement| it.slots.values().any(|slot| slot.node == me);
            let is_stray = |key: &&crate::shard::Key| {
                !topology.groups.get(&topology.shard_of(&key.object)).is_some_and(has_slot)
            };
            let strays: Vec<_> = node.objects.files().keys().filter(is_stray).cloned().collect();
            if let Err(fault) = node.objects.remove(&strays).await {
                tracing::warn!("{fault}");
            }
        }
        outcome
    }
}

impl Chore for Host {
    async fn round(&mut self) -> Result<(), Fault> {
        let site = self.node.site.clone();
        let (heard, mut saved) = (site.topology(), Ok(()));
        let epoch =
            |topology: &Option<std::sync::Arc<Topology>>| topology.as_ref().map(|it| it.epoch);
        let changed = epoch(&heard) != epoch(&self.file.topology);
        if changed {
            saved = self.save(|file| file.topology = heard).await;
        } else if self.scrubbed.elapsed() >= site.config.timing.scrub {
            self.scrubbed = Instant::now();
            let (data, file) = (self.data.clone(), self.file.clone());
            saved = site.log_workers.run(move || data.scrub(&file)).await;
        }
        let mut steps = vec![saved];
        if let Some(topology) = self.file.topology.clone() {
            self.give_up_if_rolled_back(&topology);
            steps.push(self.follow(&topology).await);
            // A full disk cannot store a later topology, and must still talk to its new nodes.
            let newest = site.topology().unwrap_or(topology);
            steps.push(self.tend_witnesses(&newest).await);
        }
        if changed {
            self.movers.values().for_each(Running::wake);
        }
        let mut outcome = Ok(());
        for fault in steps.into_iter().filter_map(Result::err) {
            if fault.kind != FaultKind::Full {
                site.fail(fault.clone());
            }
            outcome = Err(fault);
        }
        outcome.and(self.node.objects.measure().await)
    }

    fn rest(&self) -> Duration {
        self.node.site.config.timing.refresh
    }
}
