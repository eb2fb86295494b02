//! Searches among three scripted nodes. The clock is paused, so times are exact.

use std::cell::RefCell;

use tokio::time::sleep;

use super::*;

/// How long a node that works takes over an answer, in milliseconds.
const WORK: u64 = 5;

/// What a node does with a question.
#[derive(Clone, Copy)]
enum Behaviour {
    Leads,
    PointsAt(Option<u32>),
    /// It says nothing for as long as it is waited for.
    Frozen,
    Fails(FaultKind),
}

use Behaviour::*;

/// Nodes 1 to 3. The script gets a node's number, and the milliseconds since the start.
struct Group<S> {
    script: S,
    start: Instant,
    /// When each question was asked, and of which node.
    log: RefCell<Vec<(u64, u32)>>,
}

impl<S: Fn(u32, u64) -> Behaviour> Group<S> {
    fn new(script: S) -> Self {
        Self { script, start: Instant::now(), log: RefCell::default() }
    }

    fn millis(&self) -> u64 {
        self.start.elapsed().as_millis() as u64
    }

    /// The number of the leader that `search` finds.
    async fn leader(&self, search: LeaderSearch) -> Result<u32, Fault> {
        let found = search.run(self).await?;
        assert_eq!(found.reply, found.leader.0);
        Ok(found.leader.0)
    }
}

impl<S: Fn(u32, u64) -> Behaviour> LeaderQuestion for Group<S> {
    type Reply = u32;

    async fn candidates(&self, _: Instant) -> Result<Vec<NodeId>, Fault> {
        Ok([1, 2, 3].map(NodeId).into())
    }

    async fn ask(&self, NodeId(node): NodeId, within: Duration) -> Result<NodeAnswer<u32>, Fault> {
        self.log.borrow_mut().push((self.millis(), node));
        let behaviour = (self.script)(node, self.millis());
        sleep(if let Frozen = behaviour { within } else { Duration::from_millis(WORK) }).await;
        match behaviour {
            Leads => Ok(NodeAnswer::Answered(node)),
            PointsAt(leader) => Ok(NodeAnswer::Elsewhere(leader.map(NodeId))),
            Frozen => Err(Fault::unavailable("no answer")),
            Fails(kind) => Err(Fault::new(kind, "as scripted")),
        }
    }
}

/// A search of ten seconds with a small request.
fn search_from(likeliest: Option<u32>) -> LeaderSearch {
    let timing = Timing::default();
    LeaderSearch {
        group: GroupId::Catalog,
        likeliest: likeliest.map(NodeId),
        lane: Lane::Quick,
        deadline: Instant::now() + timing.patience,
        extra: Duration::ZERO,
        timing,
    }
}

#[tokio::test(start_paused = true)]
async fn the_likeliest_node_is_asked_first_unless_it_is_no_candidate() {
    for (likeliest, first) in [(Some(2), 2), (Some(9), 1), (None, 1)] {
        let group = Group::new(|_, _| Leads);
        assert_eq!(group.leader(search_from(likeliest)).await, Ok(first));
        assert_eq!(group.log.take(), [(0, first)]);
    }
}

#[tokio::test(start_paused = true)]
async fn a_hint_is_followed_at_once() {
    let group = Group::new(|node, _| if node == 3 { Leads } else { PointsAt(Some(3)) });
    assert_eq!(group.leader(search_from(None)).await, Ok(3));
    assert_eq!(group.log.take(), [(0, 1), (WORK, 3)]);
}

#[tokio::test(start_paused = true)]
async fn a_frozen_leader_is_asked_once_and_its_successor_is_found_meanwhile() {
    let group = Group::new(|node, at| match node {
        1 => Frozen,
        3 if at >= 1000 => Leads,
        _ => PointsAt(Some(1)),
    });
    assert_eq!(group.leader(search_from(Some(1))).await, Ok(3));
    assert_eq!(group.millis(), 1060);
    let log = group.log.take();
    assert_eq!(log[..4], [(0, 1), (200, 2), (205, 3), (370, 2)]);
    assert_eq!(log.iter().filter(|(_, node)| *node == 1).count(), 1);
}

#[tokio::test(start_paused = true)]
async fn an_election_is_waited_out_in_rounds_that_are_rarer_for_a_large_request() {
    for (lane, second_round) in [(Lane::Quick, 55), (Lane::Bulk, 215)] {
        let group =
            Group::new(|node, at| if node == 2 && at > 50 { Leads } else { PointsAt(None) });
        assert_eq!(group.leader(LeaderSearch { lane, ..search_from(None) }).await, Ok(2));
        let expected = [(0, 1), (5, 2), (10, 3), (second_round, 1), (second_round + WORK, 2)];
        assert_eq!(group.log.take(), expected);
    }
}

#[tokio::test(start_paused = true)]
async fn busy_and_lasting_faults_end_the_search() {
    for kind in [FaultKind::Busy, FaultKind::Full] {
        let group = Group::new(|node, _| if node == 1 { PointsAt(None) } else { Fails(kind) });
        assert_eq!(group.leader(search_from(None)).await, Err(Fault::new(kind, "as scripted")));
        assert_eq!(group.log.take(), [(0, 1), (WORK, 2)]);
    }
}

#[tokio::test(start_paused = true)]
async fn busy_is_never_reported_after_a_try_that_may_have_had_an_effect() {
    for first in [Fails(FaultKind::Unavailable), Frozen] {
        let group = Group::new(|_, at| if at == 0 { first } else { Fails(FaultKind::Busy) });
        let fault = group.leader(search_from(None)).await.unwrap_err();
        assert_eq!(fault.kind, FaultKind::Unavailable);
    }
}

#[tokio::test(start_paused = true)]
async fn at_the_deadline_the_fault_names_the_group_and_the_last_reason() {
    for (behaviour, why) in [
        (PointsAt(None), "its nodes have elected none"),
        (Fails(FaultKind::Unavailable), "as scripted"),
        (Frozen, "no answer"),
    ] {
        let group = Group::new(|_, _| behaviour);
        assert_eq!(group.leader(search_from(None)).await, Err(leaderless(GroupId::Catalog, why)));
        assert_eq!(group.millis() / 100, 100);
    }
}

#[tokio::test(start_paused = true)]
async fn a_large_request_goes_to_one_node_at_a_time_and_gets_more_time_once() {
    let group = Group::new(|_, _| Frozen);
    let extra = Duration::from_secs(3);
    let search = LeaderSearch { lane: Lane::Bulk, extra, ..search_from(None) };
    assert!(group.leader(search).await.is_err());
    assert_eq!(group.log.take(), [(0, 1), (13_000, 2)]);
    assert_eq!(group.millis(), 19_000);
}
