//! One simulation, as a script drives it: the servers run, and the script gives the
//! clients operations, injects faults and lets time pass.
//!
//! This file moves time. `supervise` starts the processes, `inject` carries faults out, `tenancy`
//! drives the tenant, `erasure` erases nodes, and `finish` makes the checks at the end.

mod erasure;
mod finish;
mod inject;
mod supervise;
mod tenancy;

use std::cell::Cell;
use std::collections::{BTreeMap, BTreeSet};
use std::fmt;
use std::path::Path;
use std::rc::Rc;
use std::time::Duration;

use futures::channel::oneshot;
use futures::future::LocalBoxFuture;
use sealdex::ErrorKind;
use sealdex_node::Counters;
use sealdex_wire::{AdminRequest, CoordinatorReply, CoordinatorRequest, Coordinators, Fault};
use sealdex_wire::{CoordinatorId, Grant, GrantId, NodeId, Peer, Plant, Role};
use tokio::sync::mpsc;

use self::erasure::Erasure;
use self::tenancy::Tenancy;
use super::check::History;
use super::client::{Client, Owner};
use super::disruption::Disruption;
use super::operation::{Answer, Home, Operation};
use super::shape::{DATA, Shape};
use super::tenant;
use super::world::{Dice, Process, STEP, World};

/// No operation may take longer, whatever goes wrong: every wait has a deadline.
const DEADLINE: Duration = Duration::from_secs(120);
/// How often durability is audited, and stopped processes are started again.
const ROUND: Duration = Duration::from_millis(250);

/// What a job can use in the process of a client or of the operator.
struct Handles {
    client: Client,
    coordinators: Coordinators,
}

/// Work that the simulation hands to a client or to the operator, to run in that process.
type Job = Box<dyn FnOnce(Rc<Handles>) -> LocalBoxFuture<'static, ()>>;

/// The reply to an operator's request, once it comes.
pub(super) type PendingReply = oneshot::Receiver<Result<CoordinatorReply, Fault>>;

/// An operation that has begun.
#[derive(Clone)]
pub struct Ticket(Rc<Cell<Option<Answer>>>);

impl Ticket {
    /// What came of it, once it is over.
    pub fn answer(&self) -> Option<Answer> {
        self.0.get()
    }
}

/// An operation that is under way.
struct Call {
    client: Process,
    home: Home,
    operation: Operation,
    start: Duration,
    outcome: oneshot::Receiver<sealdex::Result<Answer>>,
    ticket: Ticket,
}

/// As the timeline names it.
impl fmt::Display for Call {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{}: {}", self.home.collection(), self.operation)
    }
}

/// A cluster and its clients, in a world that a seed decides.
///
/// Once a check has failed, time stands still and operations are [cut](Answer::Cut).
/// [`finish`](Self::finish) then says why.
pub struct Simulation {
    pub(super) shape: Shape,
    pub(super) world: World,
    pub(super) owner: Rc<Owner>,
    /// The events that all the nodes count together.
    counters: Counters,
    /// Each collection's finished calls, in the order of [`Home::ALL`].
    histories: [History; 2],
    calls: Vec<Call>,
    inboxes: BTreeMap<Process, mpsc::UnboundedSender<Job>>,
    /// The faults that have yet to be mended.
    disruptions: Vec<Disruption>,
    /// The node that [`Disruption::PauseInTurn`] has paused just now.
    paused_in_turn: Option<Process>,
    /// Dropping it ends [`Disruption::Flood`].
    flood: Option<oneshot::Sender<()>>,
    /// The nodes that the operator is trying to erase.
    erasures: BTreeMap<u32, Erasure>,
    /// The nodes that lost data for good.
    harmed: BTreeSet<u32>,
    /// The nodes that never come back.
    destroyed: BTreeSet<u32>,
    /// Those, and the nodes whose removal was asked for.
    given_up: BTreeSet<u32>,
    /// The nodes that stand in for the first release.
    pub(super) older: BTreeSet<u32>,
    /// The tenant's story, until it is over.
    tenancy: Option<Tenancy>,
    /// The errors that an injected fault of a drive explains.
    excused_errors: Vec<ErrorKind>,
    /// The processes that may exit with an error, because their drive was made to fail.
    excused_exits: BTreeSet<Process>,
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
            .chain([Process::Operator])
            .chain(shape.has_tenant.then_some(Process::Tenant));
        let mut simulation = Self {
            histories: Home::ALL.map(|_| History::new(shape.format)),
            older: (1..=shape.nodes).filter(|_| shape.starts_older).collect(),
            tenancy: shape.has_tenant.then(|| Tenancy::new(dice.fork())),
            shape,
            world,
            owner,
            counters: Counters::default(),
            calls: Vec::new(),
            inboxes: BTreeMap::new(),
            disruptions: Vec::new(),
            paused_in_turn: None,
            flood: None,
            erasures: BTreeMap::new(),
            harmed: BTreeSet::new(),
            destroyed: BTreeSet::new(),
            given_up: BTreeSet::new(),
            excused_errors: Vec::new(),
            excused_exits: BTreeSet::new(),
        };
        let distance = simulation.shape.distance;
        simulation.world.net.change(|conditions| conditions.distance = distance);
        if simulation.shape.starts_released {
            simulation.preload_release();
        }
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
        if let Some(documents) = operation.documents_by_id() {
            *documents = *documents & self.owner.known(home);
        }
        let client = Process::Client(client);
        self.world.trace.note(client, format_args!("{}: {operation}", home.collection()));
        let sent = operation.clone();
        let outcome =
            self.send(client, async move |handles| handles.client.perform(home, &sent).await);
        let ticket = Ticket(Rc::default());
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

    /// Like [`Self::administer`], but it lets no time pass.
    pub(super) fn begin_administering(&mut self, request: AdminRequest) -> PendingReply {
        if let AdminRequest::AddNode { node: NodeId(node), .. } = request
            && !self.world.processes().contains(&Process::Node(node))
        {
            self.start(Process::Node(node));
        }
        if let AdminRequest::RemoveNode { node: NodeId(node) } = request {
            self.given_up.insert(node);
        }
        let trace = self.world.trace.clone();
        trace.note(Process::Operator, format_args!("{request:?}"));
        self.send(Process::Operator, async move |handles| {
            let reply = handles.coordinators.call(CoordinatorRequest::Admin(request)).await;
            reply.inspect_err(|fault| trace.note(Process::Operator, format_args!("-> {fault}")))
        })
    }

    /// Has a client or the operator run `job`. Nothing comes back if it dies first.
    fn send<T: 'static>(
        &mut self,
        process: Process,
        job: impl AsyncFnOnce(&Handles) -> T + 'static,
    ) -> oneshot::Receiver<T> {
        let (reply, outcome) = oneshot::channel();
        if let Some(inbox) = self.inboxes.get(&process)
            && let Some(life) = self.world.life(process).cloned()
        {
            let _ = inbox.send(Box::new(move |handles| {
                Box::pin(async move {
                    let outcome = job(&handles).await;
                    // A dead process runs on to the end of the step, but must not answer.
                    if !life.is_over() {
                        let _ = reply.send(outcome);
                    }
                })
            }));
        }
        outcome
    }

    /// Lets time pass until a job is over. It gives nothing if the job's process dies, or a
    /// check fails.
    fn receive<T>(&mut self, mut outcome: oneshot::Receiver<T>) -> Option<T> {
        let start = self.now();
        while self.step() {
            if let Some(outcome) = outcome.try_recv().ok()? {
                return Some(outcome);
            }
            if self.now() - start > DEADLINE {
                self.world.trace.violate("a request has gone unanswered for two minutes");
            }
        }
        None
    }

    /// Moves time on by one step. Once a check has failed, it returns false instead.
    pub(super) fn step(&mut self) -> bool {
        if self.world.trace.violation().is_some() {
            return false;
        }
        self.rotate_pause();
        Plant::set(self.shape.plant);
        self.world.step();
        self.reap();
        self.drive_tenant();
        let some_call_ended = self.conclude_calls();
        let starts_round = self.now().as_millis() % ROUND.as_millis() < STEP.as_millis();
        if starts_round {
            self.restart_stopped();
        }
        if starts_round || some_call_ended {
            self.audit_durability();
        }
        true
    }

    fn audit_durability(&self) {
        let majority = self.shape.replicas.min(self.shape.nodes) as usize / 2 + 1;
        if let Err(why) = self.owner.promises.audit(&self.world, &self.harmed, majority) {
            self.world.trace.violate(why);
        }
    }

    /// Records and drops the calls that are over, and returns whether there were any.
    fn conclude_calls(&mut self) -> bool {
        let mut calls = std::mem::take(&mut self.calls);
        let before = calls.len();
        calls.retain_mut(|call| !self.conclude(call));
        self.calls = calls;
        self.calls.len() < before
    }

    /// Records what came of `call` if it is over, and returns whether it is.
    fn conclude(&mut self, call: &mut Call) -> bool {
        let trace = &self.world.trace;
        let client = call.client;
        let answer = match call.outcome.try_recv() {
            Ok(None) => {
                if self.now() - call.start > DEADLINE {
                    trace.violate(format_args!("{client} has waited two minutes for `{call}`"));
                }
                return false;
            }
            Ok(Some(Err(error))) => {
                let answer = Answer::Failed(error.kind());
                trace.note(client, format_args!("{call} -> {answer}: {error}"));
                let is_explained =
                    error.is_retryable() || self.excused_errors.contains(&error.kind());
                if !is_explained {
                    trace.violate(format_args!("no fault explains why `{call}` {answer}: {error}"));
                }
                answer
            }
            Ok(Some(Ok(answer))) => {
                trace.note(client, format_args!("{call} -> {answer}"));
                answer
            }
            Err(oneshot::Canceled) => {
                trace.note(client, format_args!("{call} -> {}", Answer::Cut));
                Answer::Cut
            }
        };
        trace.count(event_of(answer), 1);
        let span = call.start..self.now();
        self.histories[call.home as usize].record(
            &self.owner.corpus,
            span,
            &call.operation,
            answer,
        );
        call.ticket.0.set(Some(answer));
        true
    }
}

/// The event that an operation with this answer is counted as.
fn event_of(answer: Answer) -> &'static str {
    match answer {
        Answer::Cut => "operations_cut_off",
        Answer::Failed(ErrorKind::OutcomeUnknown) => "unknown_outcomes",
        Answer::Failed(_) => "operations_failed",
        _ => "operations_answered",
    }
}

/// Who `process` is to those that it calls. On a real network, its certificate says so.
fn peer(process: Process) -> Peer {
    let admin = |id| Grant { id: GrantId(id), name: process.to_string(), role: Role::Admin };
    match process {
        Process::Node(number) => Peer::Node(NodeId(number)),
        Process::Coordinator(number) => Peer::Coordinator(CoordinatorId(number)),
        Process::Client(number) => Peer::Client(admin(u64::MAX - u64::from(number))),
        Process::Operator => Peer::Client(admin(u64::MAX)),
        Process::Tenant => Peer::Client(tenant::grant()),
    }
}
