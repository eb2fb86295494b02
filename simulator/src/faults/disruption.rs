//! The faults that can be injected. `simulation/inject.rs` carries them out.

use std::fmt;

use super::world::{Process, Uplink};

/// A fault to inject. It lasts until it is [mended](super::Simulation::mend).
///
/// Timelines print it as it is written here, so its spelling is part of a seed's hash.
#[derive(Clone, Debug, PartialEq, Eq)]
pub enum Disruption {
    /// The process is killed. What it wrote stays in the page cache.
    Kill(Process),
    /// The server is asked to stop.
    Terminate(Process),
    /// The machine loses power, and with it whatever was not synced.
    PowerCut(Process),
    /// Every machine loses power at once.
    Blackout,
    /// The process is killed after so many more changes to its disk.
    KillInWrite(Process, u32),
    /// The machine loses power after the process has made so many more changes to its disk.
    PowerCutInWrite(Process, u32),
    /// The process stands still.
    Pause(Process),
    /// The nodes stand still one after another, round and round, for so many
    /// milliseconds each.
    PauseInTurn(u32),
    /// The node loses power, and comes back with an empty drive.
    Wipe(u32),
    /// The node never comes back.
    Destroy(u32),
    /// A bit flips in one of the node's objects.
    RotObject(u32),
    /// A bit flips in one of the node's logs.
    RotLog(u32),
    /// The node loses power, and the last sector of frames in each of its logs turns to zeros.
    RotInPowerCut(u32),
    /// A bit flips in the file that says which node this is.
    RotNodeFile(u32),
    /// The machine's drive has room for only so many more bytes.
    FullDisk(Process, u32),
    /// After so many good syncs on the machine, one fails.
    FailSync(Process, u32),
    /// Nothing passes between these processes and the others.
    Partition(Vec<Process>),
    /// Nothing passes from the first processes to the second. The other way is open.
    OneWay(Vec<Process>, Vec<Process>),
    /// Up to so many milliseconds are added to all that the process sends and receives.
    Delay(Process, u32),
    /// All that the process sends goes through one slow link, and queues there.
    SlowUplink(Process, Uplink),
    /// Every connection of the process is reset.
    CutConnections(Process),
    /// The operator, whose grant is not the clients', keeps so many reads going at once.
    Flood(u32),
    /// The machine's calendar jumps by so many seconds.
    ClockJump(Process, i64),
}

impl fmt::Display for Disruption {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        fmt::Debug::fmt(self, f)
    }
}

impl Disruption {
    /// Whether `process` may not be started again while this lasts.
    pub(super) fn keeps_down(&self, process: Process) -> bool {
        match *self {
            Self::Kill(target) | Self::Terminate(target) | Self::KillInWrite(target, _) => {
                target == process
            }
            Self::PowerCut(target) | Self::PowerCutInWrite(target, _) => {
                target.machine() == process.machine()
            }
            Self::Wipe(node) | Self::RotInPowerCut(node) => Process::Node(node) == process,
            Self::Blackout => true,
            _ => false,
        }
    }
}
