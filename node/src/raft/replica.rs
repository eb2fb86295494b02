//! A running replica: what the rest of the node may ask of its Raft.

use std::cell::{Cell, RefCell};
use std::sync::Arc;
use std::time::Duration;

use openraft::async_runtime::WatchReceiver;
use openraft::errors::{ClientWriteError, ForwardReason, LinearizableReadError, RaftError};
use openraft::raft::{
    AppendEntriesRequest, ClientWriteResponse, TransferLeaderRequest, VoteRequest,
};
use openraft::type_config::alias::LeaderIdOf;
use openraft::{Config, EntryPayload, Instant, Precondition, Raft, RaftMetrics, ReadPolicy};
use openraft::{LinearizerOption, SnapshotPolicy};
use parking_lot::Mutex;
use sealdex_wire::cluster::{CatalogReply, GroupId, ReplicaId};
use sealdex_wire::{Fault, FaultKind, Message, NodeId};
use tokio::time::{sleep, timeout};

use super::heartbeats::HeartbeatGate;
use super::log::{Contents, Log};
use super::machine::Driven;
use super::network::{Appended, RaftRequest, Routes, Voted};
use super::records::{Applied, Ballot, EntryId, Roster, Snapshot};
use super::{Command, LogFile, Machine, Types, Watermark};
use crate::messages::{Progress, Refusal, reply};
use crate::rig::Event;
use crate::site::{Site, unavailable};

/// The longest snapshot that is taken from a peer.
const SNAPSHOT_BYTES: usize = 2 << 30;

type WriteError = RaftError<Types, ClientWriteError<Types>>;

fn config(site: &Site) -> Result<Config, openraft::ConfigError> {
    let timing = site.config.timing;
    let heartbeat = timing.heartbeat.as_millis() as u64;
    // A follower waits out its leader's lease, which is the longest timeout, and
    // then a timeout of its own. The least that those add up to is `election`.
    let least = (timing.election.as_millis() as u64 * 2 / 5).max(heartbeat + 1);
    let entries = site.rig.snapshot_entries.max(1);
    Config {
        heartbeat_interval: heartbeat,
        election_timeout_min: least,
        election_timeout_max: (least * 3).div_ceil(2),
        snapshot_policy: SnapshotPolicy::LogsSinceLast(entries),
        max_in_snapshot_log_to_keep: entries / 4,
        replication_lag_threshold: 2 * entries,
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

/// A leader's view of its group at one moment.
pub struct Tenure {
    leader: LeaderIdOf<Types>,
    pub applied: Applied,
}

/// One replica of one group.
pub struct Replica {
    pub group: GroupId,
    pub id: ReplicaId,
    site: Arc<Site>,
    raft: Raft<Types, Driven>,
    log: Log,
    machine: Arc<Mutex<Machine>>,
    gate: Arc<HeartbeatGate>,
    /// The snapshot that is arriving, with the vote of its sender.
    arriving: RefCell<Option<(Ballot, Applied, Vec<u8>)>>,
    /// When it last took a leader's entries or heartbeat.
    followed: Cell<Option<tokio::time::Instant>>,
}

impl Replica {
    /// Starts the replica whose log is `file`, which holds `contents`.
    pub async fn start(
        site: Arc<Site>,
        group: GroupId,
        id: ReplicaId,
        (file, contents): (LogFile, Contents),
    ) -> Result<Self, Fault> {
        let cannot = |why: &dyn std::fmt::Display| {
            Fault::new(FaultKind::Other, format_args!("cannot start the replica of {group}: {why}"))
        };
        let config = Arc::new(config(&site).map_err(|error| cannot(&error))?);
        let snapshot = contents.snapshot.clone();
        let machine = site.platform.workers.run(move || Machine::restore(snapshot.as_ref())).await;
        let machine = Arc::new(Mutex::new(machine.map_err(|error| cannot(&error))?));
        let log = Log::start(site.clone(), file, contents);
        let driven = Driven { site: site.clone(), log: log.clone(), machine: machine.clone() };
        let gate = Arc::new(HeartbeatGate::new(site.config.timing));
        let routes = Routes { site: site.clone(), group, gate: gate.clone() };
        let raft = Raft::new(id.0, config, routes, log.clone(), driven).await;
        let raft = raft.map_err(|error| cannot(&error))?;
        gate.follow(raft.metrics());
        let (arriving, followed) = Default::default();
        Ok(Self { group, id, site, raft, log, machine, gate, arriving, followed })
    }

    fn metrics<T>(&self, read: impl FnOnce(&RaftMetrics<Types>) -> T) -> T {
        read(&self.raft.metrics().borrow_watched())
    }

    /// Reads the state machine as it is here, which may be behind the group's.
    pub fn read<T>(&self, read: impl FnOnce(&Machine) -> T) -> T {
        read(&self.machine.lock())
    }

    /// Whether it leads, and has lately heard from a majority.
    pub fn leads(&self) -> bool {
        let lately = self.gate.tolerance();
        self.metrics(|metrics| {
            let alone = || metrics.membership_config.voter_ids().eq([self.id.0]);
            let heard = metrics.last_quorum_acked.is_some_and(|at| at.elapsed() < lately);
            metrics.state.is_leader() && (heard || alone())
        })
    }

    /// Whether it leads, or has lately heard from a leader.
    pub fn is_led(&self) -> bool {
        let lately = self.site.config.timing.election;
        self.leads() || self.followed.get().is_some_and(|at| at.elapsed() < lately)
    }

    /// Whether it led so lately that a request may have set out for it as the leader.
    pub fn led_lately(&self) -> bool {
        self.gate.sent_within(self.gate.tolerance())
    }

    /// The node that it takes for the leader.
    pub fn leader(&self) -> Option<NodeId> {
        self.site.node_of(self.group, ReplicaId(self.metrics(|metrics| metrics.current_leader)?))
    }

    pub fn term(&self) -> u64 {
        self.metrics(|metrics| metrics.current_term)
    }

    /// The newest roster in its log, committed or not.
    pub fn roster(&self) -> Roster {
        self.metrics(|metrics| metrics.membership_config.membership().into())
    }

    pub fn progress(&self) -> Progress {
        let last = self.log.read(Contents::last);
        self.read(|Machine { applied, state }| Progress {
            last,
            fence: state.fence,
            roster: applied.roster.clone(),
        })
    }

    /// The vote and the committed entry that it has on its disk, and must never forget.
    pub fn watermark(&self) -> Watermark {
        self.log.durable().up_to(self.read(|machine| machine.applied.last))
    }

    /// Why its Raft has stopped, if it has.
    pub fn failure(&self) -> Option<Fault> {
        let error = self.metrics(|metrics| metrics.running_state.clone()).err()?;
        let problem = format!("the replica of {} has failed: {error}", self.group);
        Some(Fault::new(FaultKind::Other, problem))
    }

    fn elsewhere(&self, leader: Option<u64>) -> Refusal {
        let other = leader.filter(|&leader| leader != self.id.0);
        Refusal::Elsewhere(other.and_then(|other| self.site.node_of(self.group, ReplicaId(other))))
    }

    /// Refuses unless it takes itself for the leader.
    pub fn check_leader(&self) -> Result<(), Refusal> {
        let (leads, leader) = self.metrics(|now| (now.state.is_leader(), now.current_leader));
        if leads { Ok(()) } else { Err(self.elsewhere(leader)) }
    }

    /// Waits for `work` only while a majority still follows this replica.
    async fn while_leading<T>(&self, work: impl Future<Output = T>) -> Result<T, Fault> {
        let timing = self.site.config.timing;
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
        unavailable(format_args!("the leader of {} cannot reach a majority", self.group))
    }

    fn refusal(&self, error: WriteError) -> Refusal {
        match error {
            RaftError::APIError(ClientWriteError::ForwardToLeader(to)) => {
                self.elsewhere(to.leader_id)
            }
            other => unavailable(format_args!("{} took no write: {other}", self.group)).into(),
        }
    }

    /// Refuses while the log waits for room, so that nothing piles up behind it.
    pub fn check_room(&self) -> Result<(), Fault> {
        if !self.log.is_stalled() {
            return Ok(());
        }
        let (node, group) = (self.site.config.node, self.group);
        Err(unavailable(format_args!("the disk of {node} is too full for the log of {group}")))
    }

    /// Commits and applies `command`.
    pub async fn write(&self, command: Command) -> Result<CatalogReply, Refusal> {
        self.check_room()?;
        let written = self.while_leading(self.propose(command)).await?;
        Ok(written.map_err(|error| self.refusal(error))?.data?)
    }

    /// Has Raft take `command`. A leader takes none while its followers' answers are
    /// late, though it still leads. That soon passes, or else another is elected.
    async fn propose(&self, command: Command) -> Result<ClientWriteResponse<Types>, WriteError> {
        let timing = self.site.config.timing;
        let deadline = tokio::time::Instant::now() + timing.election;
        loop {
            let written = self.raft.client_write(command.clone()).await;
            // Such a refusal comes before the command enters the log.
            let is_lease_expired = matches!(
                &written,
                Err(RaftError::APIError(ClientWriteError::ForwardToLeader(to)))
                    if to.reason == ForwardReason::LeaseExpired
            );
            if !is_lease_expired || tokio::time::Instant::now() >= deadline {
                return written;
            }
            sleep(timing.heartbeat / 8).await;
        }
    }

    /// Returns once the state machine has all that was committed before the call.
    pub async fn confirm(&self) -> Result<(), Refusal> {
        let read_index = LinearizerOption::from(ReadPolicy::ReadIndex)
            .with_wait_timeout(self.site.config.timing.patience);
        match self.while_leading(self.raft.ensure_linearizable(read_index)).await? {
            Ok(_) => Ok(()),
            Err(RaftError::APIError(LinearizableReadError::ForwardToLeader(to))) => {
                Err(self.elsewhere(to.leader_id))
            }
            Err(_) => Err(self.no_majority().into()),
        }
    }

    /// Like [`confirm`](Self::confirm), before a change of roster.
    pub async fn tenure(&self) -> Result<Tenure, Refusal> {
        let leader = self.metrics(|metrics| metrics.vote.leader_id);
        self.confirm().await?;
        Ok(Tenure { leader, applied: self.read(|machine| machine.applied.clone()) })
    }

    /// Commits `roster`, unless the leader or the roster has changed since `tenure`.
    pub async fn enrol(&self, tenure: &Tenure, roster: &Roster) -> Result<(), Refusal> {
        let last_membership_log_id = tenure.applied.roster_at.map(Into::into);
        let unchanged = [
            Precondition::CommittedLeaderId { committed_leader_id: tenure.leader },
            Precondition::LastMembershipLogId { last_membership_log_id },
        ];
        let enrol = self.raft.append_membership(roster.into(), EntryPayload::Blank, unchanged);
        self.while_leading(enrol).await?.map(drop).map_err(|error| self.refusal(error))
    }

    /// The other voters that answer their leader, the one furthest along last.
    fn followers(&self) -> Vec<ReplicaId> {
        let lately = self.site.config.timing.election / 2;
        self.metrics(|metrics| {
            let answers = |voter: &u64| {
                let heard = metrics.heartbeat.as_ref().and_then(|heard| *heard.get(voter)?);
                *voter != self.id.0 && heard.is_some_and(|at| at.elapsed() < lately)
            };
            let matched = |voter: &u64| *metrics.replication.as_ref()?.get(voter)?;
            let mut voters: Vec<_> =
                metrics.membership_config.voter_ids().filter(answers).collect();
            voters.sort_by_key(matched);
            voters.into_iter().map(ReplicaId).collect()
        })
    }

    /// Hands the group to `to`, or to the best follower, if this replica leads it
    /// and that one answers. Returns once another leads, or should have.
    pub async fn hand_over(&self, to: Option<ReplicaId>) {
        let wanted = |follower: &ReplicaId| to.is_none_or(|to| to == *follower);
        let Some(heir) = self.followers().into_iter().rfind(wanted) else { return };
        self.site.count(Event::LeaderTransfer);
        let succession = async {
            let _ = self.raft.trigger().transfer_leader(heir.0).await;
            while self.leader().is_none_or(|leader| leader == self.site.config.node) {
                sleep(Duration::from_millis(5)).await;
            }
        };
        let _ = timeout(self.site.config.timing.election, succession).await;
    }

    /// Stops it. Its log is not written once this returns.
    pub async fn stop(&self) {
        self.log.close().await;
        let _ = timeout(self.site.config.timing.silence, self.raft.shutdown()).await;
    }

    /// Answers another replica.
    pub async fn receive(&self, request: RaftRequest) -> Result<Message, Fault> {
        self.check_room()?;
        let answer = timeout(self.site.config.timing.patience, self.answer(request)).await;
        answer.map_err(|_| unavailable("the replica's disk is too slow"))?
    }

    async fn answer(&self, request: RaftRequest) -> Result<Message, Fault> {
        let stopped = |error: &dyn std::fmt::Display| unavailable(error);
        let id = |id: Option<EntryId>| id.map(Into::into);
        match request {
            RaftRequest::Append { vote, after, entries, commit } => {
                let request = AppendEntriesRequest {
                    vote: vote.into(),
                    prev_log_id: id(after),
                    entries: entries.into_iter().map(Into::into).collect(),
                    leader_commit: id(commit),
                };
                let response = self.raft.append_entries(request).await;
                let response = response.map_err(|error| stopped(&error))?;
                if response.is_success() {
                    self.followed.set(Some(tokio::time::Instant::now()));
                }
                Ok(reply(Appended::from(response)))
            }
            RaftRequest::Vote { vote, last, trial, handed_over: leadership_transfer } => {
                let request =
                    VoteRequest { vote: vote.into(), last_log_id: id(last), leadership_transfer };
                let response = match trial {
                    true => self.raft.pre_vote(request).await,
                    false => self.raft.vote(request).await,
                };
                let response = response.map_err(|error| stopped(&error))?;
                let (vote, last) = (response.vote.into(), response.last_log_id.map(Into::into));
                Ok(reply(Voted { vote, granted: response.vote_granted, last }))
            }
            RaftRequest::Snapshot { vote, applied, offset, piece, done } => {
                let Some(snapshot) = self.assemble(vote, applied, offset, &piece, done)? else {
                    return Ok(reply(None::<Ballot>));
                };
                let response = self.raft.install_full_snapshot(vote.into(), snapshot.into()).await;
                Ok(reply(Some(Ballot::from(response.map_err(|error| stopped(&error))?.vote))))
            }
            RaftRequest::HandOver { vote, to, last } => {
                let request = TransferLeaderRequest::new(vote.into(), to.0, id(last));
                let response = self.raft.handle_transfer_leader(request).await;
                response.map_err(|error| stopped(&error))?.map(reply).map_err(unavailable)
            }
        }
    }

    /// Adds a piece to the snapshot that is arriving, and returns it if it is `done`.
    fn assemble(
        &self,
        vote: Ballot,
        applied: Applied,
        offset: u64,
        piece: &[u8],
        done: bool,
    ) -> Result<Option<Snapshot>, Fault> {
        let mut state = match self.arriving.take() {
            Some((from, of, state)) if offset > 0 && (from, &of) == (vote, &applied) => state,
            _ => Vec::new(),
        };
        if state.len() as u64 != offset || state.len() > SNAPSHOT_BYTES {
            return Err(unavailable("a piece of a snapshot is out of place"));
        }
        state.extend_from_slice(piece);
        if done {
            return Ok(Some(Snapshot { applied, state: state.into() }));
        }
        self.arriving.replace(Some((vote, applied, state)));
        Ok(None)
    }
}
