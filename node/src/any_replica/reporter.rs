//! The task that tells the rest of the node how a replica moves on: its watermark to the
//! `Witness`, and its group's leader to `Peers`.

use std::rc::Rc;
use std::time::Duration;

use sealdex_wire::actor::{Address, PeriodicTask, Stopped};
use sealdex_wire::{Fault, NodeId};
use tokio::sync::watch;

use crate::peers::{NoteLeader, Peers};
use crate::raft::Watermark;
use crate::state::Raft;
use crate::witness::{ReportWatermark, Witness};

pub struct Reporter {
    raft: Rc<Raft>,
    peers: Address<Peers>,
    witness: Address<Witness>,
    progress: watch::Receiver<()>,
    reported_watermark: Option<Watermark>,
    reported_leader: Option<NodeId>,
}

impl Reporter {
    pub fn new(raft: Rc<Raft>, peers: Address<Peers>, witness: Address<Witness>) -> Self {
        let progress = raft.watch_progress();
        Self { raft, peers, witness, progress, reported_watermark: None, reported_leader: None }
    }
}

impl PeriodicTask for Reporter {
    async fn round(&mut self) -> Result<(), Fault> {
        let group = self.raft.group;

        let watermark = self.raft.watermark();
        if self.reported_watermark != Some(watermark) {
            self.reported_watermark = Some(watermark);
            self.witness.tell(ReportWatermark { group, replica: self.raft.id, watermark }).await?;
        }

        // A new leader begins with an entry, so a change of leader counts as progress.
        if let Some(leader) = self.raft.leader()
            && self.reported_leader != Some(leader)
        {
            self.reported_leader = Some(leader);
            self.peers.tell(NoteLeader { group, leader }).await?;
        }

        Ok(self.progress.changed().await.map_err(|_| Stopped)?)
    }

    fn rest(&self) -> Duration {
        // Each round ends by waiting for progress.
        Duration::ZERO
    }
}
