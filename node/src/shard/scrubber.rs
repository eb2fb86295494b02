//! The actor that finds damage.
//!
//! Files that are in doubt, after a start, a failed read or an operator's request,
//! are hashed at once. All the others are hashed in passes, one file at a time, with
//! rests that keep a pass to a tenth of one worker's time.

use std::collections::VecDeque;
use std::rc::Rc;
use std::time::Duration;

use sealdex_wire::Fault;
use tokio::time::Instant;

use super::{Condition, Key};
use crate::chore::Chore;
use crate::node::{Duty, Node};

/// How many times longer a pass rests than it works.
const REST_PER_WORK: u32 = 9;
/// How long a pass works before it rests.
const STINT: Duration = Duration::from_millis(20);

pub struct Scrubber {
    node: Rc<Node>,
    /// What the pass under way has yet to hash.
    pass: VecDeque<Key>,
    /// When the pass goes on, or the next begins.
    due: Instant,
    /// When the directories are next listed, which finds files that were deleted.
    stock_due: Instant,
}

impl Scrubber {
    pub fn new(node: Rc<Node>) -> Self {
        let (now, timing) = (Instant::now(), node.site.config.timing);
        Self { node, pass: VecDeque::new(), due: now + timing.scrub, stock_due: now }
    }

    /// A file that no shard lists has no digest yet, and waits until it has.
    async fn verify(&self, key: &Key) {
        if let Some(listed) = self.node.listed(key)
            && !self.node.objects.verify(key, listed).await
        {
            self.node.wake(Duty::Mend);
        }
    }

    fn keys(&self, wanted: impl Fn(Condition) -> bool) -> VecDeque<Key> {
        let files = self.node.objects.files();
        files
            .iter()
            .filter(|(_, condition)| wanted(**condition))
            .map(|(key, _)| key.clone())
            .collect()
    }
}

impl Chore for Scrubber {
    async fn round(&mut self) -> Result<(), Fault> {
        let timing = self.node.site.config.timing;
        for key in self.keys(|condition| condition == Condition::Unverified) {
            self.verify(&key).await;
        }
        let start = Instant::now();
        if start >= self.due {
            if self.pass.is_empty() {
                // Damaged ones too: a failure to read may have been a passing one.
                self.pass = self.keys(|_| true);
            }
            while start.elapsed() < STINT
                && let Some(key) = self.pass.pop_front()
            {
                self.verify(&key).await;
            }
            let rest =
                if self.pass.is_empty() { timing.scrub } else { start.elapsed() * REST_PER_WORK };
            self.due = Instant::now() + rest;
        }
        if start >= self.stock_due {
            self.stock_due = start + timing.scrub / 12;
            self.node.objects.take_stock().await?;
        }
        Ok(())
    }

    fn rest(&self) -> Duration {
        let due = self.due.saturating_duration_since(Instant::now());
        due.min(self.node.site.config.timing.refresh)
    }
}
