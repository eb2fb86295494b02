//! Starts a simulation's processes, clears away those that end, and starts them again.

use std::path::Path;
use std::rc::Rc;

use sealdex_node::Hooks;
use sealdex_wire::cluster::LogVersion;
use sealdex_wire::{Coordinators, NodeId};
use tokio::sync::mpsc;

use super::{Handles, Job, Simulation, peer};
use crate::faults::client::Client;
use crate::faults::released::Released;
use crate::faults::shape::{DATA, Shape};
use crate::faults::world::{End, Launch, Process};

impl Simulation {
    /// Gives the first nodes the files and the addresses that they had in the first release.
    pub(super) fn preload_release(&mut self) {
        let released = match Released::get() {
            Ok(released) => released,
            Err(why) => return self.world.trace.violate(why),
        };
        self.world.trace.count("released_clusters", 1);
        for ((NodeId(node), address), files) in
            self.shape.founders().into_iter().zip(&released.drives)
        {
            self.world.net.give_address(Process::Node(node), address);
            let drive = &self.world.machine(Process::Node(node)).drive;
            for file in files {
                drive.preload(&Path::new(DATA).join(&file.path), &file.bytes);
            }
        }
    }

    /// Asks `node` to stop. When it is started again, it is of this release.
    pub fn upgrade(&mut self, node: u32) {
        if self.older.remove(&node) {
            self.world.trace.note(Process::Node(node), "is upgraded");
            self.world.trace.count("upgrades", 1);
            self.world.terminate(Process::Node(node));
        }
    }

    pub(super) fn start(&mut self, process: Process) {
        match process {
            Process::Node(node) if self.erasures.contains_key(&node) => self.start_erasure(node),
            Process::Node(node) => {
                let config = self.shape.node_config(node);
                let Shape { snapshot_entries, links_to_archive, .. } = self.shape;
                let is_older = self.older.contains(&node);
                let log_version = if is_older { LogVersion::FIRST } else { LogVersion::NEWEST };
                let counters = self.counters.clone();
                let hooks = Hooks { counters, snapshot_entries, links_to_archive, log_version };
                self.world.start(
                    process,
                    peer(process),
                    |Launch { platform, network, shutdown }| {
                        sealdex_node::run(config, platform, network, hooks, shutdown)
                    },
                );
            }
            Process::Coordinator(number) => {
                let config = self.shape.coordinator_config(number);
                self.world.start(
                    process,
                    peer(process),
                    |Launch { platform, network, shutdown }| {
                        sealdex_coordinator::run(config, platform, network, shutdown)
                    },
                );
            }
            Process::Client(number) => self.start_client(process, number),
            Process::Operator | Process::Tenant => self.start_client(process, 0),
        }
    }

    /// Starts a process that runs each job in its inbox as a task of its own.
    fn start_client(&mut self, process: Process, number: u32) {
        let (inbox, mut jobs) = mpsc::unbounded_channel::<Job>();
        self.inboxes.insert(process, inbox);
        let owner = self.owner.clone();
        let shape = self.shape.clone();
        self.world.start(process, peer(process), async move |launch: Launch| {
            let client = Client::new(number, &launch, owner, &shape);
            let coordinators =
                Coordinators::new(&shape.address(), launch.network, launch.platform)?;
            let handles = Rc::new(Handles { client, coordinators });
            while let Some(job) = jobs.recv().await {
                tokio::task::spawn_local(job(handles.clone()));
            }
            Ok(())
        });
    }

    /// Starts every process that has stopped and is not kept down, as a supervisor would.
    pub(super) fn restart_stopped(&mut self) {
        for process in self.world.processes() {
            if self.world.life(process).is_none() && !self.is_kept_down(process) {
                self.world.trace.note(process, "starts");
                self.start(process);
            }
        }
    }

    /// Whether a fault keeps `process` from being started.
    fn is_kept_down(&self, process: Process) -> bool {
        let is_destroyed = matches!(process, Process::Node(node) if self.destroyed.contains(&node));
        is_destroyed || self.disruptions.iter().any(|disruption| disruption.keeps_down(process))
    }

    /// Clears away the processes that have ended. An error that no fault explains is a violation.
    pub(super) fn reap(&mut self) {
        for (process, end) in self.world.reap() {
            let was_refused = self.conclude_erasure(process, &end);
            let trace = &self.world.trace;
            match end {
                _ if was_refused => trace.note(process, "refuses to be erased"),
                End::Killed => trace.note(process, "is killed"),
                End::PowerCut => trace.note(process, "loses power"),
                End::Exited(None) => trace.note(process, "exits"),
                End::Exited(Some(why)) if self.excused_exits.contains(&process) => {
                    trace.count("exits_on_disk_failure", 1);
                    trace.note(process, format_args!("exits: {why}"));
                }
                End::Exited(Some(why)) => trace.violate(format_args!("{process} exits: {why}")),
            }
        }
    }
}
