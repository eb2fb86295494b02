//! A running replica: what the rest of the node may ask of its Raft.

use std::fmt::Display;
use std::sync::Arc;
use std::time::Duration;

use openraft::async_runtime::WatchReceiver;
use openraft::errors::{ClientWriteError, ForwardReason, LinearizableReadError, RaftError};
use openraft::raft::ClientWriteResponse;
use openraft::{Config, EntryPayload, Instant as _, Precondition, Raft, RaftMetrics, ReadPolicy};
use openraft::{LinearizerOption, SnapshotPolicy};
use parking_lot::Mutex;
use sealdex_wire::cluster::{GroupId, ReplicaId};
use sealdex_wire::{Fault, FaultKind, Message, NodeId};
use tokio::sync::watch;
use tokio::time::{Instant, sleep, timeout};

use super::contents::Contents;
use super::file::LogFile;
use super::heartbeats::HeartbeatGate;
use super::log::Log;
use super::machine::{Applier, Machine, Observer};
use super::messages::RaftRequest;
use super::receive::Receiver;
use super::records::{Applied, EntryId, Membership, RaftLeaderId};
use super::runtime::seed_timers;
use super::send::{Routes, Transport};
use super::types::{StateMachine, Types};
use super::watermark::Watermark;
use crate::context::NodeContext;
use crate::hooks::Event;
use crate::refusal::Refusal;

/// How often a leader that hands its group over looks whether another leads.
const SUCCESSION_POLL: Duration = Duration::from_millis(5);

type WriteError<M> = RaftError<Types<M>, ClientWriteError<Types<M>>>;

fn raft_config(context: &NodeContext) -> Result<Config, openraft::ConfigError> {
    let timing = context.timing();
    let heartbeat = timing.heartbeat.as_millis() as u64;
    // A follower waits out its leader's lease, which is the longest timeout, and
    // then a timeout of its own. The least that those add up to is `election`.
    let shortest_timeout = (timing.election.as_millis() as u64 * 2 / 5).max(heartbeat + 1);
    let snapshot_entries = context.hooks.snapshot_entries.max(1);
    Config {
        heartbeat_interval: heartbeat,
        election_timeout_min: shortest_timeout,
        election_timeout_max: (shortest_timeout * 3).div_ceil(2),
        snapshot_policy: SnapshotPolicy::LogsSinceLast(snapshot_entries),
        max_in_snapshot_log_to_keep: snapshot_entries / 4,
        replication_lag_threshold: 2 * snapshot_entries,
        backoff: format!("10ms 20ms 40ms ...{}ms", heartbeat.max(40)),
        enable_pre_vote: Some(true),
        // The commit index is not stored, so a restarted leader must be elected again.
        enable_leader_restore: Some(false),
        // A follower that has forgotten entries must not bring its leader down. It
        // learns from its peers that it has, and is replaced.
        allow_log_reversion: Some(true),
        // A leader sends entries while it syncs them.
        broadcast_submitted_on_append: Some(true),
        ..Config::default()
    }
    .validate()
}

/// The log of a replica that is ready to run. `C` is the type of its commands.
pub struct OpenLog<C> {
    pub group: GroupId,
    pub replica: ReplicaId,
    pub file: LogFile,
    pub contents: Contents<C>,
}

/// A leader's view of its group at a moment when a majority followed it.
pub struct LeaderView {
    leader: RaftLeaderId,
    pub applied: Applied,
}

/// One replica of one group. It is not `Sync`, and stays on the thread that started it,
/// with all of openraft's tasks for that group.
pub struct RaftHandle<M: StateMachine> {
    pub group: GroupId,
    pub id: ReplicaId,
    context: Arc<NodeContext>,
    raft: Raft<Types<M>, Applier<M>>,
    log: Log<M>,
    machine: Arc<Mutex<Machine<M>>>,
    transport: Arc<dyn Transport<M::Command>>,
    gate: Arc<HeartbeatGate<M>>,
    receiver: Receiver<M>,
    progress: watch::Sender<()>,
}

impl<M: StateMachine> RaftHandle<M> {
    /// Starts the replica of `log` on this thread.
    pub async fn start(
        context: Arc<NodeContext>,
        log: OpenLog<M::Command>,
        transport: Arc<dyn Transport<M::Command>>,
        observer: Arc<dyn Observer<M>>,
    ) -> Result<Self, Fault> {
        let OpenLog { group, replica: id, file, contents } = log;
        let cannot_start = |why: &dyn Display| {
            Fault::new(FaultKind::Other, format_args!("cannot start the replica of {group}: {why}"))
        };
        let config = raft_config(&context).map_err(|error| cannot_start(&error))?;

        let snapshot = contents.snapshot.clone();
        let restore = move || Machine::restore(snapshot.as_ref());
        let machine = context.platform.workers.run(restore).await;
        let machine = Arc::new(Mutex::new(machine.map_err(|error| cannot_start(&error))?));

        let progress = watch::Sender::new(());
        let log = Log::start(context.clone(), file, contents, progress.clone());
        let applier = Applier {
            context: context.clone(),
            log: log.clone(),
            machine: machine.clone(),
            observer,
            progress: progress.clone(),
        };
        let gate = Arc::new(HeartbeatGate::new(context.timing()));
        let routes = Routes {
            transport: transport.clone(),
            gate: gate.clone(),
            heartbeat: context.timing().heartbeat,
        };

        seed_timers(&context.platform);
        let raft = Raft::new(id.0, Arc::new(config), routes, log.clone(), applier).await;
        let raft = raft.map_err(|error| cannot_start(&error))?;
        gate.follow(raft.metrics());
        let receiver = Receiver::new(raft.clone());
        Ok(Self { group, id, context, raft, log, machine, transport, gate, receiver, progress })
    }

    /// Stops it. Its log is not written once this returns.
    pub async fn stop(&self) {
        self.log.close().await;
        let _ = timeout(self.context.timing().silence, self.raft.shutdown()).await;
    }

    /// Answers another replica.
    pub async fn receive(&self, request: RaftRequest<M::Command>) -> Result<Message, Fault> {
        self.check_room()?;
        let answer = timeout(self.context.timing().patience, self.receiver.answer(request)).await;
        answer.map_err(|_| Fault::unavailable("the replica's disk is too slow"))?
    }

    // What this replica knows without asking another.

    fn metrics<T>(&self, read: impl FnOnce(&RaftMetrics<Types<M>>) -> T) -> T {
        read(&self.raft.metrics().borrow_watched())
    }

    /// Reads the state machine as it is here, which may be behind the group's.
    pub fn read<T>(&self, read: impl FnOnce(&Machine<M>) -> T) -> T {
        read(&self.machine.lock())
    }

    /// Whether it leads, and has lately heard from a majority.
    pub fn leads(&self) -> bool {
        let lately = self.gate.tolerance();
        self.metrics(|metrics| {
            let is_only_voter = || metrics.membership_config.voter_ids().eq([self.id.0]);
            let has_heard = metrics.last_quorum_acked.is_some_and(|at| at.elapsed() < lately);
            metrics.state.is_leader() && (has_heard || is_only_voter())
        })
    }

    /// Whether it leads, or has lately heard from a leader.
    pub fn is_led(&self) -> bool {
        self.leads() || self.receiver.followed_within(self.context.timing().election)
    }

    /// Whether it led so lately that a request may have set out for it as the leader.
    pub fn led_lately(&self) -> bool {
        self.gate.sent_within(self.gate.tolerance())
    }

    /// The node that it takes for the leader.
    pub fn leader(&self) -> Option<NodeId> {
        let leader = self.metrics(|metrics| metrics.current_leader)?;
        self.transport.node_of(ReplicaId(leader))
    }

    pub fn term(&self) -> u64 {
        self.metrics(|metrics| metrics.current_term)
    }

    /// The newest membership in its log, committed or not.
    pub fn membership(&self) -> Membership {
        self.metrics(|metrics| metrics.membership_config.membership().into())
    }

    /// The last entry in its log, committed or not.
    pub fn last_entry(&self) -> Option<EntryId> {
        self.log.read(Contents::last)
    }

    /// The vote and the committed entry that it has on its disk, and must never forget.
    pub fn watermark(&self) -> Watermark {
        self.log.durable().up_to(self.read(|machine| machine.applied.last))
    }

    /// Changes whenever the log was written or an entry was applied.
    pub fn watch_progress(&self) -> watch::Receiver<()> {
        self.progress.subscribe()
    }

    /// Says why its Raft has stopped, if it has.
    pub fn check_running(&self) -> Result<(), Fault> {
        self.metrics(|metrics| metrics.running_state.clone()).map_err(|error| {
            let problem = format!("the replica of {} has failed: {error}", self.group);
            Fault::new(FaultKind::Other, problem)
        })
    }

    /// Refuses unless it takes itself for the leader.
    pub fn check_leader(&self) -> Result<(), Refusal> {
        self.metrics(|metrics| match metrics.state.is_leader() {
            true => Ok(()),
            false => Err(self.redirect(metrics.current_leader)),
        })
    }

    /// Refuses while the log waits for room, so that nothing piles up behind it.
    pub fn check_room(&self) -> Result<(), Fault> {
        if !self.log.is_stalled() {
            return Ok(());
        }
        let node = self.context.id();
        let problem = format!("the disk of {node} is too full for the log of {}", self.group);
        Err(Fault::unavailable(problem))
    }

    // What only the leader can do.

    /// Commits and applies `command`.
    pub async fn write(&self, command: M::Command) -> Result<M::Reply, Refusal> {
        self.check_room()?;
        let written = self.while_leading(self.propose(command)).await?;
        let written = written.map_err(|error| self.refusal(error))?;
        Ok(written.data?)
    }

    /// Has Raft take `command`. A leader takes none while its followers' answers are
    /// late, though it still leads. That soon passes, or else another is elected.
    async fn propose(
        &self,
        command: M::Command,
    ) -> Result<ClientWriteResponse<Types<M>>, WriteError<M>> {
        let timing = self.context.timing();
        let deadline = Instant::now() + timing.election;
        loop {
            let written = self.raft.client_write(command.clone()).await;
            // Such a refusal comes before the command enters the log.
            let is_lease_expired = matches!(
                &written,
                Err(RaftError::APIError(ClientWriteError::ForwardToLeader(to)))
                    if to.reason == ForwardReason::LeaseExpired
            );
            if !is_lease_expired || Instant::now() >= deadline {
                return written;
            }
            sleep(timing.heartbeat / 8).await;
        }
    }

    /// Returns once a majority has confirmed that this replica leads, and its state machine
    /// has all that was committed before the call. A read after it is linearizable.
    pub async fn confirm_leadership(&self) -> Result<(), Refusal> {
        let read_index = LinearizerOption::from(ReadPolicy::ReadIndex)
            .with_wait_timeout(self.context.timing().patience);
        match self.while_leading(self.raft.ensure_linearizable(read_index)).await? {
            Ok(_) => Ok(()),
            Err(RaftError::APIError(LinearizableReadError::ForwardToLeader(to))) => {
                Err(self.redirect(to.leader_id))
            }
            Err(_) => Err(self.no_majority().into()),
        }
    }

    /// The confirmed view on which a change of membership is to be decided.
    pub async fn leader_view(&self) -> Result<LeaderView, Refusal> {
        // This is read first, so that a change of leader during the wait shows later.
        let leader = self.metrics(|metrics| metrics.vote.leader_id);
        self.confirm_leadership().await?;
        Ok(LeaderView { leader, applied: self.read(|machine| machine.applied.clone()) })
    }

    /// Commits `next`, unless the leader or the membership has changed since `view`.
    pub async fn change_membership(
        &self,
        view: &LeaderView,
        next: &Membership,
    ) -> Result<(), Refusal> {
        let last_membership_log_id = view.applied.membership_at.map(Into::into);
        let unchanged = [
            Precondition::CommittedLeaderId { committed_leader_id: view.leader },
            Precondition::LastMembershipLogId { last_membership_log_id },
        ];
        let change = self.raft.append_membership(next.into(), EntryPayload::Blank, unchanged);
        self.while_leading(change).await?.map(drop).map_err(|error| self.refusal(error))
    }

    /// Hands the group to `to`, or to the best follower, if this replica leads it
    /// and that one answers. Returns once another leads, or should have.
    pub async fn hand_over(&self, to: Option<ReplicaId>) {
        let is_wanted = |follower: &ReplicaId| to.is_none_or(|to| to == *follower);
        let Some(successor) = self.live_followers().into_iter().rfind(is_wanted) else { return };
        self.context.count(Event::LeaderTransfer);
        let succession = async {
            let _ = self.raft.trigger().transfer_leader(successor.0).await;
            while self.leader().is_none_or(|leader| leader == self.context.id()) {
                sleep(SUCCESSION_POLL).await;
            }
        };
        let _ = timeout(self.context.timing().election, succession).await;
    }

    /// The other voters that answer their leader, the one furthest along last.
    fn live_followers(&self) -> Vec<ReplicaId> {
        let lately = self.context.timing().election / 2;
        self.metrics(|metrics| {
            let answered_at = |voter: &u64| *metrics.heartbeat.as_ref()?.get(voter)?;
            let last_matched = |voter: &u64| *metrics.replication.as_ref()?.get(voter)?;
            let mut voters: Vec<_> = metrics.membership_config.voter_ids().collect();
            voters.retain(|&voter| voter != self.id.0);
            voters.retain(|voter| answered_at(voter).is_some_and(|at| at.elapsed() < lately));
            voters.sort_by_key(last_matched);
            voters.into_iter().map(ReplicaId).collect()
        })
    }

    /// Waits for `work` only while a majority still follows this replica.
    async fn while_leading<T>(&self, work: impl Future<Output = T>) -> Result<T, Fault> {
        let timing = self.context.timing();
        let deposed = async {
            sleep(timing.election).await;
            while self.leads() {
                sleep(timing.heartbeat).await;
            }
        };
        tokio::select! {
            biased;
            done = work => Ok(done),
            _ = timeout(timing.patience, deposed) => Err(self.no_majority()),
        }
    }

    fn no_majority(&self) -> Fault {
        Fault::unavailable(format_args!("the leader of {} cannot reach a majority", self.group))
    }

    /// Points to the node of `leader`, unless that is this replica.
    fn redirect(&self, leader: Option<u64>) -> Refusal {
        let other = leader.map(ReplicaId).filter(|&leader| leader != self.id);
        Refusal::Elsewhere(other.and_then(|other| self.transport.node_of(other)))
    }

    fn refusal(&self, error: WriteError<M>) -> Refusal {
        match error {
            RaftError::APIError(ClientWriteError::ForwardToLeader(to)) => {
                self.redirect(to.leader_id)
            }
            other => {
                Fault::unavailable(format_args!("{} took no write: {other}", self.group)).into()
            }
        }
    }
}
