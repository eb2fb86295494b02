//! One simulation, as a script drives it: the servers run, and the script gives the
//! clients operations, injects faults and lets time pass.

use std::cell::RefCell;
use std::collections::{BTreeMap, BTreeSet};
use std::path::Path;
use std::rc::Rc;
use std::time::Duration;

use futures::channel::oneshot;
use futures::future::LocalBoxFuture;
use sealdex::ErrorKind;
use sealdex_node::{Counters, Hooks};
use sealdex_wire::{AdminRequest, CoordinatorReply, CoordinatorRequest, Coordinators, NodeId};
use tokio::sync::mpsc;

use super::check::History;
use super::client::{Client, Owner};
use super::shape::DATA;
use super::world::{Dice, End, Launch, STEP, World};
use super::{Answer, Fault, Home, Operation, Process, Shape};

/// No operation may take longer, whatever goes wrong: every wait has a deadline.
const DEADLINE: Duration = Duration::from_secs(120);
/// How often durability is audited, and stopped processes are started again.
const ROUND: Duration = Duration::from_millis(250);

/// What a client or the operator has at hand.
pub(super) struct Desk {
    pub client: Client,
    pub coordinators: Coordinators,
}

type Errand = Box<dyn FnOnce(Rc<Desk>) -> LocalBoxFuture<'static, ()>>;

/// An operation that has begun.
#[derive(Clone)]
pub struct Ticket(Rc<RefCell<Option<Answer>>>);

impl Ticket {
    /// What came of it, once it is over.
    pub fn answer(&self) -> Option<Answer> {
        *self.0.borrow()
    }
}

struct Call {
    client: Process,
    home: Home,
    operation: Operation,
    start: Duration,
    outcome: oneshot::Receiver<sealdex::Result<Answer>>,
    ticket: Ticket,
}

/// A cluster and its clients, in a world that a seed decides.
///
/// Once a check has failed, time stands still and operations are [cut](Answer::Cut).
/// [`finish`](Self::finish) then says why.
pub struct Simulation {
    pub(super) shape: Shape,
    pub(super) world: World,
    pub(super) owner: Rc<Owner>,
    pub(super) counters: Counters,
    pub(super) histories: [History; 2],
    calls: Vec<Call>,
    inboxes: BTreeMap<Process, mpsc::UnboundedSender<Errand>>,
    /// The faults that have yet to be mended.
    pub(super) faults: Vec<Fault>,
    /// The node that [`Fault::PauseInTurn`] has paused just now.
    pub(super) paused_in_turn: Option<Process>,
    /// The nodes that lost data for good, and those that never come back.
    pub(super) harmed: BTreeSet<u32>,
    pub(super) destroyed: BTreeSet<u32>,
    /// The errors that faults can explain, and the processes that they may stop.
    pub(super) excused: Vec<ErrorKind>,
    pub(super) failing: BTreeSet<Process>,
}

impl Simulation {
    /// Starts every process of `shape`. No time has passed, so there is no cluster yet.
    pub fn new(seed: u64, shape: Shape) -> Self {
        let dice = Dice::new(seed);
        let world = World::new(dice.fork(), shape.jitter, shape.sluggishness);
        world.trace.note("seed", format_args!("{seed}: {shape}"));
        let owner = Rc::new(Owner::new(dice.fork(), world.trace.clone(), &shape));
        let processes = ((1..=shape.nodes).map(Process::Node))
            .chain((1..=shape.coordinators).map(Process::Coordinator))
            .chain((1..=shape.clients).map(Process::Client))
            .chain([Process::Operator]);
        let mut simulation = Self {
            shape,
            world,
            owner,
            counters: Counters::default(),
            histories: Default::default(),
            calls: Vec::new(),
            inboxes: BTreeMap::new(),
            faults: Vec::new(),
            paused_in_turn: None,
            harmed: BTreeSet::new(),
            destroyed: BTreeSet::new(),
            excused: Vec::new(),
            failing: BTreeSet::new(),
        };
        processes.for_each(|process| simulation.start(process));
        simulation
    }

    /// How much simulated time has passed.
    pub fn now(&self) -> Duration {
        self.world.now()
    }

    /// The bytes of the objects that `node` holds, garbage included.
    pub fn stored_bytes(&mut self, node: u32) -> usize {
        let drive = &self.world.machine(Process::Node(node)).drive;
        let files = drive.files(&Path::new(DATA).join("objects"));
        files.iter().filter_map(|file| drive.durable(file, <[u8]>::len)).sum()
    }

    /// Lets `duration` pass.
    pub fn wait(&mut self, duration: Duration) {
        let end = self.now() + duration;
        while self.now() < end && self.step() {}
    }

    /// Has `client` begin `operation` on the collection at `home`.
    pub fn begin(&mut self, client: u32, home: Home, mut operation: Operation) -> Ticket {
        if let Operation::Delete(documents) = &mut operation {
            *documents = *documents & self.owner.known(home);
        }
        let (client, ticket, own) =
            (Process::Client(client), Ticket(Rc::default()), operation.clone());
        self.world.trace.note(client, format_args!("{}: {operation}", home.collection()));
        let outcome = self.send(client, async move |desk| desk.client.perform(home, &own).await);
        let start = self.now();
        self.calls.push(Call { client, home, operation, start, outcome, ticket: ticket.clone() });
        ticket
    }

    /// Lets time pass until the operation of `ticket` is over.
    pub fn complete(&mut self, ticket: &Ticket) -> Answer {
        while ticket.answer().is_none() && self.step() {}
        ticket.answer().unwrap_or(Answer::Cut)
    }

    /// Has the first client carry `operation` out on the collection at `home`.
    pub fn perform(&mut self, home: Home, operation: Operation) -> Answer {
        let ticket = self.begin(1, home, operation);
        self.complete(&ticket)
    }

    /// Has the operator make `request`, and returns the reply if there is a good one.
    /// A node that it adds is started first.
    pub fn administer(&mut self, request: AdminRequest) -> Option<CoordinatorReply> {
        let reply = self.begin_administering(request);
        self.receive(reply)?.ok()
    }

    /// The request that adds the node `number`.
    pub fn addition(number: u32) -> AdminRequest {
        AdminRequest::AddNode { node: NodeId(number), address: Process::Node(number).address() }
    }

    pub(super) fn begin_administering(
        &mut self,
        request: AdminRequest,
    ) -> oneshot::Receiver<Result<CoordinatorReply, sealdex_wire::Fault>> {
        if let AdminRequest::AddNode { node: NodeId(node), .. } = request
            && !self.world.processes().contains(&Process::Node(node))
        {
            self.start(Process::Node(node));
        }
        let trace = self.world.trace.clone();
        trace.note(Process::Operator, format_args!("{request:?}"));
        self.send(Process::Operator, async move |desk| {
            let reply = desk.coordinators.call(CoordinatorRequest::Admin(request)).await;
            reply.inspect_err(|fault| trace.note(Process::Operator, format_args!("-> {fault}")))
        })
    }

    /// Has a client or the operator run `errand`. Nothing comes back if it dies first.
    pub(super) fn send<T: 'static>(
        &mut self,
        process: Process,
        errand: impl AsyncFnOnce(&Desk) -> T + 'static,
    ) -> oneshot::Receiver<T> {
        let (reply, outcome) = oneshot::channel();
        if let (Some(inbox), Some(life)) = (self.inboxes.get(&process), self.world.life(process)) {
            let life = life.clone();
            let _ = inbox.send(Box::new(move |desk| {
                Box::pin(async move {
                    let outcome = errand(&desk).await;
                    if !life.is_over() {
                        let _ = reply.send(outcome);
                    }
                })
            }));
        }
        outcome
    }

    /// Lets time pass until an errand is over.
    pub(super) fn receive<T>(&mut self, mut outcome: oneshot::Receiver<T>) -> Option<T> {
        let start = self.now();
        while self.step() {
            if let Some(outcome) = outcome.try_recv().ok()? {
                return Some(outcome);
            } else if self.now() - start > DEADLINE {
                self.world.trace.violate("a request has gone unanswered for two minutes");
            }
        }
        None
    }

    fn start(&mut self, process: Process) {
        let (shape, world) = (&self.shape, &mut self.world);
        match process {
            Process::Node(node) => world.start(process, |it| {
                let Shape { snapshot_entries, plant, .. } = *shape;
                let hooks = Hooks { counters: self.counters.clone(), snapshot_entries, plant };
                sealdex_node::run(shape.node(node), it.platform, it.network, hooks, it.shutdown)
            }),
            Process::Coordinator(number) => world.start(process, |it| {
                let config = shape.coordinator(number);
                sealdex_coordinator::run(config, it.platform, it.network, it.shutdown)
            }),
            Process::Client(_) | Process::Operator => {
                let number = if let Process::Client(number) = process { number } else { 0 };
                let (inbox, mut errands) = mpsc::unbounded_channel::<Errand>();
                self.inboxes.insert(process, inbox);
                let (owner, shape) = (self.owner.clone(), shape.clone());
                world.start(process, async move |it: Launch| {
                    let client = Client::new(number, &it, owner, &shape);
                    let coordinators =
                        Coordinators::new(&shape.address(), it.network, it.platform)?;
                    let desk = Rc::new(Desk { client, coordinators });
                    while let Some(errand) = errands.recv().await {
                        tokio::task::spawn_local(errand(desk.clone()));
                    }
                    Ok(())
                });
            }
        }
    }

    /// Starts every process that has stopped and is not kept down, as a supervisor would.
    pub(super) fn revive(&mut self) {
        for process in self.world.processes() {
            if self.world.life(process).is_none() && !self.is_kept_down(process) {
                self.world.trace.note(process, "starts");
                self.start(process);
            }
        }
    }

    pub(super) fn bury(&mut self) {
        for (process, end) in self.world.bury() {
            let trace = &self.world.trace;
            match end {
                End::Killed => trace.note(process, "is killed"),
                End::PowerCut => trace.note(process, "loses power"),
                End::Exited(None) => trace.note(process, "exits"),
                End::Exited(Some(why)) if self.failing.contains(&process) => {
                    trace.count("exits_on_disk_failure", 1);
                    trace.note(process, format_args!("exits: {why}"));
                }
                End::Exited(Some(why)) => trace.violate(format_args!("{process} exits: {why}")),
            }
        }
    }

    /// Moves time on by one step, unless a check has failed.
    pub(super) fn step(&mut self) -> bool {
        if self.world.trace.violation().is_some() {
            return false;
        }
        self.pass_the_pause_on();
        self.world.step();
        self.bury();
        let (waiting, mut calls) = (self.calls.len(), std::mem::take(&mut self.calls));
        calls.retain_mut(|call| !self.conclude(call));
        self.calls = calls;
        let is_round = self.now().as_millis() % ROUND.as_millis() < STEP.as_millis();
        if is_round {
            self.revive();
        }
        if is_round || self.calls.len() < waiting {
            let majority = self.shape.replicas.min(self.shape.nodes) as usize / 2 + 1;
            if let Err(why) = self.owner.promises.audit(&self.world, &self.harmed, majority) {
                self.world.trace.violate(why);
            }
        }
        true
    }

    /// Whether any operation is under way.
    pub(super) fn is_busy(&self) -> bool {
        !self.calls.is_empty()
    }

    /// Writes down what came of `call`, if it is over.
    fn conclude(&mut self, call: &mut Call) -> bool {
        let (trace, Call { client, home, operation, start, .. }) = (&self.world.trace, &*call);
        let (client, home, operation, span) =
            (*client, *home, operation.clone(), (*start, self.now()));
        let what = || format!("{}: {operation}", home.collection());
        let (answer, error) = match call.outcome.try_recv() {
            Ok(None) if span.1 - span.0 > DEADLINE => {
                trace.violate(format_args!("{client} has waited two minutes for `{}`", what()));
                return false;
            }
            Ok(None) => return false,
            Ok(Some(Ok(answer))) => (answer, None),
            Ok(Some(Err(error))) => (Answer::Failed(error.kind()), Some(error)),
            Err(oneshot::Canceled) => (Answer::Cut, None),
        };
        let why = error.as_ref().map(|error| format!(": {error}")).unwrap_or_default();
        trace.note(client, format_args!("{} -> {answer}{why}", what()));
        if error.is_some_and(|it| !it.is_retryable() && !self.excused.contains(&it.kind())) {
            trace.violate(format_args!("no fault explains why `{}` {answer}{why}", what()));
        }
        let event = match answer {
            Answer::Cut => "operations_cut_off",
            Answer::Failed(ErrorKind::OutcomeUnknown) => "unknown_outcomes",
            Answer::Failed(_) => "operations_failed",
            _ => "operations_answered",
        };
        trace.count(event, 1);
        self.histories[home as usize].record(&self.owner.corpus, span, &operation, answer);
        call.ticket.0.replace(Some(answer));
        true
    }
}
