//! The store that is a cluster, reached through its coordinators.
//!
//! It only wraps each request for a coordinator. Connections, deadlines and retries are the
//! business of [`Coordinators`].

use std::path::Path;
use std::sync::Arc;

use futures::future::BoxFuture;
use sealdex_storage::{CollectionName, Digest, Platform};
use sealdex_wire::{CoordinatorReply, CoordinatorRequest, Coordinators, Fault, FaultKind};
use sealdex_wire::{Network, Request, Response, Store, TlsNetwork};

/// A cluster as a store.
pub struct ClusterStore {
    coordinators: Coordinators,
    authority: Digest,
}

impl ClusterStore {
    /// The cluster at `address`, which is `sealdex://HOST:PORT[,HOST:PORT…]`,
    /// entered with the credentials in a file. Nothing is connected yet.
    pub fn open(address: &str, credentials: &Path) -> Result<Self, Fault> {
        let network = TlsNetwork::open(credentials)?;
        let authority = network.credentials().authority();
        Self::over(address, Arc::new(network), Platform::real(), authority)
    }

    /// The same over any network. `authority` tells this cluster from others,
    /// whichever of its coordinators are listed.
    pub fn over(
        address: &str,
        network: Arc<dyn Network>,
        platform: Platform,
        authority: Digest,
    ) -> Result<Self, Fault> {
        Ok(Self { coordinators: Coordinators::new(address, network, platform)?, authority })
    }
}

impl Store for ClusterStore {
    fn call<'a>(
        &'a self,
        collection: &'a CollectionName,
        request: Request,
    ) -> BoxFuture<'a, Result<Response, Fault>> {
        Box::pin(async move {
            let request = CoordinatorRequest::Store { collection: collection.clone(), request };
            match self.coordinators.call(request).await? {
                CoordinatorReply::Store(response) => Ok(response),
                _ => Err(Fault::new(FaultKind::Damaged, "a coordinator's reply fits no request")),
            }
        })
    }

    fn identity(&self) -> Vec<u8> {
        [&b"cluster "[..], &self.authority.0].concat()
    }

    fn is_remote(&self) -> bool {
        true
    }
}
