//! Reading and changing the catalog as its leader. Any other replica is refused, with the
//! node that it takes for the leader.

use std::rc::Rc;
use std::sync::Arc;

use sealdex_storage::{CollectionName, Stamp, UploadId};
use sealdex_wire::Plant;
use sealdex_wire::cluster::CatalogReply;

use crate::context::NodeContext;
use crate::hooks::Event;
use crate::refusal::Refusal;
use crate::state::{Catalog, CatalogCommand, Command, Raft};

/// The catalog's Raft, as the replica's requests and children use it.
#[derive(Clone)]
pub struct CatalogLeader {
    pub context: Arc<NodeContext>,
    pub raft: Rc<Raft>,
}

impl CatalogLeader {
    /// Reads the catalog, linearizably.
    pub async fn read<T>(&self, read: impl FnOnce(&Catalog) -> T) -> Result<T, Refusal> {
        if !Plant::StaleRead.is_planted() {
            self.raft.confirm_leadership().await?;
        }
        Ok(self.read_unconfirmed(read))
    }

    /// Reads the catalog as it is here, which may be out of date.
    pub fn read_unconfirmed<T>(&self, read: impl FnOnce(&Catalog) -> T) -> T {
        self.raft.read(|machine| read(&machine.state.catalog))
    }

    /// Commits and applies `command`.
    pub async fn write(&self, command: CatalogCommand) -> Result<CatalogReply, Refusal> {
        self.raft.write(Command::Catalog(command)).await
    }

    /// The stamp of each collection's manifest, if it has one.
    pub async fn stamps(&self, names: &[CollectionName]) -> Result<Vec<Option<Stamp>>, Refusal> {
        self.read(|catalog| names.iter().map(|name| catalog.stamp(name)).collect()).await
    }

    /// Aborts the uploads of silent clients.
    pub async fn abort(&self, uploads: Vec<UploadId>) -> Result<(), Refusal> {
        let count = uploads.len();
        if count > 0 {
            self.write(CatalogCommand::Close(uploads)).await?;
            self.context.hooks.counters.add(Event::UploadExpired, count);
        }
        Ok(())
    }
}
