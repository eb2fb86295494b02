//! Draws a seed's changes of membership, its upgrades and its erasures.

use std::collections::BTreeSet;
use std::time::Duration;

use sealdex_wire::cluster::Topology;
use sealdex_wire::{AdminRequest, CoordinatorReply, NodeId};

use super::shape::Shape;
use super::simulation::{PendingReply, Simulation};
use super::world::Dice;

/// The most nodes that join in one simulation.
const NEWCOMERS: u32 = 3;

/// Adds and removes nodes, and never leaves fewer than a group has replicas.
pub struct Operator {
    dice: Dice,
    /// When it next acts. Some operators never do.
    next_request: Duration,
    /// When it upgrades the next node, if any is left.
    next_upgrade: Duration,
    pending: Option<PendingReply>,
    /// The nodes that are known to have joined, and that are not given up.
    members: BTreeSet<u32>,
    /// The nodes that were destroyed, or whose removal was asked for.
    given_up: BTreeSet<u32>,
    /// The highest number that a node has had.
    newest: u32,
    shape: Shape,
}

impl Operator {
    pub fn new(dice: Dice, shape: &Shape) -> Self {
        Self {
            next_request: if dice.one_in(3) { Duration::MAX } else { dice.millis(1000..=4000) },
            next_upgrade: dice.millis(1000..=5000),
            pending: None,
            members: (1..=shape.nodes).collect(),
            given_up: BTreeSet::new(),
            newest: shape.nodes,
            shape: shape.clone(),
            dice,
        }
    }

    /// Counts `node` as gone if the cluster can do without it, and returns whether it can.
    pub fn give_up(&mut self, node: u32) -> bool {
        let has_spare = self.members.len() > self.shape.replicas as usize;
        if !has_spare || !self.members.contains(&node) {
            return false;
        }
        self.members.remove(&node);
        self.given_up.insert(node);
        true
    }

    /// Upgrades a node, and makes the next request if the last one is over, when it is time.
    pub fn drive(&mut self, simulation: &mut Simulation) {
        if self.next_upgrade <= simulation.now() {
            self.next_upgrade = simulation.now() + self.dice.millis(0..=2000);
            if let Some(node) = self.dice.any(simulation.older.iter().copied()) {
                simulation.upgrade(node);
            }
        }
        if let Some(pending) = &mut self.pending {
            match pending.try_recv() {
                Ok(None) => return,
                Ok(Some(Ok(CoordinatorReply::Topology(topology)))) => self.note_members(&topology),
                _ => {}
            }
            self.pending = None;
        }
        if simulation.now() < self.next_request {
            return;
        }
        self.next_request = simulation.now() + self.dice.millis(0..=1500);
        if let Some(node) = self.draw_erasure() {
            return simulation.erase(node);
        }
        let request = self.draw();
        self.pending = Some(simulation.begin_administering(request));
    }

    fn note_members(&mut self, topology: &Topology) {
        for (&NodeId(node), member) in &topology.nodes {
            let has_joined = member.incarnation.is_some();
            if has_joined && !self.given_up.contains(&node) {
                self.members.insert(node);
            }
        }
    }

    /// Now and then a node that was given up, and more rarely any node, by mistake.
    fn draw_erasure(&self) -> Option<u32> {
        match self.dice.below(24) {
            0 => self.dice.any(self.members.iter().copied()),
            1..6 => self.dice.any(self.given_up.iter().copied()),
            _ => None,
        }
    }

    fn draw(&mut self) -> AdminRequest {
        let member = self.dice.any(self.members.iter().copied()).expect("some always stay");
        match self.dice.below(4) {
            0 if self.newest < self.shape.nodes + NEWCOMERS => {
                self.newest += 1;
                Simulation::addition(self.newest)
            }
            1 | 2 if self.give_up(member) => AdminRequest::RemoveNode { node: NodeId(member) },
            _ => AdminRequest::Topology,
        }
    }
}
