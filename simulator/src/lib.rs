//! Fault simulation and experiments for Sealdex.
