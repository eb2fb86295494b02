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

use super::Process;

/// What every word, name and key of a simulation holds, and no server may.
pub const SECRET: &str = "zqxjkv";

#[derive(Default)]
struct State {
    now: Duration,
    hash: Sha256,
    timeline: Vec<String>,
    counts: BTreeMap<&'static str, u64>,
    violation: Option<String>,
}

/// The record of one simulation. Clones share it.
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
        let (who, state) = (who.to_string(), &mut *self.0.lock());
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

    /// The hash, the timeline and the counts.
    pub fn close(&self) -> ([u8; 32], Vec<String>, BTreeMap<&'static str, u64>) {
        let State { hash, timeline, counts, .. } = std::mem::take(&mut *self.0.lock());
        (hash.finalize().into(), timeline, counts)
    }

    /// Runs `work` with its logs and panics going to this trace, as those of `who`.
    pub fn attribute<T>(&self, who: Option<Process>, work: impl FnOnce() -> T) -> T {
        static HOOK: Once = Once::new();
        HOOK.call_once(|| {
            let outside = std::panic::take_hook();
            std::panic::set_hook(Box::new(move |panic| match SPEAKER.with_borrow(Clone::clone) {
                Some((trace, who)) => trace.violate(format_args!("{} {panic}", Speaker(who))),
                None => outside(panic),
            }));
        });
        let _restore = Restore(SPEAKER.replace(Some((self.clone(), who))));
        work()
    }
}

thread_local! {
    /// The simulation that this thread is in, and the process if that is known.
    static SPEAKER: RefCell<Option<(Trace, Option<Process>)>> = const { RefCell::new(None) };
}

struct Restore(Option<(Trace, Option<Process>)>);

impl Drop for Restore {
    fn drop(&mut self) {
        SPEAKER.set(self.0.take());
    }
}

struct Speaker(Option<Process>);

impl Display for Speaker {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.0.map_or("a process".into(), |who| who.to_string()).fmt(f)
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
    fn enabled(&self, site: &Metadata<'_>) -> bool {
        let most = match (site.target().split([':', '_']).next(), self.debug) {
            (Some("sealdex"), true) => Level::DEBUG,
            (Some("sealdex"), false) | (Some("openraft"), true) => Level::INFO,
            _ => return false,
        };
        site.is_event() && *site.level() <= most
    }

    fn event(&self, event: &Event<'_>) {
        let Some((trace, who)) = SPEAKER.with_borrow(Clone::clone) else { return };
        let mut line = String::from("logs:");
        event.record(&mut |_: &Field, value: &dyn fmt::Debug| {
            let _ = write!(line, " {value:?}");
        });
        trace.log(Speaker(who), line);
    }

    fn new_span(&self, _: &span::Attributes<'_>) -> span::Id {
        span::Id::from_u64(1)
    }
    fn record(&self, _: &span::Id, _: &span::Record<'_>) {}
    fn record_follows_from(&self, _: &span::Id, _: &span::Id) {}
    fn enter(&self, _: &span::Id) {}
    fn exit(&self, _: &span::Id) {}
}
