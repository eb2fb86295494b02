//! Carrying an update through to its swap, beside other writers.

use std::sync::Arc;

use sealdex_wire::SwapOutcome;

use super::build::Built;
use super::cascade::Cascade;
use super::plan::{Changes, Plan};
use super::stage::too_many_documents;
use super::{Merge, Update};
use crate::key::Master;
use crate::{Error, ErrorKind, Result, limits};

/// After this many lost swaps, an update takes the collection's turn.
const LOSSES: u32 = 2;
/// A merge that absorbs this many pairs takes the turn before it starts, since
/// nearly any other writer would take one of its small inputs away.
const LONG_MERGE_PAIRS: u64 = 1 << 20;

/// The caller's say on what an update would change.
pub(crate) type Allow<'a> = &'a mut (dyn FnMut(&Changes) -> bool + Send);

/// What lasts from one try of an update to the next.
#[derive(Default)]
struct Race {
    built: Option<Built>,
    has_turn: bool,
}

enum Try {
    Done(Changes),
    Lost,
    NeedsTurn,
}

impl Update<'_> {
    /// Publishes the update, if `allow` agrees to what it would change.
    pub async fn publish(&mut self, allow: Allow<'_>) -> Result<Changes> {
        let mut race = Race::default();
        for tries in 1..=limits::RESTARTS {
            let needs_turn = match self.try_once(&mut race, allow).await {
                Ok(Try::Done(changes)) => return Ok(changes),
                Ok(Try::Lost) => tries >= LOSSES,
                Ok(Try::NeedsTurn) => true,
                Err(error) => self.session.overtaken(&self.snapshot, error).await.map(|_| true)?,
            };
            if needs_turn {
                self.outbox.upload().take_writer_lock().await?;
                race.has_turn = true;
            }
            self.snapshot = self.session.refresh().await?;
        }
        Err(Error::new(
            ErrorKind::Conflict,
            "other writers kept changing the collection; try again",
        ))
    }

    /// The cascade that carries out `plan`.
    pub(super) fn cascade(&self, plan: &Plan) -> Result<Cascade> {
        let (entries, indexes) = (&plan.entries.list, &self.snapshot.indexes);
        let stored: u64 = indexes.iter().map(|index| u64::from(index.info.documents())).sum();
        let most = self.snapshot.sealed.tuning.most_documents();
        if !entries.is_empty() && stored + entries.len() as u64 > most {
            return Err(too_many_documents(most));
        }
        let everything = match &self.merge {
            Merge::Cascade => false,
            // Even an index that is alone and whole is replaced, to end its tokens.
            Merge::Compact => true,
            Merge::Erase(batch) => {
                let place = indexes.iter().position(|index| index.info.batch == *batch);
                return Ok(Cascade::replacing(&self.standings(plan), place));
            }
            Merge::Rotate(master) => master.fingerprint() != self.snapshot.master.fingerprint(),
        };
        let pairs = entries.iter().map(|entry| u64::from(entry.pairs)).sum();
        Ok(Cascade::new(&self.standings(plan), entries.len() as u64, pairs, everything))
    }

    /// The changes of `plan`, with the orders of its `cascade`.
    pub(super) fn changes(&self, plan: &Plan, cascade: &Cascade) -> Changes {
        let order = |place: &usize| self.snapshot.indexes[*place].entry.order.0;
        let mut merged_orders: Vec<_> = cascade.inputs.iter().map(order).collect();
        merged_orders.sort_unstable();
        Changes {
            merged_orders,
            order: (cascade.documents > 0).then(|| cascade.order().0),
            ..plan.changes.clone()
        }
    }

    /// The key that the next manifest is sealed under.
    fn master(&mut self) -> Result<Arc<Master>> {
        let (packer, current) = (&mut self.stage.packer, &self.snapshot.master);
        if !packer.closed.is_empty() && packer.master.fingerprint() != current.fingerprint() {
            return Err(Error::new(
                ErrorKind::Conflict,
                "the collection's key was rotated meanwhile; try again",
            ));
        }
        packer.master = current.clone();
        // A later rotation has overtaken this one. To go on would bring back an older key.
        let key = self.session.key();
        if let Merge::Rotate(target) = &mut self.merge
            && let Some(age_of_current) = key.age(current.fingerprint())
            && key.age(target.fingerprint()) > Some(age_of_current)
        {
            *target = current.clone();
        }
        Ok(if let Merge::Rotate(master) = &self.merge { master } else { current }.clone())
    }

    async fn try_once(&mut self, race: &mut Race, allow: Allow<'_>) -> Result<Try> {
        let plan = self.plan().await?;
        let (master, cascade) = (self.master()?, self.cascade(&plan)?);
        let mut changes = self.changes(&plan, &cascade);
        if !allow(&changes) {
            return Err(Error::new(
                ErrorKind::Declined,
                "the update was declined, and nothing changed",
            ));
        }
        let rekeys = master.fingerprint() != self.snapshot.master.fingerprint();
        if cascade.documents == 0
            && !rekeys
            && plan.markings.iter().all(|marking| marking.numbers.is_empty())
        {
            return Ok(Try::Done(changes));
        }

        let mut marking = None;
        if let Some(built) = race.built.as_ref().filter(|_| cascade.documents > 0) {
            marking = self.rebase(built, &plan, &master).await?;
        }
        if marking.is_none() && cascade.documents > 0 {
            let absorbed: u64 =
                cascade.inputs.iter().map(|place| self.snapshot.indexes[*place].info.pairs).sum();
            let wasted = race.built.take().is_some();
            if !race.has_turn
                && (wasted || absorbed >= LONG_MERGE_PAIRS || !matches!(self.merge, Merge::Cascade))
            {
                return Ok(Try::NeedsTurn);
            }
            race.built = Some(self.build(&plan, &cascade, &master).await?);
            marking = Some(Default::default());
        }
        let built = race.built.as_ref().zip(marking);
        if let Some((built, _)) = &built {
            let indexes = self.snapshot.indexes.iter().rev();
            let inputs = indexes
                .filter(|index| built.inputs.iter().any(|(batch, _)| *batch == index.info.batch));
            changes.merged_orders = inputs.map(|index| index.entry.order.0).collect();
            changes.order = Some(built.entry.order.0);
        }

        let draft = self.draft(&plan, built, &master).await?;
        self.outbox.flush().await?;
        let expected = Some(self.snapshot.stamp);
        Ok(
            match self
                .session
                .swap(&mut self.outbox, expected, draft.snapshot, draft.added, draft.retired)
                .await?
            {
                SwapOutcome::Done => Try::Done(changes),
                SwapOutcome::Lost => Try::Lost,
                SwapOutcome::Queued => Try::NeedsTurn,
            },
        )
    }
}
