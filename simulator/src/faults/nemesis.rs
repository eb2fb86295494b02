//! Draws a seed's faults, as Jepsen's nemesis does. Each seed allows only some kinds, so that
//! a rare mix is not drowned by the common ones.
//!
//! The invariants allow any number of passing faults, but the loss of only a minority
//! of each group. So whatever destroys data strikes only a seed's few victims.

use std::time::Duration;

use super::disruption::Disruption;
use super::shape::Shape;
use super::simulation::Simulation;
use super::world::{Dice, Process, Uplink};

/// Longer than a client tries to swap, and then to learn what came of that.
const OUTAGE: Duration = Duration::from_secs(9);

/// A family of faults, which a seed allows or not. [`Nemesis::draw`] picks one of its members.
#[derive(Clone, Copy)]
enum Kind {
    Kill,
    Terminate,
    PowerCut,
    Blackout,
    PowerCutInWrite,
    KillInWrite,
    Pause,
    LoseDrive,
    RotObject,
    RotLog,
    FullDisk,
    FailSync,
    Partition,
    OneWay,
    CutPair,
    Delay,
    CutConnections,
    PauseInTurn,
    SlowUplink,
    ClockJump,
    Flood,
}

impl Kind {
    const ALL: [Self; 21] = [
        Self::Kill,
        Self::Terminate,
        Self::PowerCut,
        Self::Blackout,
        Self::PowerCutInWrite,
        Self::KillInWrite,
        Self::Pause,
        Self::LoseDrive,
        Self::RotObject,
        Self::RotLog,
        Self::FullDisk,
        Self::FailSync,
        Self::Partition,
        Self::OneWay,
        Self::CutPair,
        Self::Delay,
        Self::CutConnections,
        Self::PauseInTurn,
        Self::SlowUplink,
        Self::ClockJump,
        Self::Flood,
    ];
}

/// A fault that has been injected, and when it is mended.
struct Active {
    disruption: Disruption,
    until: Duration,
}

pub struct Nemesis {
    dice: Dice,
    allowed: Vec<Kind>,
    /// The nodes that may lose data. They are a minority of any group.
    victims: Vec<u32>,
    /// The longest time between two faults, in milliseconds.
    longest_gap: u32,
    next_fault: Duration,
    /// Whether its faults wait for a client to send a swap, where they hurt most.
    waits_for_swaps: bool,
    /// The first swap after this time brings all coordinators down. That happens once at most.
    outage_from: Option<Duration>,
    /// How many swaps clients had sent at the last step.
    swaps_seen: u64,
    /// The moment in the latest swap at which a fault may strike, until it has passed.
    swap_moment: Option<Duration>,
    active: Vec<Active>,
}

impl Nemesis {
    pub fn new(dice: Dice, shape: &Shape) -> Self {
        let rarity = dice.pick([1, 2, 3, 5]);
        Self {
            allowed: Kind::ALL.into_iter().filter(|_| dice.one_in(rarity)).collect(),
            victims: (0..shape.replicas / 2).map(|_| dice.within(1..=shape.nodes)).collect(),
            longest_gap: dice.pick([400, 1000, 1000, 2500]),
            // In some seeds the first fault comes while the cluster is being founded.
            next_fault: dice.millis(0..=2500),
            waits_for_swaps: dice.one_in(3),
            outage_from: dice.one_in(10).then(|| dice.millis(0..=2500)),
            swaps_seen: 0,
            swap_moment: None,
            active: Vec::new(),
            dice,
        }
    }

    /// Injects and mends whatever is due. `may_lose` says whether the cluster can
    /// spare a node for good.
    pub fn drive(&mut self, simulation: &mut Simulation, may_lose: impl FnOnce(u32) -> bool) {
        let now = simulation.now();
        for over in self.active.extract_if(.., |active| active.until <= now) {
            simulation.mend(&over.disruption);
        }

        let is_in_swap = self.watch_swaps(simulation);
        if is_in_swap && self.outage_from.is_some_and(|from| from <= now) {
            self.outage_from = None;
            for number in 1..=simulation.shape.coordinators {
                self.inject(simulation, Disruption::Kill(Process::Coordinator(number)), OUTAGE);
            }
        }

        let is_due = self.next_fault <= now && (is_in_swap || !self.waits_for_swaps);
        if is_due {
            self.next_fault = now + self.dice.millis(0..=self.longest_gap);
            self.inject_any(simulation, may_lose);
        }
    }

    /// Draws a moment shortly after each swap is sent, and returns whether that has just come.
    fn watch_swaps(&mut self, simulation: &Simulation) -> bool {
        let now = simulation.now();
        let sent = simulation.owner.promises.swaps();
        if sent > self.swaps_seen {
            self.swaps_seen = sent;
            self.swap_moment = Some(now + self.dice.millis(0..=30));
        }
        self.swap_moment.take_if(|moment| *moment <= now).is_some()
    }

    fn inject_any(&mut self, simulation: &mut Simulation, may_lose: impl FnOnce(u32) -> bool) {
        let Some(kind) = self.dice.any(self.allowed.iter().copied()) else { return };
        let disruption = match self.draw(kind, &simulation.world.processes()) {
            Disruption::Destroy(node) if !may_lose(node) => Disruption::Wipe(node),
            disruption => disruption,
        };
        let longest = match disruption {
            Disruption::Blackout | Disruption::Flood(_) => 500,
            _ => self.dice.pick([100, 1000, 3000, 7000]),
        };
        let lasts = self.dice.millis(0..=longest);
        self.inject(simulation, disruption, lasts);
    }

    fn inject(&mut self, simulation: &mut Simulation, disruption: Disruption, lasts: Duration) {
        simulation.inject(&disruption);
        self.active.push(Active { disruption, until: simulation.now() + lasts });
    }

    /// Draws a fault of `kind`, and its targets from among `all`.
    fn draw(&self, kind: Kind, all: &[Process]) -> Disruption {
        let dice = &self.dice;
        let any = |wanted: fn(&Process) -> bool| {
            dice.any(all.iter().copied().filter(wanted)).expect("there is one of each kind")
        };
        let node = any(|it| matches!(it, Process::Node(_)));
        let coordinator = any(|it| matches!(it, Process::Coordinator(_)));
        let client = any(|it| matches!(it, Process::Client(_)));
        let user = any(|it| matches!(it, Process::Client(_) | Process::Tenant));
        let process = dice.pick([node, node, node, node, coordinator, user]);
        // A coordinator keeps nothing on its drive.
        let writer = dice.pick([node, node, client]);
        let victim = self.victims[dice.below(self.victims.len())];
        // One side of a partition: a single node, or about half of all processes.
        let side = || match dice.one_in(2) {
            true => vec![node],
            false => all.iter().copied().filter(|_| dice.one_in(2)).collect(),
        };
        match kind {
            Kind::Kill => Disruption::Kill(process),
            Kind::Terminate => Disruption::Terminate(dice.pick([node, node, coordinator])),
            Kind::PowerCut => Disruption::PowerCut(process),
            Kind::Blackout if dice.one_in(2) => Disruption::Blackout,
            Kind::Blackout | Kind::PowerCutInWrite => {
                Disruption::PowerCutInWrite(writer, dice.within(0..=40))
            }
            Kind::KillInWrite => Disruption::KillInWrite(writer, dice.within(0..=40)),
            Kind::Pause => Disruption::Pause(process),
            Kind::LoseDrive if dice.one_in(3) => Disruption::Destroy(victim),
            Kind::LoseDrive => Disruption::Wipe(victim),
            Kind::RotObject => Disruption::RotObject(victim),
            Kind::RotLog if dice.one_in(4) => Disruption::RotNodeFile(victim),
            Kind::RotLog if dice.one_in(3) => Disruption::RotInPowerCut(victim),
            Kind::RotLog => Disruption::RotLog(victim),
            Kind::FullDisk => {
                Disruption::FullDisk(writer, dice.pick([0, 1 << 10, 20 << 10, 80 << 10]))
            }
            Kind::FailSync => Disruption::FailSync(writer, dice.within(0..=12)),
            Kind::Partition => Disruption::Partition(side()),
            Kind::OneWay if dice.one_in(2) => Disruption::OneWay(side(), all.into()),
            Kind::OneWay => Disruption::OneWay(all.into(), side()),
            Kind::CutPair => {
                let other = any(|it| matches!(it, Process::Node(_)));
                Disruption::OneWay(vec![node, other], vec![node, other])
            }
            Kind::Delay => Disruption::Delay(process, dice.pick([50, 300, 1500])),
            Kind::CutConnections => Disruption::CutConnections(process),
            Kind::PauseInTurn => Disruption::PauseInTurn(dice.pick([300, 600, 1000])),
            Kind::SlowUplink => {
                // A simulation's updates are small, so only a trickle makes them queue.
                let kilobits = dice.pick([20, 100, 2000]);
                Disruption::SlowUplink(client, Uplink { kilobits, ..Uplink::BLOATED })
            }
            Kind::ClockJump => {
                Disruption::ClockJump(writer, dice.pick([-200_000, -60, 60, 200_000]))
            }
            Kind::Flood => Disruption::Flood(dice.pick([16, 128])),
        }
    }
}
