//! The task that finds damage. Repairing it is left to the shard's repairer.
//!
//! Files that are unverified, after a start, a failed read or an operator's request, are hashed at
//! once. Two jobs go on in the background, each a little at a time and at a fixed pace, so that an
//! idle node does no more for having many files: passes that hash every file, and passes that list
//! every directory. The second are far cheaper, and find the files that were deleted.

use std::collections::VecDeque;
use std::time::Duration;

use sealdex_storage::CollectionName;
use sealdex_wire::actor::{Address, PeriodicTask, Stopped};
use sealdex_wire::{Fault, Timing};
use tokio::time::Instant;

use super::actor::Objects;
use super::listings::{FindListed, Listings, RepairSoon};
use super::messages::{ListCollections, ListFiles, MarkUnlisted, TakeStock, Verify};
use crate::state::{Listed, ObjectKey};

/// The most files that are hashed in one job, and the bytes after which it takes no more.
const FILES_AT_A_TIME: usize = 256;
const BYTES_AT_A_TIME: u64 = 8 << 20;
/// How many times longer a pass that hashes rests than it works.
const REST_PER_WORK: u32 = 99;
/// How often directories are listed in one `scrub_ms`, at most, and how many each time.
const LISTINGS_PER_SCRUB: u32 = 12;
const DIRECTORIES_AT_A_TIME: usize = 256;

pub struct Scrubber {
    timing: Timing,
    objects: Address<Objects>,
    listings: Listings,
    /// The last file that the pass under way has hashed.
    hashed_up_to: Option<ObjectKey>,
    /// When the pass goes on, or the next begins.
    pass_due: Instant,
    /// The directories that have yet to be listed in this pass, and when the next are.
    directories: VecDeque<CollectionName>,
    stock_due: Instant,
}

impl Scrubber {
    pub fn new(timing: Timing, objects: Address<Objects>, listings: Listings) -> Self {
        let now = Instant::now();
        Self {
            timing,
            objects,
            listings,
            hashed_up_to: None,
            pass_due: now + timing.scrub,
            directories: VecDeque::new(),
            stock_due: now + timing.scrub / LISTINGS_PER_SCRUB,
        }
    }

    /// Hashes the first of `keys`, as many as make one job, and returns how many that was.
    async fn verify_some(&self, keys: &[ObjectKey]) -> Result<usize, Stopped> {
        let keys = &keys[..keys.len().min(FILES_AT_A_TIME)];
        let digests = self.listings.find.ask(FindListed(keys.to_vec())).await?;
        let mut listed: Vec<(ObjectKey, Listed)> = Vec::new();
        let mut unlisted = Vec::new();
        let mut bytes = 0;
        for (key, digest) in keys.iter().cloned().zip(digests) {
            match digest {
                Some(digest) => listed.push((key, digest)),
                None => unlisted.push(key),
            }
            bytes += digest.map_or(0, |digest| digest.len);
            if bytes >= BYTES_AT_A_TIME {
                break;
            }
        }
        let taken = listed.len() + unlisted.len();
        self.objects.ask(MarkUnlisted(unlisted)).await?;
        for key in self.objects.ask(Verify(listed)).await? {
            self.listings.repair.ask(RepairSoon(key.object)).await?;
        }
        Ok(taken)
    }

    async fn verify_unverified(&self) -> Result<(), Stopped> {
        let keys = self.objects.ask(ListFiles::Unverified).await?;
        let mut rest = &keys[..];
        while !rest.is_empty() {
            rest = &rest[self.verify_some(rest).await?..];
        }
        Ok(())
    }

    /// Does one job of the pass that hashes, and sets when that goes on.
    async fn continue_pass(&mut self) -> Result<(), Stopped> {
        let start = Instant::now();
        // Damaged files too: a failure to read may have been a passing one. One more than a job
        // takes is asked for, to see whether the pass is over.
        let page = ListFiles::Page { after: self.hashed_up_to.take(), len: FILES_AT_A_TIME + 1 };
        let keys = self.objects.ask(page).await?;
        let taken = self.verify_some(&keys).await?;
        if taken < keys.len() {
            self.hashed_up_to = keys[..taken].last().cloned();
            self.pass_due = Instant::now() + start.elapsed() * REST_PER_WORK;
        } else {
            self.pass_due = Instant::now() + self.timing.scrub;
        }
        Ok(())
    }

    /// Lists the next few directories.
    async fn take_stock(&mut self) -> Result<(), Fault> {
        self.stock_due = Instant::now() + self.timing.scrub / LISTINGS_PER_SCRUB;
        if self.directories.is_empty() {
            self.directories = self.objects.ask(ListCollections).await??.into_iter().collect();
        }
        let next = self.directories.drain(..self.directories.len().min(DIRECTORIES_AT_A_TIME));
        self.objects.ask(TakeStock(next.collect())).await?
    }
}

impl PeriodicTask for Scrubber {
    async fn round(&mut self) -> Result<(), Fault> {
        self.verify_unverified().await?;
        let now = Instant::now();
        if now >= self.pass_due {
            self.continue_pass().await?;
        }
        if now >= self.stock_due {
            self.take_stock().await?;
        }
        Ok(())
    }

    fn rest(&self) -> Duration {
        let until_pass = self.pass_due.saturating_duration_since(Instant::now());
        until_pass.min(self.timing.refresh)
    }
}
