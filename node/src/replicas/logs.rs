//! The `node` file, and the replicas' logs that it names.
//!
//! The file names a replica from before it can vote until its log is no longer needed. So a
//! log that is named and missing was lost, and its replica must never start afresh: it could
//! vote twice in one term.

use std::sync::Arc;

use sealdex_storage::ObjectInfo;
use sealdex_wire::Fault;
use sealdex_wire::actor::Address;
use sealdex_wire::cluster::{GroupId, ReplicaId, Seed, Topology};

use crate::context::NodeContext;
use crate::disk::{DataDir, NodeFile, io_fault};
use crate::hooks::Event;
use crate::objects::{ListFiles, Objects};
use crate::protocol::Fetch;
use crate::raft::{Contents, LogFile, Machine, OpenLog};
use crate::state::{Command, GroupState, Listed, Listing};

/// What ties a log's frames to one replica in one life of its node.
fn salt(context: &NodeContext, replica: ReplicaId) -> u64 {
    context.incarnation.0 ^ replica.0
}

/// Opens a replica's log, and blocks while it reads it. One that is gone is `Missing`, and
/// one that has lost something that was synced is `Damaged`.
pub fn read_log(
    context: &NodeContext,
    data: &DataDir,
    group: GroupId,
    replica: ReplicaId,
) -> Result<OpenLog<Command>, Fault> {
    let disk = context.platform.disk.clone();
    let (file, records) = LogFile::open(disk, data.log(group, replica), salt(context, replica))?;
    if file.torn {
        context.count(Event::TornLog);
    }
    Ok(OpenLog { group, replica, file, contents: Contents::replay(records) })
}

/// The reconciler's hold on the data directory.
pub struct Logs {
    context: Arc<NodeContext>,
    data: DataDir,
    /// What the `node` file holds.
    stored: NodeFile,
    objects: Address<Objects>,
}

impl Logs {
    pub fn new(
        context: Arc<NodeContext>,
        data: DataDir,
        stored: NodeFile,
        objects: Address<Objects>,
    ) -> Self {
        Self { context, data, stored, objects }
    }

    /// Runs `work` on one of the workers that write logs.
    async fn on_worker<T: Send + 'static>(
        &self,
        work: impl FnOnce(&NodeContext, &DataDir) -> T + Send + 'static,
    ) -> T {
        let context = self.context.clone();
        let data = self.data.clone();
        self.context.log_workers.run(move || work(&context, &data)).await
    }

    // The `node` file.

    /// The topology that is stored.
    pub fn topology(&self) -> Option<Arc<Topology>> {
        self.stored.topology.clone()
    }

    /// The replica of `group` that this node has a log for, or should have.
    pub fn started(&self, group: GroupId) -> Option<ReplicaId> {
        self.stored.started.get(&group).copied()
    }

    async fn save(&mut self, file: NodeFile) -> Result<(), Fault> {
        self.stored = self.on_worker(move |_, data| data.save(&file).map(|()| file)).await?;
        Ok(())
    }

    pub async fn save_topology(&mut self, topology: Option<Arc<Topology>>) -> Result<(), Fault> {
        self.save(NodeFile { topology, ..self.stored.clone() }).await
    }

    /// Names `replica` as this node's of `group`, in place of any other, or names none.
    pub async fn save_started(
        &mut self,
        group: GroupId,
        replica: Option<ReplicaId>,
    ) -> Result<(), Fault> {
        let mut file = self.stored.clone();
        match replica {
            Some(replica) => file.started.insert(group, replica),
            None => file.started.remove(&group),
        };
        self.save(file).await
    }

    /// Writes the file again if it has been damaged.
    pub async fn scrub(&self) -> Result<(), Fault> {
        let file = self.stored.clone();
        self.on_worker(move |_, data| data.scrub(&file)).await
    }

    // The logs.

    /// See [`read_log`].
    pub async fn open(&self, group: GroupId, id: ReplicaId) -> Result<OpenLog<Command>, Fault> {
        self.on_worker(move |context, data| read_log(context, data, group, id)).await
    }

    /// Makes a new replica's log. The `node` file does not name it yet.
    pub async fn create(
        &self,
        group: GroupId,
        replica: ReplicaId,
        topology: &Topology,
    ) -> Result<OpenLog<Command>, Fault> {
        let seed: &Seed = &topology.groups[&group].seed;
        let contents = if !seed.voters.contains(&replica) {
            // It joins a group that runs, and is sent all by the leader.
            Contents::default()
        } else if seed.voters.len() > 1 {
            // All the voters that found a group must start from the same state.
            Machine::<GroupState>::default().into_first_log(seed)
        } else {
            self.salvage(group, topology).await?.into_first_log(seed)
        };
        self.on_worker(move |context, data| {
            let disk = context.platform.disk.clone();
            let path = data.log(group, replica);
            let file = LogFile::create(disk, path, salt(context, replica), &contents.encode())?;
            Ok(OpenLog { group, replica, file, contents })
        })
        .await
    }

    /// The state from which a lone voter founds a group, or starts it again: all that this
    /// node's last replica of it had, and every object of it that has a file here.
    async fn salvage(
        &self,
        group: GroupId,
        topology: &Topology,
    ) -> Result<Machine<GroupState>, Fault> {
        let mut machine = Machine::<GroupState>::default();
        if let Some(predecessor) = self.started(group) {
            let contents = self.open(group, predecessor).await?.contents;
            let salvage = move || Machine::salvage(&contents);
            machine = self.context.platform.workers.run(salvage).await?;
            self.context.count(Event::Reseed);
        }
        self.list_unlisted_files(group, topology, &mut machine.state.listing).await?;
        Ok(machine)
    }

    /// Lists the files of `group` whose entries never reached this node's log.
    async fn list_unlisted_files(
        &self,
        group: GroupId,
        topology: &Topology,
        listing: &mut Listing,
    ) -> Result<(), Fault> {
        for key in self.objects.ask(ListFiles::All).await? {
            if topology.shard_of(&key.object) != group || listing.objects.contains_key(&key) {
                continue;
            }
            // A file that cannot be read is left out, as if it were not there.
            let Ok(bytes) = self.objects.ask(Fetch { key: key.clone() }).await? else { continue };
            let hash = move || ObjectInfo::of(key.object, &bytes);
            let info = self.context.platform.workers.run(hash).await;
            listing.objects.insert(key, Listed::new(&info, 0));
        }
        Ok(())
    }

    /// Removes a log that the `node` file no longer names. That of a lost replica is only set
    /// aside, for someone who may have to salvage the cluster.
    pub async fn discard(
        &self,
        group: GroupId,
        replica: ReplicaId,
        was_lost: bool,
    ) -> Result<(), Fault> {
        self.on_worker(move |context, data| {
            let path = data.log(group, replica);
            if was_lost && data.set_aside(&path).is_ok() {
                return Ok(());
            }
            let removed = context.platform.disk.remove_file(&path);
            removed.map_err(|error| io_fault("remove", &path, &error))
        })
        .await
    }
}
