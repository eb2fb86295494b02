//! The next manifest, and the objects that come and go with it.

use std::sync::Arc;

use sealdex_storage::{Batch, IndexEntry, ObjectName};

use super::build::Built;
use super::cascade::Standing;
use super::merge::DROPPED;
use super::plan::{Marking, Plan};
use super::{Merge, Update};
use crate::format::manifest::{IndexInfo, TombstonesInfo};
use crate::format::sealed_file::{self, SealedFile};
use crate::key::{Master, Salt};
use crate::scheme::{DocSet, postings};
use crate::session::Snapshot;
use crate::{Error, ErrorKind, Result, limits};

/// A manifest whose objects are all sent.
pub(super) struct Draft {
    pub snapshot: Snapshot,
    pub added: Vec<ObjectName>,
    pub retired: Vec<ObjectName>,
}

impl Update<'_> {
    /// What is left of each index once `plan` is carried out.
    pub(super) fn standings(&self, plan: &Plan) -> Vec<Standing> {
        let indexes = self.snapshot.indexes.iter().zip(&plan.markings);
        indexes
            .map(|(index, marking)| Standing {
                order: index.entry.order,
                documents: index.info.documents()
                    - index.info.deleted()
                    - marking.numbers.len() as u32,
                pairs: index.info.live_pairs().saturating_sub(marking.pairs),
            })
            .collect()
    }

    /// The marks with which `built` carries out `plan`, if it can: its inputs
    /// remain, its order is free, and it lacks no document that it should have.
    pub(super) async fn rebase(
        &self,
        built: &Built,
        plan: &Plan,
        master: &Arc<Master>,
    ) -> Result<Option<Marking>> {
        let (mut marked, mut inputs_left) = (Vec::new(), 0);
        let indexes = self.snapshot.indexes.iter().zip(&plan.markings).zip(self.standings(plan));
        for ((index, marking), standing) in indexes {
            let Some((_, numbers)) =
                built.inputs.iter().find(|(batch, _)| *batch == index.info.batch)
            else {
                let in_the_way =
                    standing.order == built.entry.order || !matches!(self.merge, Merge::Cascade);
                if standing.documents > 0 && in_the_way {
                    return Ok(None);
                }
                continue;
            };
            let tombstones = index.tombstones(&self.access).await?.clone().or(&marking.numbers);
            let (before, dropped) =
                (marked.len(), numbers.iter().filter(|number| **number == DROPPED).count());
            marked.extend(
                tombstones
                    .iter()
                    .map(|number| numbers[number.index()])
                    .filter(|number| *number != DROPPED),
            );
            if tombstones.len() - (marked.len() - before) != dropped {
                return Ok(None);
            }
            inputs_left += 1;
        }

        let ((had, numbers), mut wanted) = (&built.entries, plan.entries.list.iter().peekable());
        for entry in &had.list {
            if wanted
                .next_if(|next| (next.staged, next.base) == (entry.staged, entry.base))
                .is_none()
            {
                marked.push(numbers[entry.staged as usize]);
            }
        }
        // A compaction that published marks would leave deleted documents in its packs.
        let room = if matches!(self.merge, Merge::Cascade) { built.pairs.len() } else { 1 };
        let fits = inputs_left == built.inputs.len()
            && wanted.next().is_none()
            && marked.len() < room
            && built.master.fingerprint() == master.fingerprint();
        let pairs = marked.iter().map(|number| u64::from(built.pairs[number.index()])).sum();
        Ok(fits.then(|| Marking { numbers: DocSet::new(marked), pairs }))
    }

    /// Sends the marks that `plan` needs, and makes the manifest that carries it
    /// out, with a `built` index and that index's own marks.
    pub(super) async fn draft(
        &mut self,
        plan: &Plan,
        built: Option<(&Built, Marking)>,
        master: &Arc<Master>,
    ) -> Result<Draft> {
        let (current, standings) = (self.snapshot.clone(), self.standings(plan));
        let (mut indexes, mut added, mut retired) = (Vec::new(), Vec::new(), Vec::new());
        let absorbed = |batch| {
            built
                .as_ref()
                .is_some_and(|(built, _)| built.inputs.iter().any(|input| input.0 == batch))
        };
        for ((index, marking), standing) in
            current.indexes.iter().zip(&plan.markings).zip(standings)
        {
            let mut next = (index.info, index.entry.clone());
            if absorbed(index.info.batch) {
                retired.extend(index.entry.tombstones.map(|tombstones| tombstones.name));
            } else if standing.documents == 0 {
                let listed = self.access.inventory(index.entry.inventory).await?;
                retired.extend(listed.iter().chain(index.entry.roots()).map(|object| object.name));
            } else if marking.numbers.is_empty() {
                indexes.push(next);
            } else {
                let numbers = index.tombstones(&self.access).await?.clone().or(&marking.numbers);
                let marking = Marking { numbers, pairs: index.info.pairs - standing.pairs };
                retired.extend(index.entry.tombstones.map(|tombstones| tombstones.name));
                added.extend(self.mark(&mut next, &marking, master).await?);
                indexes.push(next);
            }
        }
        if let Some((built, marking)) = built {
            let mut next = (built.info, built.entry.clone());
            added.extend(self.mark(&mut next, &marking, master).await?);
            added.extend(&built.added);
            retired.extend(&built.retired);
            indexes.push(next);
        }

        let mut sealed = current.sealed.clone();
        sealed.fields.extend(self.stage.shelf.lock().fields.iter().cloned());
        if sealed.fields.len() > limits::FIELDS {
            let message = format!(
                "a collection's documents have at most {} names of fields between them",
                limits::FIELDS
            );
            return Err(Error::new(ErrorKind::Limit, message));
        }
        let snapshot = current.successor(sealed, indexes, master, self.access.platform())?;
        Ok(Draft { snapshot, added, retired })
    }

    /// Sends `marking` as all the marks of an index, unless it is empty.
    async fn mark(
        &mut self,
        (info, entry): &mut (IndexInfo, IndexEntry),
        marking: &Marking,
        master: &Master,
    ) -> Result<Option<ObjectName>> {
        if marking.numbers.is_empty() {
            return Ok(None);
        }
        let (platform, mut text) = (self.access.platform(), Vec::new());
        postings::encode(&marking.numbers, info.documents(), &mut text);
        let salt = Salt::fresh(platform);
        let sealed_file = SealedFile::new(
            &sealed_file::TOMBSTONES,
            Batch(platform.random()),
            text.len() as u64,
            master,
            &salt,
        );
        let object = self.outbox.send(sealed_file.seal(0, &text)).await?;
        info.tombstones = Some(TombstonesInfo {
            salt,
            count: marking.numbers.len() as u32,
            pairs: marking.pairs,
        });
        entry.tombstones = Some(object);
        Ok(Some(object.name))
    }
}
