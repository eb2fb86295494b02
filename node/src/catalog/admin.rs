//! The catalog's leader, as it answers an operator.
//!
//! Every change of topology is worked out on the leader and committed whole, by a
//! compare-and-swap on the epoch. The log then holds no policy, and releases that
//! place replicas differently still agree.

use std::sync::Arc;

use sealdex_wire::cluster::{CatalogReply, Epoch, Member, Topology};
use sealdex_wire::{Fault, GrantId, NodeId, split_address};

use super::CatalogCommand;
use super::requests::{read, write};
use crate::messages::Refusal;
use crate::node::{Duty, Node};
use crate::placement::{self, Survey};
use crate::site::{invalid, unavailable};

/// Commits what `edit` makes of the catalog's topology, if that differs from it.
/// The edit is also given how the nodes were after that topology was read.
pub async fn replace_topology(
    node: &Node,
    survey: bool,
    edit: impl FnOnce(&mut Topology, &Survey) -> Result<(), Fault>,
) -> Result<Arc<Topology>, Refusal> {
    let _one_at_a_time = node.editing.lock().await;
    let committed = read(node, |catalog| catalog.topology.clone()).await?;
    let expected = committed.as_ref().map(|committed| committed.epoch);
    // The node's own is newer only when a cluster has just been founded or recovered.
    let current = node.site.joined()?;
    if committed.is_some_and(|committed| committed.origin != current.origin) {
        Err(unavailable("the catalog belongs to another cluster"))?;
    }
    let survey = if survey { placement::survey(node, &current).await } else { Survey::default() };
    // The edit sees the epoch that it is making.
    let mut next = Topology { epoch: Epoch(current.epoch.0 + 1), ..(*current).clone() };
    edit(&mut next, &survey)?;
    let changed = Topology { epoch: current.epoch, ..next.clone() } != *current;
    let topology = if changed { Arc::new(next) } else { current };
    if Some(topology.epoch) != expected {
        write(node, CatalogCommand::Topology { expected, topology: topology.clone() }).await?;
        node.wake(Duty::Steward);
    }
    Ok(topology)
}

pub(super) async fn revoke(node: &Node, grant: GrantId) -> Result<CatalogReply, Refusal> {
    let edit = |topology: &mut Topology, _: &Survey| {
        topology.revoked.insert(grant);
        Ok(())
    };
    replace_topology(node, false, edit).await.map(|_| CatalogReply::Done)
}

pub(super) async fn add(
    node: &Node,
    new: NodeId,
    address: String,
) -> Result<CatalogReply, Refusal> {
    split_address(&address)?;
    let edit = |topology: &mut Topology, _: &Survey| {
        let leaving = topology.nodes.get(&new).is_some_and(|member| member.leaving);
        if leaving || topology.removed.contains_key(&new) {
            return Err(invalid(format_args!("{new} was removed; add it under a new number")));
        }
        let taken = |(&other, member): (&NodeId, &Member)| {
            (other != new && member.address == address && !member.leaving).then_some(other)
        };
        if let Some(other) = topology.nodes.iter().find_map(taken) {
            return Err(invalid(format_args!("{other} is at {address}; remove it first")));
        }
        let unseen = Member { address: String::new(), incarnation: None, leaving: false };
        topology.nodes.entry(new).or_insert(unseen).address = address;
        Ok(())
    };
    replace_topology(node, false, edit).await.map(|_| CatalogReply::Done)
}

pub(super) async fn remove(node: &Node, old: NodeId) -> Result<CatalogReply, Refusal> {
    let edit = |topology: &mut Topology, survey: &Survey| placement::drain(topology, survey, old);
    replace_topology(node, true, edit).await.map(|_| CatalogReply::Done)
}

pub(super) async fn abandon(node: &Node, gone: &[NodeId]) -> Result<CatalogReply, Refusal> {
    let edit = |topology: &mut Topology, survey: &Survey| {
        if let Some(up) = gone.iter().find(|gone| survey.reports.contains_key(gone)) {
            return Err(invalid(format_args!("{up} is up; remove it without force, or stop it")));
        }
        placement::abandon(topology, gone)?;
        placement::reseed(topology, survey, true);
        Ok(())
    };
    replace_topology(node, true, edit).await.map(|_| CatalogReply::Done)
}

pub(super) async fn settled(node: &Node) -> Result<CatalogReply, Refusal> {
    read(node, |_| ()).await?;
    let topology = node.site.joined()?;
    let survey = placement::survey(node, &topology).await;
    Ok(CatalogReply::Granted(placement::is_settled(&topology, &survey)))
}
