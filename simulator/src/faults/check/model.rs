//! A collection as plain sets, and what each operation may do to them.
//!
//! The model is as loose as the product's promises, and no looser:
//!
//! - An add or an import first drops the documents that the collection has, so it does not revive
//!   one that a racing delete then takes away.
//! - A compaction that fails may have emptied the trash, and on a full disk it does so once for each
//!   of its steps.
//! - Format 1 keeps a deleted document only until some merge, and perhaps under an older name.
//! - An import brings the names that the copy had, which the model does not follow.

use std::fmt;

use crate::faults::corpus::{Corpus, Documents, Folder, Names};
use crate::faults::operation::{Answer, Operation};

/// What a collection holds.
#[derive(Clone, Copy, Default, PartialEq, Eq, PartialOrd, Ord)]
pub(super) struct Contents {
    live: Documents,
    /// The documents that the trash must have.
    trashed: Documents,
    /// Those that it may have besides.
    perhaps_trashed: Documents,
    forgotten: Documents,
    /// The names of the documents that are live or in the trash.
    names: Names,
    /// The documents for which `names` says nothing.
    unknown_names: Documents,
}

impl Contents {
    /// With `documents` live, and so neither in the trash nor forgotten.
    fn with_live(self, documents: Documents) -> Self {
        Self {
            live: self.live | documents,
            trashed: self.trashed - documents,
            perhaps_trashed: self.perhaps_trashed - documents,
            forgotten: self.forgotten - documents,
            ..self
        }
    }

    /// With `documents` added from their files. One that is new has no other name.
    fn with_added(self, documents: Documents) -> Self {
        let new = documents - self.live;
        let names = Names { old: self.names.old | documents, new: self.names.new - new };
        Self { names, unknown_names: self.unknown_names - new, ..self.with_live(documents) }
    }

    fn with_deleted(self, documents: Documents, circumstances: Circumstances) -> Self {
        let gone = self.live & documents;
        let mut next = Self { live: self.live - gone, ..self };
        if circumstances.has_format_1 || circumstances.is_compacted {
            next.perhaps_trashed = next.perhaps_trashed | gone;
        } else {
            next.trashed = next.trashed | gone;
        }
        if circumstances.has_format_1 {
            next.unknown_names = next.unknown_names | gone;
        }
        next
    }

    /// Whether `seen` has the right names for the documents that it lists.
    fn agrees_on(self, seen: Names) -> bool {
        let known = seen.documents() - self.unknown_names;
        self.names.of(known) == seen.of(known)
    }
}

impl fmt::Display for Contents {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let Self { live, trashed, perhaps_trashed, forgotten, names, .. } = self;
        write!(
            f,
            "{live}, with {trashed} and perhaps {perhaps_trashed} in the trash, {forgotten} \
             forgotten, and the names old {} and new {}",
            names.old, names.new
        )
    }
}

/// What surrounds one call.
#[derive(Clone, Copy)]
pub(super) struct Circumstances {
    /// The documents of the deletes that overlap it.
    pub deleted: Documents,
    /// Whether a compaction overlaps it.
    pub is_compacted: bool,
    /// Whether the collection was made in format 1, and so may still have that.
    pub has_format_1: bool,
}

/// What a call did to the model, or saw of it. Each count is `None` unless the client learnt it.
#[derive(Clone, Copy)]
pub(super) enum Effect {
    Add {
        documents: Documents,
        unforgets: bool,
        new: Option<u64>,
    },
    /// The copy had some of `documents`, or all of them if it `has_all`.
    Import {
        documents: Documents,
        has_all: bool,
        new: Option<u64>,
    },
    Delete {
        documents: Documents,
        forgets: bool,
        gone: Option<u64>,
    },
    Undelete {
        documents: Documents,
        back: Option<u64>,
    },
    Rename {
        into: Folder,
    },
    Compact {
        has_succeeded: bool,
    },
    /// Of the documents `among`, exactly `found` were there.
    Find {
        among: Documents,
        found: Documents,
    },
    /// Of the documents `among`, `count` were there.
    Count {
        among: Documents,
        count: u64,
    },
    ListLive(Names),
    ListTrash(Names),
}

impl Effect {
    /// The effect of an `operation` with this `answer`. Gives `None` if it can have had none.
    pub fn of(corpus: &Corpus, operation: &Operation, answer: Answer) -> Option<Self> {
        // An update has taken effect if it counted its documents, and may have if that is unknown.
        let count = match answer {
            Answer::Number(count) => Some(Some(count)),
            _ => answer.is_unknown().then_some(None),
        };
        let among = match operation {
            Operation::Search(filter)
            | Operation::Count(filter)
            | Operation::Export(filter)
            | Operation::SearchOffline(filter) => corpus.matching(filter),
            _ => Documents::ALL,
        };
        Some(match (operation, answer) {
            (&Operation::Add(documents), _) => {
                Self::Add { documents, unforgets: false, new: count? }
            }
            (&Operation::Unforget(documents), _) => {
                Self::Add { documents, unforgets: true, new: count? }
            }
            (&Operation::Import(asked), Answer::Imported { offered, new }) => {
                let documents = offered.unwrap_or(asked);
                Self::Import { documents, has_all: offered.is_some(), new: Some(new) }
            }
            (&Operation::Import(documents), _) => {
                Self::Import { documents, has_all: false, new: count? }
            }
            (&Operation::Delete(documents), _) => {
                Self::Delete { documents, forgets: false, gone: count? }
            }
            (&Operation::Forget(documents), _) => {
                Self::Delete { documents, forgets: true, gone: count? }
            }
            (&Operation::Undelete(documents), _) => Self::Undelete { documents, back: count? },
            (&Operation::Rename(into), _) if answer == Answer::Done || answer.is_unknown() => {
                Self::Rename { into }
            }
            (Operation::Compact, _) => Self::Compact { has_succeeded: answer == Answer::Done },
            (Operation::Trash, Answer::Named(names)) => Self::ListTrash(names),
            (_, Answer::Named(names)) => Self::ListLive(names),
            (_, Answer::Found(found)) => Self::Find { among, found },
            (_, Answer::Number(count)) => Self::Count { among, count },
            _ => return None,
        })
    }

    pub fn is_read(self) -> bool {
        matches!(
            self,
            Self::Find { .. } | Self::Count { .. } | Self::ListLive(_) | Self::ListTrash(_)
        )
    }

    /// What it may leave of `now`, given the answer that it got.
    pub fn outcomes(self, now: Contents, circumstances: Circumstances) -> Vec<Contents> {
        let fits =
            |said: Option<u64>, changed: Documents| said.is_none_or(|it| it == changed.count());
        let only_if = |holds: bool, next| if holds { vec![next] } else { Vec::new() };
        match self {
            Self::Add { documents, unforgets, new } => {
                let taken = if unforgets { documents } else { documents - now.forgotten };
                let skippable = (taken - now.live) & circumstances.deleted;
                let choices = skippable.subsets().map(|skipped| taken - skipped);
                let fitting = choices.filter(|&added| fits(new, added - now.live));
                fitting.map(|added| now.with_added(added)).collect()
            }
            Self::Import { documents, has_all, new } => {
                let absent = documents - now.live - now.forgotten;
                let skippable = if has_all { absent & circumstances.deleted } else { absent };
                let choices = skippable.subsets().map(|skipped| absent - skipped);
                // One that is live keeps its names, unless it was absent when the import began.
                let next = Contents { unknown_names: now.unknown_names | documents, ..now };
                choices.filter(|&added| fits(new, added)).map(|it| next.with_live(it)).collect()
            }
            Self::Delete { documents, forgets, gone } => {
                let mut next = now.with_deleted(documents, circumstances);
                if forgets {
                    next.forgotten = next.forgotten | documents;
                }
                only_if(fits(gone, now.live & documents), next)
            }
            Self::Undelete { documents, back } => {
                let lucky = (documents & now.perhaps_trashed).subsets();
                let choices = lucky.map(|lucky| (documents & now.trashed) | lucky);
                choices.filter(|&it| fits(back, it)).map(|it| now.with_live(it)).collect()
            }
            Self::Rename { into } => {
                let all = now.names.documents();
                let names = match into {
                    Folder::Old => Names { old: all, ..Names::default() },
                    Folder::New => Names { new: all, ..Names::default() },
                };
                vec![Contents { names, ..now }]
            }
            Self::Compact { has_succeeded } => {
                let trashed = Documents::default();
                let left = if has_succeeded { trashed } else { now.trashed | now.perhaps_trashed };
                vec![Contents { trashed, perhaps_trashed: left, ..now }]
            }
            Self::Find { among, found } => only_if(now.live & among == found, now),
            Self::Count { among, count } => only_if((now.live & among).count() == count, now),
            Self::ListLive(seen) => {
                only_if(seen.documents() == now.live && now.agrees_on(seen), now)
            }
            Self::ListTrash(seen) => {
                let has_the_right_ones = seen.documents() - now.perhaps_trashed == now.trashed;
                only_if(has_the_right_ones && now.agrees_on(seen), now)
            }
        }
    }
}
