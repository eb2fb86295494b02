//! What a cluster must come to once faults stop: every group whole, and on each
//! node a sound copy of exactly the objects that belong there.

use std::collections::{BTreeMap, BTreeSet};
use std::path::{Path, PathBuf};

use sealdex_storage::{CollectionName, Inventory, ObjectInfo, Span};
use sealdex_wire::cluster::Topology;
use sealdex_wire::{Fault, FaultKind, Health, NodeId, Report, Request, Response, Store};

use super::durable::folder;
use crate::faults::operation::Home;
use crate::faults::shape::DATA;
use crate::faults::world::Drive;

/// An object that a manifest names, itself or through an inventory.
pub struct NamedObject {
    pub collection: CollectionName,
    pub info: ObjectInfo,
}

/// Every object that the manifests in `store` name.
pub async fn named_objects(store: &dyn Store) -> Result<Vec<NamedObject>, Fault> {
    let mut named = Vec::new();
    for home in Home::ALL {
        let collection: CollectionName = home.collection().parse().expect("the name is sound");
        let response = store.call(&collection, Request::Head { since: None }).await?;
        let Response::Head(Some(head)) = response else { continue };
        // A pack may be listed by the trash as well as by an index.
        let mut objects = BTreeSet::new();
        for index in &head.manifest.public().indexes {
            let inventory = read_inventory(store, &collection, &index.inventory).await?;
            objects.extend(inventory.objects.into_iter().chain(index.roots().copied()));
        }
        let of_collection = |info| NamedObject { collection: collection.clone(), info };
        named.extend(objects.into_iter().map(of_collection));
    }
    Ok(named)
}

async fn read_inventory(
    store: &dyn Store,
    collection: &CollectionName,
    info: &ObjectInfo,
) -> Result<Inventory, Fault> {
    let object = info.name;
    let read =
        Request::Read { object, spans: vec![Span { offset: 0, len: info.len }], failed_checks: 0 };
    if let Response::Spans(spans) = store.call(collection, read).await? {
        let file = spans.concat();
        if info.matches(&file) {
            return Ok(Inventory::decode(&file)?);
        }
    }
    Err(Fault::new(FaultKind::Damaged, format!("{object} is damaged")))
}

/// How a cluster is, by its own account.
pub struct Census {
    pub report: Report,
    pub topology: Topology,
    pub objects: Vec<NamedObject>,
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
        // The first group is the catalog, and the rest are the shards.
        let listed: u64 = self.report.groups.iter().skip(1).map(|group| group.objects).sum();
        let named = self.objects.len() as u64;
        if named != listed {
            return Err(format!("the shards list {listed} objects, and manifests name {named}"));
        }
        Ok(())
    }

    /// The objects of the shards that `node` has, by their paths without an extension.
    fn objects_for(&self, node: NodeId) -> BTreeMap<PathBuf, &ObjectInfo> {
        let mut objects = BTreeMap::new();
        for NamedObject { collection, info } in &self.objects {
            let shard = self.topology.shard_of(&info.name);
            if self.topology.nodes_of(shard).contains(&node) {
                objects.insert(folder(collection).join(info.name.to_string()), info);
            }
        }
        objects
    }

    fn check_drive(&self, node: NodeId, drive: &Drive) -> Result<(), String> {
        let mut wanted = self.objects_for(node);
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
