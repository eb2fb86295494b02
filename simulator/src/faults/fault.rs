//! The faults that can be injected, and how each is mended.

use std::fmt;
use std::path::Path;

use sealdex::ErrorKind;

use super::shape::DATA;
use super::world::{Bottleneck, End};
use super::{Process, Simulation, Uplink};

/// Something that goes wrong. It lasts until it is [mended](Simulation::mend).
#[derive(Clone, Debug, PartialEq, Eq)]
pub enum Fault {
    /// The process is killed. What it wrote stays in the page cache.
    Kill(Process),
    /// The server is asked to stop.
    Terminate(Process),
    /// The machine loses power, and with it whatever was not synced.
    PowerCut(Process),
    /// Every machine loses power at once.
    Blackout,
    /// The process is killed after so many more changes to its disk.
    KillInWrite(Process, u32),
    /// The machine loses power after the process has made so many more changes to its disk.
    PowerCutInWrite(Process, u32),
    /// The process stands still.
    Pause(Process),
    /// The nodes stand still one after another, round and round, for so many
    /// milliseconds each.
    PauseInTurn(u32),
    /// The node loses power, and comes back with an empty drive.
    Wipe(u32),
    /// The node never comes back.
    Destroy(u32),
    /// A bit flips in one of the node's objects.
    RotObject(u32),
    /// A bit flips in one of the node's logs.
    RotLog(u32),
    /// A bit flips in the file that says which node this is.
    RotNodeFile(u32),
    /// The machine's drive has room for only so many more bytes.
    FullDisk(Process, u32),
    /// After so many good syncs on the machine, one fails.
    FailSync(Process, u32),
    /// Nothing passes between these processes and the others.
    Partition(Vec<Process>),
    /// Nothing passes from the first processes to the second. The other way is open.
    OneWay(Vec<Process>, Vec<Process>),
    /// Up to so many milliseconds are added to all that the process sends and receives.
    Delay(Process, u32),
    /// All that the process sends goes through one slow link, and queues there.
    SlowUplink(Process, Uplink),
    /// Every connection of the process is reset.
    CutConnections(Process),
    /// The machine's calendar jumps by so many seconds.
    ClockJump(Process, i64),
}

impl fmt::Display for Fault {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        fmt::Debug::fmt(self, f)
    }
}

impl Simulation {
    /// Makes `fault` happen now.
    pub fn inject(&mut self, fault: &Fault) {
        self.world.trace.note("FAULT", fault);
        self.apply(fault, true);
        self.faults.push(fault.clone());
        self.bury();
    }

    /// Ends `fault`, and starts the processes that it stopped. What it destroyed stays so.
    pub fn mend(&mut self, fault: &Fault) {
        let Some(place) = self.faults.iter().position(|other| other == fault) else { return };
        self.world.trace.note("mended", fault);
        self.faults.remove(place);
        self.apply(fault, false);
        self.revive();
    }

    /// Whether a fault that has yet to be mended keeps `process` from being started.
    pub(super) fn is_kept_down(&self, process: Process) -> bool {
        let is_destroyed = matches!(process, Process::Node(node) if self.destroyed.contains(&node));
        is_destroyed
            || self.faults.iter().any(|fault| match *fault {
                Fault::Kill(it) | Fault::Terminate(it) | Fault::KillInWrite(it, _) => it == process,
                Fault::PowerCut(it) | Fault::PowerCutInWrite(it, _) => {
                    it.machine() == process.machine()
                }
                Fault::Wipe(node) => Process::Node(node) == process,
                Fault::Blackout => true,
                _ => false,
            })
    }

    fn apply(&mut self, fault: &Fault, on: bool) {
        let (everyone, world) = (self.world.processes(), &mut self.world);
        match *fault {
            Fault::KillInWrite(process, changes) | Fault::PowerCutInWrite(process, changes) => {
                let end = if matches!(fault, Fault::KillInWrite(..)) {
                    End::Killed
                } else {
                    End::PowerCut
                };
                world.life(process).inspect(|life| life.set_fuse(on.then_some((changes, end))));
            }
            Fault::Pause(process) => world.set_paused(process, on),
            Fault::PauseInTurn(_) => self.pass_the_pause_on(),
            Fault::SlowUplink(process, uplink) => world.net.weather(|weather| match on {
                true => weather.bottlenecks.insert(process, Bottleneck::new(uplink)),
                false => weather.bottlenecks.remove(&process),
            }),
            Fault::FullDisk(process, room) => {
                world.machine(process).drive.set_room(on.then_some(room as usize));
                self.excuse(process, ErrorKind::Full);
            }
            Fault::FailSync(process, good) => {
                world.machine(process).drive.set_good_syncs(on.then_some(good));
                self.excuse(process, ErrorKind::Io);
            }
            Fault::Partition(ref side) => {
                let rest: Vec<_> = everyone.into_iter().filter(|it| !side.contains(it)).collect();
                self.block(side, &rest, on);
                self.block(&rest, side, on);
            }
            Fault::OneWay(ref from, ref to) => self.block(from, to, on),
            Fault::Delay(process, most) => world.net.weather(|weather| {
                weather.slow.insert(process, if on { most } else { 0 });
            }),
            _ if !on => {}
            Fault::Kill(process) => {
                world.life(process).into_iter().for_each(|it| it.end(End::Killed))
            }
            Fault::Terminate(process) => world.terminate(process),
            Fault::PowerCut(process) => world.cut_power(process),
            Fault::Blackout => everyone.into_iter().for_each(|process| world.cut_power(process)),
            Fault::Wipe(node) | Fault::Destroy(node) => {
                world.cut_power(Process::Node(node));
                world.machine(Process::Node(node)).drive.wipe();
                self.destroyed.extend((*fault == Fault::Destroy(node)).then_some(node));
                self.harmed.insert(node);
            }
            Fault::RotObject(node) => self.rot(node, "objects"),
            Fault::RotLog(node) => self.rot(node, "logs"),
            Fault::RotNodeFile(node) => self.rot(node, "node"),
            Fault::CutConnections(process) => world.net.cut(process),
            Fault::ClockJump(process, seconds) => world.machine(process).move_calendar(seconds),
        }
    }

    /// Pauses the node whose turn it is under [`Fault::PauseInTurn`], and continues
    /// the one whose turn is over.
    pub(super) fn pass_the_pause_on(&mut self) {
        let due = self.faults.iter().find_map(|fault| {
            let Fault::PauseInTurn(millis) = *fault else { return None };
            let turns = self.now().as_millis() as u32 / millis.max(1);
            Some(Process::Node(turns % self.shape.nodes + 1))
        });
        let earlier = std::mem::replace(&mut self.paused_in_turn, due);
        if earlier == due {
            return;
        }
        // A node may also have a pause of its own, which goes on.
        if let Some(node) = earlier.filter(|&node| !self.faults.contains(&Fault::Pause(node))) {
            self.world.set_paused(node, false);
        }
        if let Some(node) = due {
            self.world.set_paused(node, true);
        }
    }

    /// From now on, errors of `kind` are no violation, and neither is it if `process` exits.
    fn excuse(&mut self, process: Process, kind: ErrorKind) {
        self.excused.push(kind);
        self.failing.insert(process);
    }

    fn block(&self, from: &[Process], to: &[Process], on: bool) {
        let ways = from.iter().flat_map(|&from| to.iter().map(move |&to| (from, to)));
        self.world.net.weather(|weather| match on {
            true => weather.blocked.extend(ways),
            false => ways.for_each(|way| _ = weather.blocked.remove(&way)),
        });
    }

    fn rot(&mut self, node: u32, under: &str) {
        let process = Process::Node(node);
        self.harmed.insert(node);
        if let Some((path, at)) =
            self.world.machine(process).drive.rot(&Path::new(DATA).join(under))
        {
            self.world.trace.note(process, format_args!("byte {at} of {} rots", path.display()));
        }
    }
}
