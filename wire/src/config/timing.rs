//! A server's periods and deadlines: the `[timing]` table, in milliseconds.

use std::time::Duration;

use serde::{Deserialize, Deserializer, de};

/// The longest period: a year, which keeps sums of instants far from overflow.
const LONGEST_MS: u64 = 365 * 24 * 60 * 60 * 1000;

/// How long servers wait, and how often they do things.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub struct Timing {
    /// Between a leader's heartbeats.
    #[serde(rename = "heartbeat_ms", deserialize_with = "millis")]
    pub heartbeat: Duration,
    /// The least that a follower goes without its leader before it stands for election.
    #[serde(rename = "election_ms", deserialize_with = "millis")]
    pub election: Duration,
    /// How long a peer that owes an answer may send nothing.
    #[serde(rename = "silence_ms", deserialize_with = "millis")]
    pub silence: Duration,
    /// How long a request waits for a leader or a majority.
    #[serde(rename = "patience_ms", deserialize_with = "millis")]
    pub patience: Duration,
    /// How long a look-up waits before another replica is asked too.
    #[serde(rename = "hedge_ms", deserialize_with = "millis")]
    pub hedge: Duration,
    /// Between a server's checks for a new topology.
    #[serde(rename = "refresh_ms", deserialize_with = "millis")]
    pub refresh: Duration,
    /// How long an upload may go without renewal before it loses the writer's lock.
    #[serde(rename = "upload_idle_ms", deserialize_with = "millis")]
    pub upload_idle: Duration,
    /// How long its objects are then kept, for a client that may only be asleep.
    #[serde(rename = "upload_kept_ms", deserialize_with = "millis")]
    pub upload_kept: Duration,
    /// Between collections of garbage.
    #[serde(rename = "garbage_ms", deserialize_with = "millis")]
    pub garbage: Duration,
    /// Between scrubs.
    #[serde(rename = "scrub_ms", deserialize_with = "millis")]
    pub scrub: Duration,
}

impl Default for Timing {
    fn default() -> Self {
        Self {
            heartbeat: Duration::from_millis(150),
            election: Duration::from_millis(800),
            silence: Duration::from_secs(2),
            patience: Duration::from_secs(10),
            hedge: Duration::from_millis(25),
            refresh: Duration::from_millis(500),
            upload_idle: Duration::from_secs(15),
            upload_kept: Duration::from_secs(24 * 60 * 60),
            garbage: Duration::from_secs(2),
            scrub: Duration::from_secs(60),
        }
    }
}

fn millis<'de, D: Deserializer<'de>>(deserializer: D) -> Result<Duration, D::Error> {
    match u64::deserialize(deserializer)? {
        millis @ 1..=LONGEST_MS => Ok(Duration::from_millis(millis)),
        _ => Err(de::Error::custom("expected from 1 millisecond to a year")),
    }
}
