//! The address of a replica of either kind.

use actix::{Handler, Message};
use sealdex_wire::actor::{Address, Stopped};

use crate::catalog::CatalogReplica;
use crate::refusal::Refusal;
use crate::shard::ShardReplica;

/// The way to one of this node's replicas.
#[derive(Clone)]
pub enum ReplicaAddress {
    Catalog(Address<CatalogReplica>),
    Shard(Address<ShardReplica>),
}

impl ReplicaAddress {
    /// Sends a message that both kinds handle.
    pub async fn ask<M>(&self, message: M) -> Result<M::Result, Stopped>
    where
        M: Message<Result: Send> + Send + 'static,
        CatalogReplica: Handler<M>,
        ShardReplica: Handler<M>,
    {
        match self {
            Self::Catalog(catalog) => catalog.ask(message).await,
            Self::Shard(shard) => shard.ask(message).await,
        }
    }

    pub fn into_catalog(self) -> Result<Address<CatalogReplica>, Refusal> {
        match self {
            Self::Catalog(catalog) => Ok(catalog),
            Self::Shard(_) => Err(Refusal::Elsewhere(None)),
        }
    }

    pub fn into_shard(self) -> Result<Address<ShardReplica>, Refusal> {
        match self {
            Self::Shard(shard) => Ok(shard),
            Self::Catalog(_) => Err(Refusal::Elsewhere(None)),
        }
    }
}
