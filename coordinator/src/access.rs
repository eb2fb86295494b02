//! Who may ask a coordinator for what.
//!
//! Only clients are served. A client's certificate holds its grant, and the topology lists
//! the grants that were revoked. A grant keeps its role, but its collections are those of the
//! catalog's record, if there is one. Nothing here does I/O.

use std::fmt::Display;

use sealdex_storage::CollectionName;
use sealdex_wire::cluster::Topology;
use sealdex_wire::{CoordinatorRequest, Fault, FaultKind, Grant, Peer, Purpose, Request, Role};

fn denied(why: impl Display) -> Fault {
    Fault::new(FaultKind::Denied, why)
}

/// The grant of a peer that is a client, and that `topology` has not revoked.
pub(crate) fn grant_of<'a>(
    peer: &'a Peer,
    topology: Option<&Topology>,
) -> Result<&'a Grant, Fault> {
    let Peer::Client(grant) = peer else {
        return Err(denied(format_args!(
            "these are the credentials of {peer}; a client's come from `sealdex cluster grant`"
        )));
    };
    if topology.is_some_and(|topology| topology.revoked.contains(&grant.id)) {
        return Err(denied(format_args!(
            "the credentials of the {peer} were revoked; ask the cluster's admin for new ones"
        )));
    }
    Ok(grant)
}

/// Refuses a request that the role of `grant` does not allow in any collection.
pub(crate) fn check_role(grant: &Grant, request: &CoordinatorRequest) -> Result<(), Fault> {
    match (&grant.role, request) {
        (Role::Admin, _) => Ok(()),
        (_, CoordinatorRequest::Admin(_)) => {
            Err(may_not(grant, "run the cluster, as an admin may; use other credentials"))
        }
        (Role::Reader(_), CoordinatorRequest::Store { collection, request })
            if needs_writer(request) =>
        {
            let name = collection.as_str();
            Err(may_not(
                grant,
                format_args!("change the collection {name:?}; use other credentials"),
            ))
        }
        _ => Ok(()),
    }
}

/// Refuses a collection that `grant` does not cover.
pub(crate) fn check_collection(grant: &Grant, collection: &CollectionName) -> Result<(), Fault> {
    // Only an admin has no list of collections, and may use any.
    let Some(granted) = grant.role.collections().filter(|it| !it.contains(collection)) else {
        return Ok(());
    };
    let name = collection.as_str();
    let granted: Vec<_> = granted.iter().map(|it| format!("{:?}", it.as_str())).collect();
    let granted = granted.join(", ");
    Err(may_not(grant, format_args!("use the collection {name:?}, only {granted}")))
}

fn may_not(grant: &Grant, what: impl Display) -> Fault {
    denied(format_args!("the {} {} may not {what}", grant.role.as_str(), grant.name))
}

/// Whether `request` is beyond a reader.
fn needs_writer(request: &Request) -> bool {
    match request {
        Request::Head { .. } | Request::Search { .. } | Request::Read { .. } => false,
        // The catalog sees to it that the uploads which a reader renews and closes are pins.
        Request::Renew { .. } | Request::Close { .. } => false,
        Request::Open { purpose } => *purpose != Purpose::Pin,
        Request::Put { .. } | Request::Reuse { .. } | Request::TakeWriterLock { .. } => true,
        Request::Swap(_) | Request::Purge | Request::Drop { .. } => true,
    }
}
