//! How a simulation ends: the faults stop, the cluster has to recover, and the
//! histories are checked.

use std::collections::{BTreeMap, BTreeSet};
use std::fmt;
use std::path::Path;
use std::time::Duration;

use sealdex::internals::backend;
use sealdex_node::Event;
use sealdex_wire::{AdminRequest, CoordinatorReply, NodeId};

use super::check::{Census, named_objects};
use super::client::LOCAL_STORE;
use super::{Answer, Documents, Filter, Home, Operation, Process, Simulation};

/// How soon after the last fault an add and a search must succeed.
const SERVES_WITHIN: Duration = Duration::from_secs(20);
/// How soon after that every replica must be whole, and all garbage gone.
const SETTLES_WITHIN: Duration = Duration::from_secs(60);
/// How many of a timeline's last lines a [`Verdict`] shows.
const SHOWN_LINES: usize = 60;

/// The simulator's own counts, beside the nodes' events.
pub(super) const EVENTS: [&str; 13] = [
    "operations_answered",
    "operations_failed",
    "operations_cut_off",
    "unknown_outcomes",
    "merges",
    "indexes_of_many_parts",
    "outdated_keys",
    "segments",
    "lost_or_torn_writes",
    "lost_names",
    "failed_syncs",
    "writes_without_room",
    "exits_on_disk_failure",
];

/// What a simulation came to.
pub struct Verdict {
    /// The first check that failed, if one did.
    pub violation: Option<String>,
    /// The hash of every byte sent, every fault and every answer, with their times.
    pub hash: [u8; 32],
    /// What happened, a line for each event.
    pub timeline: Vec<String>,
    /// How often each event happened.
    pub counts: BTreeMap<&'static str, u64>,
    /// How much simulated time passed.
    pub elapsed: Duration,
    /// How long after the last fault an add and a search had succeeded.
    pub recovery: Duration,
}

impl Verdict {
    /// Panics with the timeline, unless every check held.
    #[track_caller]
    pub fn assert_holds(&self) {
        assert!(self.violation.is_none(), "{self}");
    }
}

/// The end of the timeline.
impl fmt::Display for Verdict {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let hidden = self.timeline.len().saturating_sub(SHOWN_LINES);
        if hidden > 0 {
            writeln!(f, "     ...  ({hidden} earlier lines)")?;
        }
        self.timeline[hidden..].iter().try_for_each(|line| writeln!(f, "{line}"))
    }
}

impl Simulation {
    /// Mends every fault, waits for the cluster to recover, and makes the last checks.
    pub fn finish(mut self) -> Verdict {
        while let Some(fault) = self.faults.last().cloned() {
            self.mend(&fault);
        }
        self.world.net.weather(|weather| weather.blocked.clear());
        self.world.trace.note("seed", "no more faults");
        let healed = self.now();
        let served = self.serve(healed + SERVES_WITHIN);
        let recovery = self.now() - healed;
        let checked = served.and_then(|()| self.settle()).and_then(|()| self.read_back());
        // A wrong answer is the better explanation of whatever else went wrong.
        for home in Home::ALL {
            if let Err(why) = self.histories[home as usize].check() {
                self.world.trace.violate(format_args!("in {}, {why}", home.collection()));
            }
        }
        let trace = &self.world.trace;
        checked.unwrap_or_else(|why| trace.violate(why));
        let (violation, (hash, timeline, mut counts)) = (trace.violation(), trace.close());
        counts.extend(Event::ALL.iter().map(|&event| (event.name(), self.counters.get(event))));
        Verdict { violation, hash, timeline, counts, elapsed: self.now(), recovery }
    }

    /// Repeats `attempt` until it succeeds, which must be before `deadline`.
    fn insist(
        &mut self,
        deadline: Duration,
        mut attempt: impl FnMut(&mut Self) -> Result<(), String>,
    ) -> Result<(), String> {
        loop {
            let outcome = attempt(self);
            if self.now() > deadline || self.world.trace.violation().is_some() {
                let why = outcome.err().unwrap_or_else(|| "it served too late".into());
                return Err(format!("the faults are over, and still {why}"));
            } else if outcome.is_ok() {
                return outcome;
            }
            self.wait(Duration::from_millis(500));
        }
    }

    fn succeed(
        &mut self,
        deadline: Duration,
        home: Home,
        operation: Operation,
    ) -> Result<(), String> {
        self.insist(deadline, |it| match it.perform(home, operation.clone()) {
            answer @ (Answer::Failed(_) | Answer::Cut) => Err(format!("`{operation}` {answer}")),
            _ => Ok(()),
        })
    }

    /// Has each collection take an update and answer a search.
    fn serve(&mut self, deadline: Duration) -> Result<(), String> {
        for home in Home::ALL {
            let add = Operation::Add(Documents::of([Documents::LIMIT - 1]));
            for operation in [Operation::Create, add, Operation::Search(Filter::All)] {
                self.succeed(deadline, home, operation)?;
            }
        }
        Ok(())
    }

    /// Waits for all replicas to be whole, and for all garbage to go by itself.
    fn settle(&mut self) -> Result<(), String> {
        let deadline = self.now() + SETTLES_WITHIN;
        while self.is_busy() && self.step() {}
        for node in self.destroyed.clone() {
            let request = match node % 2 {
                0 => AdminRequest::RemoveNode { node: NodeId(node) },
                _ => AdminRequest::Abandon {
                    nodes: self.destroyed.iter().map(|&it| NodeId(it)).collect(),
                },
            };
            let refused = || format!("node-{node} cannot be removed");
            self.insist(deadline, |it| {
                it.administer(request.clone()).map(drop).ok_or_else(refused)
            })?;
        }
        // The objects of an interrupted copy are kept until another copy is published.
        for home in Home::ALL {
            self.succeed(deadline, home, Operation::Add(Documents::of([Documents::LIMIT - 2])))?;
            self.succeed(deadline, home, Operation::Copy)?;
        }
        self.insist(deadline, |it| {
            let census = it.census().ok_or("the cluster gives no account of itself")?;
            census.check(it.world.node_drives())
        })
    }

    fn census(&mut self) -> Option<Census> {
        let CoordinatorReply::Report(report) = self.administer(AdminRequest::Status)? else {
            return None;
        };
        let CoordinatorReply::Topology(topology) = self.administer(AdminRequest::Topology)? else {
            return None;
        };
        let objects = self.send(Process::Client(1), async |desk| {
            named_objects(&*backend(desk.client.store(Home::Cluster))).await
        });
        Some(Census { report: *report, topology: *topology, objects: self.receive(objects)?.ok()? })
    }

    /// Verifies and reads both collections whole, and looks for garbage in the local store.
    fn read_back(&mut self) -> Result<(), String> {
        let deadline = self.now() + SERVES_WITHIN;
        // A local store has no daemon, so it is a command that collects its garbage.
        self.succeed(deadline, Home::Local, Operation::Compact)?;
        for home in Home::ALL {
            self.succeed(deadline, home, Operation::Status)?;
            self.succeed(deadline, home, Operation::Check)?;
            self.succeed(deadline, home, Operation::Export(Filter::All))?;
        }
        let named = self.send(Process::Client(1), async |desk| {
            named_objects(&*backend(desk.client.store(Home::Local))).await
        });
        let named = self.receive(named).ok_or("the client died")?.map_err(|it| it.message)?;
        let named: BTreeSet<_> = named.iter().map(|(_, object)| object.name.to_string()).collect();
        let folder = Path::new(LOCAL_STORE).join("collections").join(Home::Local.collection());
        let drive = &self.world.machine(Process::Client(1)).drive;
        let mut files =
            ["objects", "uploads"].into_iter().flat_map(|it| drive.files(&folder.join(it)));
        match files
            .find(|path| !path.file_name().is_some_and(|it| named.contains(&*it.to_string_lossy())))
        {
            Some(path) => Err(format!("the local store keeps the garbage {}", path.display())),
            None => Ok(()),
        }
    }
}
