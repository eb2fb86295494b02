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
mod process;
mod sandbox;
mod terminal;

use std::thread::sleep;
use std::time::{Duration, Instant};

pub use binaries::{binary, workspace};
pub use cluster::{Cluster, http_get, setting};
pub use fixture::{copy_fixture, move_ports};
pub use load::Load;
pub use process::{Outcome, Run, Running};
pub use sandbox::{Sandbox, files_under, message};
pub use terminal::Terminal;

/// The longest that a test waits for anything. It is generous, because only a
/// failing test waits it out.
pub const PATIENCE: Duration = Duration::from_secs(180);

/// Polls `condition` until it holds, and panics, naming `what`, if it never does.
#[track_caller]
pub fn wait_until(what: &str, mut condition: impl FnMut() -> bool) {
    let start = Instant::now();
    while !condition() {
        assert!(start.elapsed() < PATIENCE, "gave up waiting until {what}");
        // Short waits end promptly, and long ones take little from the programs under test.
        sleep((start.elapsed() / 8).clamp(Duration::from_millis(1), Duration::from_millis(200)));
    }
}
