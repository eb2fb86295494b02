//! How a replica's Raft reaches the rest of its group, and passes new topologies on.

use std::sync::Arc;

use futures::future::{BoxFuture, ready};
use sealdex_wire::cluster::{GroupId, ReplicaId};
use sealdex_wire::{Fault, Lane, Message, NodeId};

use super::handle::PeersHandle;
use crate::context::NodeContext;
use crate::protocol::{PeerRequest, RaftMessage};
use crate::raft::{Observer, RaftRequest, Transport};
use crate::state::{Command, GroupState};

/// The way from one replica to the others of its `group`.
pub struct RaftTransport {
    pub context: Arc<NodeContext>,
    pub peers: PeersHandle,
    pub group: GroupId,
}

impl Transport<Command> for RaftTransport {
    fn node_of(&self, replica: ReplicaId) -> Option<NodeId> {
        self.peers.topology()?.groups.get(&self.group)?.node_of(replica)
    }

    fn send(
        &self,
        to: ReplicaId,
        request: RaftRequest<Command>,
    ) -> BoxFuture<'_, Result<Message, Fault>> {
        Box::pin(async move {
            let node = self.node_of(to);
            let node = node.ok_or_else(|| Fault::unavailable("the replica does not run"))?;
            self.peers.check_raft_allowed(node)?;
            let request = PeerRequest::Raft(RaftMessage { group: self.group, to, request });
            let message = Message::encode(&self.peers.envelope(request));
            // Groups share Raft's lane, where no heartbeat may wait behind a snapshot.
            let is_large = Lane::for_bytes(message.size()) == Lane::Bulk;
            let lane = if is_large { Lane::Bulk } else { Lane::Raft };
            self.peers.send(node, lane, message, self.context.timing().patience).await
        })
    }
}

impl Observer<GroupState> for RaftTransport {
    /// The node adopts a topology before the catalog reports it as applied. So whoever has
    /// been answered by the catalog finds a topology here that is at least as new.
    fn observe(&self, state: &GroupState) -> BoxFuture<'static, ()> {
        let newer = state.catalog.topology.as_ref().filter(|it| self.peers.is_behind(it));
        let Some(topology) = newer.cloned() else { return Box::pin(ready(())) };
        let peers = self.peers.clone();
        Box::pin(async move {
            // This fails only while the node stops.
            let _ = peers.hear(topology).await;
        })
    }
}
