//! The `witness` file in the data directory: what a node must still know of watermarks
//! after a restart. It changes often, so it is apart from the `node` file.

use std::collections::{BTreeMap, BTreeSet};
use std::io;
use std::path::PathBuf;
use std::sync::Arc;

use sealdex_storage::{Format, FormatError, decode_packed, encode_packed, publish};
use sealdex_wire::cluster::ReplicaId;
use sealdex_wire::{Fault, NodeId};
use serde::{Deserialize, Serialize};

use crate::context::NodeContext;
use crate::disk::frames::Framing;
use crate::disk::{format_fault, io_fault};
use crate::raft::Watermarks;

const FORMAT: Format = Format::new("witness file", b"wit", 1);
/// The longest such file.
const FILE_BYTES: usize = 64 << 20;

/// The contents of the file.
#[derive(Clone, Default, PartialEq, Eq, Serialize, Deserialize)]
pub struct WitnessFile {
    /// How far the other nodes have said that their replicas are.
    pub heard: BTreeMap<NodeId, Watermarks>,
    /// This node's replicas that were put back to an older state, and never run again.
    pub given_up: BTreeSet<ReplicaId>,
}

fn path(context: &NodeContext) -> PathBuf {
    context.config.data.join("witness")
}

fn framing(context: &NodeContext) -> Framing {
    Framing { format: FORMAT, salt: context.incarnation.0 }
}

impl WitnessFile {
    /// Reads the file. One that is missing, damaged or from another incarnation is empty:
    /// the peers fill it again as their replicas go on.
    pub async fn load_on_worker(context: &Arc<NodeContext>) -> Result<Self, Fault> {
        let workers = &context.platform.workers;
        let context = context.clone();
        workers.run(move || Self::load(&context)).await
    }

    fn load(context: &NodeContext) -> Result<Self, Fault> {
        let path = path(context);
        let bytes = match context.platform.disk.read(&path, FILE_BYTES) {
            Err(error) if error.kind() == io::ErrorKind::NotFound => return Ok(Self::default()),
            read => read.map_err(|error| io_fault("read", &path, &error))?,
        };
        match framing(context).read(&bytes) {
            Ok(frames) => {
                decode_packed(frames.bodies[0]).ok_or_else(|| format_fault(&path, FORMAT.damaged()))
            }
            Err(FormatError::Damaged(_)) => {
                tracing::warn!("{} is damaged, and is begun again", path.display());
                Ok(Self::default())
            }
            Err(error) => Err(format_fault(&path, error)),
        }
    }

    /// Replaces the file, and blocks until that is durable.
    pub fn save(&self, context: &NodeContext) -> Result<(), Fault> {
        let path = path(context);
        let mut body = Vec::new();
        encode_packed(self, &mut body);
        publish(&*context.platform.disk, &path, &framing(context).file(&body))
            .map_err(|error| io_fault("write", &path, &error))
    }
}
