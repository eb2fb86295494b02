//! Whole nodes in one process, on real files, with pipes for a network and a clock
//! that skips every wait. The test speaks to them as a coordinator does.

mod disk;
mod faults;
mod membership;
mod reading;
mod rollback;
mod storing;
mod world;
mod writer;
