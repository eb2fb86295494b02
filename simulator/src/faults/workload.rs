//! Draws the operations of a seed's clients.

use std::cell::Cell;
use std::collections::BTreeSet;
use std::time::Duration;

use super::corpus::{Documents, Filter, Folder};
use super::operation::{Answer, Home, Operation};
use super::shape::Shape;
use super::simulation::{Simulation, Ticket};
use super::world::{Dice, Process};

/// How many documents the clients may add. The last two are kept for the checks at the end.
const ADDABLE: u32 = Documents::LIMIT - 2;

/// A family of operations, which a seed allows or not. [`Workload::draw`] picks a member.
#[derive(Clone, Copy, PartialEq, Eq)]
enum Kind {
    AddNew,
    /// An add that includes documents which were added before.
    AddAgain,
    Delete,
    /// Listing the trash, and bringing documents back from it.
    Trash,
    /// Forgetting documents, and adding them all the same.
    Forget,
    Import,
    /// Renaming, and listing names.
    Rename,
    Search,
    Count,
    Export,
    Status,
    Check,
    Compact,
    Rotate,
    Copy,
    Reindex,
    /// Starting a mirror, searching it offline, damaging it, and removing it.
    Mirror,
}

/// Each kind, and how likely it is beside the others.
const WEIGHTS: [(Kind, usize); 17] = [
    (Kind::AddNew, 8),
    (Kind::AddAgain, 2),
    (Kind::Delete, 4),
    (Kind::Trash, 4),
    (Kind::Forget, 2),
    (Kind::Import, 2),
    (Kind::Rename, 2),
    (Kind::Search, 6),
    (Kind::Count, 2),
    (Kind::Export, 1),
    (Kind::Status, 1),
    (Kind::Check, 1),
    (Kind::Compact, 1),
    (Kind::Rotate, 1),
    (Kind::Copy, 2),
    (Kind::Reindex, 1),
    (Kind::Mirror, 4),
];

/// An operation, and the collection that it is for.
struct Action {
    home: Home,
    operation: Operation,
}

struct Begun {
    action: Action,
    ticket: Ticket,
}

/// One task of a client. It does one thing at a time.
struct Task {
    client: u32,
    rests_until: Duration,
    begun: Option<Begun>,
}

impl Task {
    fn is_ready(&self, now: Duration) -> bool {
        let is_waiting = self.begun.as_ref().is_some_and(|begun| begun.ticket.answer().is_none());
        self.rests_until <= now && !is_waiting
    }
}

pub struct Workload {
    dice: Dice,
    tasks: Vec<Task>,
    /// The longest that a task rests, in milliseconds.
    longest_rest: u32,
    /// How many operations in eight are on the local store.
    local_eighths: usize,
    /// The allowed kinds of operation, each as many times as its weight.
    mix: Vec<Kind>,
    /// The collections that are known to exist.
    created: BTreeSet<Home>,
    /// How many documents were given to each collection so far.
    used: [u32; 2],
    /// The documents that each collection was ever asked to delete. Those are worth bringing back.
    deleted: [Cell<Documents>; 2],
}

impl Workload {
    pub fn new(dice: Dice, shape: &Shape) -> Self {
        // One client may do two things at once, with the same open collection.
        let clients = (1..=shape.clients).chain(dice.one_in(2).then_some(1));
        let tasks = clients.map(|client| Task { client, rests_until: Duration::ZERO, begun: None });
        // Every seed adds documents, or the other operations would have nothing to work on.
        let allowed =
            WEIGHTS.into_iter().filter(|&(kind, _)| kind == Kind::AddNew || !dice.one_in(4));
        Self {
            tasks: tasks.collect(),
            mix: allowed.flat_map(|(kind, weight)| vec![kind; weight]).collect(),
            longest_rest: dice.pick([100, 400, 400, 1000]),
            local_eighths: dice.pick([0, 1, 2, 6]),
            created: BTreeSet::new(),
            used: [0; 2],
            deleted: Default::default(),
            dice,
        }
    }

    /// Whether the cluster has been seen to serve.
    pub fn has_cluster(&self) -> bool {
        self.created.contains(&Home::Cluster)
    }

    /// Gives each task that is idle and rested something to do.
    pub fn drive(&mut self, simulation: &mut Simulation) {
        let mut tasks = std::mem::take(&mut self.tasks);
        for task in &mut tasks {
            if task.is_ready(simulation.now()) {
                self.advance(task, simulation);
            }
        }
        self.tasks = tasks;
    }

    fn advance(&mut self, task: &mut Task, simulation: &mut Simulation) {
        let now = simulation.now();
        let next = match task.begun.take() {
            Some(finished) => {
                let retry = self.conclude(finished);
                task.rests_until = now + self.draw_rest();
                retry
            }
            None => {
                let is_local = self.dice.below(8) < self.local_eighths;
                let home = if is_local { Home::Local } else { Home::Cluster };
                Some(Action { home, operation: self.draw(home, simulation.owner.known(home)) })
            }
        };
        let client_runs = simulation.world.life(Process::Client(task.client)).is_some();
        match next {
            Some(action) if client_runs => {
                let ticket = simulation.begin(task.client, action.home, action.operation.clone());
                task.begun = Some(Begun { action, ticket });
            }
            _ => task.rests_until = now + self.draw_rest(),
        }
    }

    /// Takes note of an operation that is over, and returns it if it is to be tried again.
    /// Half of those with an unknown outcome are.
    fn conclude(&mut self, Begun { action, ticket }: Begun) -> Option<Action> {
        let answer = ticket.answer()?;
        if action.operation == Operation::Create && answer == Answer::Done {
            self.created.insert(action.home);
        }
        let retries = answer.is_unknown() && self.dice.one_in(2);
        retries.then_some(action)
    }

    fn draw_rest(&self) -> Duration {
        self.dice.millis(0..=self.longest_rest)
    }

    /// Notes that `documents` are about to be deleted, and gives them back.
    fn note_deleted(&self, home: Home, documents: Documents) -> Documents {
        self.deleted[home as usize].update(|before| before | documents);
        documents
    }

    /// Draws an operation on the collection at `home`, where searches have shown `known`.
    fn draw(&mut self, home: Home, known: Documents) -> Operation {
        if !self.created.contains(&home) {
            return Operation::Create;
        }
        let dice = &self.dice;
        // Half the picks are among the three newest documents, so that clients race for them.
        let one_known = || dice.any(known.numbers().rev().take(dice.pick([3, 128])));
        let some_known = || Documents::of((0..dice.within(1..=3)).filter_map(|_| one_known()));
        let deleted = self.deleted[home as usize].get() & known;
        let one_deleted = || dice.any(deleted.numbers()).or_else(one_known);
        let some_deleted = || Documents::of((0..dice.within(1..=3)).filter_map(|_| one_deleted()));
        let filter = || Filter::draw(dice, dice.within(0..=2));
        match self.mix[dice.below(self.mix.len())] {
            kind @ (Kind::AddNew | Kind::AddAgain) => {
                let again = kind == Kind::AddAgain;
                // An add of old documents has one new one fewer, and so may have none.
                let count = dice.pick([1, 1, 2, 3, 8]) - u32::from(again);
                let used = &mut self.used[home as usize];
                let new = *used..ADDABLE.min(*used + count);
                *used = new.end;
                let old = if again || new.is_empty() { some_known() } else { Documents::default() };
                Operation::Add(Documents::of(new) | old)
            }
            // These need ids, which only a search shows.
            Kind::Delete | Kind::Trash | Kind::Forget | Kind::Import if known.count() == 0 => {
                Operation::Search(Filter::All)
            }
            Kind::Delete => Operation::Delete(self.note_deleted(home, some_known())),
            Kind::Forget if dice.one_in(3) => Operation::Unforget(some_deleted()),
            Kind::Forget => Operation::Forget(self.note_deleted(home, some_known())),
            Kind::Trash if dice.one_in(3) => Operation::Trash,
            Kind::Trash => Operation::Undelete(some_deleted()),
            Kind::Import if dice.one_in(3) => Operation::Copy,
            Kind::Import => Operation::Import(some_deleted() | some_known()),
            Kind::Rename if dice.one_in(2) => Operation::Names,
            Kind::Rename => Operation::Rename(dice.pick([Folder::Old, Folder::New])),
            Kind::Search => Operation::Search(filter()),
            Kind::Count => Operation::Count(filter()),
            Kind::Export => Operation::Export(filter()),
            Kind::Status => Operation::Status,
            Kind::Check if dice.one_in(2) => Operation::Check,
            Kind::Check | Kind::Compact => Operation::Compact,
            Kind::Rotate => Operation::Rotate,
            Kind::Copy => Operation::Copy,
            Kind::Reindex => Operation::Reindex,
            Kind::Mirror => match dice.below(10) {
                0..4 => Operation::Mirror { documents: dice.one_in(2) },
                4..7 => Operation::SearchOffline(filter()),
                7..9 => Operation::Rot,
                _ => Operation::Unmirror,
            },
        }
    }
}
