//! What a simulation writes down: a timeline for people, a hash of all that
//! happened, and counts of rare events.

use std::cell::RefCell;
use std::collections::BTreeMap;
use std::fmt::{self, Display, Write};
use std::sync::{Arc, Once};
use std::time::Duration;

use parking_lot::Mutex;
use sha2::{Digest, Sha256};
use tracing::field::Field;
use tracing::{Event, Level, Metadata, Subscriber, span};

use super::process::Process;

/// A text that is in the words, names and keys of a simulation, so that a leak can be
/// recognised. Timelines leave it out, to be easier to read.
pub const SECRET: &str = "zqxjkv";

#[derive(Default)]
struct State {
    now: Duration,
    hash: Sha256,
    timeline: Vec<String>,
    counts: BTreeMap<&'static str, u64>,
    violation: Option<String>,
}

/// What a [`Trace`] holds at the end.
pub struct Record {
    pub violation: Option<String>,
    pub hash: [u8; 32],
    pub timeline: Vec<String>,
    pub counts: BTreeMap<&'static str, u64>,
}

/// Where one simulation writes things down. Clones share it.
#[derive(Clone, Default)]
pub struct Trace(Arc<Mutex<State>>);

impl Trace {
    pub fn now(&self) -> Duration {
        self.0.lock().now
    }

    pub fn set_now(&self, now: Duration) {
        self.0.lock().now = now;
    }

    /// Adds `bytes`, and the time, to the hash.
    pub fn absorb(&self, bytes: &[u8]) {
        let state = &mut *self.0.lock();
        state.hash.update((state.now.as_millis() as u64).to_le_bytes());
        state.hash.update(bytes);
    }

    /// Adds a line to the timeline and to the hash.
    pub fn note(&self, who: impl Display, what: impl Display) {
        let what = what.to_string().replace(SECRET, "");
        self.absorb(format!("{who} {what}").as_bytes());
        self.log(who, what);
    }

    /// Adds a line to the timeline alone, so that the hash does not depend on what is logged.
    fn log(&self, who: impl Display, what: impl Display) {
        let who = who.to_string();
        let state = &mut *self.0.lock();
        // A failed timeline ends with its violation.
        if state.violation.is_none() {
            state.timeline.push(format!("{:8.3}  {who:<13}  {what}", state.now.as_secs_f64()));
        }
    }

    pub fn count(&self, event: &'static str, times: u64) {
        *self.0.lock().counts.entry(event).or_default() += times;
    }

    /// Fails the simulation. Only the first reason is kept: the others may follow from it.
    pub fn violate(&self, what: impl Display) {
        if self.violation().is_none() {
            self.note("VIOLATION", &what);
            self.0.lock().violation = Some(what.to_string().replace(SECRET, ""));
        }
    }

    /// Fails the simulation if `bytes`, which `who` has sent, hold a secret.
    pub fn check_sealed(&self, who: Process, bytes: &[u8]) {
        if memchr::memmem::find(bytes, SECRET.as_bytes()).is_some() {
            self.violate(format_args!("{who} sent a word, a name or a key in the clear"));
        }
    }

    pub fn violation(&self) -> Option<String> {
        self.0.lock().violation.clone()
    }

    /// Takes all that was written down.
    pub fn close(&self) -> Record {
        let State { violation, hash, timeline, counts, .. } = std::mem::take(&mut *self.0.lock());
        Record { violation, hash: hash.finalize().into(), timeline, counts }
    }

    /// Runs `work` with its logs and panics going to this trace, as those of `process`.
    pub fn attribute<T>(&self, process: Option<Process>, work: impl FnOnce() -> T) -> T {
        static HOOK: Once = Once::new();
        HOOK.call_once(install_panic_hook);
        let _restore = Restore(RUNNING.replace(Some(Running { trace: self.clone(), process })));
        work()
    }
}

/// Makes a panic in simulated code a violation. Any other panic is reported as usual.
fn install_panic_hook() {
    let usual = std::panic::take_hook();
    std::panic::set_hook(Box::new(move |panic| match RUNNING.with_borrow(Clone::clone) {
        Some(running) => running.trace.violate(format_args!("{} {panic}", running.name())),
        None => usual(panic),
    }));
}

thread_local! {
    /// The panic hook and the log subscriber are global, and find their simulation here.
    static RUNNING: RefCell<Option<Running>> = const { RefCell::new(None) };
}

/// The simulation that a thread is in, and the process if that is known.
#[derive(Clone)]
struct Running {
    trace: Trace,
    process: Option<Process>,
}

impl Running {
    fn name(&self) -> String {
        self.process.map_or("a process".into(), |process| process.to_string())
    }
}

/// Puts the earlier value of [`RUNNING`] back when it is dropped, even by a panic.
struct Restore(Option<Running>);

impl Drop for Restore {
    fn drop(&mut self) {
        RUNNING.set(self.0.take());
    }
}

/// Puts the servers' own logs into the timelines of all later simulations. With
/// `debug`, their debug logs and openraft's go there too.
pub fn capture_logs(debug: bool) {
    // A program that has a subscriber of its own keeps it.
    let _ = tracing::subscriber::set_global_default(Logs { debug });
}

struct Logs {
    debug: bool,
}

impl Subscriber for Logs {
    fn enabled(&self, metadata: &Metadata<'_>) -> bool {
        let project = metadata.target().split([':', '_']).next();
        let most = match (project, self.debug) {
            (Some("sealdex"), true) => Level::DEBUG,
            (Some("sealdex"), false) | (Some("openraft"), true) => Level::INFO,
            _ => return false,
        };
        metadata.is_event() && *metadata.level() <= most
    }

    fn event(&self, event: &Event<'_>) {
        let Some(running) = RUNNING.with_borrow(Clone::clone) else { return };
        let mut line = String::from("logs:");
        event.record(&mut |_: &Field, value: &dyn fmt::Debug| {
            let _ = write!(line, " {value:?}");
        });
        running.trace.log(running.name(), line);
    }

    fn new_span(&self, _: &span::Attributes<'_>) -> span::Id {
        span::Id::from_u64(1)
    }
    fn record(&self, _: &span::Id, _: &span::Record<'_>) {}
    fn record_follows_from(&self, _: &span::Id, _: &span::Id) {}
    fn enter(&self, _: &span::Id) {}
    fn exit(&self, _: &span::Id) {}
}
