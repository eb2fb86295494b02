//! Trouble that must only make work slow: a thin uplink, pauses, and a short outage.
//! The servers have their default timing.

use std::time::Duration;

use sealdex_sim::faults::Answer::{Found, Number};
use sealdex_sim::faults::Home::Cluster;
use sealdex_sim::faults::Operation::{Add, Search};
use sealdex_sim::faults::Process::{Client, Coordinator, Node};
use sealdex_sim::faults::{Disruption, Documents, Filter, Shape, Uplink};
use sealdex_wire::Timing;

use crate::script::{LARGE, catalog_leader, created, in_a_large_add, large, suffer, usual_shape};

#[test]
fn an_add_gets_through_a_thin_uplink_with_a_long_queue() {
    // With two coordinators, the one that is not in use looks no better than the other.
    for coordinators in 1..=2 {
        let mut simulation = created(1, Shape { coordinators, ..usual_shape() });
        simulation.inject(&Disruption::SlowUplink(Client(1), Uplink::BLOATED));
        let start = simulation.now();
        assert_eq!(simulation.perform(Cluster, Add(large())), Number(LARGE));
        let took = simulation.now() - start;
        assert!(took > Timing::default().upload_idle, "{took:?} is too short to show anything");
        simulation.finish().assert_holds();
    }
}

#[test]
fn what_is_queued_in_an_uplink_leaves_quickly_once_that_is_mended() {
    let mut simulation = created(1, usual_shape());
    let thin = Disruption::SlowUplink(Client(1), Uplink { kilobits: 100, ..Uplink::BLOATED });
    let add = simulation.begin(1, Cluster, Add(large()));
    suffer(&mut simulation, &thin, 4);
    assert_eq!(add.answer(), None);
    let mended = simulation.now();
    assert_eq!(simulation.complete(&add), Number(LARGE));
    // At the thin rate, the first window alone would take 17 seconds more.
    assert!(simulation.now() - mended < Duration::from_secs(10));
    simulation.finish().assert_holds();
}

#[test]
fn a_search_gets_through_a_link_whose_every_round_trip_takes_seconds() {
    let mut simulation = created(1, usual_shape());
    simulation.inject(&Disruption::Delay(Client(2), 5000));
    let search = simulation.begin(2, Cluster, Search(Filter::All));
    assert_eq!(simulation.complete(&search), Found(Documents::default()));
    simulation.finish().assert_holds();
}

#[test]
fn a_search_waits_for_a_coordinator_that_is_starved_of_time() {
    let mut simulation = created(1, usual_shape());
    let search = simulation.begin(2, Cluster, Search(Filter::All));
    suffer(&mut simulation, &Disruption::Pause(Coordinator(1)), 12);
    assert_eq!(simulation.complete(&search), Found(Documents::default()));
    simulation.finish().assert_holds();
}

#[test]
fn an_add_outlasts_a_pause_of_its_client_in_which_another_writer_adds() {
    let mut simulation = created(1, usual_shape());
    let add = in_a_large_add(&mut simulation);
    simulation.inject(&Disruption::Pause(Client(2)));
    simulation.wait(Duration::from_secs(30));
    let other = Documents::of([100]);
    assert_eq!(simulation.perform(Cluster, Add(other)), Number(1));
    simulation.wait(Duration::from_secs(30));
    simulation.mend(&Disruption::Pause(Client(2)));
    assert_eq!(simulation.complete(&add), Number(LARGE));
    assert_eq!(simulation.perform(Cluster, Search(Filter::All)), Found(large() | other));
    simulation.finish().assert_holds();
}

#[test]
fn a_large_add_outlasts_half_a_minute_without_a_network_a_coordinator_or_a_majority() {
    for outage in [
        Disruption::Partition(vec![Client(2)]),
        Disruption::Kill(Coordinator(1)),
        Disruption::Partition(vec![Node(1), Node(2)]),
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
        simulation.inject(&Disruption::PauseInTurn(millis));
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
    let down = followers[0];
    let unreached = followers[2..].to_vec();
    simulation.inject(&Disruption::Kill(down));
    simulation.inject(&Disruption::OneWay(vec![Node(leader)], unreached.clone()));
    simulation.inject(&Disruption::OneWay(unreached, vec![Node(leader)]));
    assert_eq!(simulation.perform(Cluster, Add(Documents::of([100]))), Number(1));
    simulation.finish().assert_holds();
}

#[test]
fn nodes_that_are_far_apart_keep_their_leaders_and_replace_one_that_dies() {
    for (seed, millis) in [(1, 75), (2, 150), (3, 150), (4, 150)] {
        let distance = Duration::from_millis(millis);
        let mut simulation = created(seed, Shape { distance, jitter: 6, ..usual_shape() });
        assert_eq!(simulation.perform(Cluster, Add(large())), Number(LARGE));
        let leader = catalog_leader(&mut simulation);
        for number in 100..110 {
            assert_eq!(simulation.perform(Cluster, Add(Documents::of([number]))), Number(1));
            assert_eq!(catalog_leader(&mut simulation), leader, "seed {seed}");
        }
        simulation.inject(&Disruption::Kill(Node(leader)));
        assert_eq!(simulation.perform(Cluster, Add(Documents::of([110]))), Number(1));
        simulation.finish().assert_holds();
    }
}
