//! The plan, run against nodes that do at once whatever the topology says.

use std::collections::BTreeMap;

use rand::{Rng, SeedableRng};
use rand_chacha::ChaCha8Rng;
use sealdex_wire::cluster::{GroupId, Incarnation, Member, NodeStatus, Placement, ReplicaStatus};
use sealdex_wire::cluster::{LogVersion, Topology};
use sealdex_wire::{Founding, NodeId};

use super::targets::intended_voters;
use super::*;
use crate::protocol::{Progress, Report};
use crate::raft::{EntryId, Membership};

struct Model {
    topology: Topology,
    bytes: BTreeMap<GroupId, u64>,
}

impl Model {
    fn new(nodes: u32, mut bytes: impl FnMut() -> u64) -> Self {
        let member = |node| FoundingMember {
            node,
            address: String::new(),
            incarnation: Incarnation(0),
            log_version: LogVersion::NEWEST,
        };
        let nodes: Vec<_> = (1..=nodes).map(NodeId).map(member).collect();
        let topology = first_topology(Founding { shards: 16, replicas: 3 }, &nodes);
        let bytes = topology.groups.keys().skip(1).map(|&group| (group, bytes())).collect();
        Self { topology, bytes }
    }

    fn report(&self, node: NodeId) -> Report {
        let (mut replicas, mut progress) = (Vec::new(), BTreeMap::new());
        for (&group, placement) in &self.topology.groups {
            let Some(replica) = placement.replica_on(node) else { continue };
            let voters = placement.voters.iter().filter_map(|&voter| placement.node_of(voter));
            let leads = 2 * voters.count() > placement.voters.len() && placement.nodes()[0] == node;
            let bytes = self.bytes.get(&group).copied().unwrap_or(0);
            let [term, applied, objects, lacking, unverified, garbage] = [0; 6];
            #[rustfmt::skip]
            replicas.push(ReplicaStatus {
                group, replica, leads, leader: None, term, applied, objects, bytes, lacking, unverified, garbage,
            });
            let last = Some(EntryId { index: node.0.into(), ..EntryId::default() });
            let membership = Membership::of(intended_voters(placement).clone());
            progress.insert(group, Progress { last, fence: placement.epoch, membership });
        }
        let status = NodeStatus {
            incarnation: Incarnation(0),
            epoch: None,
            release: String::new(),
            disk_free: u64::MAX,
            disk_total: u64::MAX,
            full: false,
            replicas,
            repairs: None,
            certificate: None,
            rolled_back: false,
            log_version: LogVersion::NEWEST,
        };
        Report { status, lost: Default::default(), progress }
    }

    fn survey(&self) -> Survey {
        let reports = self.topology.nodes.keys().map(|&node| (node, self.report(node))).collect();
        Survey { reports, ..Survey::default() }
    }

    fn step(&mut self, survey: &Survey) {
        self.topology.epoch.0 += 1;
        advance(&mut self.topology, survey);
    }

    fn settle(&mut self) {
        for _ in 0..100 {
            if is_settled(&self.topology, &self.survey()) {
                return;
            }
            self.step(&self.survey());
        }
        panic!("the plan goes in circles");
    }

    fn add(&mut self, node: u32) {
        let member = Member {
            address: String::new(),
            incarnation: None,
            leaving: false,
            log_version: LogVersion::NEWEST,
        };
        self.topology.nodes.insert(NodeId(node), member);
    }

    fn placements(&self) -> impl Iterator<Item = &Placement> {
        self.topology.groups.values()
    }

    fn assert_even(&self) {
        let stored = |report: &Report| report.status.replicas.iter().map(|it| it.bytes).sum();
        let stored: Vec<u64> = self.survey().reports.values().map(stored).collect();
        let mean = stored.iter().sum::<u64>() / stored.len() as u64;
        assert!(stored.iter().all(|bytes| bytes.abs_diff(mean) <= mean / 4), "{stored:?}");
        assert!(self.placements().all(|it| intended_nodes(it).len() == 3 && it.slots.len() == 3));
    }
}

#[test]
fn growing_and_replacing_nodes_evens_out_shards_of_very_different_sizes() {
    for seed in 0..50 {
        let mut rng = ChaCha8Rng::seed_from_u64(seed);
        let mut model = Model::new(3, || (1 + rng.next_u64() % 7).pow(2) << 20);
        for new in 4..=8 {
            model.add(new);
            if new > 5 {
                model.settle();
                let survey = model.survey();
                drain(&mut model.topology, &survey, NodeId(new - 5)).unwrap();
            }
            model.settle();
            model.assert_even();
        }
        assert!(model.topology.nodes.keys().map(|node| node.0).eq(4..=8));
    }
}

#[test]
fn a_move_to_a_node_that_falls_silent_is_turned_back() {
    let mut model = Model::new(3, || 1 << 20);
    model.add(4);
    model.step(&model.survey());
    assert!(model.placements().any(|it| intended_nodes(it).contains(&NodeId(4))));

    let mut survey = model.survey();
    survey.reports.remove(&NodeId(4));
    survey.silent.insert(NodeId(4));
    survey
        .reports
        .values_mut()
        .flat_map(|it| it.progress.values_mut())
        .for_each(|it| it.fence.0 = 0);
    model.step(&survey);
    assert!(model.placements().all(|it| *intended_voters(it) == it.voters));
    // Its slots stay until each group confirms, for it may have become a voter.
    assert!(model.placements().any(|it| it.replica_on(NodeId(4)).is_some()));
}

#[test]
fn a_shard_whose_majority_was_wiped_starts_again_only_with_consent() {
    let mut model = Model::new(5, || 0);
    let before = model.topology.groups.clone();
    let mut survey = model.survey();
    for node in [4, 5] {
        survey.reports.get_mut(&NodeId(node)).unwrap().status.incarnation = Incarnation(1);
    }
    model.step(&survey);
    model.topology.nodes.values_mut().for_each(|member| member.incarnation = Some(Incarnation(0)));
    model.step(&model.survey());
    let restarted = |model: &Model| -> Vec<_> {
        let groups =
            model.topology.groups.iter().filter(|(group, it)| it.seed != before[group].seed);
        groups.map(|(group, it)| (*group, it.clone())).collect()
    };
    assert!(restarted(&model).is_empty());

    let survey = model.survey();
    reseed(&mut model.topology, &survey, true);
    assert!(!restarted(&model).is_empty());
    for (group, placement) in restarted(&model) {
        assert_eq!(intended_nodes(&placement), intended_nodes(&before[&group]));
        assert!(placement.nodes()[0] < NodeId(4), "the seed must be the survivor");
        assert!(placement.slots.keys().all(|replica| !before[&group].slots.contains_key(replica)));
    }
}
