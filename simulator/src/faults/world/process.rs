//! The simulated processes, the machines that they run on, and one life of a process.

use std::fmt;
use std::sync::Arc;
use std::task::Waker;

use parking_lot::Mutex;

/// A process. Each kind is numbered from 1.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Process {
    /// A storage node.
    Node(u32),
    /// A coordinator.
    Coordinator(u32),
    /// A program that uses the library. All clients share a machine, and so a local store.
    Client(u32),
    /// Whoever adds and removes nodes, and asks how the cluster is.
    Operator,
    /// A client whose grant has a quota, on a machine of its own.
    Tenant,
}

impl Process {
    /// The process that stands for all on this one's machine.
    pub(crate) fn machine(self) -> Self {
        if let Self::Client(_) = self { Self::Client(1) } else { self }
    }

    pub(crate) fn address(self) -> String {
        format!("{self}:7400")
    }
}

impl fmt::Display for Process {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.pad(&match self {
            Self::Node(number) => format!("node-{number}"),
            Self::Coordinator(number) => format!("coordinator-{number}"),
            Self::Client(number) => format!("client-{number}"),
            Self::Operator => "operator".into(),
            Self::Tenant => "tenant".into(),
        })
    }
}

/// How a life ended.
#[derive(Clone, Debug, PartialEq, Eq)]
pub enum End {
    Killed,
    PowerCut,
    /// It returned, with the message of the error that stopped it, if there was one.
    Exited(Option<String>),
}

/// A crash in the middle of a process's writes.
pub struct PlannedCrash {
    /// How many more changes to the disk succeed before it.
    pub changes: u32,
    pub end: End,
}

#[derive(Default)]
struct State {
    end: Option<End>,
    paused: bool,
    waker: Option<Waker>,
    planned_crash: Option<PlannedCrash>,
}

/// One run of a process. A life can end in the middle of a step. Its code then runs
/// on to the end of that step, but no longer reaches the disk, the network or the history.
#[derive(Clone, Default)]
pub struct Life(Arc<Mutex<State>>);

impl Life {
    /// Ends the life, unless it has already ended in some other way.
    pub fn end(&self, end: End) {
        self.0.lock().end.get_or_insert(end);
    }

    pub fn ended(&self) -> Option<End> {
        self.0.lock().end.clone()
    }

    pub fn is_over(&self) -> bool {
        self.0.lock().end.is_some()
    }

    pub fn plan_crash(&self, crash: Option<PlannedCrash>) {
        self.0.lock().planned_crash = crash;
    }

    /// Counts one change to the disk, and returns whether the process lives to make it.
    pub fn outlives_change(&self) -> bool {
        let state = &mut *self.0.lock();
        if let Some(crash) = state.planned_crash.take_if(|crash| crash.changes == 0) {
            state.end.get_or_insert(crash.end);
        } else if let Some(crash) = &mut state.planned_crash {
            crash.changes -= 1;
        }
        state.end.is_none()
    }

    pub fn set_paused(&self, paused: bool) {
        let mut state = self.0.lock();
        state.paused = paused;
        if let Some(waker) = state.waker.take() {
            waker.wake();
        }
    }

    /// Whether the process may run. If not, `waker` is woken when that may have changed.
    pub fn may_run(&self, waker: &Waker) -> bool {
        let mut state = self.0.lock();
        if state.paused {
            state.waker = Some(waker.clone());
        }
        !state.paused && state.end.is_none()
    }
}
