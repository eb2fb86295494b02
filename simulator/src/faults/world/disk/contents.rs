//! One file's bytes: what readers see, and what a power cut would leave.

use crate::faults::world::dice::Dice;

/// A write reaches the medium in sectors, each whole or not at all, in any order. They
/// are far smaller than real ones, so that the short writes of a simulation tear too.
pub const SECTOR: usize = 64;
/// So many zeros in a row are found only in the room that a log has to grow.
const ROOM_ZEROS: usize = 256;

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

    /// Flips a bit, and returns the offset of its byte. A log's room is passed over, since that
    /// is most of it.
    pub fn rot(&mut self, dice: &Dice) -> Option<usize> {
        let offset = dice.below(self.last_used()? + 1);
        let bit = 1 << dice.below(8);
        for file in [&mut self.durable, &mut self.cached] {
            if let Some(byte) = file.get_mut(offset) {
                *byte ^= bit;
            }
        }
        Some(offset)
    }

    /// Zeros a sector's worth at the end of a log's frames, and returns where that starts.
    pub fn rot_end(&mut self) -> Option<usize> {
        let end = self.last_used()? + 1;
        let start = end.checked_sub(SECTOR)?;
        for file in [&mut self.durable, &mut self.cached] {
            overwrite(file, start, &[0; SECTOR]);
        }
        Some(start)
    }

    /// The last byte before a log's room, or that of any other file.
    fn last_used(&self) -> Option<usize> {
        let mut blocks = self.durable.chunks_exact(ROOM_ZEROS);
        let room = blocks.position(|block| block == [0; ROOM_ZEROS]);
        let used = room.map_or(self.durable.len(), |block| block * ROOM_ZEROS);
        self.durable[..used].iter().rposition(|&byte| byte != 0)
    }
}
