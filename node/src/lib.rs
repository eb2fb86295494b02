//! The storage node of a Sealdex cluster.
