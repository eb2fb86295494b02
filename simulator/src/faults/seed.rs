//! The run that one seed draws: a cluster, a workload, changes of membership and faults.

use std::time::Duration;

use super::nemesis::Nemesis;
use super::operator::Operator;
use super::shape::Shape;
use super::simulation::Simulation;
use super::verdict::Verdict;
use super::workload::Workload;
use super::world::Dice;

/// Runs the simulation that `seed` draws. `adjust` may change the drawn shape before it starts.
pub fn simulate(seed: u64, adjust: impl FnOnce(&mut Shape)) -> Verdict {
    // The simulation makes dice of `seed` itself, and these must not repeat their draws.
    let dice = Dice::new(!seed);
    let mut shape = Shape::draw(&dice);
    adjust(&mut shape);
    let mut nemesis = Nemesis::new(dice.fork(), &shape);
    let mut workload = Workload::new(dice.fork(), &shape);
    let mut operator = Operator::new(dice.fork(), &shape);
    let mut simulation = Simulation::new(seed, shape);

    let faults_end = Duration::from_secs(dice.pick([6, 8, 8, 12, 16]));
    while simulation.now() < faults_end && simulation.step() {
        // A cluster is founded only once all its first nodes are up, so none of them may be
        // destroyed until it has served.
        nemesis.drive(&mut simulation, |node| workload.has_cluster() && operator.give_up(node));
        workload.drive(&mut simulation);
        operator.drive(&mut simulation);
    }
    simulation.finish()
}
