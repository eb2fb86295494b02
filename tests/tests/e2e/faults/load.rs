//! A user who adds one message after another, and another who searches meanwhile.
//! No command of theirs may fail.

use sealdex_tests::{Load, Sandbox, message};

const ADDER: usize = 0;
const SEARCHER: usize = 1;

fn add(sandbox: &Sandbox, load: &Load) {
    let number = load.done(ADDER);
    let text = message(number, "tide", &format!("gauge{number}"));
    sandbox.sealdex(&["add", "-"]).stdin(text).ok();
    load.advance(ADDER);
}

/// A search must see every add that was acknowledged before it, and at most
/// one that was not acknowledged by its end.
fn search(sandbox: &Sandbox, load: &Load) {
    let before = load.done(ADDER);
    let count = sandbox.count("tide") as usize;
    let possible = before..=load.done(ADDER) + 1;
    assert!(possible.contains(&count), "{count} is not in {possible:?}");
    load.advance(SEARCHER);
}

/// Makes a collection, runs `faults` under load, and then checks all that was added.
pub fn under_load(sandbox: &Sandbox, faults: impl FnOnce(&Load)) {
    sandbox.sealdex(&["init"]).ok();
    let round = |load: &Load, worker| match worker {
        ADDER => add(sandbox, load),
        _ => search(sandbox, load),
    };
    let load = Load::run(round, faults);
    assert_eq!(sandbox.count("tide") as usize, load.done(ADDER));
    sandbox.sealdex(&["check", "--state-dir", "another-device"]).ok();
}
