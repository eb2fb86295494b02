//! The actor that changes the topology, one [`Edit`] at a time.
//!
//! Every change is worked out on the catalog's leader and committed whole, by a
//! compare-and-swap on the epoch. The log then holds no policy, and releases that place
//! replicas differently still agree.

use std::sync::Arc;

use actix::{Actor, AtomicResponse, Context, Handler, Message, WrapFuture};
use sealdex_wire::actor::{Address, Periodic};
use sealdex_wire::cluster::{Epoch, LogVersion, Topology};
use sealdex_wire::{Fault, GrantId, NodeId, Plant};

use super::leader::CatalogLeader;
use crate::peers::PeersHandle;
use crate::placement::{self, Survey, survey};
use crate::refusal::Refusal;
use crate::state::{Catalog, CatalogCommand};

/// A change to the topology. It is answered by the topology afterwards.
pub enum Edit {
    Revoke(GrantId),
    /// Adds a node, or gives a member a new address.
    AddNode {
        node: NodeId,
        address: String,
    },
    /// Starts to move a node's replicas away.
    RemoveNode(NodeId),
    /// Gives up nodes that are gone for good.
    Abandon(Vec<NodeId>),
    /// Lets the logs hold the entries of `version`, which the `feature` needs.
    UseLogVersion {
        version: LogVersion,
        feature: &'static str,
    },
    /// Does only what every edit does, which is to announce the latest change of a grant.
    CatchUp,
    /// Takes the plan's next steps, by a `survey` that began under the topology of `epoch`.
    Advance {
        epoch: Epoch,
        survey: Arc<Survey>,
    },
}

impl Message for Edit {
    type Result = Result<Arc<Topology>, Refusal>;
}

#[derive(Clone)]
pub struct TopologyEditor {
    leader: CatalogLeader,
    peers: PeersHandle,
    rebalancer: Address<Periodic>,
}

impl Actor for TopologyEditor {
    type Context = Context<Self>;
}

impl Handler<Edit> for TopologyEditor {
    /// The next edit waits in the mailbox, or it would lose its compare-and-swap to this one.
    type Result = AtomicResponse<Self, Result<Arc<Topology>, Refusal>>;

    fn handle(&mut self, edit: Edit, _: &mut Context<Self>) -> Self::Result {
        AtomicResponse::new(Box::pin(self.clone().commit(edit).into_actor(self)))
    }
}

impl TopologyEditor {
    pub fn new(leader: CatalogLeader, peers: PeersHandle, rebalancer: Address<Periodic>) -> Self {
        Self { leader, peers, rebalancer }
    }

    async fn commit(self, edit: Edit) -> Result<Arc<Topology>, Refusal> {
        let read = |catalog: &Catalog| (catalog.topology.clone(), catalog.terms_changed_at);
        let (committed, terms_changed_at) = self.leader.read(read).await?;
        let log_version = committed.as_ref().map(|it| it.log_version).unwrap_or_default();
        let expected = committed.as_ref().map(|committed| committed.epoch);
        let current = self.newest_topology(committed).await?;

        // The edit sees the epoch that it is making.
        let mut next = Topology { epoch: Epoch(current.epoch.0 + 1), ..(*current).clone() };
        // After a recovery, this node's topology may come from a peer that knew less.
        next.log_version = next.log_version.max(log_version);
        if !Plant::GrantChangeUnannounced.is_planted() {
            next.terms_changed_at = terms_changed_at;
        }
        self.apply(edit, &current, &mut next).await?;
        let has_changed = Topology { epoch: current.epoch, ..next.clone() } != *current;
        let topology = if has_changed { Arc::new(next) } else { current };

        // Even an unchanged topology is committed, if only this node has it so far.
        if Some(topology.epoch) != expected {
            let command = CatalogCommand::Topology { expected, topology: topology.clone() };
            self.leader.write(command).await?;
            self.rebalancer.wake();
        }
        Ok(topology)
    }

    /// The topology to edit. It is the `committed` one, except when the cluster has just
    /// been founded or recovered: then this node's own is newer.
    async fn newest_topology(
        &self,
        committed: Option<Arc<Topology>>,
    ) -> Result<Arc<Topology>, Fault> {
        let Some(committed) = committed else { return self.peers.joined_topology() };
        // An entry can be read a moment before `Peers` has heard its topology. An edit of
        // the one before would then give a second topology the same epoch.
        self.peers.hear(committed.clone()).await?;
        let newest = self.peers.joined_topology()?;
        if newest.origin != committed.origin {
            return Err(Fault::unavailable("the catalog belongs to another cluster"));
        }
        Ok(newest)
    }

    async fn apply(
        &self,
        edit: Edit,
        current: &Arc<Topology>,
        next: &mut Topology,
    ) -> Result<(), Fault> {
        match edit {
            Edit::Revoke(grant) => drop(next.revoked.insert(grant)),
            Edit::AddNode { node, address } => placement::add_node(next, node, address)?,
            Edit::RemoveNode(node) => {
                placement::drain(next, &survey(&self.peers, current).await, node)?;
            }
            Edit::Abandon(gone) => {
                let survey = survey(&self.peers, current).await;
                if let Some(up) = gone.iter().find(|gone| survey.reports.contains_key(gone)) {
                    let problem = format!("{up} is up; remove it without force, or stop it");
                    return Err(Fault::invalid(problem));
                }
                placement::abandon(next, &gone)?;
                placement::reseed(next, &survey, true);
            }
            // A survey speaks only for the topology that was read before it.
            Edit::Advance { epoch, survey } if epoch == current.epoch => {
                placement::advance(next, &survey);
            }
            Edit::UseLogVersion { version, feature } => {
                if !Plant::UpgradeUnchecked.is_planted() {
                    next.check_upgraded(version, feature)?;
                }
                next.log_version = next.log_version.max(version);
            }
            Edit::Advance { .. } | Edit::CatchUp => {}
        }
        Ok(())
    }
}
