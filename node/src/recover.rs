//! Starting the catalog again from one survivor, after it has lost its majority.

use std::sync::Arc;

use futures::future::join_all;
use sealdex_storage::Platform;
use sealdex_wire::cluster::{Epoch, GroupId};
use sealdex_wire::{Fault, Lane, Message, Network, NodeConfig, NodeId};

use crate::Rig;
use crate::data::DataDir;
use crate::messages::{Greeting, Led, PeerRequest};
use crate::placement::{WitnessFile, abandon, restart_on, salt};
use crate::raft::{Contents, LogFile, Machine};
use crate::site::{Site, invalid};

/// How far a recovery moves the epoch and the replicas' ids on: past any that the
/// lost nodes can have reached, so that should they return, they learn that they
/// were given up.
const LEAP: u64 = 1 << 32;

/// Gives up the nodes that are `gone`, and makes this node, which must be stopped,
/// the catalog's only voter. Once it runs again it rebuilds the other replicas, and
/// restarts each shard that has lost its majority. Returns what to tell the operator.
pub async fn recover(
    config: NodeConfig,
    platform: Platform,
    network: Arc<dyn Network>,
    gone: &[NodeId],
) -> Result<String, Fault> {
    let (site, node) =
        (Site::new(config.clone(), platform.clone(), network, Rig::default()), config.node);
    let own_site = site.clone();
    let load = move || {
        let (data, file) = DataDir::open(&config, &platform)?;
        let replica = *file.started.get(&GroupId::Catalog).ok_or_else(|| {
            invalid(format_args!("{node} has no replica of the catalog; recover on one that has"))
        })?;
        // The other nodes would throw their later logs away for this one.
        if WitnessFile::load(&own_site, file.incarnation)?.given_up.contains(&replica) {
            return Err(invalid(format_args!(
                "{node} was put back to an older state, and another node knows of later updates; \
                 recover on a node that was not. If none is left, delete the file `witness` in \
                 this node's data directory, and run this again"
            )));
        }
        let path = data.log(GroupId::Catalog, replica);
        let (_, records) = LogFile::open(platform.disk, path, salt(file.incarnation, replica))?;
        let machine = Machine::salvage(&Contents::replay(records))?;
        Ok::<_, Fault>((data, file, machine))
    };
    let (data, mut file, machine) = site.platform.workers.run(load).await?;
    let catalog = machine.state.catalog;
    file.topology.iter().chain(&catalog.topology).for_each(|it| site.hear(it.clone()));
    if machine.applied.last.is_none() || gone.contains(&node) {
        return Err(invalid(format_args!("recover on another node than {node}")));
    }
    let (known, site) = (site.joined()?, &site);
    let greet = |&other| async move {
        let greet = Message::encode(&site.envelope(PeerRequest::greet(None)));
        let answer = site.send(other, Lane::Quick, greet, site.config.timing.silence).await.ok()?;
        Some((other, answer.decode::<Led<Greeting>>().ok()?.ok()?))
    };
    let others = known.nodes.keys().filter(|&&other| other != node);
    for (other, greeting) in join_all(others.map(greet)).await.into_iter().flatten() {
        if gone.contains(&other) {
            return Err(invalid(format_args!("{other} is up; name only nodes that are gone")));
        }
        // It may have acted on a later topology than this node has heard of.
        greeting.topology.into_iter().for_each(|topology| site.hear(topology));
    }

    let mut topology = (*site.joined()?).clone();
    topology.epoch = Epoch(topology.epoch.0 + LEAP);
    topology.next_replica.0 += LEAP;
    abandon(&mut topology, gone)?;
    restart_on(&mut topology, GroupId::Catalog, node, &[]);
    file.topology = Some(Arc::new(topology));
    site.platform.workers.run(move || data.save(&file)).await?;
    Ok(format!(
        "{node} now has the only replica of the catalog, with {} collection(s).\n\
         Start it and the other survivors, then run `sealdex check` on each collection.",
        catalog.collections.len()
    ))
}
