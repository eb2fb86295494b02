//! An admin's requests, and the report on the cluster.

use futures::future::join_all;
use sealdex_wire::Report;
use sealdex_wire::cluster::{CatalogReply, CatalogRequest, LISTING_PAGE, NodeReply, NodeRequest};
use sealdex_wire::{AdminRequest, CoordinatorReply, Fault, Lane, Message, NodeId, NodeReport};
use tokio::time::Instant;

use crate::nodes::{Nodes, Unanswered, unexpected};

/// The most collections in a report.
const REPORTED_COLLECTIONS: usize = 4 * LISTING_PAGE;

impl Nodes {
    pub async fn administer(
        &self,
        request: AdminRequest,
        deadline: Instant,
    ) -> Result<CoordinatorReply, Fault> {
        let request = match request {
            AdminRequest::Status => {
                return Ok(CoordinatorReply::Report(self.report().await.into()));
            }
            AdminRequest::Topology => {
                self.catalog(CatalogRequest::Stamps(Vec::new()), deadline).await?;
                let topology = self.topology(deadline).await?;
                return Ok(CoordinatorReply::Topology(Box::new((*topology).clone())));
            }
            AdminRequest::Scrub => {
                // The report shows which nodes are down, and those scrub when they start.
                self.ask_all(&NodeRequest::Scrub).await;
                return Ok(CoordinatorReply::Done);
            }
            AdminRequest::Grants { after } => CatalogRequest::Grants { after },
            AdminRequest::Grant(grant) => grant.check().map(|()| CatalogRequest::Grant(grant))?,
            AdminRequest::Revoke(grant) => CatalogRequest::Revoke(grant),
            AdminRequest::AddNode { node, address } => {
                sealdex_wire::split_address(&address)?;
                CatalogRequest::AddNode { node, address }
            }
            AdminRequest::RemoveNode { node } => CatalogRequest::RemoveNode { node },
            AdminRequest::Abandon { nodes } => CatalogRequest::Abandon { nodes },
        };
        match self.catalog(request, deadline).await? {
            CatalogReply::Done => Ok(CoordinatorReply::Done),
            CatalogReply::Grants(grants) => Ok(CoordinatorReply::Grants(grants)),
            _ => Err(unexpected()),
        }
    }

    async fn ask_all(
        &self,
        request: &NodeRequest,
    ) -> Vec<(NodeId, String, Result<NodeReply, Fault>)> {
        let ask = async |(node, address)| {
            let request = Message::encode(request);
            let reply = self.ask_for_itself(node, Lane::Quick, request, self.timing.silence).await;
            let fault = |(Unanswered::Refused(fault) | Unanswered::Failed(fault))| fault;
            (node, address, reply.map_err(fault))
        };
        join_all(self.addresses().into_iter().map(ask)).await
    }

    /// How the cluster is. It waits for no election, so that it can tell of one.
    pub async fn report(&self) -> Report {
        // Without a topology, the report says so.
        let _ = self.topology(Instant::now()).await;
        let deadline = Instant::now() + self.timing.silence;
        let settled = self.catalog(CatalogRequest::Settled, deadline).await;
        let topology = self.known();
        let nodes =
            self.ask_all(&NodeRequest::Status).await.into_iter().map(|(node, address, reply)| {
                let member = topology.as_ref().and_then(|topology| topology.nodes.get(&node));
                let status = reply.and_then(|reply| match reply {
                    NodeReply::Status(status) => Ok(*status),
                    _ => Err(unexpected()),
                });
                NodeReport { node, address, leaving: member.is_some_and(|m| m.leaving), status }
            });
        let mut report = Report::new(topology.as_deref(), nodes.collect());
        if let Ok(CatalogReply::Granted(settled)) = settled {
            report.settled = Some(settled);
            report.more_collections = true;
        }
        let deadline = Instant::now() + self.timing.silence;
        while report.more_collections && report.collections.len() < REPORTED_COLLECTIONS {
            let after = report.collections.last().map(|(name, _)| name.clone());
            let page = self.catalog(CatalogRequest::Collections { after }, deadline).await;
            let Ok(CatalogReply::Collections(page)) = page else { break };
            report.more_collections = page.len() == LISTING_PAGE;
            report.collections.extend(page);
        }
        report
    }
}
