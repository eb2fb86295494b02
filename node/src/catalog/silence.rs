//! For how long the client of each open upload has been silent.
//!
//! Renewals are not logged, so only the leader that got one knows of it. A node
//! therefore adds up the silence that it has witnessed as the leader, over all its
//! terms. Time in which it did not lead, or stood still, is not held against a
//! client; and no change of leader makes a dead client look alive again.

use std::collections::BTreeMap;
use std::time::Duration;

use sealdex_storage::UploadId;
use tokio::time::Instant;

/// The silence of one upload's client.
#[derive(Default)]
struct ClientSilence {
    /// How long it has lasted while this node led.
    witnessed: Duration,
    /// When this node last heard from the client.
    heard_at: Option<Instant>,
    /// Whether the upload is to be aborted, not suspended, if the silence goes on.
    forfeit: bool,
    /// Whether the upload was suspended when this node last looked.
    was_suspended: bool,
}

impl ClientSilence {
    /// How much of the last `period` came after this node heard from the client.
    fn part_of(&self, period: Duration) -> Duration {
        self.heard_at.map_or(period, |at| at.elapsed().min(period))
    }
}

/// The silence of each open upload's client.
#[derive(Default)]
pub struct Silences {
    uploads: BTreeMap<UploadId, ClientSilence>,
}

impl Silences {
    /// Notes that the client of `upload` has just spoken.
    pub fn hear(&mut self, upload: UploadId) {
        self.uploads.insert(
            upload,
            ClientSilence { heard_at: Some(Instant::now()), ..ClientSilence::default() },
        );
    }

    /// Whether it has spoken to this node within the last `period`.
    pub fn heard_within(&self, upload: UploadId, period: Duration) -> bool {
        self.uploads.get(&upload).is_some_and(|silence| silence.part_of(period) < period)
    }

    /// Counts the last `period` as silence, and returns the total.
    pub fn witness(&mut self, upload: UploadId, is_suspended: bool, period: Duration) -> Duration {
        let silence = self.uploads.entry(upload).or_default();
        if silence.was_suspended && !is_suspended {
            // The client came back while another node led.
            *silence = ClientSilence::default();
        }
        silence.was_suspended = is_suspended;
        silence.witnessed += silence.part_of(period);
        silence.witnessed
    }

    /// Takes it that the client was silent for the last `period`, which this node
    /// did not witness, unless it has heard otherwise.
    pub fn presume(&mut self, upload: UploadId, period: Duration) {
        let silence = self.uploads.entry(upload).or_default();
        silence.witnessed = silence.witnessed.max(silence.part_of(period));
    }

    /// Has `upload` aborted if it becomes idle before its client speaks again.
    pub fn forfeit(&mut self, upload: UploadId) {
        self.uploads.entry(upload).or_default().forfeit = true;
    }

    /// Whether [`forfeit`](Self::forfeit) holds for `upload`.
    pub fn is_forfeit(&self, upload: UploadId) -> bool {
        self.uploads.get(&upload).is_some_and(|silence| silence.forfeit)
    }

    /// Forgets the uploads that are closed.
    pub fn retain(&mut self, is_open: impl Fn(&UploadId) -> bool) {
        self.uploads.retain(|upload, _| is_open(upload));
    }
}
