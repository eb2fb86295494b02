//! How a simulation ends: the faults stop, the cluster has to recover, and the
//! histories are checked.

use std::collections::BTreeSet;
use std::path::Path;
use std::time::Duration;

use sealdex::internals::backend;
use sealdex_node::Event;
use sealdex_storage::CollectionName;
use sealdex_wire::{AdminRequest, CoordinatorReply, Fault, NodeId};

use super::Simulation;
use crate::faults::check::{Census, NamedObject, named_objects};
use crate::faults::client::LOCAL_STORE;
use crate::faults::corpus::{Documents, Filter};
use crate::faults::operation::{Answer, Home, Operation};
use crate::faults::verdict::Verdict;
use crate::faults::world::{Process, Record};

/// How soon after the last fault an add and a search must succeed.
const SERVES_WITHIN: Duration = Duration::from_secs(20);
/// How soon after that every replica must be whole, and all garbage gone.
const SETTLES_WITHIN: Duration = Duration::from_secs(60);
const RETRY_AFTER: Duration = Duration::from_millis(500);

impl Simulation {
    /// Mends every fault, waits for the cluster to recover, and makes the last checks.
    pub fn finish(mut self) -> Verdict {
        self.mend_all();
        let mended = self.now();
        let served = self.serve(mended + SERVES_WITHIN);
        let recovery = self.now() - mended;
        let recovered = served
            .and_then(|()| self.settle())
            .and_then(|()| self.read_back())
            .and_then(|()| self.check_second_tries());

        // Only the first violation is kept. The histories go first, because a wrong answer is
        // the better explanation of whatever else went wrong.
        let trace = &self.world.trace;
        for home in Home::ALL {
            if let Err(why) = self.histories[home as usize].check() {
                trace.violate(format_args!("in {}, {why}", home.collection()));
            }
        }
        if let Err(why) = recovered {
            trace.violate(why);
        }

        let Record { violation, hash, timeline, mut counts } = trace.close();
        counts.extend(Event::ALL.iter().map(|&event| (event.name(), self.counters.get(event))));
        Verdict { violation, hash, timeline, counts, elapsed: self.now(), recovery }
    }

    fn mend_all(&mut self) {
        while let Some(disruption) = self.disruptions.last().cloned() {
            self.mend(&disruption);
        }
        self.world.net.change(|conditions| conditions.blocked.clear());
        self.older.clone().into_iter().for_each(|node| self.upgrade(node));
        self.world.trace.note("seed", "no more faults");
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
        while !self.calls.is_empty() && self.step() {}
        self.remove_destroyed_nodes(deadline)?;
        self.finish_story(SERVES_WITHIN)?;
        let deadline = self.now() + SETTLES_WITHIN;
        // The objects of an interrupted copy are kept until another copy is published.
        for home in Home::ALL {
            self.succeed(deadline, home, Operation::Add(Documents::of([Documents::LIMIT - 2])))?;
            self.succeed(deadline, home, Operation::Copy)?;
        }
        self.retry(deadline, |simulation| {
            let census = simulation.census().ok_or("the cluster gives no account of itself")?;
            census.check(simulation.world.node_drives())
        })
    }

    fn remove_destroyed_nodes(&mut self, deadline: Duration) -> Result<(), String> {
        for node in self.destroyed.clone() {
            // An operator has two ways to do it, and the seeds should try both.
            let request = match node % 2 {
                0 => AdminRequest::RemoveNode { node: NodeId(node) },
                _ => AdminRequest::Abandon {
                    nodes: self.destroyed.iter().copied().map(NodeId).collect(),
                },
            };
            self.retry(deadline, |simulation| match simulation.administer(request.clone()) {
                Some(_) => Ok(()),
                None => Err(format!("node-{node} cannot be removed")),
            })?;
        }
        Ok(())
    }

    fn census(&mut self) -> Option<Census> {
        let CoordinatorReply::Report(report) = self.administer(AdminRequest::Status)? else {
            return None;
        };
        let CoordinatorReply::Topology(topology) = self.administer(AdminRequest::Topology)? else {
            return None;
        };
        let listing = self.administer(AdminRequest::Collections { after: None })?;
        let CoordinatorReply::Collections(listed) = listing else { return None };
        let collections = listed.into_iter().map(|(name, _)| name).collect();
        let objects = self.objects_named_in(Home::Cluster, collections)?.ok()?;
        Some(Census { report: *report, topology: *topology, objects })
    }

    /// Has the first client list what the `collections` in `store` name, unless it dies first.
    fn objects_named_in(
        &mut self,
        store: Home,
        collections: Vec<CollectionName>,
    ) -> Option<Result<Vec<NamedObject>, Fault>> {
        let objects = self.send(Process::Client(1), async move |handles| {
            named_objects(&*backend(handles.client.store(store)), collections).await
        });
        self.receive(objects)
    }

    /// Verifies and reads both collections whole, and looks for garbage in the local store.
    fn read_back(&mut self) -> Result<(), String> {
        let deadline = self.now() + SERVES_WITHIN;
        for home in Home::ALL {
            self.succeed(deadline, home, Operation::Names)?;
            self.succeed(deadline, home, Operation::Trash)?;
        }
        // A local store has no daemon, so it is a command that collects its garbage.
        self.succeed(deadline, Home::Local, Operation::Compact)?;
        for home in Home::ALL {
            self.succeed(deadline, home, Operation::Status)?;
            self.succeed(deadline, home, Operation::Check)?;
            self.succeed(deadline, home, Operation::Export(Filter::All))?;
        }
        self.check_local_garbage()?;
        self.retry(self.now() + SERVES_WITHIN, Self::check_history_and_release)
    }

    /// Follows the whole history, through its archive, and reads what the first release stored.
    fn check_history_and_release(&mut self) -> Result<(), String> {
        let released = self.shape.released();
        let is_whole = self.send(Process::Operator, async move |handles| {
            let (store, options) = (handles.client.store(Home::Cluster), handles.client.options());
            store.check(Home::Cluster.collection(), options).await?;
            match released {
                Some(released) => released.is_whole(store, options).await,
                None => Ok(true),
            }
        });
        match self.receive(is_whole).ok_or("the operator died")? {
            Ok(true) => Ok(()),
            Ok(false) => Err("the release's collection gives other answers".into()),
            Err(error) => Err(error.to_string()),
        }
    }

    /// A client asks again when an answer fails its checks, which hides a cluster's mistakes. So
    /// that may happen only where something lied or was harmed.
    fn check_second_tries(&self) -> Result<(), String> {
        let is_explained = self.shape.lies_one_in.is_some() || !self.harmed.is_empty();
        match self.owner.promises.searches_sent_again() {
            again @ 1.. if !is_explained => {
                Err(format!("{again} search(es) got answers that failed their checks"))
            }
            _ => Ok(()),
        }
    }

    fn check_local_garbage(&mut self) -> Result<(), String> {
        let notes = Home::Local.collection().parse().expect("the name is sound");
        let listed = self.objects_named_in(Home::Local, vec![notes]).ok_or("the client died")?;
        let objects = listed.map_err(|fault| fault.message)?;
        let names: BTreeSet<_> =
            objects.iter().map(|object| object.info.name.to_string()).collect();
        let is_named = |path: &Path| {
            path.file_name().is_some_and(|name| names.contains(&*name.to_string_lossy()))
        };

        let folder = Path::new(LOCAL_STORE).join("collections").join(Home::Local.collection());
        let drive = &self.world.machine(Process::Client(1)).drive;
        let mut files =
            ["objects", "uploads"].into_iter().flat_map(|dir| drive.files(&folder.join(dir)));
        match files.find(|path| !is_named(path)) {
            Some(path) => Err(format!("the local store keeps the garbage {}", path.display())),
            None => Ok(()),
        }
    }

    /// Repeats `operation` until it succeeds, which must be before `deadline`.
    fn succeed(
        &mut self,
        deadline: Duration,
        home: Home,
        operation: Operation,
    ) -> Result<(), String> {
        self.retry(deadline, |simulation| match simulation.perform(home, operation.clone()) {
            answer @ (Answer::Failed(_) | Answer::Cut) => Err(format!("`{operation}` {answer}")),
            _ => Ok(()),
        })
    }

    /// Repeats `attempt` until it succeeds, which must be before `deadline`.
    fn retry(
        &mut self,
        deadline: Duration,
        mut attempt: impl FnMut(&mut Self) -> Result<(), String>,
    ) -> Result<(), String> {
        loop {
            let outcome = attempt(self);
            // Time stands still after a violation, so the deadline would never come.
            if self.now() > deadline || self.world.trace.violation().is_some() {
                let why = outcome.err().unwrap_or_else(|| "it served too late".into());
                return Err(format!("the faults are over, and still {why}"));
            }
            if outcome.is_ok() {
                return outcome;
            }
            self.wait(RETRY_AFTER);
        }
    }
}
