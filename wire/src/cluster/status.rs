//! What a node reports about itself.

use std::time::{Duration, SystemTime, UNIX_EPOCH};

use serde::{Deserialize, Serialize};

use super::log_version::LogVersion;
use super::topology::{Epoch, GroupId, Incarnation, ReplicaId};
use crate::credentials::Credentials;
use crate::peer::NodeId;

/// How a node is, by its own account.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct NodeStatus {
    /// The life of its data directory.
    pub incarnation: Incarnation,
    /// The epoch of its topology, or `None` if it has yet to join.
    pub epoch: Option<Epoch>,
    /// The release that it runs.
    pub release: String,
    /// The room left on its disk, in bytes.
    pub disk_free: u64,
    /// The size of its disk, in bytes.
    pub disk_total: u64,
    /// Whether it refuses writes for want of room.
    pub full: bool,
    /// The replicas that it runs, in order of group.
    pub replicas: Vec<ReplicaStatus>,
    /// How many objects it has fetched from its peers since it started. A node may
    /// leave this out, and the fields below.
    pub repairs: Option<u64>,
    /// The certificate in its file.
    pub certificate: Option<CertificateStatus>,
    /// Whether it has found, since it started, that its disk was put back to an
    /// older state.
    #[serde(default)]
    pub rolled_back: bool,
    /// The entries that it can read.
    #[serde(default)]
    pub log_version: LogVersion,
}

/// How a server's certificate is.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct CertificateStatus {
    /// When it ends, in seconds of Unix time.
    pub expires: u64,
    /// Whether it has ended, by the server's clock.
    pub expired: bool,
    /// In how many days it ends, if that is soon.
    pub days_left: Option<u64>,
    /// The same for the authority that signed it.
    pub authority_days_left: Option<u64>,
}

impl CertificateStatus {
    /// How many days before its end a server's certificate is warned of.
    const NOTICE_DAYS: u64 = 90;
    /// The same for an authority, whose renewal has to reach every client.
    const AUTHORITY_NOTICE_DAYS: u64 = 365;

    /// How `credentials` are at the time `now`.
    pub fn of(credentials: &Credentials, now: SystemTime) -> Self {
        const DAY: Duration = Duration::from_secs(24 * 60 * 60);
        let days_left = |end: SystemTime, notice| {
            let days = end.duration_since(now).unwrap_or_default().as_secs() / DAY.as_secs();
            (days < notice).then_some(days)
        };
        let authority_end = credentials.authority_expires();
        Self {
            expires: credentials.expires().duration_since(UNIX_EPOCH).unwrap_or_default().as_secs(),
            expired: credentials.has_expired(),
            days_left: days_left(credentials.expires(), Self::NOTICE_DAYS),
            authority_days_left: days_left(authority_end, Self::AUTHORITY_NOTICE_DAYS),
        }
    }

    /// Whether the certificate or its authority should be renewed.
    pub fn is_renewal_due(self) -> bool {
        self.days_left.is_some() || self.authority_days_left.is_some()
    }
}

/// How one replica is.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct ReplicaStatus {
    /// Its group.
    pub group: GroupId,
    /// Its id.
    pub replica: ReplicaId,
    /// Whether it leads the group, and has lately heard from a majority.
    pub leads: bool,
    /// The node that it last took for the leader.
    pub leader: Option<NodeId>,
    /// Its Raft term.
    pub term: u64,
    /// How many log entries it has applied. Its lag is the leader's count less this.
    pub applied: u64,
    /// How many objects its shard lists; for the catalog, how many collections.
    pub objects: u64,
    /// The total length of those objects.
    pub bytes: u64,
    /// How many of them it misses or found damaged, and has yet to fetch.
    pub lacking: u64,
    /// How many of them wait to be hashed, after a start, a failed read or a `Scrub`.
    pub unverified: u64,
    /// How many of its files no entry lists yet; for the catalog, how many
    /// retired objects are yet to be collected.
    pub garbage: u64,
}
