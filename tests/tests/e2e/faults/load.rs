//! A user who adds one message after another, and another who searches meanwhile.

use std::sync::atomic::{AtomicBool, AtomicU64, Ordering::SeqCst};
use std::thread;

use sealdex_tests::{Sandbox, message, wait_until};

/// How far the two have come. No command of theirs may fail.
#[derive(Default)]
pub struct Load {
    added: AtomicU64,
    searched: AtomicU64,
    over: AtomicBool,
}

/// Ends the load when it is dropped, as by a panic in any of the three threads.
struct Ends<'a>(&'a Load);

impl Drop for Ends<'_> {
    fn drop(&mut self) {
        self.0.over.store(true, SeqCst);
    }
}

impl Load {
    fn add(&self, sandbox: &Sandbox) {
        let _ends = Ends(self);
        while !self.over.load(SeqCst) {
            let number = self.added.load(SeqCst) as usize;
            let text = message(number, "tide", &format!("gauge{number}"));
            sandbox.sealdex(&["add", "-"]).stdin(text).ok();
            self.added.fetch_add(1, SeqCst);
        }
    }

    /// Each search must see every add that was acknowledged before it, and at most
    /// one that was not acknowledged by its end.
    fn search(&self, sandbox: &Sandbox) {
        let _ends = Ends(self);
        while !self.over.load(SeqCst) {
            let (before, count) = (self.added.load(SeqCst), sandbox.count("tide"));
            let possible = before..=self.added.load(SeqCst) + 1;
            assert!(possible.contains(&count), "{count} is not in {possible:?}");
            self.searched.fetch_add(1, SeqCst);
        }
    }

    /// Waits until an add and a search have both begun and ended after this call.
    pub fn goes_on(&self) {
        let done = || [&self.added, &self.searched].map(|count| count.load(SeqCst));
        let before = done();
        wait_until("adds and searches go on", || {
            assert!(!self.over.load(SeqCst), "an add or a search has failed");
            done().into_iter().zip(before).all(|(now, before)| now >= before + 2)
        });
    }
}

/// Makes a collection, runs `faults` under load, and then checks all that was added.
pub fn under_load(sandbox: &Sandbox, faults: impl FnOnce(&Load)) {
    sandbox.sealdex(&["init"]).ok();
    let load = Load::default();
    thread::scope(|scope| {
        let _ends = Ends(&load);
        scope.spawn(|| load.add(sandbox));
        scope.spawn(|| load.search(sandbox));
        load.goes_on();
        faults(&load);
        load.goes_on();
    });
    assert_eq!(sandbox.count("tide"), load.added.load(SeqCst));
    sandbox.sealdex(&["check", "--state-dir", "another-device"]).ok();
}
