//! The stateless coordinator of a Sealdex cluster.
