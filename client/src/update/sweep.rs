//! Finding the names that a sync no longer sees.

use std::collections::BTreeSet;
use std::sync::Arc;

use parking_lot::Mutex;
use sealdex_sources::{Aliases, Survey, take_survey, waiting_roots};

use super::wishes::{Wish, Wishes};
use super::{Inputs, Update};
use crate::scheme::DocSet;
use crate::spool::Window;
use crate::{DocumentId, Name, Result, Sources, limits};

/// How many aliases a name is followed through. A link to a folder above it has no end.
const MAX_SPELLINGS: usize = 8;

/// Where an update may take names away. That is nowhere for an add.
#[derive(Default)]
pub(crate) struct Scope {
    pub(super) roots: Vec<Name>,
    /// The walk that gives the documents, if one does.
    sources: Option<Arc<Mutex<Sources>>>,
}

impl Scope {
    pub fn under(roots: &[Name]) -> Self {
        Self { roots: roots.to_vec(), sources: None }
    }

    /// The paths of `sources`, and the documents there.
    pub fn of(sources: Sources) -> (Self, Inputs) {
        let roots = waiting_roots(&sources);
        let sources = Arc::new(Mutex::new(sources));
        let reader = sources.clone();
        let inputs = Box::new(std::iter::from_fn(move || reader.lock().next()));
        (Self { roots, sources: Some(sources) }, inputs)
    }
}

/// Some names, each standing for all that is under it.
struct Trees(Vec<Name>);

impl Trees {
    fn new(mut roots: Vec<Name>) -> Self {
        roots.sort_unstable_by(|a, b| a.as_bytes().cmp(b.as_bytes()));
        Self(roots)
    }

    /// A root that holds `name` is a prefix of it, so few are worth testing.
    fn hold(&self, name: &Name) -> bool {
        let (mut roots, mut bytes) = (&self.0[..], name.as_bytes());
        loop {
            roots = &roots[..roots.partition_point(|root| root.as_bytes() <= bytes)];
            let Some(root) = roots.split_off_last() else { return false };
            if name.is_under(root) {
                return true;
            }
            bytes = &bytes[..root.as_bytes().iter().zip(bytes).take_while(|(a, b)| a == b).count()];
        }
    }

    fn hold_any(&self, names: &[Name]) -> bool {
        names.iter().any(|name| self.hold(name))
    }
}

/// What a sync knows of the places that stored names point to.
struct Places {
    roots: Trees,
    /// What was skipped or passed over. It may well be there, so its names stay.
    unread: Trees,
    excluded: Trees,
    aliases: Aliases,
}

/// What one pass over the stored names finds.
#[derive(Default)]
struct Findings {
    unnamings: Vec<(DocumentId, Wish)>,
    in_scope: u64,
    excluded: BTreeSet<DocumentId>,
    /// An alias came to light, through which names that were passed may lead as well.
    has_new_alias: bool,
}

impl Places {
    /// `name`, and what it comes to through aliases.
    fn spellings(&self, name: Name) -> Vec<Name> {
        let spellings = std::iter::successors(Some(name), |name| self.aliases.respell(name));
        spellings.take(MAX_SPELLINGS).collect()
    }

    /// Decides on the `stored` names of one document. Returns those that might be aliases.
    ///
    /// Only a document that belongs under the roots vouches for its other names. So paths that have
    /// nothing to do with this sync are never touched, and a link that has since been pointed at
    /// another folder does not cost the documents of the first.
    fn judge(
        &self,
        id: DocumentId,
        stored: Vec<Name>,
        wishes: &mut Wishes,
        window: &mut Window,
        findings: &mut Findings,
    ) -> Result<Vec<Name>> {
        let (inside, outside): (Vec<_>, Vec<_>) = stored
            .into_iter()
            .map(|name| self.spellings(name))
            .partition(|spellings| self.roots.hold_any(spellings));
        if inside.is_empty() && !wishes.brings(id) {
            return Ok(Vec::new());
        }
        findings.in_scope += u64::from(!inside.is_empty());

        let seen = BTreeSet::from_iter(wishes.names_of(id, &[], window)?);
        for spellings in inside {
            if spellings.iter().any(|name| seen.contains(name)) || self.unread.hold_any(&spellings)
            {
                continue;
            }
            if self.excluded.hold_any(&spellings) {
                findings.excluded.insert(id);
            }
            let name = wishes.names.append(spellings[0].as_bytes())?;
            findings.unnamings.push((id, Wish::Unname(name)));
        }
        Ok(outside.into_iter().filter_map(|mut spellings| spellings.pop()).collect())
    }
}

impl Update<'_> {
    /// Adds a wish against each stored name in `scope` that was not seen on its
    /// document. What is under a `skipped` name may well be there, and stays.
    pub(super) async fn sweep(
        &mut self,
        mut wishes: Wishes,
        scope: Scope,
        skipped: Vec<Name>,
    ) -> Result<Wishes> {
        let survey = scope.sources.map(|sources| take_survey(&mut sources.lock()));
        let Survey { excluded, passed, aliases } = survey.unwrap_or_default();
        let mut places = Places {
            roots: Trees::new(scope.roots),
            unread: Trees::new([skipped, passed].concat()),
            excluded: Trees::new(excluded),
            aliases,
        };
        let mut restarts = 0;
        let mut seeks_aliases = places.aliases.are_possible();
        let findings = loop {
            match self.unseen(&mut wishes, &mut places, seeks_aliases).await {
                Ok(findings) if findings.has_new_alias => seeks_aliases = false,
                Ok(findings) => break findings,
                Err(error) => self.recover(error, &mut restarts).await?,
            }
        };
        self.in_scope = findings.in_scope;
        self.excluded = findings.excluded;
        wishes.list.extend(findings.unnamings);
        Ok(Wishes::new(wishes.list, wishes.names))
    }

    async fn unseen(
        &self,
        wishes: &mut Wishes,
        places: &mut Places,
        seeks_aliases: bool,
    ) -> Result<Findings> {
        let mut findings = Findings::default();
        let mut window = Window::default();
        // The small indexes are the ones that other writers retire.
        for index in self.snapshot.indexes.iter().rev() {
            let live = DocSet::range(0..index.info.documents())
                .without(index.tombstones(&self.access).await?);
            for numbers in live.chunks(limits::FETCH_ROWS) {
                let rows = index.rows(&self.access, numbers).await?;
                let details = index.details(&self.access, &rows).await?;
                let mut others = Vec::new();
                for (row, details) in rows.iter().zip(details) {
                    let names = details.names;
                    others.extend(places.judge(
                        row.id,
                        names,
                        wishes,
                        &mut window,
                        &mut findings,
                    )?);
                }
                if seeks_aliases && !others.is_empty() {
                    findings.has_new_alias |= self.discover(&mut places.aliases, others).await;
                }
            }
        }
        Ok(findings)
    }

    /// Looks `names` up on the disk, and returns whether any is an alias.
    async fn discover(&self, aliases: &mut Aliases, names: Vec<Name>) -> bool {
        let mut lent = std::mem::take(aliases);
        let job = move || {
            let found = names.iter().filter(|name| lent.discover(name)).count();
            (lent, found)
        };
        let (returned, found) = self.access.workers().run(job).await;
        *aliases = returned;
        found > 0
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn trees_hold_exactly_what_is_under_a_root() {
        let spelled =
            ["/a", "/a-b", "/a/b", "/a/b.c", "/a/bc/d", "/a/b/c", "/ab", "/m", "/m#2", "/z/y"];
        let names = spelled.map(Name::from_bytes);
        for chosen in 0..1u32 << names.len() {
            let picked = names.iter().enumerate().filter(|(place, _)| chosen >> place & 1 == 1);
            let trees = Trees::new(picked.map(|(_, name)| name.clone()).collect());
            for name in &names {
                assert_eq!(trees.hold(name), trees.0.iter().any(|root| name.is_under(root)));
            }
        }
    }
}
