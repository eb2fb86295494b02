//! The `witness` file in the data directory: what a node must still know of watermarks
//! after a restart. It changes often, so it is apart from the `node` file.

use std::collections::{BTreeMap, BTreeSet};
use std::io;
use std::path::PathBuf;

use sealdex_storage::{Format, FormatError, decode_packed, encode_packed, publish};
use sealdex_wire::cluster::{Incarnation, ReplicaId};
use sealdex_wire::{Fault, NodeId};
use serde::{Deserialize, Serialize};

use crate::data::{format_fault, io_fault};
use crate::frames::Framing;
use crate::raft::Watermarks;
use crate::site::Site;

const FORMAT: Format = Format::new("witness file", b"wit", 1);
/// The longest such file.
const FILE_BYTES: usize = 64 << 20;

/// The contents of the file. Its methods block.
#[derive(Clone, Default, PartialEq, Eq, Serialize, Deserialize)]
pub struct WitnessFile {
    /// How far the other nodes have said that their replicas are.
    pub heard: BTreeMap<NodeId, Watermarks>,
    /// This node's replicas that were put back to an older state, and never run again.
    pub given_up: BTreeSet<ReplicaId>,
}

fn path(site: &Site) -> PathBuf {
    site.config.data.join("witness")
}

fn framing(life: Incarnation) -> Framing {
    Framing { format: FORMAT, salt: life.0 }
}

impl WitnessFile {
    /// Reads the file. One that is missing, damaged or from another `life` is empty:
    /// the peers fill it again as their replicas go on.
    pub fn load(site: &Site, life: Incarnation) -> Result<Self, Fault> {
        let path = path(site);
        let bytes = match site.platform.disk.read(&path, FILE_BYTES) {
            Err(error) if error.kind() == io::ErrorKind::NotFound => return Ok(Self::default()),
            read => read.map_err(|error| io_fault("read", &path, &error))?,
        };
        match framing(life).read(&bytes) {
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

    /// Replaces the file, durably.
    pub fn save(&self, site: &Site, life: Incarnation) -> Result<(), Fault> {
        let path = path(site);
        let mut body = Vec::new();
        encode_packed(self, &mut body);
        publish(&*site.platform.disk, &path, &framing(life).file(&body))
            .map_err(|error| io_fault("write", &path, &error))
    }
}
