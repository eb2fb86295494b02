//! The task that finds damage. Repairing it is left to the shard's repairer.
//!
//! Files that are unverified, after a start, a failed read or an operator's request, are
//! hashed at once. All the others are hashed in passes, one file at a time, with rests
//! that keep a pass to a tenth of one worker's time.

use std::collections::VecDeque;
use std::time::Duration;

use sealdex_wire::actor::{Address, PeriodicTask, Stopped};
use sealdex_wire::{Fault, Timing};
use tokio::time::Instant;

use super::actor::Objects;
use super::listings::{Listings, RepairSoon};
use super::messages::{ListFiles, TakeStock, Verify};
use crate::state::ObjectKey;

/// How many times longer a pass rests than it works.
const REST_PER_WORK: u32 = 9;
/// How long a pass works before it rests.
const WORK_AT_A_TIME: Duration = Duration::from_millis(20);
/// How often the directories are listed between two passes. That is far cheaper than
/// hashing, and finds the files that were deleted.
const DIRECTORY_SCANS_PER_PASS: u32 = 12;

pub struct Scrubber {
    timing: Timing,
    objects: Address<Objects>,
    listings: Listings,
    /// What the pass under way has yet to hash.
    pass: VecDeque<ObjectKey>,
    /// When the pass goes on, or the next begins.
    pass_due: Instant,
    /// When the directories are next listed.
    stock_due: Instant,
}

impl Scrubber {
    pub fn new(timing: Timing, objects: Address<Objects>, listings: Listings) -> Self {
        let now = Instant::now();
        Self {
            timing,
            objects,
            listings,
            pass: VecDeque::new(),
            pass_due: now + timing.scrub,
            stock_due: now,
        }
    }

    async fn verify(&self, key: ObjectKey) -> Result<(), Stopped> {
        // A file that no shard lists has no digest yet, and waits until it has.
        let Some(listed) = self.listings.listed(&key).await else { return Ok(()) };
        let object = key.object;
        let is_sound = self.objects.ask(Verify { key, listed }).await?;
        if !is_sound {
            self.listings.repair.ask(RepairSoon(object)).await?;
        }
        Ok(())
    }

    /// Works on the pass for a moment, and sets when it goes on.
    async fn continue_pass(&mut self) -> Result<(), Stopped> {
        let start = Instant::now();
        if self.pass.is_empty() {
            // Damaged files too: a failure to read may have been a passing one.
            self.pass = self.objects.ask(ListFiles::All).await?.into();
        }
        while start.elapsed() < WORK_AT_A_TIME
            && let Some(key) = self.pass.pop_front()
        {
            self.verify(key).await?;
        }
        let rest = match self.pass.is_empty() {
            true => self.timing.scrub,
            false => start.elapsed() * REST_PER_WORK,
        };
        self.pass_due = Instant::now() + rest;
        Ok(())
    }
}

impl PeriodicTask for Scrubber {
    async fn round(&mut self) -> Result<(), Fault> {
        for key in self.objects.ask(ListFiles::Unverified).await? {
            self.verify(key).await?;
        }
        let now = Instant::now();
        if now >= self.pass_due {
            self.continue_pass().await?;
        }
        if now >= self.stock_due {
            self.stock_due = now + self.timing.scrub / DIRECTORY_SCANS_PER_PASS;
            self.objects.ask(TakeStock).await??;
        }
        Ok(())
    }

    fn rest(&self) -> Duration {
        let until_pass = self.pass_due.saturating_duration_since(Instant::now());
        until_pass.min(self.timing.refresh)
    }
}
