//! What a cluster must come to once faults stop: every group whole, and on each
//! node a sound copy of exactly the objects that belong there.

use std::collections::{BTreeMap, BTreeSet};
use std::path::{Path, PathBuf};

use sealdex_storage::{CollectionName, Inventory, ObjectInfo, ObjectName, Span};
use sealdex_wire::cluster::Topology;
use sealdex_wire::{Fault, FaultKind, Health, NodeId, Report, Request, Response, Store};

use super::durable::folder;
use crate::faults::shape::DATA;
use crate::faults::world::Drive;

/// An object that a manifest names, itself or through an inventory.
pub struct NamedObject {
    pub collection: CollectionName,
    pub info: ObjectInfo,
}

/// Every object that the manifests of `collections` name.
pub async fn named_objects(
    store: &dyn Store,
    collections: Vec<CollectionName>,
) -> Result<Vec<NamedObject>, Fault> {
    let mut named = Vec::new();
    for collection in collections {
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
        let drives: Vec<_> = drives.collect();
        let archives = archives_on(drives.iter().map(|&(_, drive)| drive))?;
        let objects: Vec<_> = self.objects.iter().chain(&archives).collect();
        for (node, drive) in drives {
            let wanted = self.objects_for(NodeId(node), &objects);
            check_drive(drive, wanted).map_err(|why| format!("node-{node} {why}"))?;
        }
        // The first group is the catalog, and the rest are the shards.
        let listed: u64 = self.report.groups.iter().skip(1).map(|group| group.objects).sum();
        let named = objects.len() as u64;
        if named != listed {
            return Err(format!("the shards list {listed} objects, and the catalog names {named}"));
        }
        Ok(())
    }

    /// Those of `objects` that belong on `node`, by their paths without an extension.
    fn objects_for(&self, node: NodeId, objects: &[&NamedObject]) -> BTreeMap<PathBuf, ObjectInfo> {
        let mut wanted = BTreeMap::new();
        for NamedObject { collection, info } in objects {
            let shard = self.topology.shard_of(&info.name);
            if self.topology.nodes_of(shard).contains(&node) {
                wanted.insert(folder(collection).join(info.name.to_string()), *info);
            }
        }
        wanted
    }
}

/// The archives of histories, which only the catalog names. A collection has one at most, and all
/// its copies are the same.
fn archives_on<'a>(drives: impl Iterator<Item = &'a Drive>) -> Result<Vec<NamedObject>, String> {
    let mut archives = BTreeMap::new();
    for drive in drives {
        for path in drive.files(&Path::new(DATA).join("objects")) {
            let Some(NamedObject { collection, info }) = archive_at(drive, &path) else { continue };
            if archives.insert(collection, info).is_some_and(|other| other != info) {
                return Err(format!("a collection has another archive than {}", path.display()));
            }
        }
    }
    Ok(archives.into_iter().map(|(collection, info)| NamedObject { collection, info }).collect())
}

fn archive_at(drive: &Drive, path: &Path) -> Option<NamedObject> {
    let archive = |bytes: &[u8]| bytes.starts_with(b"SDXarc").then(|| bytes.to_vec());
    let bytes = drive.durable(path, archive)??;
    let name = ObjectName::parse(path.file_stem()?.to_str()?)?;
    let collection = CollectionName::from_file_name(path.parent()?.file_name()?.to_str()?)?;
    Some(NamedObject { collection, info: ObjectInfo::of(name, &bytes) })
}

/// Checks that `drive` has a sound and durable copy of each `wanted` object, and nothing else.
fn check_drive(drive: &Drive, mut wanted: BTreeMap<PathBuf, ObjectInfo>) -> Result<(), String> {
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
