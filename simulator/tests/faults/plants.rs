//! What drawn seeds do not judge, or meet too rarely. Each script runs once more with a planted
//! bug, to show that its check can fail.

use std::time::Duration;

use sealdex_sim::faults::Answer::{Found, Number};
use sealdex_sim::faults::Home::Cluster;
use sealdex_sim::faults::Operation::{Add, Search};
use sealdex_sim::faults::Process::{Coordinator, Node};
use sealdex_sim::faults::{Disruption, Documents, Filter, Plant, Shape, Simulation};
use sealdex_sim::faults::{Uplink, Verdict};

use crate::script::{created, usual_shape};

const SECOND: Duration = Duration::from_secs(1);

/// How long `client` takes to find that the collection is empty, in simulated time.
fn time_a_search(simulation: &mut Simulation, client: u32) -> Duration {
    let start = simulation.now();
    let search = simulation.begin(client, Cluster, Search(Filter::All));
    assert_eq!(simulation.complete(&search), Found(Documents::default()));
    simulation.now() - start
}

/// Only nodes 1 and 3 hold an add. It rots in the logs of node 1, which then meets only node 2.
fn rot_the_last_add(seed: u64, plant: Option<Plant>) -> Verdict {
    let mut simulation = created(seed, Shape { plant, ..usual_shape() });
    simulation.inject(&Disruption::Kill(Node(2)));
    assert_eq!(simulation.perform(Cluster, Add(Documents::of([100]))), Number(1));
    simulation.inject(&Disruption::RotInPowerCut(1));
    simulation.inject(&Disruption::Kill(Node(3)));
    simulation.mend(&Disruption::RotInPowerCut(1));
    simulation.mend(&Disruption::Kill(Node(2)));
    // It may fail for want of a majority, but it must not miss the add.
    simulation.perform(Cluster, Search(Filter::All));
    simulation.finish()
}

#[test]
fn damage_to_an_acknowledged_entry_does_not_pass_for_a_torn_write() {
    for seed in 0..6 {
        rot_the_last_add(seed, None).assert_holds();
    }
    // Only some power cuts lose the seal.
    let caught =
        (0..6).find_map(|seed| rot_the_last_add(seed, Some(Plant::AckBeforeSeal)).violation);
    assert!(caught.as_ref().is_some_and(|why| why.contains("has rolled back")), "{caught:?}");
}

/// The time of a search while one of two coordinators is `silent`.
fn search_past_silence(client: u32, silent: u32, plant: Option<Plant>) -> Duration {
    let mut simulation = created(1, Shape { coordinators: 2, plant, ..usual_shape() });
    simulation.inject(&Disruption::Pause(Coordinator(silent)));
    let took = time_a_search(&mut simulation, client);
    simulation.finish().assert_holds();
    took
}

#[test]
fn a_client_passes_over_a_silent_coordinator_in_under_a_second() {
    // The second client has no connection yet, and the first has one that falls silent.
    for client in [1, 2] {
        // A client starts at either coordinator.
        let slowest = |plant| {
            let [first, second] = [1, 2].map(|silent| search_past_silence(client, silent, plant));
            first.max(second)
        };
        let took = slowest(None);
        assert!((SECOND / 5..SECOND).contains(&took), "client {client} took {took:?}");
        assert!(slowest(Some(Plant::SilenceWaitedOut)) > SECOND);
    }
}

/// How many times as long a search takes beside another grant's flood. The simulator charges
/// nothing for work, so it is the coordinator's link that the two compete for.
fn slowdown_in_a_flood(plant: Option<Plant>) -> f64 {
    let mut simulation = created(1, Shape { plant, ..usual_shape() });
    let uplink = Uplink { kilobits: 10_000, ..Uplink::BLOATED };
    simulation.inject(&Disruption::SlowUplink(Coordinator(1), uplink));
    let slowest = |simulation: &mut Simulation| {
        (0..5).map(|_| time_a_search(simulation, 1)).max().unwrap_or_default()
    };
    // The first search also fills the cache.
    time_a_search(&mut simulation, 1);
    let idle = slowest(&mut simulation);
    simulation.inject(&Disruption::Flood(1000));
    simulation.wait(SECOND / 2);
    let flooded = slowest(&mut simulation);
    simulation.finish().assert_holds();
    flooded.div_duration_f64(idle)
}

#[test]
fn a_flood_does_not_starve_the_searches_of_another_grant() {
    let slowdown = slowdown_in_a_flood(None);
    assert!(slowdown < 2.0, "{slowdown}");
    let slowdown = slowdown_in_a_flood(Some(Plant::FloodUnrationed));
    assert!(slowdown > 5.0, "{slowdown}");
}
