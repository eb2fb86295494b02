//! Compiling the report on the cluster, for `sealdex cluster status`, the status page and
//! the metrics.
//!
//! It never fails, and it waits only briefly for the catalog, so that it can tell of a
//! cluster that has no majority. What could not be learnt is left out.

use futures::future::join_all;
use sealdex_wire::cluster::{CertificateStatus, LISTING_PAGE, Topology};
use sealdex_wire::{NodeReport, Report};
use tokio::time::Instant;

use crate::leader::ask_catalog;
use crate::node_client::NodeClient;
use crate::questions::{self, catalog};

/// The most collections in a report.
const REPORTED_COLLECTIONS: usize = 4 * LISTING_PAGE;

/// How the cluster is, with how the coordinator's own `certificate` is.
pub(crate) async fn compile(nodes: &NodeClient, certificate: Option<CertificateStatus>) -> Report {
    // Without a topology, the report says so.
    let _ = nodes.topology(Instant::now()).await;
    let deadline = Instant::now() + nodes.timing.silence;
    let settled = ask_catalog(nodes, catalog::settled(), deadline).await.ok();

    // It is taken after the catalog's answer, which may have brought a newer one.
    let topology = nodes.known_topology();
    let topology = topology.as_deref();
    let mut report = Report::new(topology, ask_each_node(nodes, topology).await);
    report.settled = settled;
    report.certificate = certificate;
    if settled.is_some() {
        list_collections(nodes, &mut report).await;
    }
    report
}

async fn ask_each_node(nodes: &NodeClient, topology: Option<&Topology>) -> Vec<NodeReport> {
    let reports = nodes.addresses().into_iter().map(async |(node, address)| {
        let status = nodes.ask_for_operator(node, questions::status()).await;
        let member = topology.and_then(|topology| topology.nodes.get(&node));
        let leaving = member.is_some_and(|member| member.leaving);
        NodeReport { node, address, leaving, status }
    });
    join_all(reports).await
}

/// Adds the first collections to `report`. If a page fails, it says that there are more.
async fn list_collections(nodes: &NodeClient, report: &mut Report) {
    let deadline = Instant::now() + nodes.timing.silence;
    report.more_collections = true;
    while report.more_collections && report.collections.len() < REPORTED_COLLECTIONS {
        let after = report.collections.last().map(|(name, _)| name.clone());
        let Ok(page) = ask_catalog(nodes, catalog::collections(after), deadline).await else {
            return;
        };
        report.more_collections = page.len() == LISTING_PAGE;
        report.collections.extend(page);
    }
}
