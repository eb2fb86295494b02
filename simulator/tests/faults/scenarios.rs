//! Scripted scenarios of crashes and membership. Each ends with all the checks of a drawn seed.

use std::time::Duration;

use sealdex::ErrorKind;
use sealdex_sim::faults::Answer::{Cut, Done, Failed, Found, Number};
use sealdex_sim::faults::Home::{Cluster, Local};
use sealdex_sim::faults::Operation::{Add, Create, Rotate, Search};
use sealdex_sim::faults::Process::{Client, Node};
use sealdex_sim::faults::{Disruption, Documents, Filter, Shape, Simulation, Verdict};
use sealdex_wire::{AdminRequest, NodeId};

use crate::script::created;

fn five() -> Documents {
    Documents::of(0..5)
}

/// Three nodes that hold [`five`] documents.
fn holding_five(seed: u64) -> Simulation {
    let mut simulation = created(seed, Shape::default());
    assert_eq!(simulation.perform(Cluster, Add(five())), Number(5));
    simulation
}

#[test]
fn an_add_a_crash_and_a_search_give_the_same_trace_twice() {
    let run = |seed| -> Verdict {
        let mut simulation = holding_five(seed);
        simulation.inject(&Disruption::PowerCut(Node(1)));
        assert_eq!(simulation.perform(Cluster, Search(Filter::All)), Found(five()));
        simulation.finish()
    };
    let [first, second, other] = [1, 1, 2].map(run);
    first.assert_holds();
    assert_eq!(first.hash, second.hash);
    assert_eq!(first.timeline, second.timeline);
    assert_ne!(first.hash, other.hash);
}

#[test]
fn an_acknowledged_add_outlives_a_blackout_and_the_loss_of_any_node() {
    for node in 1..=3 {
        let mut simulation = holding_five(node.into());
        simulation.inject(&Disruption::Blackout);
        simulation.inject(&Disruption::Wipe(node));
        simulation.wait(Duration::from_secs(1));
        simulation.mend(&Disruption::Blackout);
        assert_eq!(simulation.perform(Cluster, Search(Filter::All)), Found(five()));
        simulation.finish().assert_holds();
    }
}

#[test]
fn without_a_majority_a_search_fails_and_is_never_empty() {
    let mut simulation = holding_five(1);
    simulation.inject(&Disruption::Partition(vec![Node(1), Node(2)]));
    assert_eq!(simulation.perform(Cluster, Search(Filter::All)), Failed(ErrorKind::Unavailable));
    simulation.finish().assert_holds();
}

#[test]
fn the_checks_notice_when_a_majority_is_destroyed() {
    let mut simulation = holding_five(1);
    (1..=2).for_each(|node| simulation.inject(&Disruption::Wipe(node)));
    let violation = simulation.finish().violation.unwrap();
    assert!(violation.contains("the faults are over, and still"), "{violation}");
}

/// A leader that has just given its replica's slot to the newcomer is then asked to take it back.
#[test]
fn a_node_may_be_removed_at_any_moment_of_joining() {
    for moment in 0..24 {
        let mut simulation = holding_five(moment);
        assert!(simulation.administer(Simulation::addition(4)).is_some());
        simulation.wait(Duration::from_millis(50 * moment));
        assert!(simulation.administer(AdminRequest::RemoveNode { node: NodeId(4) }).is_some());
        assert_eq!(simulation.perform(Cluster, Search(Filter::All)), Found(five()));
        simulation.finish().assert_holds();
    }
}

/// A leader of the catalog that has just been removed still answers, and its peers refuse it.
#[test]
fn a_client_is_not_refused_because_the_node_that_served_it_was_removed() {
    for node in 1..=3 {
        for moment in 0..32 {
            let mut simulation = created(moment, Shape { nodes: 4, ..Shape::default() });
            assert!(
                simulation.administer(AdminRequest::RemoveNode { node: NodeId(node) }).is_some()
            );
            simulation.wait(Duration::from_millis(10 * moment));
            for _ in 0..4 {
                assert_eq!(
                    simulation.perform(Cluster, Rotate),
                    Done,
                    "node {node}, moment {moment}"
                );
            }
            simulation.finish().assert_holds();
        }
    }
}

/// The writer dies with its new manifest in place, and not yet synced.
#[test]
fn a_node_that_was_removed_while_it_was_down_can_be_erased_and_no_other() {
    let mut simulation = created(1, Shape { nodes: 4, shards: 4, ..Shape::default() });
    assert_eq!(simulation.perform(Cluster, Add(five())), Number(5));
    simulation.inject(&Disruption::Kill(Node(1)));
    assert!(simulation.administer(AdminRequest::RemoveNode { node: NodeId(1) }).is_some());
    simulation.wait(Duration::from_secs(20));
    assert_ne!(simulation.stored_bytes(1), 0);

    simulation.erase(1);
    simulation.erase(2);
    simulation.mend(&Disruption::Kill(Node(1)));
    simulation.wait(Duration::from_secs(5));
    let verdict = simulation.finish();
    verdict.assert_holds();
    assert_eq!((verdict.counts["erasures"], verdict.counts["refused_erasures"]), (1, 1));
}

#[test]
fn what_a_reader_has_seen_in_a_local_store_outlives_a_power_cut() {
    let mut unacknowledged_yet_seen = 0;
    for changes in 0..40 {
        for seed in 0..4 {
            let shape = Shape { nodes: 1, shards: 1, replicas: 1, clients: 2, ..Shape::default() };
            let mut simulation = Simulation::new(seed, shape);
            assert_eq!(simulation.perform(Local, Create), Done);
            simulation.inject(&Disruption::KillInWrite(Client(2), changes));
            let add = simulation.begin(2, Local, Add(five()));
            let added = simulation.complete(&add);
            let seen = simulation.perform(Local, Search(Filter::All));
            assert!([Found(Documents::default()), Found(five())].contains(&seen), "{seen}");
            unacknowledged_yet_seen += u32::from(added == Cut && seen == Found(five()));
            simulation.inject(&Disruption::PowerCut(Client(1)));
            simulation.mend(&Disruption::PowerCut(Client(1)));
            assert_eq!(simulation.perform(Local, Search(Filter::All)), seen);
            simulation.finish().assert_holds();
        }
    }
    assert!(unacknowledged_yet_seen > 0, "no writer died with its manifest in place");
}
