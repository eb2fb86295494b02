//! Fault simulation and experiments for Sealdex.

pub mod experiments;
pub mod faults;
