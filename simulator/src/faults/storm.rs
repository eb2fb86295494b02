//! The faults that a seed draws. Each seed allows only some kinds, so that a rare mix
//! is not drowned by the common ones.
//!
//! The invariants allow any number of passing faults, but the loss of only a minority
//! of each group. So whatever destroys data strikes only a seed's few victims.

use std::time::Duration;

use super::world::Dice;
use super::{Fault, Process, Shape, Simulation, Uplink};

/// The number of kinds of fault, as [`Storm::draw`] numbers them.
const KINDS: usize = 20;

/// Longer than a client tries to swap, and then to learn what came of that.
const OUTAGE: Duration = Duration::from_secs(9);

pub struct Storm {
    dice: Dice,
    kinds: Vec<usize>,
    victims: Vec<u32>,
    /// The longest time between two faults, in milliseconds.
    lull: u32,
    next: Duration,
    /// Whether its faults wait for a client to send a swap, where they hurt most.
    lurks: bool,
    /// From when a swap brings all coordinators down, if one is yet to.
    outage: Option<Duration>,
    /// How many swaps had been sent at the last step, and when the latest is struck.
    swaps: (u64, Duration),
    /// The faults under way, each with the time at which it is mended.
    raging: Vec<(Duration, Fault)>,
}

impl Storm {
    pub fn new(dice: Dice, shape: &Shape) -> Self {
        let rarity = dice.pick([1, 2, 3, 5]);
        let kinds = (0..KINDS).filter(|_| dice.one_in(rarity)).collect();
        let victims = (0..shape.replicas / 2).map(|_| dice.within(1..=shape.nodes)).collect();
        // Some storms break while the cluster is being founded.
        let (lull, next) = (dice.pick([400, 1000, 1000, 2500]), dice.millis(0..=2500));
        let (lurks, outage) = (dice.one_in(3), dice.one_in(10).then(|| dice.millis(0..=2500)));
        let (swaps, raging) = ((0, Duration::MAX), Vec::new());
        Self { dice, kinds, victims, lull, next, lurks, outage, swaps, raging }
    }

    /// Injects and mends whatever is due. `may_lose` says whether the cluster can
    /// spare a node for good.
    pub fn blow(&mut self, simulation: &mut Simulation, may_lose: impl FnOnce(u32) -> bool) {
        let (now, dice) = (simulation.now(), &self.dice);
        for (_, fault) in self.raging.extract_if(.., |(end, _)| *end <= now) {
            simulation.mend(&fault);
        }
        let sent = simulation.owner.promises.swaps();
        if std::mem::replace(&mut self.swaps.0, sent) < sent {
            self.swaps.1 = now + dice.millis(0..=30);
        }
        let is_in_swap = self.swaps.1 <= now;
        if is_in_swap {
            self.swaps.1 = Duration::MAX;
        }
        if self.outage.take_if(|from| is_in_swap && *from <= now).is_some() {
            for number in 1..=simulation.shape.coordinators {
                let fault = Fault::Kill(Process::Coordinator(number));
                simulation.inject(&fault);
                self.raging.push((now + OUTAGE, fault));
            }
        }
        if now < self.next || (self.lurks && !is_in_swap) {
            return;
        }
        self.next = now + dice.millis(0..=self.lull);
        let Some(kind) = dice.any(self.kinds.iter().copied()) else { return };
        let fault = match self.draw(kind, &simulation.world.processes()) {
            Fault::Destroy(node) if !may_lose(node) => Fault::Wipe(node),
            fault => fault,
        };
        let longest =
            if fault == Fault::Blackout { 500 } else { dice.pick([100, 1000, 3000, 7000]) };
        simulation.inject(&fault);
        self.raging.push((now + dice.millis(0..=longest), fault));
    }

    fn draw(&self, kind: usize, all: &[Process]) -> Fault {
        let dice = &self.dice;
        let any = |wanted: fn(&Process) -> bool| {
            dice.any(all.iter().copied().filter(wanted)).expect("there is one of each kind")
        };
        let node = any(|it| matches!(it, Process::Node(_)));
        let (coordinator, client) = (
            any(|it| matches!(it, Process::Coordinator(_))),
            any(|it| matches!(it, Process::Client(_))),
        );
        let process = dice.pick([node, node, node, node, coordinator, client]);
        let writer = dice.pick([node, node, client]);
        let victim = self.victims[dice.below(self.victims.len())];
        let some = || match dice.one_in(2) {
            true => vec![node],
            false => all.iter().copied().filter(|_| dice.one_in(2)).collect(),
        };
        match kind {
            0 => Fault::Kill(process),
            1 => Fault::Terminate(dice.pick([node, node, coordinator])),
            2 => Fault::PowerCut(process),
            3 if dice.one_in(2) => Fault::Blackout,
            3 | 4 => Fault::PowerCutInWrite(writer, dice.within(0..=40)),
            5 => Fault::KillInWrite(writer, dice.within(0..=40)),
            6 => Fault::Pause(process),
            7 if dice.one_in(3) => Fault::Destroy(victim),
            7 => Fault::Wipe(victim),
            8 => Fault::RotObject(victim),
            9 if dice.one_in(4) => Fault::RotNodeFile(victim),
            9 => Fault::RotLog(victim),
            10 => Fault::FullDisk(writer, dice.pick([0, 1 << 10, 20 << 10, 80 << 10])),
            11 => Fault::FailSync(writer, dice.within(0..=12)),
            12 => Fault::Partition(some()),
            13 if dice.one_in(2) => Fault::OneWay(some(), all.into()),
            13 => Fault::OneWay(all.into(), some()),
            14 => {
                let other = any(|it| matches!(it, Process::Node(_)));
                Fault::OneWay(vec![node, other], vec![node, other])
            }
            15 => Fault::Delay(process, dice.pick([50, 300, 1500])),
            16 => Fault::CutConnections(process),
            17 => Fault::PauseInTurn(dice.pick([300, 600, 1000])),
            18 => {
                // A simulation's updates are small, so only a trickle makes them queue.
                let kilobits = dice.pick([20, 100, 2000]);
                Fault::SlowUplink(client, Uplink { kilobits, ..Uplink::BLOATED })
            }
            _ => Fault::ClockJump(writer, dice.pick([-200_000, -60, 60, 200_000])),
        }
    }
}
