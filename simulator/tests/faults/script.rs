//! The steps that several scripts share.

use std::time::Duration;

use sealdex_sim::faults::Answer::Done;
use sealdex_sim::faults::Home::Cluster;
use sealdex_sim::faults::Operation::{Add, Create};
use sealdex_sim::faults::Process::Client;
use sealdex_sim::faults::{Disruption, Documents, Shape, Simulation, Ticket, Uplink};
use sealdex_wire::{AdminRequest, CoordinatorReply, Timing};

/// How many documents [`large`] has.
pub const LARGE: u64 = 48;

/// Documents whose add sends several megabytes.
pub fn large() -> Documents {
    Documents::of(0..LARGE as u32)
}

/// Three nodes, two clients, and the default timing.
pub fn usual_shape() -> Shape {
    Shape { clients: 2, bulky: large(), timing: Timing::default(), ..Shape::default() }
}

/// A cluster of `shape`, with an empty collection.
pub fn created(seed: u64, shape: Shape) -> Simulation {
    let mut simulation = Simulation::new(seed, shape);
    assert_eq!(simulation.perform(Cluster, Create), Done);
    simulation
}

/// Has the second client begin a large add, and returns when some of it is stored.
pub fn in_a_large_add(simulation: &mut Simulation) -> Ticket {
    let uplink = Uplink { kilobits: 10_000, queue: Duration::ZERO };
    simulation.inject(&Disruption::SlowUplink(Client(2), uplink));
    let add = simulation.begin(2, Cluster, Add(large()));
    while simulation.stored_bytes(1) == 0 && add.answer().is_none() {
        simulation.wait(Duration::from_millis(20));
    }
    assert_eq!(add.answer(), None, "the add is too small to be interrupted");
    add
}

/// Injects `disruption`, and mends it after so many seconds.
pub fn suffer(simulation: &mut Simulation, disruption: &Disruption, seconds: u64) {
    simulation.inject(disruption);
    simulation.wait(Duration::from_secs(seconds));
    simulation.mend(disruption);
}

/// The node that leads the catalog, once one does.
pub fn catalog_leader(simulation: &mut Simulation) -> u32 {
    for _ in 0..100 {
        if let Some(CoordinatorReply::Report(report)) = simulation.administer(AdminRequest::Status)
            && let Some(leader) = report.groups.first().and_then(|catalog| catalog.leader)
        {
            return leader.0;
        }
        simulation.wait(Duration::from_millis(100));
    }
    panic!("the catalog has no leader");
}
