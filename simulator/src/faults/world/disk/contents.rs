//! One file's bytes: what readers see, and what a power cut would leave.

use crate::faults::world::Dice;

/// A write reaches the medium in sectors, each whole or not at all, in any order. They
/// are far smaller than real ones, so that the short writes of a simulation tear too.
pub const SECTOR: usize = 64;

enum Change {
    Write(usize, Vec<u8>),
    Resize(usize),
}

#[derive(Default)]
pub struct Contents {
    pub cached: Vec<u8>,
    pub durable: Vec<u8>,
    unsynced: Vec<Change>,
}

fn overwrite(file: &mut Vec<u8>, offset: usize, bytes: &[u8]) {
    let end = offset + bytes.len();
    file.resize(file.len().max(end), 0);
    file[offset..end].copy_from_slice(bytes);
}

impl Contents {
    pub fn write(&mut self, offset: usize, bytes: &[u8]) {
        overwrite(&mut self.cached, offset, bytes);
        self.unsynced.push(Change::Write(offset, bytes.into()));
    }

    pub fn resize(&mut self, len: usize) {
        self.cached.resize(len, 0);
        self.unsynced.push(Change::Resize(len));
    }

    pub fn sync(&mut self) {
        for change in self.unsynced.drain(..) {
            match change {
                Change::Write(offset, bytes) => overwrite(&mut self.durable, offset, &bytes),
                Change::Resize(len) => self.durable.resize(len, 0),
            }
        }
    }

    /// Does what Linux does when a sync fails: the pages stay readable and count as
    /// clean, so no later sync writes them.
    pub fn fail_sync(&mut self) {
        self.unsynced.retain(|change| matches!(change, Change::Resize(_)));
    }

    /// Keeps, loses or tears each unsynced write. Returns how many were not kept.
    pub fn lose_power(&mut self, dice: &Dice) -> u64 {
        let mut harmed = 0;
        for change in self.unsynced.drain(..) {
            match (change, dice.below(3)) {
                (Change::Write(offset, bytes), 0) => overwrite(&mut self.durable, offset, &bytes),
                (Change::Resize(len), 0) => self.durable.resize(len, 0),
                (Change::Write(mut offset, bytes), 1) => {
                    harmed += 1;
                    let (first, rest) = bytes.split_at(bytes.len().min(SECTOR - offset % SECTOR));
                    for piece in [first].into_iter().chain(rest.chunks(SECTOR)) {
                        if dice.one_in(2) {
                            overwrite(&mut self.durable, offset, piece);
                        }
                        offset += piece.len();
                    }
                }
                _ => harmed += 1,
            }
        }
        self.cached.clone_from(&self.durable);
        harmed
    }

    /// Flips a bit, and returns the offset of its byte. Zeros at the end are passed
    /// over, since a log is mostly room to grow.
    pub fn rot(&mut self, dice: &Dice) -> Option<usize> {
        let offset = dice.below(self.durable.iter().rposition(|&byte| byte != 0)? + 1);
        let bit = 1 << dice.below(8);
        for file in [&mut self.durable, &mut self.cached] {
            file.get_mut(offset).into_iter().for_each(|byte| *byte ^= bit);
        }
        Some(offset)
    }
}
