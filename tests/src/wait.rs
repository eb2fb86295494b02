//! Waiting for a condition, which tests do in place of sleeping.

use std::thread::sleep;
use std::time::{Duration, Instant};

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
