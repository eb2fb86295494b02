//! Who may ask a coordinator for what. Nothing here does I/O.

use sealdex_wire::cluster::Topology;
use sealdex_wire::{CoordinatorRequest, Fault, FaultKind, Grant, Peer, Purpose, Request, Role};

fn denied(why: impl std::fmt::Display) -> Fault {
    Fault::new(FaultKind::Denied, why)
}

/// The grant of a peer that is a client, and that `topology` has not revoked.
pub(crate) fn client<'a>(peer: &'a Peer, topology: Option<&Topology>) -> Result<&'a Grant, Fault> {
    match peer {
        Peer::Client(grant) if topology.is_some_and(|known| known.revoked.contains(&grant.id)) => {
            Err(denied(format_args!(
                "the credentials of the {peer} were revoked; ask the cluster's admin for new ones"
            )))
        }
        Peer::Client(grant) => Ok(grant),
        _ => Err(denied(format_args!(
            "these are the credentials of {peer}; a client's come from `sealdex cluster grant`"
        ))),
    }
}

/// Refuses a request that `grant` does not cover.
pub(crate) fn authorise(grant: &Grant, request: &CoordinatorRequest) -> Result<(), Fault> {
    let Grant { name, role, .. } = grant;
    let holder = || format!("the {} {name}", role.as_str());
    let refuse = |what: String| {
        Err(denied(format_args!("{} may not {what}; use other credentials", holder())))
    };
    match (role.collections(), request) {
        (None, _) | (_, CoordinatorRequest::Ping) => Ok(()),
        (Some(_), CoordinatorRequest::Admin(_)) => {
            refuse("run the cluster, as an admin may".into())
        }
        (Some(granted), CoordinatorRequest::Store { collection, request }) => {
            let quoted = collection.as_str();
            if !granted.contains(collection) {
                let names: Vec<_> = granted.iter().map(|it| format!("{:?}", it.as_str())).collect();
                Err(denied(format_args!(
                    "{} may not use the collection {quoted:?}, only {}",
                    holder(),
                    names.join(", ")
                )))
            } else if matches!(role, Role::Reader(_)) && writes(request) {
                refuse(format!("change the collection {quoted:?}"))
            } else {
                Ok(())
            }
        }
    }
}

/// Whether `request` is beyond a reader. The catalog sees to it that the uploads
/// which a reader renews and closes are pins.
fn writes(request: &Request) -> bool {
    match request {
        Request::Head { .. } | Request::Search { .. } | Request::Read { .. } => false,
        Request::Renew { .. } | Request::Close { .. } => false,
        Request::Open { purpose } => *purpose != Purpose::Pin,
        Request::Put { .. } | Request::Reuse { .. } | Request::TakeWriterLock { .. } => true,
        Request::Swap(_) | Request::Purge => true,
    }
}
