//! Takes a simulation's tenant through its story, a step at a time.

use std::rc::Rc;
use std::time::Duration;

use futures::channel::oneshot;

use super::Simulation;
use crate::faults::operation::Home;
use crate::faults::tenant::{Means, Outcome, Step, Tenant};
use crate::faults::world::Dice;

/// How far a tenant has come.
pub(super) struct Tenancy {
    tenant: Rc<Tenant>,
    dice: Dice,
    /// The steps that are not done.
    steps: &'static [Step],
    attempt: Option<oneshot::Receiver<Outcome>>,
    rests_until: Duration,
    /// When it last got any further.
    progressed_at: Duration,
    /// Why the last try was not enough.
    obstacle: String,
}

impl Tenancy {
    pub fn new(dice: Dice) -> Self {
        Self {
            tenant: Rc::new(Tenant::new(&dice)),
            steps: &Step::STORY,
            attempt: None,
            rests_until: dice.millis(0..=3000),
            progressed_at: Duration::ZERO,
            obstacle: String::new(),
            dice,
        }
    }
}

impl Simulation {
    /// Takes note of the try that is over, or begins the next if it is time.
    pub(super) fn drive_tenant(&mut self) {
        let Some(mut tenancy) = self.tenancy.take() else { return };
        let Some(&step) = tenancy.steps.first() else { return };
        match tenancy.attempt.as_mut().map(oneshot::Receiver::try_recv) {
            None if tenancy.rests_until <= self.now() => {
                tenancy.attempt = Some(self.begin_step(tenancy.tenant.clone(), step));
            }
            None | Some(Ok(None)) => {}
            Some(over) => {
                let cut = || Outcome::NotYet("its process died".into());
                self.conclude_step(&mut tenancy, step, over.ok().flatten().unwrap_or_else(cut));
            }
        }
        self.tenancy = Some(tenancy);
    }

    fn begin_step(&mut self, tenant: Rc<Tenant>, step: Step) -> oneshot::Receiver<Outcome> {
        let owner = self.owner.clone();
        self.send(step.actor(), async move |handles| {
            let means = Means {
                store: handles.client.store(Home::Cluster),
                options: handles.client.options(),
                coordinators: &handles.coordinators,
                owner: &owner,
            };
            tenant.attempt(step, &means).await
        })
    }

    fn conclude_step(&self, tenancy: &mut Tenancy, step: Step, outcome: Outcome) {
        let trace = &self.world.trace;
        trace.note(step.actor(), format_args!("{step:?} -> {outcome:?}"));
        tenancy.attempt = None;
        tenancy.rests_until = self.now() + tenancy.dice.millis(0..=300);
        match outcome {
            Outcome::Done => {
                tenancy.progressed_at = self.now();
                tenancy.steps = &tenancy.steps[1..];
                if let Some(node) = self.older.difference(&self.given_up).next() {
                    trace.violate(format_args!("a quota was set before node-{node} was upgraded"));
                }
            }
            Outcome::Progress => tenancy.progressed_at = self.now(),
            Outcome::NotYet(obstacle) => tenancy.obstacle = obstacle,
            Outcome::NotUpgraded => {
                trace.count("refusals_until_upgraded", 1);
                tenancy.obstacle = "some node is not upgraded".into();
            }
            Outcome::Wrong(why) => trace.violate(format_args!("in the tenant's {step:?}, {why}")),
        }
    }

    /// Lets the story come to its end. It may never stand still for longer than `patience`.
    pub(super) fn finish_story(&mut self, patience: Duration) -> Result<(), String> {
        let start = self.now();
        while let Some(Tenancy { steps: [step, ..], progressed_at, obstacle, .. }) = &self.tenancy {
            let is_stuck = self.now() > start.max(*progressed_at) + patience;
            if is_stuck || self.world.trace.violation().is_some() {
                return Err(format!("the faults are over, and still in {step:?} {obstacle}"));
            }
            self.step();
        }
        Ok(())
    }
}
