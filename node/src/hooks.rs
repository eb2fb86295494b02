//! Counters of rare events, which the metrics show, and the hooks through which a
//! simulation reads those counters and makes rare events common.

use std::sync::Arc;
use std::sync::atomic::{AtomicU64, Ordering};

use sealdex_wire::cluster::LogVersion;

macro_rules! events {
    ($($event:ident $name:literal $help:literal,)*) => {
        /// Something that a node counts.
        #[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
        pub enum Event {
            $(#[doc = $help] $event,)*
        }

        impl Event {
            /// Every event.
            pub const ALL: &[Self] = &[$(Self::$event),*];

            /// Its name in metrics.
            pub fn name(self) -> &'static str {
                match self { $(Self::$event => $name),* }
            }

            /// What is counted.
            pub fn help(self) -> &'static str {
                match self { $(Self::$event => $help),* }
            }
        }
    };
}

events! {
    Put "puts" "Puts that this node stored as a shard's leader",
    LookUp "lookups" "Requests to look tokens up",
    Read "reads" "Requests to read an object",
    Swap "swaps" "Manifests that this node published as the catalog's leader",
    LostSwap "lost_swaps" "Swaps that found another manifest than they expected",
    SharedLookUp "shared_lookups" "Requests that brought the look-ups of several searches",
    Drop "drops" "Collections that this node dropped as the catalog's leader",
    QuotaRefusal "quota_refusals" "Puts and swaps that it refused for a grant's quota",
    Archive "archives" "Archives of a collection's history that it wrote",
    ArchiveRead "archive_reads" "Heads for which it read such an archive",
    UploadExpired "uploads_expired" "Uploads aborted because their client fell silent",
    Election "elections" "Terms in which this node came to lead a group",
    ElectionInUpload "elections_in_upload" "Terms as the catalog's leader that began with an upload open",
    LeaderTransfer "leader_transfers" "Times that this node handed a group to another leader",
    SnapshotInstall "snapshot_installs" "Snapshots installed from a leader",
    LogCompaction "log_compactions" "Times that a log was rewritten from a snapshot",
    TornLog "torn_logs" "Logs found at start with their last write unfinished",
    LostReplica "lost_replicas" "Replicas given up because their log was missing or damaged",
    Rollback "rollbacks" "Times that this node found that it was put back to an older state",
    Damage "damaged_objects" "Objects found changed or missing",
    Repair "repairs" "Objects fetched from a peer",
    Collected "collected_objects" "Files removed as garbage",
    Move "moves" "Changes of a group's voters that this node finished as its leader",
    Reseed "reseeds" "Groups that this node started again after they lost their majority",
    DiskFull "full_disk_refusals" "Writes refused or held back for want of room",
    Refused "refusals" "Connections and requests refused at the door",
}

/// How often each [`Event`] happened. Clones count together.
#[derive(Clone, Debug, Default)]
pub struct Counters(Arc<[AtomicU64; Event::ALL.len()]>);

impl Counters {
    /// The count of `event`.
    pub fn get(&self, event: Event) -> u64 {
        self.0[event as usize].load(Ordering::Relaxed)
    }

    pub(crate) fn add(&self, event: Event, times: usize) {
        self.0[event as usize].fetch_add(times as u64, Ordering::Relaxed);
    }
}

/// What a test may set in a node, besides its configuration.
#[derive(Clone, Debug)]
pub struct Hooks {
    /// Where it counts events.
    pub counters: Counters,
    /// The fewest log entries that pass between snapshots.
    pub snapshot_entries: u64,
    /// How many links of a collection the catalog holds before it moves most to the archive.
    pub links_to_archive: usize,
    /// The entries that the node reads. With an earlier version it stands in for that release.
    pub log_version: LogVersion,
}

impl Default for Hooks {
    fn default() -> Self {
        Self {
            counters: Counters::default(),
            snapshot_entries: 256,
            links_to_archive: 32,
            log_version: LogVersion::NEWEST,
        }
    }
}
