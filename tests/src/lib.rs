//! The harness for end-to-end tests of the Sealdex binaries.
//!
//! A test makes a [`Sandbox`], runs the real programs in it, and asserts on each
//! [`Outcome`]. Dropping the sandbox ends every process that the test started.
//!
//! [`Cluster`] is a sandbox with servers running in it, [`Terminal`] runs a program as a
//! person would, and [`Load`] keeps a store busy while a test disturbs it.

mod binaries;
mod cluster;
mod fixture;
mod load;
mod ports;
mod process;
mod sandbox;
mod terminal;
mod wait;

pub use binaries::{binary, workspace};
pub use cluster::{Cluster, http_get, setting};
pub use fixture::{copy_fixture, move_ports};
pub use load::Load;
pub use process::{Outcome, Run, Running};
pub use sandbox::{Sandbox, files_under, message};
pub use terminal::Terminal;
pub use wait::{PATIENCE, wait_until};
