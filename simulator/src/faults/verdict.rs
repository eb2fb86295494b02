//! The result of one simulation.

use std::collections::BTreeMap;
use std::fmt;
use std::time::Duration;

/// How many of a timeline's last lines a [`Verdict`] shows.
const SHOWN_LINES: usize = 60;

/// The simulator's own counts, beside the nodes' events.
pub(super) const EVENTS: [&str; 31] = [
    "operations_answered",
    "operations_failed",
    "operations_cut_off",
    "unknown_outcomes",
    "merges",
    "indexes_of_many_parts",
    "outdated_keys",
    "changes_of_format",
    "undeleted",
    "imported",
    "renamed",
    "renamed_by_new_table",
    "left_out_as_forgotten",
    "mirrors",
    "searches_by_mirror",
    "offline_searches",
    "rotten_state_files",
    "upgrades",
    "refusals_until_upgraded",
    "released_clusters",
    "erasures",
    "refused_erasures",
    "reads_in_floods",
    "lies",
    "lies_with_other_blocks",
    "segments",
    "lost_or_torn_writes",
    "lost_names",
    "failed_syncs",
    "writes_without_room",
    "exits_on_disk_failure",
];

/// What a simulation came to.
pub struct Verdict {
    /// The first check that failed, if one did.
    pub violation: Option<String>,
    /// The hash of every byte sent, every fault and every answer, with their times.
    pub hash: [u8; 32],
    /// What happened, a line for each event.
    pub timeline: Vec<String>,
    /// How often each event happened.
    pub counts: BTreeMap<&'static str, u64>,
    /// How much simulated time passed.
    pub elapsed: Duration,
    /// How long after the last fault an add and a search had succeeded.
    pub recovery: Duration,
}

impl Verdict {
    /// Panics with the timeline, unless every check held.
    #[track_caller]
    pub fn assert_holds(&self) {
        assert!(self.violation.is_none(), "{self}");
    }
}

/// The end of the timeline.
impl fmt::Display for Verdict {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let hidden = self.timeline.len().saturating_sub(SHOWN_LINES);
        if hidden > 0 {
            writeln!(f, "     ...  ({hidden} earlier lines)")?;
        }
        self.timeline[hidden..].iter().try_for_each(|line| writeln!(f, "{line}"))
    }
}
