//! Trouble that must only make work slow: a thin uplink, pauses, and a short outage.
//! The servers have their default timing.

use std::time::Duration;

use sealdex_sim::faults::Answer::{Done, Found, Number};
use sealdex_sim::faults::Home::Cluster;
use sealdex_sim::faults::Operation::{Add, Create, Search};
use sealdex_sim::faults::Process::{Client, Coordinator, Node};
use sealdex_sim::faults::{Documents, Fault, Filter, Shape, Simulation, Ticket, Uplink};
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
    simulation.inject(&Fault::SlowUplink(Client(2), uplink));
    let add = simulation.begin(2, Cluster, Add(large()));
    while simulation.stored_bytes(1) == 0 && add.answer().is_none() {
        simulation.wait(Duration::from_millis(20));
    }
    assert_eq!(add.answer(), None, "the add is too small to be interrupted");
    add
}

/// Injects `fault`, and mends it after so many seconds.
pub fn suffer(simulation: &mut Simulation, fault: &Fault, seconds: u64) {
    simulation.inject(fault);
    simulation.wait(Duration::from_secs(seconds));
    simulation.mend(fault);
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

#[test]
fn an_add_gets_through_a_thin_uplink_with_a_long_queue() {
    // With two coordinators, the one that is not in use looks no better than the other.
    for coordinators in 1..=2 {
        let mut simulation = created(1, Shape { coordinators, ..usual_shape() });
        simulation.inject(&Fault::SlowUplink(Client(1), Uplink::BLOATED));
        let start = simulation.now();
        assert_eq!(simulation.perform(Cluster, Add(large())), Number(LARGE));
        let took = simulation.now() - start;
        assert!(took > Timing::default().upload_idle, "{took:?} is too short to show anything");
        simulation.finish().assert_holds();
    }
}

#[test]
fn a_search_gets_through_a_link_whose_every_round_trip_takes_seconds() {
    let mut simulation = created(1, usual_shape());
    simulation.inject(&Fault::Delay(Client(2), 5000));
    let search = simulation.begin(2, Cluster, Search(Filter::All));
    assert_eq!(simulation.complete(&search), Found(Documents::default()));
    simulation.finish().assert_holds();
}

#[test]
fn a_search_waits_for_a_coordinator_that_is_starved_of_time() {
    let mut simulation = created(1, usual_shape());
    let search = simulation.begin(2, Cluster, Search(Filter::All));
    suffer(&mut simulation, &Fault::Pause(Coordinator(1)), 12);
    assert_eq!(simulation.complete(&search), Found(Documents::default()));
    simulation.finish().assert_holds();
}

#[test]
fn an_add_outlasts_a_pause_of_its_client_in_which_another_writer_adds() {
    let mut simulation = created(1, usual_shape());
    let add = in_a_large_add(&mut simulation);
    simulation.inject(&Fault::Pause(Client(2)));
    simulation.wait(Duration::from_secs(30));
    let other = Documents::of([100]);
    assert_eq!(simulation.perform(Cluster, Add(other)), Number(1));
    simulation.wait(Duration::from_secs(30));
    simulation.mend(&Fault::Pause(Client(2)));
    assert_eq!(simulation.complete(&add), Number(LARGE));
    assert_eq!(simulation.perform(Cluster, Search(Filter::All)), Found(large() | other));
    simulation.finish().assert_holds();
}

#[test]
fn a_large_add_outlasts_half_a_minute_without_a_network_a_coordinator_or_a_majority() {
    for outage in [
        Fault::Partition(vec![Client(2)]),
        Fault::Kill(Coordinator(1)),
        Fault::Partition(vec![Node(1), Node(2)]),
    ] {
        let mut simulation = created(1, usual_shape());
        let add = in_a_large_add(&mut simulation);
        suffer(&mut simulation, &outage, 30);
        assert_eq!(simulation.complete(&add), Number(LARGE), "{outage}");
        simulation.finish().assert_holds();
    }
}

#[test]
fn adds_go_on_while_the_nodes_are_paused_in_turn() {
    for (seed, millis) in [(1, 600), (2, 1000), (3, 1000), (4, 1500)] {
        // Slow disks keep each put under way for much of a pause.
        let mut simulation = created(seed, Shape { sluggishness: 150, shards: 4, ..usual_shape() });
        simulation.inject(&Fault::PauseInTurn(millis));
        assert_eq!(simulation.perform(Cluster, Add(large())), Number(LARGE), "seed {seed}");
        for number in 100..104 {
            let add = Add(Documents::of([number]));
            assert_eq!(simulation.perform(Cluster, add), Number(1), "seed {seed}");
        }
        simulation.finish().assert_holds();
    }
}

/// The one follower that the leader reaches would refuse every vote while it hears it.
#[test]
fn three_of_five_elect_a_leader_though_the_old_one_still_reaches_one_of_them() {
    let mut simulation = created(1, Shape { nodes: 5, replicas: 5, ..usual_shape() });
    let leader = catalog_leader(&mut simulation);
    let followers: Vec<_> = (1..=5).filter(|&node| node != leader).map(Node).collect();
    let (down, unreached) = (followers[0], followers[2..].to_vec());
    simulation.inject(&Fault::Kill(down));
    simulation.inject(&Fault::OneWay(vec![Node(leader)], unreached.clone()));
    simulation.inject(&Fault::OneWay(unreached, vec![Node(leader)]));
    assert_eq!(simulation.perform(Cluster, Add(Documents::of([100]))), Number(1));
    simulation.finish().assert_holds();
}
