//! An admin's requests. Most are checked for form, and passed to the catalog's leader.

use futures::future::join_all;
use sealdex_wire::cluster::CertificateStatus;
use sealdex_wire::{AdminRequest, CoordinatorReply, Fault, split_address};
use tokio::time::Instant;

use crate::leader::ask_catalog;
use crate::node_client::NodeClient;
use crate::questions::{self, catalog};
use crate::report;

/// `certificate` is how the coordinator's own is.
pub(crate) async fn answer(
    nodes: &NodeClient,
    certificate: Option<CertificateStatus>,
    request: AdminRequest,
    deadline: Instant,
) -> Result<CoordinatorReply, Fault> {
    let command = match request {
        AdminRequest::Status => {
            let report = report::compile(nodes, certificate).await;
            return Ok(CoordinatorReply::Report(Box::new(report)));
        }
        AdminRequest::Topology => {
            // Any answer from the catalog brings the topology here up to date.
            ask_catalog(nodes, catalog::stamps(Vec::new()), deadline).await?;
            let topology = nodes.topology(deadline).await?;
            return Ok(CoordinatorReply::Topology(Box::new((*topology).clone())));
        }
        AdminRequest::Scrub => {
            start_scrubs(nodes).await;
            return Ok(CoordinatorReply::Done);
        }
        AdminRequest::Grants { after } => {
            let page = ask_catalog(nodes, catalog::grants(after), deadline).await?;
            return Ok(CoordinatorReply::Grants(page));
        }
        AdminRequest::Accounts(query) => {
            let page = ask_catalog(nodes, catalog::accounts(query), deadline).await?;
            return Ok(CoordinatorReply::Accounts(page));
        }
        AdminRequest::Collections { after } => {
            let page = ask_catalog(nodes, catalog::collections(after), deadline).await?;
            return Ok(CoordinatorReply::Collections(page));
        }
        AdminRequest::SetTerms(terms) => {
            terms.check()?;
            catalog::set_terms(terms)
        }
        AdminRequest::Grant(grant) => {
            grant.check()?;
            catalog::grant(grant)
        }
        AdminRequest::Revoke(grant) => catalog::revoke(grant),
        AdminRequest::AddNode { node, address } => {
            split_address(&address)?;
            catalog::add_node(node, address)
        }
        AdminRequest::RemoveNode { node } => catalog::remove_node(node),
        AdminRequest::Abandon { nodes } => catalog::abandon(nodes),
    };
    ask_catalog(nodes, command, deadline).await?;
    Ok(CoordinatorReply::Done)
}

/// Has every node start to hash its objects. Failures are passed over: the report shows
/// which nodes are down, and those scrub when they start.
async fn start_scrubs(nodes: &NodeClient) {
    let members = nodes.addresses().into_keys();
    join_all(members.map(|node| nodes.ask_for_operator(node, questions::scrub()))).await;
}
