//! Reading a collection's head, with the links that are in its archive.
//!
//! ```text
//! archive  │ header │ links, oldest first: 32 bytes each │
//! ```
//!
//! Most devices are at most a few versions behind, and the catalog has those links itself.

use bytes::Bytes;
use sealdex_storage::{CollectionName, Digest, Format, Head, Version};
use sealdex_wire::{Fault, FaultKind};

use super::requests::Requests;
use crate::hooks::Event;
use crate::peers::ReachableFirst;
use crate::protocol::Fetch;
use crate::refusal::Refusal;
use crate::state::{Archive, Catalog, ObjectKey, PartialHead};

const FORMAT: Format = Format::new("archive of a history", b"arc", 1);

pub(super) fn encode_archive(links: &[Digest]) -> Bytes {
    FORMAT.header().into_iter().chain(links.iter().flat_map(|link| link.0)).collect()
}

/// The last `count` links of an archive.
fn last_links(archive: &[u8], count: usize) -> Result<impl Iterator<Item = Digest>, Fault> {
    let (links, _) = FORMAT.body(archive)?.as_chunks();
    Ok(links[links.len().saturating_sub(count)..].iter().copied().map(Digest))
}

impl Requests {
    /// The manifest, with the links of the versions after `since`.
    pub(super) async fn head(
        &self,
        name: &CollectionName,
        since: Option<Version>,
    ) -> Result<Option<Head>, Refusal> {
        let read = |catalog: &Catalog| Some(catalog.collections.get(name)?.head(since));
        let Some(partial) = self.leader.read(read).await? else { return Ok(None) };
        let PartialHead { mut head, archive: Some(archive), missing_links } = partial else {
            return Ok(Some(partial.head));
        };

        self.leader.context.count(Event::ArchiveRead);
        let epoch = self.peers.epoch();
        match self.fetch_archive(name, archive).await {
            Ok(bytes) => {
                head.links.splice(..0, last_links(&bytes, missing_links)?);
                Ok(Some(head))
            }
            Err(fault) => {
                // It is no loss if another archive has replaced it, or its shard has moved.
                let is_current = self.leader.read(read).await?.and_then(|it| it.archive);
                let may_be_lost = is_current == Some(archive) && self.peers.epoch() == epoch;
                Err(if may_be_lost { fault } else { Fault::unavailable(fault) }.into())
            }
        }
    }

    /// The bytes of an archive, from this node if it has them. It is `Damaged` only if every
    /// replica has said that it has no sound copy.
    async fn fetch_archive(&self, name: &CollectionName, archive: Archive) -> Result<Bytes, Fault> {
        let topology = self.peers.joined_topology()?;
        let mut nodes = topology.nodes_of(topology.shard_of(&archive.object.name));
        nodes.sort_by_key(|&node| node != self.leader.context.id());
        let key = ObjectKey::new(name, archive.object.name, archive.upload);

        let mut failure =
            Fault::new(FaultKind::Damaged, format_args!("the older history of {name} is lost"));
        for node in self.peers.actor().ask(ReachableFirst(nodes)).await? {
            match self.peers.ask(node, Fetch { key: key.clone() }).await.map_err(Fault::from) {
                Ok(bytes) if archive.object.matches(&bytes) => return Ok(bytes),
                Err(fault) if fault.kind != FaultKind::Missing => {
                    failure = Fault::unavailable(format_args!("the history of {name}: {fault}"));
                }
                _ => {}
            }
        }
        Err(failure)
    }
}
