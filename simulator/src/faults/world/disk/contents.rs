//! One file's bytes: what readers see, and what a power cut would leave.

use crate::faults::world::dice::Dice;

/// A write reaches the medium in sectors, each whole or not at all, in any order. They
/// are far smaller than real ones, so that the short writes of a simulation tear too.
pub const SECTOR: usize = 64;
/// The length of the empty frame that ends a log. Any other frame is longer.
const SEAL_LEN: usize = 12;

enum Change {
    Write { offset: usize, bytes: Vec<u8> },
    Resize { len: usize },
}

impl Change {
    fn apply(&self, file: &mut Vec<u8>) {
        match self {
            Self::Write { offset, bytes } => overwrite(file, *offset, bytes),
            Self::Resize { len } => file.resize(*len, 0),
        }
    }
}

#[derive(Default)]
pub struct Contents {
    /// What readers see.
    pub cached: Vec<u8>,
    /// What has reached the medium.
    pub durable: Vec<u8>,
    unsynced: Vec<Change>,
}

fn overwrite(file: &mut Vec<u8>, offset: usize, bytes: &[u8]) {
    let end = offset + bytes.len();
    file.resize(file.len().max(end), 0);
    file[offset..end].copy_from_slice(bytes);
}

/// Writes about half the sectors of `bytes`.
fn tear(file: &mut Vec<u8>, mut offset: usize, bytes: &[u8], dice: &Dice) {
    let to_boundary = SECTOR - offset % SECTOR;
    let (first, rest) = bytes.split_at(bytes.len().min(to_boundary));
    for sector in [first].into_iter().chain(rest.chunks(SECTOR)) {
        if dice.one_in(2) {
            overwrite(file, offset, sector);
        }
        offset += sector.len();
    }
}

impl Contents {
    pub fn durable(bytes: &[u8]) -> Self {
        Self { cached: bytes.into(), durable: bytes.into(), unsynced: Vec::new() }
    }

    pub fn write(&mut self, offset: usize, bytes: &[u8]) {
        overwrite(&mut self.cached, offset, bytes);
        self.unsynced.push(Change::Write { offset, bytes: bytes.into() });
    }

    pub fn resize(&mut self, len: usize) {
        self.cached.resize(len, 0);
        self.unsynced.push(Change::Resize { len });
    }

    pub fn sync(&mut self) {
        for change in self.unsynced.drain(..) {
            change.apply(&mut self.durable);
        }
    }

    /// Does what Linux does when a sync fails: the pages stay readable and count as
    /// clean, so no later sync writes them.
    pub fn fail_sync(&mut self) {
        self.unsynced.retain(|change| matches!(change, Change::Resize { .. }));
    }

    /// Keeps, loses or tears each unsynced write. Returns how many were not kept.
    pub fn lose_power(&mut self, dice: &Dice) -> u64 {
        let mut harmed = 0;
        for change in self.unsynced.drain(..) {
            match (change, dice.below(3)) {
                (change, 0) => change.apply(&mut self.durable),
                (Change::Write { offset, bytes }, 1) => {
                    tear(&mut self.durable, offset, &bytes, dice);
                    harmed += 1;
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
        let offset = dice.below(self.last_used()? + 1);
        self.flip(offset, dice);
        Some(offset)
    }

    /// Flips a bit in a log's last frame, whether or not a seal follows that.
    pub fn rot_last_frame(&mut self, dice: &Dice) -> Option<usize> {
        let offset = self.last_used()?.checked_sub(SEAL_LEN)?;
        self.flip(offset, dice);
        Some(offset)
    }

    fn last_used(&self) -> Option<usize> {
        self.durable.iter().rposition(|&byte| byte != 0)
    }

    fn flip(&mut self, offset: usize, dice: &Dice) {
        let bit = 1 << dice.below(8);
        for file in [&mut self.durable, &mut self.cached] {
            if let Some(byte) = file.get_mut(offset) {
                *byte ^= bit;
            }
        }
    }
}
