//! The operations that a seed draws, for the clients and for the operator.

use std::collections::BTreeSet;
use std::time::Duration;

use futures::channel::oneshot;
use sealdex::ErrorKind;
use sealdex_wire::{AdminRequest, CoordinatorReply, NodeId};

use super::world::Dice;
use super::{Answer, Documents, Filter, Home, Operation, Process, Shape, Simulation, Ticket};

/// The last documents are kept for the checks at the end.
const FRESH: u32 = Documents::LIMIT - 2;
/// The most nodes that join in one simulation.
const NEWCOMERS: u32 = 3;

/// One task of a client. It does one thing at a time.
struct Task {
    client: u32,
    next: Duration,
    doing: Option<(Home, Operation, Ticket)>,
}

pub struct Workload {
    dice: Dice,
    tasks: Vec<Task>,
    /// The longest that a task rests, in milliseconds.
    rest: u32,
    /// How many operations in eight are on the local store.
    local: usize,
    /// The kinds of operation, as [`Self::draw`] numbers them, each as often as it is likely.
    mix: Vec<usize>,
    created: BTreeSet<Home>,
    /// How many documents were given to each collection so far.
    used: [u32; 2],
}

impl Workload {
    pub fn new(dice: Dice, shape: &Shape) -> Self {
        // One client may do two things at once, with the same open collection.
        let clients = (1..=shape.clients).chain(dice.one_in(2).then_some(1));
        let tasks =
            clients.map(|client| Task { client, next: Duration::ZERO, doing: None }).collect();
        let weights = [8, 2, 4, 6, 2, 1, 1, 1, 1, 1, 2].into_iter().enumerate();
        let allowed = weights.filter(|&(kind, _)| kind == 0 || !dice.one_in(4));
        let mix = allowed.flat_map(|(kind, weight)| vec![kind; weight]).collect();
        let (rest, local) = (dice.pick([100, 400, 400, 1000]), dice.pick([0, 1, 2, 6]));
        Self { dice, tasks, rest, local, mix, created: BTreeSet::new(), used: [0; 2] }
    }

    /// Whether the cluster has been seen to serve.
    pub fn has_cluster(&self) -> bool {
        self.created.contains(&Home::Cluster)
    }

    /// Gives each task that is idle and rested something to do.
    pub fn drive(&mut self, simulation: &mut Simulation) {
        let now = simulation.now();
        for place in 0..self.tasks.len() {
            let task = &mut self.tasks[place];
            if now < task.next || task.doing.as_ref().is_some_and(|it| it.2.answer().is_none()) {
                continue;
            }
            let (client, mut again) = (task.client, None);
            if let Some((home, operation, ticket)) = task.doing.take() {
                match ticket.answer() {
                    Some(Answer::Done) => drop(self.created.insert(home)),
                    Some(Answer::Cut | Answer::Failed(ErrorKind::OutcomeUnknown)) => {
                        again = self.dice.one_in(2).then_some((home, operation));
                    }
                    _ => {}
                }
                task.next = now + self.dice.millis(0..=self.rest);
            } else {
                let home =
                    if self.dice.below(8) < self.local { Home::Local } else { Home::Cluster };
                again = Some((home, self.draw(home, simulation.owner.known(home))));
            }
            let runs = simulation.world.life(Process::Client(client)).is_some();
            match again {
                Some((home, operation)) if runs => {
                    let ticket = simulation.begin(client, home, operation.clone());
                    self.tasks[place].doing = Some((home, operation, ticket));
                }
                _ => self.tasks[place].next = now + self.dice.millis(0..=self.rest),
            }
        }
    }

    fn draw(&mut self, home: Home, known: Documents) -> Operation {
        let (dice, used) = (&self.dice, &mut self.used[home as usize]);
        if !self.created.contains(&home) {
            return Operation::Create;
        }
        // Recent documents are the ones that clients fight over.
        let recent = || dice.any(known.numbers().rev().take(dice.pick([3, 128])));
        let some = || Documents::of((0..dice.within(1..=3)).filter_map(|_| recent()));
        let filter = || Filter::draw(dice, dice.within(0..=2));
        match self.mix[dice.below(self.mix.len())] {
            kind @ (0 | 1) => {
                let fresh = *used..FRESH.min(*used + dice.pick([1, 1, 2, 3, 8]) - kind as u32);
                *used = fresh.end;
                let old = if kind == 1 || fresh.is_empty() { some() } else { Documents::default() };
                Operation::Add(Documents::of(fresh) | old)
            }
            2 if known.count() > 0 => Operation::Delete(some()),
            2 | 3 => Operation::Search(filter()),
            4 => Operation::Count(filter()),
            5 => Operation::Export(filter()),
            6 => Operation::Status,
            7 if dice.one_in(2) => Operation::Check,
            7 | 8 => Operation::Compact,
            9 => Operation::Rotate,
            _ => Operation::Copy,
        }
    }
}

/// Adds and removes nodes, and never leaves fewer than a group has replicas.
pub struct Operator {
    dice: Dice,
    /// When it next acts. Some operators never do.
    next: Duration,
    asked: Option<oneshot::Receiver<Result<CoordinatorReply, sealdex_wire::Fault>>>,
    /// The nodes that are known to have joined, and that nobody has tried to remove.
    members: BTreeSet<u32>,
    gone: BTreeSet<u32>,
    newest: u32,
    shape: Shape,
}

impl Operator {
    pub fn new(dice: Dice, shape: &Shape) -> Self {
        let next = if dice.one_in(3) { Duration::MAX } else { dice.millis(1000..=4000) };
        let (members, gone) = ((1..=shape.nodes).collect(), BTreeSet::new());
        Self { dice, next, asked: None, members, gone, newest: shape.nodes, shape: shape.clone() }
    }

    /// Counts `node` as gone, if the cluster can do without it.
    pub fn spare(&mut self, node: u32) -> bool {
        let can = self.members.len() > self.shape.replicas as usize && self.members.remove(&node);
        self.gone.extend(can.then_some(node));
        can
    }

    pub fn drive(&mut self, simulation: &mut Simulation) {
        match self.asked.as_mut().map(oneshot::Receiver::try_recv) {
            Some(Ok(None)) => return,
            Some(Ok(Some(Ok(CoordinatorReply::Topology(topology))))) => {
                let seen = topology.nodes.iter().filter(|(_, member)| member.incarnation.is_some());
                self.members
                    .extend(seen.map(|(node, _)| node.0).filter(|it| !self.gone.contains(it)));
            }
            _ => {}
        }
        self.asked = None;
        if simulation.now() < self.next {
            return;
        }
        self.next = simulation.now() + self.dice.millis(0..=1500);
        let member = self.dice.any(self.members.iter().copied()).expect("some always stay");
        let request = match self.dice.below(4) {
            0 if self.newest < self.shape.nodes + NEWCOMERS => {
                self.newest += 1;
                Simulation::addition(self.newest)
            }
            1 | 2 if self.spare(member) => AdminRequest::RemoveNode { node: NodeId(member) },
            _ => AdminRequest::Topology,
        };
        self.asked = Some(simulation.begin_administering(request));
    }
}
