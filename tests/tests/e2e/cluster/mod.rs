//! A cluster as its operator meets it: its commands, its doors and its pages.

mod access;
mod ageing;
mod founding;
mod frames;
mod lifecycle;
mod links;
mod manual;
mod monitor;
mod operating;
mod resources;
mod restoring;
mod tap;
mod tenants;

use sealdex_tests::{Sandbox, message};

/// Adds a message that has the word `tide`, and is like no other `number`'s.
fn add(sandbox: &Sandbox, number: usize) {
    sandbox.sealdex(&["add", "-"]).stdin(message(number, "Harbour", "The tide turns.")).ok();
}

/// Whether a test may go on. Without what it `needs` it is skipped, except under `.ci/run`.
pub fn has(needs: &str, is_there: bool) -> bool {
    assert!(is_there || std::env::var_os("SEALDEX_TEST_ALL").is_none(), "this test needs {needs}");
    if !is_there {
        eprintln!("skipped: this test needs {needs}");
    }
    is_there
}
