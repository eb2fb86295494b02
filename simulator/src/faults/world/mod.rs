//! The world that the real code runs in. Each process has a seeded runtime and a clock of its
//! own, and they are stepped in a random order. They share a network, and some share a drive.

mod calendar;
mod dice;
mod disk;
mod network;
mod process;
mod scheduler;
mod trace;
mod uplink;

use std::collections::BTreeMap;
use std::future::poll_fn;
use std::panic::{AssertUnwindSafe, catch_unwind};
use std::pin::pin;
use std::sync::Arc;
use std::task::Poll;
use std::time::Duration;

use futures::FutureExt;
use futures::future::LocalBoxFuture;
use sealdex_storage::{Platform, Workers};
use sealdex_wire::{Fault, Network, Peer};
use tokio::sync::oneshot;
use tokio::task::LocalSet;

use calendar::Calendar;
pub use dice::Dice;
pub use disk::Drive;
pub use network::{Direction, Net};

pub use process::{End, Life, PlannedCrash, Process};
use scheduler::Scheduler;
pub use trace::{Record, SECRET, Trace, capture_logs};
pub use uplink::Uplink;

/// How far time moves in one step, which is also the least latency.
pub const STEP: Duration = Duration::from_millis(5);

/// What a process is started with.
pub struct Launch {
    pub platform: Platform,
    pub network: Arc<dyn Network>,
    /// Returns when the process is asked to stop.
    pub shutdown: LocalBoxFuture<'static, ()>,
}

/// The place of one process. It stays when the process ends.
struct Host {
    scheduler: Option<Scheduler>,
    life: Option<Life>,
    /// Dropping it asks the process to stop.
    stop: Option<oneshot::Sender<()>>,
}

/// A drive and a calendar.
pub struct Machine {
    pub drive: Drive,
    pub calendar: Arc<Calendar>,
}

pub struct World {
    now: Duration,
    hosts: BTreeMap<Process, Host>,
    /// The key of each is what [`Process::machine`] gives.
    machines: BTreeMap<Process, Machine>,
    pub net: Net,
    pub trace: Trace,
    dice: Dice,
    /// The longest that a job of the workers usually waits, in milliseconds.
    sluggishness: u32,
}

impl World {
    pub fn new(dice: Dice, jitter: u32, sluggishness: u32) -> Self {
        let trace = Trace::default();
        let net = Net::new(dice.fork(), trace.clone(), jitter);
        Self {
            now: Duration::ZERO,
            hosts: BTreeMap::new(),
            machines: BTreeMap::new(),
            net,
            trace,
            dice,
            sluggishness,
        }
    }

    pub fn now(&self) -> Duration {
        self.now
    }

    /// The machine of `process`, which is made when it is first asked for.
    pub fn machine(&mut self, process: Process) -> &Machine {
        self.machines.entry(process.machine()).or_insert_with(|| Machine {
            drive: Drive::new(self.dice.fork(), self.trace.clone()),
            calendar: Arc::new(Calendar::new(self.trace.clone())),
        })
    }

    /// The drive of each node that ever ran.
    pub fn node_drives(&self) -> impl Iterator<Item = (u32, &Drive)> {
        self.machines.iter().filter_map(|(process, machine)| match process {
            Process::Node(number) => Some((*number, &machine.drive)),
            _ => None,
        })
    }

    /// Every process that ever ran.
    pub fn processes(&self) -> Vec<Process> {
        self.hosts.keys().copied().collect()
    }

    /// The life of `process`, if it runs.
    pub fn life(&self, process: Process) -> Option<&Life> {
        self.hosts.get(&process)?.life.as_ref()
    }

    /// Starts `process`, which does not run. Those that it calls take it for `peer`.
    pub fn start<F>(&mut self, process: Process, peer: Peer, program: impl FnOnce(Launch) -> F)
    where
        F: Future<Output = Result<(), Fault>> + 'static,
    {
        let life = Life::default();
        let (stop, stopped) = oneshot::channel();
        let program = program(Launch {
            platform: self.platform(process, &life),
            network: self.net.port(process, peer, life.clone()),
            shutdown: stopped.map(drop).boxed_local(),
        });
        let program = run(process, life.clone(), self.trace.clone(), program).boxed_local();
        self.net.set_offline(process, false);
        let scheduler = Some(Scheduler::new(self.dice.number(), program));
        self.hosts.insert(process, Host { scheduler, life: Some(life), stop: Some(stop) });
    }

    /// The disk, randomness, calendar and workers for one life of `process`.
    fn platform(&mut self, process: Process, life: &Life) -> Platform {
        let delays = self.dice.fork();
        let usual = self.sluggishness;
        // Three jobs in four start at once, and one in 64 may wait ten times as long as usual.
        let workers = Workers::inline(move || match delays.below(64) {
            0 => delays.millis(0..=10 * usual),
            1..16 => delays.millis(0..=usual),
            _ => Duration::ZERO,
        });
        let entropy = Arc::new(self.dice.fork());
        let Machine { drive, calendar } = self.machine(process);
        Platform { disk: drive.mount(life.clone()), entropy, clock: calendar.clone(), workers }
    }

    /// Asks `process` to stop, as SIGTERM does.
    pub fn terminate(&mut self, process: Process) {
        if let Some(host) = self.hosts.get_mut(&process) {
            host.stop = None;
        }
    }

    /// Stops or continues `process`, as SIGSTOP and SIGCONT do.
    pub fn set_paused(&mut self, process: Process, paused: bool) {
        let Some(life) = self.life(process) else { return };
        life.set_paused(paused);
        self.net.set_offline(process, paused);
    }

    /// Ends every process on the machine of `process`, and loses what it had not synced.
    pub fn cut_power(&mut self, process: Process) {
        let neighbours =
            self.hosts.iter().filter(|(other, _)| other.machine() == process.machine());
        for (&neighbour, host) in neighbours {
            if let Some(life) = &host.life {
                life.end(End::PowerCut);
            }
            self.net.set_offline(neighbour, true);
        }
        self.machine(process).drive.lose_power();
    }

    /// Clears away the processes whose lives are over, and returns them.
    pub fn reap(&mut self) -> Vec<(Process, End)> {
        // A planned power cut has ended only the life that was writing. It must also strike the
        // drive and the rest of the machine, which may end more lives.
        for (process, end) in self.ended() {
            if end == End::PowerCut {
                self.cut_power(process);
            }
        }
        let ended = self.ended();
        for (process, end) in &ended {
            // A machine that has power resets the connections of a dead process, even of one
            // that died while it was paused.
            if *end != End::PowerCut {
                self.set_paused(*process, false);
            }
            if let Some(host) = self.hosts.get_mut(process) {
                host.life = None;
                guarded(&self.trace, || host.scheduler = None);
            }
            self.net.forget_closed();
        }
        ended
    }

    /// The processes whose lives are over, and that have yet to be cleared away.
    fn ended(&self) -> Vec<(Process, End)> {
        let end_of = |host: &Host| host.life.as_ref()?.ended();
        self.hosts.iter().filter_map(|(&process, host)| Some((process, end_of(host)?))).collect()
    }

    /// Moves time on by one [`STEP`].
    pub fn step(&mut self) {
        self.net.deliver();
        let mut running: Vec<_> =
            self.hosts.values_mut().flat_map(|it| &mut it.scheduler).collect();
        while !running.is_empty() {
            let next = running.swap_remove(self.dice.below(running.len()));
            guarded(&self.trace, || next.step(STEP));
        }
        self.now += STEP;
        self.trace.set_now(self.now);
    }
}

/// Runs simulated code. If that panics, the `trace` has a violation.
fn guarded(trace: &Trace, work: impl FnOnce()) {
    let _ = trace.attribute(None, || catch_unwind(AssertUnwindSafe(work)));
}

/// Runs `program` and its local tasks, which all stand still while it is paused.
async fn run(
    process: Process,
    life: Life,
    trace: Trace,
    program: impl Future<Output = Result<(), Fault>>,
) {
    let tasks = LocalSet::new();
    let mut program = pin!(tasks.run_until(program));
    let outcome = poll_fn(|context| match life.may_run(context.waker()) {
        true => trace.attribute(Some(process), || program.as_mut().poll(context)),
        false => Poll::Pending,
    });
    let failure = outcome.await.err().map(|fault| fault.message);
    life.end(End::Exited(failure));
}
