//! What a cluster must come to once faults stop: every group whole, and on each
//! node a sound copy of exactly the objects that belong there.

use std::collections::BTreeMap;
use std::path::{Path, PathBuf};

use sealdex_storage::{CollectionName, Inventory, ObjectInfo, Span};
use sealdex_wire::cluster::Topology;
use sealdex_wire::{Fault, FaultKind, Health, NodeId, Report, Request, Response, Store};

use super::durable::folder;
use crate::faults::Home;
use crate::faults::shape::DATA;
use crate::faults::world::Drive;

/// Every object that the manifests in `store` name.
pub async fn named_objects(store: &dyn Store) -> Result<Vec<(CollectionName, ObjectInfo)>, Fault> {
    let mut named = Vec::new();
    for home in Home::ALL {
        let name: CollectionName = home.collection().parse().expect("the name is sound");
        let Response::Head(Some(head)) = store.call(&name, Request::Head { since: None }).await?
        else {
            continue;
        };
        for index in &head.manifest.public().indexes {
            let (object, len) = (index.inventory.name, index.inventory.len);
            let read = Request::Read { object, spans: vec![Span { offset: 0, len }], attempt: 0 };
            let file = match store.call(&name, read).await? {
                Response::Spans(spans) if index.inventory.matches(&spans.concat()) => {
                    spans.concat()
                }
                _ => return Err(Fault::new(FaultKind::Damaged, format!("{object} is damaged"))),
            };
            let objects =
                Inventory::decode(&file)?.objects.into_iter().chain(index.roots().copied());
            named.extend(objects.map(|object| (name.clone(), object)));
        }
    }
    Ok(named)
}

/// How a cluster is, by its own account.
pub struct Census {
    pub report: Report,
    pub topology: Topology,
    pub objects: Vec<(CollectionName, ObjectInfo)>,
}

impl Census {
    /// Says what keeps the cluster from being at rest, if anything does.
    pub fn check<'a>(&self, drives: impl Iterator<Item = (u32, &'a Drive)>) -> Result<(), String> {
        let (health, reasons) = self.report.health();
        if health != Health::Healthy || self.report.settled != Some(true) {
            return Err(format!("the cluster is {}: {reasons}", health.as_str()));
        }
        for (node, drive) in drives {
            self.check_drive(NodeId(node), drive).map_err(|why| format!("node-{node} {why}"))?;
        }
        let listed: u64 = self.report.groups.iter().skip(1).map(|group| group.objects).sum();
        match self.objects.len() as u64 {
            named if named == listed => Ok(()),
            named => Err(format!("the shards list {listed} objects, and manifests name {named}")),
        }
    }

    fn check_drive(&self, node: NodeId, drive: &Drive) -> Result<(), String> {
        let topology = &self.topology;
        let mut wanted: BTreeMap<PathBuf, _> = (self.objects.iter())
            .filter(|(_, it)| topology.nodes_of(topology.shard_of(&it.name)).contains(&node))
            .map(|(collection, it)| (folder(collection).join(it.name.to_string()), it))
            .collect();
        let files = |dir| drive.files(&Path::new(DATA).join(dir));
        for path in files("objects").into_iter().chain(files("incoming")) {
            // A file's extension is its upload.
            let Some(object) = wanted.remove(&path.with_extension("")) else {
                return Err(format!("keeps the garbage {}", path.display()));
            };
            if drive.durable(&path, |bytes| object.matches(bytes)) != Some(true) {
                return Err(format!("has no sound and durable copy in {}", path.display()));
            }
        }
        wanted.keys().next().map_or(Ok(()), |path| Err(format!("lacks {}", path.display())))
    }
}
