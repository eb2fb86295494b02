//! Finding a group's leader, and waiting for one while there is none.
//!
//! A node never forwards a request, so whoever has one for a leader must find that
//! leader. Coordinators and nodes both do it with a [`LeaderSearch`]:
//!
//! 1. It asks the likeliest node. One that does not lead says so, and names the node that
//!    it takes for the leader. That one is asked next.
//! 2. A node that keeps a small request for long may be frozen, and replaced already, so
//!    the next node is asked beside it. That is cheap: if the first still leads, the
//!    others only point back at it. A large request goes to one node at a time.
//! 3. When every node was asked in vain, there is probably an election. The search pauses
//!    and begins another round, until its deadline.
//!
//! So a request may be carried out more than once. The search knows nothing of messages
//! or connections, which are the [`LeaderQuestion`]'s, and it remembers nothing: the
//! caller keeps [`Found::leader`] for its next search.

use std::collections::BTreeSet;
use std::time::Duration;

use futures::StreamExt;
use futures::stream::FuturesUnordered;
use tokio::time::{Instant, sleep_until};

use super::topology::GroupId;
use crate::config::Timing;
use crate::peer::NodeId;
use crate::protocol::{Fault, FaultKind};
use crate::rpc::Lane;

#[cfg(test)]
mod tests;

/// The pause after every node was asked in vain. It is short because it adds to the
/// time that an election takes.
pub const RETRY_PAUSE: Duration = Duration::from_millis(40);

/// A request for a group's leader, with the means to send it.
pub trait LeaderQuestion {
    /// What the leader answers.
    type Reply;

    /// The nodes that may lead, those worth asking first at the front.
    ///
    /// It is called before each step, so a search follows a group that moves. A fault
    /// ends the search.
    fn candidates(&self, deadline: Instant) -> impl Future<Output = Result<Vec<NodeId>, Fault>>;

    /// Asks one node, once. It must end soon after `within`, since the search waits for it.
    ///
    /// After `Unavailable` the search goes on. `Busy` ends it, unless another try may
    /// have had an effect. Any other fault ends it.
    fn ask(
        &self,
        node: NodeId,
        within: Duration,
    ) -> impl Future<Output = Result<NodeAnswer<Self::Reply>, Fault>>;
}

/// What one node says to a [`LeaderQuestion`].
#[derive(Debug, PartialEq, Eq)]
pub enum NodeAnswer<R> {
    /// It leads, and this is its reply.
    Answered(R),
    /// It does not lead, and did nothing. It names the leader if it knows of one.
    Elsewhere(Option<NodeId>),
}

/// Where a search for a leader starts, and how long it lasts.
#[derive(Clone, Copy, Debug)]
pub struct LeaderSearch {
    /// The group, which a failed search names.
    pub group: GroupId,
    /// The node to ask first, if it is among the candidates.
    pub likeliest: Option<NodeId>,
    /// The request's lane. Only on [`Lane::Quick`] are several nodes asked at once.
    pub lane: Lane,
    /// When to stop asking further nodes.
    pub deadline: Instant,
    /// How much longer a node that has the request may work on it.
    pub extra: Duration,
    /// The periods that the search's own are worked out from.
    pub timing: Timing,
}

/// The end of a successful search.
#[derive(Debug, PartialEq, Eq)]
pub struct Found<R> {
    /// The node that answered as the leader.
    pub leader: NodeId,
    /// Its reply.
    pub reply: R,
}

impl LeaderSearch {
    /// Has the group's leader answer `question`. If none does in time, the fault is
    /// [`leaderless`].
    pub async fn run<Q: LeaderQuestion>(self, question: &Q) -> Result<Found<Q::Reply>, Fault> {
        let mut progress = Progress::new(self);
        let mut answers = FuturesUnordered::new();
        loop {
            let candidates = question.candidates(progress.search.deadline).await?;
            let next_step_at = match progress.next_step(&candidates) {
                Step::Ask { node, within, next_step_at } => {
                    answers.push(async move { (node, question.ask(node, within).await) });
                    next_step_at
                }
                Step::Pause { until } => Some(until),
                Step::AwaitAnswer => None,
                Step::GiveUp => return Err(progress.into_fault()),
            };
            let (node, answer) = tokio::select! {
                biased;
                Some(answered) = answers.next() => answered,
                () = sleep_until_or_forever(next_step_at) => continue,
            };
            progress.heard_from(node);
            match answer {
                Ok(NodeAnswer::Answered(reply)) => return Ok(Found { leader: node, reply }),
                Ok(NodeAnswer::Elsewhere(leader)) => progress.search.likeliest = leader,
                Err(fault) => progress.go_on_after(fault)?,
            }
        }
    }
}

/// The fault for a group in which no leader answered, with the reason `why`.
pub fn leaderless(group: GroupId, why: &str) -> Fault {
    let article = if group == GroupId::Catalog { "the " } else { "" };
    Fault::unavailable(format_args!(
        "{article}{group} has no leader with a majority ({why}); \
         see `sealdex cluster status`, and start the nodes that are down"
    ))
}

async fn sleep_until_or_forever(moment: Option<Instant>) {
    match moment {
        Some(moment) => sleep_until(moment).await,
        None => std::future::pending().await,
    }
}

/// What a search does next. Any answer cuts a wait short.
enum Step {
    /// Asks `node`. With no `next_step_at`, only an answer leads to the next step.
    Ask { node: NodeId, within: Duration, next_step_at: Option<Instant> },
    /// Rests between two rounds.
    Pause { until: Instant },
    /// The deadline has passed, but a node that was asked in time may still answer.
    AwaitAnswer,
    /// The deadline has passed, and every node has answered.
    GiveUp,
}

/// How far a search has come. It decides each step, and does no I/O.
struct Progress {
    /// The search, whose likeliest node and deadline change as answers arrive.
    search: LeaderSearch,
    /// The nodes that were asked in this round.
    asked: BTreeSet<NodeId>,
    /// The nodes that owe an answer, from any round. None is asked again meanwhile.
    awaited: BTreeSet<NodeId>,
    /// How far the deadline may yet be put off.
    extension: Duration,
    /// Whether some try ended without showing that it had no effect.
    may_have_happened: bool,
    last_fault: Option<Fault>,
}

impl Progress {
    fn new(search: LeaderSearch) -> Self {
        Self {
            search,
            asked: BTreeSet::new(),
            awaited: BTreeSet::new(),
            extension: search.extra.min(search.timing.patience),
            may_have_happened: false,
            last_fault: None,
        }
    }

    fn next_step(&mut self, candidates: &[NodeId]) -> Step {
        let now = Instant::now();
        if now >= self.search.deadline {
            return if self.awaited.is_empty() { Step::GiveUp } else { Step::AwaitAnswer };
        }
        let Some(node) = self.next_node(candidates) else {
            self.asked.clear();
            return Step::Pause { until: now + self.pause_between_rounds() };
        };
        self.asked.insert(node);
        self.awaited.insert(node);

        let LeaderSearch { lane, deadline, extra, timing, .. } = self.search;
        // A leader that is only slow gets some time before the next node is troubled.
        let next_step_at = (lane == Lane::Quick).then(|| now + timing.election / 4);
        Step::Ask { node, within: deadline - now + extra, next_step_at }
    }

    /// The likeliest node if this round may still ask it, or else the first that it may.
    fn next_node(&self, candidates: &[NodeId]) -> Option<NodeId> {
        let may_ask = |node: &NodeId| !self.asked.contains(node) && !self.awaited.contains(node);
        let likeliest = self.search.likeliest.filter(|node| candidates.contains(node));
        likeliest.into_iter().chain(candidates.iter().copied()).find(may_ask)
    }

    fn pause_between_rounds(&self) -> Duration {
        // A large request is too costly to send round as often.
        let pause = if self.search.lane == Lane::Quick { RETRY_PAUSE } else { 5 * RETRY_PAUSE };
        // A node that has yet to answer may well be the leader, at work on the request.
        if self.awaited.is_empty() { pause } else { 4 * pause }
    }

    /// Notes that a try on `node` has ended, in whatever way.
    fn heard_from(&mut self, node: NodeId) {
        self.awaited.remove(&node);

        // A long transfer may have used the time up before any trouble began, whether
        // that is a failure or a change of leader. It gets more, once.
        let now = Instant::now();
        let is_short_of_time = now + self.search.timing.patience / 2 > self.search.deadline;
        if is_short_of_time {
            let extension = std::mem::take(&mut self.extension);
            self.search.deadline = self.search.deadline.max(now + extension);
        }
    }

    /// Notes a try's `fault`, or returns it if it ends the search.
    fn go_on_after(&mut self, fault: Fault) -> Result<(), Fault> {
        // `Busy` promises the caller that nothing happened. That can be passed on only
        // if no earlier try may have had an effect, and no other is under way.
        let nothing_happened = !self.may_have_happened && self.awaited.is_empty();
        match fault.kind {
            FaultKind::Unavailable => self.may_have_happened = true,
            FaultKind::Busy if !nothing_happened => {}
            _ => return Err(fault),
        }
        self.last_fault = Some(fault);
        Ok(())
    }

    fn into_fault(self) -> Fault {
        let why = self.last_fault.as_ref().map(|fault| fault.message.as_str());
        leaderless(self.search.group, why.unwrap_or("its nodes have elected none"))
    }
}
