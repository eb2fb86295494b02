//! A node's set of replicas.
//!
//! The [`Replicas`] actor is the parent of those that run, and tells others where they are.
//! Its reconciler decides which should run, from the topology, and makes or opens their logs.
//! That can take seconds, and no request waits for it.

mod actor;
mod address;
mod logs;
mod reconciler;

#[cfg(test)]
mod tests;

use std::collections::BTreeSet;
use std::sync::Arc;

use sealdex_wire::actor::{Address, Child, Mailbox, Periodic};

pub use actor::{CloseAll, Find, Replicas, TakeOverview};
pub use address::ReplicaAddress;
pub use logs::read_log;

use crate::arbiters::Arbiters;
use crate::context::NodeContext;
use crate::disk::{DataDir, NodeFile};
use crate::objects::Objects;
use crate::peers::PeersHandle;
use crate::witness::{Witness, WitnessFile};
use actor::Neighbours;
use logs::Logs;
use reconciler::Reconciler;

/// What [`Replicas`] and its reconciler are started with.
pub struct ReplicasSetup {
    pub context: Arc<NodeContext>,
    pub arbiters: Arbiters,
    pub data: DataDir,
    pub node_file: NodeFile,
    pub witness_file: WitnessFile,
    pub peers: PeersHandle,
    pub objects: Address<Objects>,
    pub witness: Address<Witness>,
    pub mailbox: Mailbox<Replicas>,
    pub reconciler_mailbox: Mailbox<Periodic>,
}

/// Starts the actor and its reconciler on this thread.
pub fn start(setup: ReplicasSetup) -> Child<Replicas> {
    let ReplicasSetup { context, peers, objects, witness, witness_file, .. } = setup;
    // A replica that the `node` file no longer names has been replaced already.
    let started: BTreeSet<_> = setup.node_file.started.values().copied().collect();
    let given_up = &witness_file.given_up & &started;

    let logs = Logs::new(context.clone(), setup.data, setup.node_file, objects.clone());
    let neighbours = Neighbours { context, peers, objects, witness };
    let replicas = setup.mailbox.address();
    let reconciler =
        Reconciler::new(neighbours.clone(), replicas, logs, witness_file, given_up.clone());
    let reconciler = Periodic::start_in(setup.reconciler_mailbox, reconciler);
    setup.mailbox.start(Replicas::new(neighbours, setup.arbiters, reconciler, given_up))
}
