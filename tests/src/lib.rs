//! End-to-end tests of the Sealdex binaries.
