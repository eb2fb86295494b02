//! The checksummed frames of a node's own files. Nothing here does I/O.
//!
//! ```text
//! file:   | format header | frame | frame | … | seal | room | receipt | room |
//! frame:  | length of body | CRC-32 of body | CRC-32 of head | body |
//! ```
//!
//! Numbers are 32 bits, little-endian. The second CRC binds the first two numbers to the
//! file's format and salt, and to the frame's offset, so a frame is good only in its place.
//!
//! A frame is synced before the next is written, so a crash can tear only the last. A bad frame
//! with a good one after it is therefore damage. So that this holds for the last frame too, an
//! empty frame, the *seal*, is written after each sync, and the next frame overwrites it.
//!
//! A bad sector can take the seal together with the frame. So the *receipt*, in the file's last
//! sector, also says how far the synced frames reach. It is a frame with another salt, which the
//! first release passes over.

use sealdex_storage::{Format, FormatError};

/// The length of a frame without its body.
pub const HEAD_LEN: usize = 12;
/// A receipt starts at a multiple of this, so that no crash tears it.
const SECTOR: usize = 512;
/// A receipt's body is an offset of 64 bits.
const RECEIPT_LEN: usize = HEAD_LEN + 8;

/// One file's way of framing.
#[derive(Clone, Copy)]
pub struct Framing {
    pub format: Format,
    /// Unknown to clients, so that bytes of theirs in a body never pass for a frame.
    pub salt: u64,
}

/// What a file holds.
#[derive(Debug, PartialEq, Eq)]
pub struct Frames<'a> {
    /// The bodies. There is at least one.
    pub bodies: Vec<&'a [u8]>,
    /// Where the last frame starts.
    pub last: usize,
    /// Where it ends.
    pub end: usize,
    /// Whether part of another frame follows it.
    pub torn: bool,
}

impl Framing {
    fn head(self, offset: usize, len: u32, sum: u32) -> [u8; HEAD_LEN] {
        let mut head = [0; HEAD_LEN];
        head[..4].copy_from_slice(&len.to_le_bytes());
        head[4..8].copy_from_slice(&sum.to_le_bytes());
        let mut check = crc32fast::Hasher::new();
        check.update(&self.format.header());
        check.update(&self.salt.to_le_bytes());
        check.update(&(offset as u64).to_le_bytes());
        check.update(&head[..8]);
        head[8..].copy_from_slice(&check.finalize().to_le_bytes());
        head
    }

    /// The head of the frame at `offset` whose body is all of `pieces`.
    pub fn head_of(self, offset: usize, pieces: &[impl AsRef<[u8]>]) -> [u8; HEAD_LEN] {
        let mut sum = crc32fast::Hasher::new();
        pieces.iter().for_each(|piece| sum.update(piece.as_ref()));
        let len: usize = pieces.iter().map(|piece| piece.as_ref().len()).sum();
        self.head(offset, len as u32, sum.finalize())
    }

    /// The frame for `body` at `offset`. An empty body makes a seal.
    pub fn frame(self, offset: usize, body: &[u8]) -> Vec<u8> {
        [&self.head_of(offset, &[body])[..], body].concat()
    }

    /// A file of one frame.
    pub fn file(self, body: &[u8]) -> Vec<u8> {
        [&self.format.header()[..], &self.frame(Format::HEADER_LEN, body)].concat()
    }

    fn for_receipts(self) -> Self {
        Self { salt: !self.salt, ..self }
    }

    /// The offset and the bytes of the receipt for frames that reach to `end`, in a file of `len`
    /// bytes. There is none if the file has no room after the seal.
    pub fn receipt(self, end: usize, len: usize) -> Option<(usize, Vec<u8>)> {
        let offset = len.checked_sub(RECEIPT_LEN)? / SECTOR * SECTOR;
        let receipt = self.for_receipts().frame(offset, &(end as u64).to_le_bytes());
        (offset >= end + HEAD_LEN).then_some((offset, receipt))
    }

    /// Whether some receipt says that frames were synced beyond `end`. The file may have grown
    /// since the last was written, so it may lie anywhere in the room.
    fn has_receipt_beyond(self, file: &[u8], end: usize) -> bool {
        let offsets = (end.next_multiple_of(SECTOR)..file.len()).step_by(SECTOR);
        let bodies = offsets.filter_map(|offset| self.for_receipts().body_at(file, offset));
        bodies.filter_map(<[u8]>::first_chunk).any(|&reach| u64::from_le_bytes(reach) > end as u64)
    }

    /// The length and the checksum in a good head at `offset`.
    fn head_at(self, file: &[u8], offset: usize) -> Option<(u32, u32)> {
        let head = file.get(offset..)?.first_chunk::<HEAD_LEN>()?;
        let [len, sum] = [0, 1].map(|at| u32::from_le_bytes(head.as_chunks().0[at]));
        (*head != [0; HEAD_LEN] && *head == self.head(offset, len, sum)).then_some((len, sum))
    }

    fn body_at(self, file: &[u8], offset: usize) -> Option<&[u8]> {
        let (len, sum) = self.head_at(file, offset)?;
        file[offset + HEAD_LEN..].get(..len as usize).filter(|body| crc32fast::hash(body) == sum)
    }

    /// Reads a file's frames.
    pub fn read(self, file: &[u8]) -> Result<Frames<'_>, FormatError> {
        let mut bodies = Vec::new();
        let mut last = 0;
        let mut end = Format::HEADER_LEN;
        while let Some(body) = self.body_at(file, end).filter(|body| !body.is_empty()) {
            bodies.push(body);
            last = end;
            end += HEAD_LEN + body.len();
        }
        // A frame's head vouches for the header, so the header is read only when no
        // good one follows it: a flipped bit in it does not pass for a later release.
        if self.head_at(file, Format::HEADER_LEN).is_none() {
            self.format.body(file)?;
        }
        let is_good = |offset| self.body_at(file, offset).is_some();
        let has_gap = (end + 1..file.len()).any(is_good);
        if bodies.is_empty() || has_gap || self.has_receipt_beyond(file, end) {
            return Err(self.format.damaged());
        }
        // After the last frame comes a seal, or the zeros of unused room, or a torn frame.
        let is_sealed = self.body_at(file, end).is_some();
        let is_unused = file[end..].iter().take(HEAD_LEN).all(|&byte| byte == 0);
        let torn = !is_sealed && !is_unused;
        Ok(Frames { bodies, last, end, torn })
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    const FRAMING: Framing = Framing { format: Format::new("sample", b"smp", 1), salt: 7 };

    fn file(bodies: &[&[u8]]) -> Vec<u8> {
        let mut file = FRAMING.format.header().to_vec();
        bodies.iter().for_each(|body| file.extend(FRAMING.frame(file.len(), body)));
        file
    }

    #[test]
    fn a_last_frame_torn_anywhere_is_dropped_and_the_rest_kept() {
        let (before, whole) = (file(&[b"one"]), file(&[b"one", b"two"]));
        for cut in before.len()..whole.len() {
            let mut torn = whole[..cut].to_vec();
            assert_eq!(FRAMING.read(&torn).unwrap().bodies, [b"one"]);
            torn.resize(200, 0);
            assert_eq!(FRAMING.read(&torn).unwrap().end, before.len());
        }
    }

    #[test]
    fn a_flipped_bit_never_loses_a_sealed_frame_unnoticed() {
        let sealed = file(&[b"one", b"two", b""]);
        for bit in 0..sealed.len() * 8 {
            let mut rotten = sealed.clone();
            rotten[bit / 8] ^= 1 << (bit % 8);
            match FRAMING.read(&rotten) {
                Ok(frames) => assert_eq!(frames.bodies, [b"one", b"two"]),
                Err(error) => assert_eq!(error, FRAMING.format.damaged()),
            }
        }
    }

    /// A log of `bodies`, with its room and its receipt.
    fn log(bodies: &[&[u8]]) -> Vec<u8> {
        let mut log = file(bodies);
        let (offset, receipt) = FRAMING.receipt(log.len(), 8 * SECTOR).unwrap();
        log.extend(FRAMING.frame(log.len(), &[]));
        log.resize(8 * SECTOR, 0);
        log[offset..][..receipt.len()].copy_from_slice(&receipt);
        log
    }

    #[test]
    fn a_bad_sector_never_loses_a_synced_frame_unnoticed() {
        let bodies: [&[u8]; 3] = [&[1; 600], &[2; 500], &[3; 100]];
        // The file may have grown since its receipt was written.
        for len in [8 * SECTOR, 11 * SECTOR + 7] {
            for (sector, filling) in (0..8).flat_map(|sector| [(sector, 0), (sector, 0xa5)]) {
                let mut rotten = log(&bodies);
                rotten.resize(len, 0);
                rotten[sector * SECTOR..][..SECTOR].fill(filling);
                match FRAMING.read(&rotten) {
                    Ok(frames) => assert_eq!(frames.bodies, bodies),
                    Err(_) => assert!(sector < 3, "sector {sector} holds no frame"),
                }
            }
        }
    }

    #[test]
    fn damage_is_told_from_a_torn_frame_that_has_replaced_the_seal() {
        let end = file(&[b"one", b"two"]).len();
        let next = FRAMING.frame(end, b"three");
        for cut in 0..next.len() {
            let mut torn = log(&[b"one", b"two"]);
            torn[end..][..cut].copy_from_slice(&next[..cut]);
            assert_eq!(FRAMING.read(&torn).unwrap().end, end);
            torn[end - 1] ^= 1;
            assert_eq!(FRAMING.read(&torn), Err(FRAMING.format.damaged()));
        }
    }

    #[test]
    fn damage_to_both_the_version_and_the_body_is_no_later_release() {
        let mut rotten = FRAMING.file(b"one");
        rotten[Format::HEADER_LEN - 1] ^= 0x20;
        rotten[Format::HEADER_LEN + HEAD_LEN] ^= 1;
        assert_eq!(FRAMING.read(&rotten), Err(FRAMING.format.damaged()));
    }

    #[test]
    fn a_later_version_is_refused_by_name_and_another_salt_as_damage() {
        let later = Framing { format: Format::new("sample", b"smp", 2), ..FRAMING }.file(b"one");
        assert!(FRAMING.read(&later).unwrap_err().to_string().contains("format version 2"));
        let foreign = Framing { salt: 8, ..FRAMING }.file(b"one");
        assert_eq!(FRAMING.read(&foreign), Err(FRAMING.format.damaged()));
    }
}
