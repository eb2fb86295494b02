//! Bugs that a test can plant in the servers and the client, to show that its checks can fail.
//!
//! A plant holds on one thread. A simulation runs all its processes on one, so simulations with
//! different plants can run side by side. Without the `plants` feature none can be set, and the
//! compiler removes the bugs.

/// A bug that can be planted. No configuration, variable or flag of a program sets one.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Plant {
    /// Log entries and objects are acknowledged without being synced.
    AckBeforeFsync,
    /// A put is acknowledged when only the leader holds its bytes.
    AckBeforeMajority,
    /// Voters change before the new ones hold the objects.
    MoveBeforeBytes,
    /// The objects of an open upload count as garbage.
    CollectOpenUpload,
    /// A manifest is swapped without being compared.
    SwapWithoutCompare,
    /// Any replica of the catalog answers reads, without asking a majority.
    StaleRead,
    /// A log that is written again lacks what was appended meanwhile.
    RewriteLosesTail,
    /// An archive lacks its last link.
    ArchiveLosesLink,
    /// The collectors are not told of uploads that were aborted.
    JournalMissesClose,
    /// A repairer passes over what was listed since its last round.
    RepairSkipsNew,
    /// The collectors are not told of a collection that was dropped.
    DropLeavesBytes,
    /// A swap is published whatever its grant's quota.
    QuotaUnchecked,
    /// The coordinators are not told that a grant was changed.
    GrantChangeUnannounced,
    /// New kinds of entry are written before every node is upgraded.
    UpgradeUnchecked,
    /// The searches that share a request get each other's answers.
    SharedAnswersMixed,
    /// A node erases what it holds without knowing that it was removed.
    EraseUnchecked,
    /// Log entries are acknowledged before the seal after them is synced.
    AckBeforeSeal,
    /// A flood's requests are let in as they come.
    FloodUnrationed,
    /// A client waits for a silent coordinator until its connection is given up.
    SilenceWaitedOut,
    /// A new authority is not endorsed by the one before it.
    AuthorityUnendorsed,
    /// Connections outlast the retirement of the authority that admitted them.
    RetiredStaysConnected,
}

#[cfg(any(test, feature = "plants"))]
thread_local! {
    static PLANTED: std::cell::Cell<Option<Plant>> = const { std::cell::Cell::new(None) };
}

#[cfg(any(test, feature = "plants"))]
impl Plant {
    /// Gives the code on this thread the bug `plant`, in place of any other.
    pub fn set(plant: Option<Self>) {
        PLANTED.set(plant);
    }

    /// Whether the code on this thread has this bug.
    pub fn is_planted(self) -> bool {
        PLANTED.get() == Some(self)
    }
}

#[cfg(not(any(test, feature = "plants")))]
impl Plant {
    /// Whether the code on this thread has this bug.
    #[inline]
    pub fn is_planted(self) -> bool {
        false
    }
}
