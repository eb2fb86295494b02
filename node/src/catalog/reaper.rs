//! The task that ends the uploads of silent clients. While its replica leads, it shows the
//! open uploads to [`Uploads`], and commits what that actor decides.

use std::time::{Duration, UNIX_EPOCH};

use sealdex_wire::Fault;
use sealdex_wire::actor::{Address, PeriodicTask};
use tokio::time::Instant;

use super::leader::CatalogLeader;
use super::uploads::{Review, Uploads};
use crate::state::CatalogCommand;

pub struct UploadReaper {
    leader: CatalogLeader,
    uploads: Address<Uploads>,
    last_round: Instant,
}

impl UploadReaper {
    pub fn new(leader: CatalogLeader, uploads: Address<Uploads>) -> Self {
        Self { leader, uploads, last_round: Instant::now() }
    }
}

impl PeriodicTask for UploadReaper {
    async fn round(&mut self) -> Result<(), Fault> {
        // A round that comes late means that this node stood still, and could hear nobody.
        let period = self.last_round.elapsed().min(2 * self.rest());
        self.last_round = Instant::now();
        let leader = &self.leader;
        if !leader.raft.leads() {
            return Ok(());
        }

        let calendar = leader.context.platform.clock.now();
        let now = calendar.duration_since(UNIX_EPOCH).unwrap_or_default().as_secs();
        let uploads = leader.read_unconfirmed(|catalog| catalog.uploads.clone());
        let review = Review { term: leader.raft.term(), uploads, period, now };
        let decisions = self.uploads.ask(review).await?;

        for upload in decisions.suspend {
            leader.write(CatalogCommand::SetSuspended { upload, since: Some(now) }).await?;
        }
        Ok(leader.abort(decisions.abort).await?)
    }

    fn rest(&self) -> Duration {
        self.leader.context.timing().refresh
    }
}
