//! The fault simulator: the real client, coordinator and node, in a world that a seed
//! decides. [`simulate`] draws a cluster, a workload and faults from the seed alone.
//! A test can also script its own scenario, and gets the same checks:
//!
//! ```
//! use sealdex_sim::faults::{Answer, Documents, Fault, Filter, Home, Operation};
//! use sealdex_sim::faults::{Process, Shape, Simulation};
//!
//! let (mut simulation, five) = (Simulation::new(7, Shape::default()), Documents::of(0..5));
//! simulation.perform(Home::Cluster, Operation::Create);
//! simulation.perform(Home::Cluster, Operation::Add(five));
//! simulation.inject(&Fault::PowerCut(Process::Node(1)));
//! let found = simulation.perform(Home::Cluster, Operation::Search(Filter::All));
//! assert_eq!(found, Answer::Found(five));
//! simulation.finish().assert_holds();
//! ```
//!
//! `docs/testing.md` says what is simulated, and what is not.

mod campaign;
mod check;
mod client;
mod corpus;
mod fault;
mod operation;
mod shape;
mod simulation;
mod storm;
mod verdict;
mod workload;
mod world;

use std::time::Duration;

pub use campaign::{Faults, Plants};
pub use corpus::{Documents, Filter};
pub use fault::Fault;
pub use operation::{Answer, Home, Operation};
pub use sealdex_node::Plant;
pub use shape::Shape;
pub use simulation::{Simulation, Ticket};
use storm::Storm;
pub use verdict::Verdict;
use workload::{Operator, Workload};
use world::Dice;
pub use world::{Process, Uplink};

/// Runs the simulation that `seed` draws, after `adjust` has had its way with the shape.
pub fn simulate(seed: u64, adjust: impl FnOnce(&mut Shape)) -> Verdict {
    // These dice must not be the ones that the simulation makes of the same seed.
    let dice = Dice::new(!seed);
    let mut shape = Shape::draw(&dice);
    adjust(&mut shape);
    let mut storm = Storm::new(dice.fork(), &shape);
    let mut workload = Workload::new(dice.fork(), &shape);
    let mut operator = Operator::new(dice.fork(), &shape);
    let mut simulation = Simulation::new(seed, shape);
    let calm = Duration::from_secs(dice.pick([8, 12, 12, 20]));
    while simulation.now() < calm && simulation.step() {
        // A cluster is founded only once all its first nodes are up.
        storm.blow(&mut simulation, |node| workload.has_cluster() && operator.spare(node));
        workload.drive(&mut simulation);
        operator.drive(&mut simulation);
    }
    simulation.finish()
}
