//! Nodes that are frozen.

use rustix::process::Signal;
use sealdex_tests::Cluster;

use super::load::under_load;

#[test]
fn a_frozen_leader_is_replaced_and_tells_nothing_stale_when_it_thaws() {
    let cluster = Cluster::new();
    under_load(&cluster, |load| {
        for _ in 0..2 {
            let leader = cluster.catalog_leader();
            cluster.signal(&leader, Signal::STOP);
            load.goes_on();
            cluster.signal(&leader, Signal::CONT);
            load.goes_on();
            cluster.settle();
        }
    });
}
