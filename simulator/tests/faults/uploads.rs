//! What becomes of the upload of a writer that is killed, or falls silent.

use std::time::Duration;

use sealdex::ErrorKind;
use sealdex_sim::faults::Answer::{Done, Failed, Number};
use sealdex_sim::faults::Home::Cluster;
use sealdex_sim::faults::Operation::{Add, Compact, Rotate};
use sealdex_sim::faults::Process::{Client, Node};
use sealdex_sim::faults::{Disruption, Documents, Simulation, Uplink};

use crate::script::{LARGE, catalog_leader, created, in_a_large_add, large, suffer, usual_shape};

fn seconds(seconds: u64) -> Duration {
    Duration::from_secs(seconds)
}

fn with_a_large_collection() -> Simulation {
    let mut simulation = created(1, usual_shape());
    assert_eq!(simulation.perform(Cluster, Add(large())), Number(LARGE));
    simulation
}

/// Has the second client take the writer's lock. A large collection keeps it busy for a while.
fn take_the_lock(simulation: &mut Simulation) {
    simulation.inject(&Disruption::SlowUplink(Client(2), Uplink::BLOATED));
    simulation.begin(2, Cluster, Rotate);
    simulation.wait(seconds(1));
}

#[test]
fn a_dead_writer_loses_the_lock_however_often_the_leader_changes() {
    // Each case is how many seconds a leader lasts, and how many leaders it may take.
    for (term, most_terms) in [(10, 3), (2, 25)] {
        let mut simulation = with_a_large_collection();
        take_the_lock(&mut simulation);
        simulation.inject(&Disruption::Kill(Client(2)));
        let add = simulation.begin(1, Cluster, Add(Documents::of([100])));
        let mut terms = 0;
        while add.answer().is_none() {
            terms += 1;
            assert!(terms <= most_terms, "the lock is still held, with terms of {term} s");
            let leader = catalog_leader(&mut simulation);
            suffer(&mut simulation, &Disruption::Pause(Node(leader)), 1);
            simulation.wait(seconds(term - 1));
            // An add that gets through at once has not had to wait for any lock.
            let is_too_soon = terms == 1 && term <= 5;
            assert!(!is_too_soon || add.answer().is_none(), "nobody had the lock");
        }
        assert_eq!(add.answer(), Some(Number(1)));
        simulation.finish().assert_holds();
    }
}

#[test]
fn the_objects_of_a_killed_writer_go_soon_and_those_of_a_silent_one_stay() {
    for (disruption, stays) in
        [(Disruption::Kill(Client(2)), false), (Disruption::Pause(Client(2)), true)]
    {
        let mut simulation = created(1, usual_shape());
        in_a_large_add(&mut simulation);
        simulation.inject(&disruption);
        simulation.wait(seconds(25));
        assert_eq!(simulation.stored_bytes(1) > 0, stays, "{disruption}");
        simulation.finish().assert_holds();
    }
}

/// The catalog hears the writer's last request after the writer has hung up, and must not
/// take that for its return.
#[test]
fn the_objects_of_a_writer_that_is_killed_while_it_asks_for_the_lock_go_soon() {
    let mut simulation = with_a_large_collection();
    simulation.wait(seconds(2));
    let published = simulation.stored_bytes(1);
    take_the_lock(&mut simulation);
    let add = simulation.begin(1, Cluster, Add(Documents::of([100])));
    simulation.wait(seconds(1));
    assert_eq!(add.answer(), None, "the add did not wait for the lock");
    assert!(simulation.stored_bytes(1) > published);

    // The pause holds one request up, and is too short for an election.
    let pause = Disruption::Pause(Node(catalog_leader(&mut simulation)));
    simulation.inject(&pause);
    simulation.wait(Duration::from_millis(200));
    simulation.inject(&Disruption::Kill(Client(1)));
    simulation.inject(&Disruption::Kill(Client(2)));
    simulation.wait(Duration::from_millis(200));
    simulation.mend(&pause);

    simulation.wait(seconds(30));
    assert_eq!(simulation.stored_bytes(1), published);
    simulation.finish().assert_holds();
}

/// Those objects may hold documents that have been deleted since. When the compaction comes,
/// the writer may have been silent for long, or only for a moment.
#[test]
fn a_compaction_erases_the_objects_of_a_silent_writer() {
    for (before, after) in [(20, 0), (1, 25)] {
        let mut simulation = created(1, usual_shape());
        let add = in_a_large_add(&mut simulation);
        simulation.inject(&Disruption::Pause(Client(2)));
        simulation.wait(seconds(before));
        assert_eq!(simulation.perform(Cluster, Compact), Done);
        simulation.wait(seconds(after));
        assert_eq!(simulation.stored_bytes(1), 0, "after {before} s of silence");
        simulation.mend(&Disruption::Pause(Client(2)));
        assert_eq!(simulation.complete(&add), Failed(ErrorKind::Unavailable));
        simulation.finish().assert_holds();
    }
}

#[test]
fn the_objects_of_a_silent_writer_give_way_when_a_disk_is_full() {
    let mut simulation = created(1, usual_shape());
    in_a_large_add(&mut simulation);
    simulation.inject(&Disruption::Pause(Client(2)));
    simulation.wait(seconds(20));
    assert!(simulation.stored_bytes(1) > 0);
    simulation.inject(&Disruption::FullDisk(Node(2), 1 << 10));
    simulation.wait(seconds(8));
    assert_eq!(simulation.stored_bytes(1), 0);
    simulation.finish().assert_holds();
}

/// The disks never count as full here: it is only the put that is too large for them.
#[test]
fn the_objects_of_a_silent_writer_give_way_to_the_next_add() {
    const ROOM: u32 = 100 << 10;
    let mut simulation = created(1, usual_shape());
    in_a_large_add(&mut simulation);
    while simulation.stored_bytes(1) < 2 << 20 {
        simulation.wait(Duration::from_millis(20));
    }
    simulation.inject(&Disruption::Pause(Client(2)));
    simulation.wait(seconds(20));
    for node in 1..=3 {
        simulation.inject(&Disruption::FullDisk(Node(node), ROOM));
    }
    assert_eq!(simulation.perform(Cluster, Add(Documents::of(0..4))), Number(4));
    assert!(simulation.stored_bytes(1) > ROOM as usize, "the add fitted anyway");
    simulation.finish().assert_holds();
}
