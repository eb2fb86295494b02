//! Runs `sealdex-node --erase` in place of a node, and checks what comes of it. The operator may
//! pick any node, so it is the command that has to spare those which still serve.

use std::path::Path;

use super::{Simulation, peer};
use crate::faults::shape::DATA;
use crate::faults::world::{End, Launch, Process};

/// How far the erasure of a node has come.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Erasure {
    /// It runs once the node has stopped.
    Due,
    Running,
}

impl Simulation {
    /// Stops `node`, tries to erase it, and then starts it again. The first release cannot erase.
    pub fn erase(&mut self, node: u32) {
        if !self.older.contains(&node) && !self.erasures.contains_key(&node) {
            self.world.trace.note(Process::Node(node), "is to be erased");
            self.erasures.insert(node, Erasure::Due);
            self.world.terminate(Process::Node(node));
        }
    }

    pub(super) fn start_erasure(&mut self, node: u32) {
        self.erasures.insert(node, Erasure::Running);
        let config = self.shape.node_config(node);
        self.world.start(
            Process::Node(node),
            peer(Process::Node(node)),
            async move |launch: Launch| {
                sealdex_node::erase(config, launch.platform, launch.network).await.map(drop)
            },
        );
    }

    /// Checks the `end` of `process`, if that was an erasure. Returns whether it was refused.
    pub(super) fn conclude_erasure(&mut self, process: Process, end: &End) -> bool {
        let Process::Node(node) = process else { return false };
        if self.erasures.get(&node) != Some(&Erasure::Running) {
            return false;
        }
        self.erasures.remove(&node);
        match end {
            End::Exited(Some(why)) if why.contains("nothing was erased") => {
                self.world.trace.count("refused_erasures", 1);
                return true;
            }
            End::Exited(None) => {
                self.world.trace.count("erasures", 1);
                if let Err(why) = self.check_erased(node) {
                    self.world.trace.violate(format_args!("{process} was erased, {why}"));
                }
            }
            _ => {}
        }
        false
    }

    fn check_erased(&mut self, node: u32) -> Result<(), String> {
        if !self.given_up.contains(&node) {
            return Err("though nobody asked to remove it".into());
        }
        // What a power cut brings back was not erased.
        let drive = &self.world.machine(Process::Node(node)).drive;
        drive.lose_power();
        let folders = ["objects", "logs"].map(|folder| Path::new(DATA).join(folder));
        match folders.iter().flat_map(|folder| drive.files(folder)).next() {
            Some(file) => Err(format!("and still has {}", file.display())),
            None => Ok(()),
        }
    }
}
