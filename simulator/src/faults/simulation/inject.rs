//! Injects faults into a simulation, and mends them.

use std::path::Path;

use futures::channel::oneshot;
use futures::future::{join_all, select};
use sealdex::ErrorKind;
use sealdex_wire::{CoordinatorRequest, Request};

use super::Simulation;
use crate::faults::disruption::Disruption;
use crate::faults::operation::Home;
use crate::faults::shape::DATA;
use crate::faults::world::{Direction, End, PlannedCrash, Process};

impl Simulation {
    /// Makes `disruption` happen now.
    pub fn inject(&mut self, disruption: &Disruption) {
        self.world.trace.note("FAULT", disruption);
        self.switch_condition(disruption, true);
        self.strike(disruption);
        self.disruptions.push(disruption.clone());
        self.reap();
    }

    /// Ends `disruption`, and starts the processes that it stopped. Data that it destroyed
    /// does not come back.
    pub fn mend(&mut self, disruption: &Disruption) {
        let Some(place) = self.disruptions.iter().position(|other| other == disruption) else {
            return;
        };
        self.world.trace.note("mended", disruption);
        self.disruptions.remove(place);
        self.switch_condition(disruption, false);
        self.restart_stopped();
    }

    /// Switches a lasting condition on or off. It ignores the faults that strike once.
    fn switch_condition(&mut self, disruption: &Disruption, on: bool) {
        let world = &mut self.world;
        match *disruption {
            Disruption::KillInWrite(process, changes) => {
                self.plan_crash(process, on.then_some(PlannedCrash { changes, end: End::Killed }));
            }
            Disruption::PowerCutInWrite(process, changes) => {
                self.plan_crash(
                    process,
                    on.then_some(PlannedCrash { changes, end: End::PowerCut }),
                );
            }
            Disruption::Pause(process) => world.set_paused(process, on),
            Disruption::Flood(width) if on => self.flood(width),
            Disruption::Flood(_) => self.flood = None,
            Disruption::PauseInTurn(_) => self.rotate_pause(),
            Disruption::SlowUplink(process, uplink) => match on {
                true => world.net.slow_uplink(process, uplink),
                false => world.net.mend_uplink(process),
            },
            Disruption::FullDisk(process, room) => {
                world.machine(process).drive.set_room(on.then_some(room as usize));
                self.excuse(process, ErrorKind::Full);
            }
            Disruption::FailSync(process, good_syncs) => {
                world.machine(process).drive.set_good_syncs(on.then_some(good_syncs));
                self.excuse(process, ErrorKind::Io);
            }
            Disruption::Partition(ref side) => {
                let mut others = world.processes();
                others.retain(|process| !side.contains(process));
                self.set_blocked(side, &others, on);
                self.set_blocked(&others, side, on);
            }
            Disruption::OneWay(ref from, ref to) => self.set_blocked(from, to, on),
            Disruption::Delay(process, millis) => {
                let millis = if on { millis } else { 0 };
                world.net.change(|conditions| conditions.delays.insert(process, millis));
            }
            _ => {}
        }
    }

    /// Carries out a fault that strikes once, and leaves nothing to switch off.
    fn strike(&mut self, disruption: &Disruption) {
        let world = &mut self.world;
        match *disruption {
            Disruption::Kill(process) => {
                if let Some(life) = world.life(process) {
                    life.end(End::Killed);
                }
            }
            Disruption::Terminate(process) => world.terminate(process),
            Disruption::PowerCut(process) => world.cut_power(process),
            Disruption::Blackout => {
                for process in world.processes() {
                    world.cut_power(process);
                }
            }
            Disruption::Wipe(node) => self.wipe(node),
            Disruption::Destroy(node) => {
                self.wipe(node);
                self.destroyed.insert(node);
                self.given_up.insert(node);
            }
            Disruption::RotObject(node) => self.rot(node, "objects"),
            Disruption::RotLog(node) => self.rot(node, "logs"),
            Disruption::RotInPowerCut(node) => self.rot_in_power_cut(node),
            Disruption::RotNodeFile(node) => self.rot(node, "node"),
            Disruption::CutConnections(process) => world.net.reset_connections(process),
            Disruption::ClockJump(process, seconds) => {
                world.machine(process).calendar.jump(seconds);
            }
            _ => {}
        }
    }

    /// Under [`Disruption::PauseInTurn`], pauses the node that is due, and continues the one
    /// that was paused before it.
    pub(super) fn rotate_pause(&mut self) {
        let due = self.disruptions.iter().find_map(|disruption| {
            let Disruption::PauseInTurn(millis) = *disruption else { return None };
            let periods = self.now().as_millis() as u32 / millis.max(1);
            Some(Process::Node(periods % self.shape.nodes + 1))
        });
        let earlier = std::mem::replace(&mut self.paused_in_turn, due);
        if earlier == due {
            return;
        }
        // A node may also have a pause of its own, which goes on.
        if let Some(node) = earlier
            && !self.disruptions.contains(&Disruption::Pause(node))
        {
            self.world.set_paused(node, false);
        }
        if let Some(node) = due {
            self.world.set_paused(node, true);
        }
    }

    fn plan_crash(&self, process: Process, crash: Option<PlannedCrash>) {
        if let Some(life) = self.world.life(process) {
            life.plan_crash(crash);
        }
    }

    /// From now on, errors of `kind` are no violation, and neither is it if `process` exits.
    fn excuse(&mut self, process: Process, kind: ErrorKind) {
        self.excused_errors.push(kind);
        self.excused_exits.insert(process);
    }

    fn set_blocked(&self, senders: &[Process], receivers: &[Process], blocked: bool) {
        for &from in senders {
            for &to in receivers {
                let direction = Direction { from, to };
                self.world.net.change(|conditions| match blocked {
                    true => conditions.blocked.insert(direction),
                    false => conditions.blocked.remove(&direction),
                });
            }
        }
    }

    fn wipe(&mut self, node: u32) {
        self.world.cut_power(Process::Node(node));
        self.world.machine(Process::Node(node)).drive.wipe();
        self.harmed.insert(node);
    }

    /// Flips a bit in some file at or below `under`, in the node's data directory.
    fn rot(&mut self, node: u32, under: &str) {
        self.harmed.insert(node);
        let process = Process::Node(node);
        let drive = &self.world.machine(process).drive;
        if let Some(rotten) = drive.rot(&Path::new(DATA).join(under)) {
            self.world.trace.note(process, rotten);
        }
    }

    fn rot_in_power_cut(&mut self, node: u32) {
        self.harmed.insert(node);
        let process = Process::Node(node);
        self.world.cut_power(process);
        let drive = &self.world.machine(process).drive;
        for rotten in drive.rot_log_ends(&Path::new(DATA).join("logs")) {
            self.world.trace.note(process, rotten);
        }
    }

    /// Has the operator keep `width` reads going, until the flood is mended.
    fn flood(&mut self, width: u32) {
        let (flood, mended) = oneshot::channel::<()>();
        self.flood = Some(flood);
        let trace = self.world.trace.clone();
        let _no_reply = self.send(Process::Operator, async move |handles| {
            let collection = Home::Cluster.collection().parse().expect("the name is sound");
            let request = Request::Head { since: None };
            let request = CoordinatorRequest::Store { collection, request };
            let read_on = async |_| loop {
                if handles.coordinators.call(request.clone()).await.is_ok() {
                    trace.count("reads_in_floods", 1);
                }
            };
            select(join_all((0..width).map(read_on)), mended).await;
        });
    }
}
