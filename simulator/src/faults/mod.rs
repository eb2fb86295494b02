//! The fault simulator: the real client, coordinator and node, in a world that a seed
//! decides. [`simulate`] draws a cluster, a workload and faults from the seed alone.
//! A test can also script its own scenario, and gets the same checks:
//!
//! ```
//! use sealdex_sim::faults::{Answer, Disruption, Documents, Filter, Home, Operation};
//! use sealdex_sim::faults::{Process, Shape, Simulation};
//!
//! let mut simulation = Simulation::new(7, Shape::default());
//! let five = Documents::of(0..5);
//! simulation.perform(Home::Cluster, Operation::Create);
//! simulation.perform(Home::Cluster, Operation::Add(five));
//! simulation.inject(&Disruption::PowerCut(Process::Node(1)));
//! let found = simulation.perform(Home::Cluster, Operation::Search(Filter::All));
//! assert_eq!(found, Answer::Found(five));
//! simulation.finish().assert_holds();
//! ```
//!
//! Each module uses only those in the rows below it.
//!
//! | module | job |
//! |---|---|
//! | `campaign` | The commands that run many seeds |
//! | `seed` | The run that one seed draws |
//! | `workload`, `operator`, `nemesis` | Draw operations, changes of membership and upgrades, and faults |
//! | `simulation` | One run, step by step, and the checks at its end |
//! | `tenant` | The story of a grant with a quota |
//! | `client` | Carries operations out through the library |
//! | `check` | Linearizability, durability, and the cluster at rest |
//! | `shape`, `operation`, `disruption`, `verdict` | What a script gives a run, and what it gets back |
//! | `corpus` | The documents, and the plaintext model of queries |
//! | `released` | The cluster that the first release stored |
//! | `world` | Processes, clocks, the network and the drives |
//!
//! All randomness comes from the seed, so adding, dropping or reordering a draw changes what
//! every seed does. `docs/testing.md` says what is simulated, and what is not.

mod campaign;
mod check;
mod client;
mod corpus;
mod disruption;
mod liar;
mod nemesis;
mod operation;
mod operator;
mod released;
mod seed;
mod shape;
mod simulation;
mod tenant;
mod verdict;
mod workload;
mod world;

pub use campaign::{Faults, Plants};
pub use corpus::{Documents, Filter, Folder, Names};
pub use disruption::Disruption;
pub use operation::{Answer, Home, Operation};
pub use sealdex_wire::Plant;
pub use seed::simulate;
pub use shape::Shape;
pub use simulation::{Simulation, Ticket};
pub use verdict::Verdict;
pub use world::{Process, Uplink};
