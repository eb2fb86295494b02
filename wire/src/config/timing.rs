//! A server's periods and deadlines: the `[timing]` table, in milliseconds.
//!
//! Each period is checked by itself when it is read. Those that do not fit together are
//! only warned of.

use std::time::Duration;

use serde::{Deserialize, Deserializer, de};

use crate::protocol::UPLOAD_RENEWAL;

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

/// A period that must be some way longer than another.
struct Rule {
    key: &'static str,
    period: Duration,
    least: Duration,
    /// How `least` is worked out.
    because: &'static str,
    /// What happens otherwise.
    or_else: &'static str,
}

impl Rule {
    fn describe_conflict(&self) -> String {
        let Self { key, because, or_else, .. } = self;
        let period = self.period.as_millis();
        let least = self.least.as_millis();
        format!("{key} is {period}, and should be at least {least} ({because}), or {or_else}")
    }
}

impl Timing {
    /// Logs each way in which the periods do not fit together. None is refused: a
    /// cluster may have run for years with such a file.
    pub fn warn_of_conflicts(&self) {
        for conflict in self.conflicts() {
            tracing::warn!("[timing] {conflict}");
        }
    }

    fn conflicts(&self) -> Vec<String> {
        let broken = self.rules().into_iter().filter(|rule| rule.period < rule.least);
        broken.map(|rule| rule.describe_conflict()).collect()
    }

    fn rules(&self) -> [Rule; 7] {
        [
            Rule {
                key: "election_ms",
                period: self.election,
                least: 3 * self.heartbeat,
                because: "three times heartbeat_ms",
                or_else: "a follower counts as leaderless between heartbeats",
            },
            Rule {
                key: "silence_ms",
                period: self.silence,
                least: self.election,
                because: "election_ms",
                or_else: "connections are dropped over delays that Raft would bear",
            },
            Rule {
                key: "patience_ms",
                period: self.patience,
                least: self.silence + 2 * self.election,
                because: "silence_ms and twice election_ms",
                or_else: "requests fail before a silent leader is replaced",
            },
            Rule {
                key: "patience_ms",
                period: self.patience,
                least: 2 * self.refresh,
                because: "twice refresh_ms",
                or_else: "an idle coordinator takes itself for cut off",
            },
            Rule {
                key: "patience_ms",
                period: self.patience,
                least: 2 * self.hedge,
                because: "twice hedge_ms",
                or_else: "a read fails before a second replica is asked",
            },
            Rule {
                key: "upload_idle_ms",
                period: self.upload_idle,
                least: 2 * UPLOAD_RENEWAL,
                because: "twice the period of a client's renewals",
                or_else: "writers lose their turns while they work",
            },
            Rule {
                key: "upload_kept_ms",
                period: self.upload_kept,
                least: self.upload_idle,
                because: "upload_idle_ms",
                or_else: "a writer that only pauses loses what it has sent",
            },
        ]
    }
}

fn millis<'de, D: Deserializer<'de>>(deserializer: D) -> Result<Duration, D::Error> {
    match u64::deserialize(deserializer)? {
        millis @ 1..=LONGEST_MS => Ok(Duration::from_millis(millis)),
        _ => Err(de::Error::custom("expected from 1 millisecond to a year")),
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn each_conflict_is_named_and_the_defaults_have_none() {
        assert_eq!(Timing::default().conflicts(), [""; 0]);
        for (table, named) in [
            ("heartbeat_ms = 800", "heartbeat_ms"),
            ("silence_ms = 100", "silence_ms is 100"),
            ("patience_ms = 3000", "at least 3600"),
            ("refresh_ms = 10000", "refresh_ms"),
            ("hedge_ms = 10000", "hedge_ms"),
            ("upload_idle_ms = 2000", "upload_idle_ms"),
            ("upload_kept_ms = 1000", "upload_kept_ms"),
        ] {
            let conflicts = toml::from_str::<Timing>(table).unwrap().conflicts();
            assert!(conflicts.len() == 1 && conflicts[0].contains(named), "{conflicts:?}");
        }
    }
}
