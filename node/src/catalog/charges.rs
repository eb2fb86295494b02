//! The bytes that open uploads hold on the shards, for the grants that have a quota.
//!
//! An update holds what was put under it, and a pin what was retired since it was opened. No
//! manifest names either, so without this count a client could fill the disks and never swap.
//!
//! It is not logged, since that would cost every put an entry. A new leader starts from nothing,
//! so each change of leader lets a client hold one more allowance until its uploads close.

use std::collections::BTreeMap;

use sealdex_storage::{ObjectName, UploadId};

use crate::state::LEAST_OBJECT_BYTES;

/// What became of a charge.
#[derive(Debug, PartialEq, Eq)]
pub enum Charged {
    Fits,
    /// The upload alone would hold too much.
    TooLarge,
    /// It would fit if the grant's other uploads were closed.
    Crowded,
}

/// What was put under one upload.
#[derive(Default)]
struct Unpublished {
    /// What each object counts for. A put that is sent again counts once.
    objects: BTreeMap<ObjectName, u64>,
    bytes: u64,
}

#[derive(Default)]
pub struct Charges {
    updates: BTreeMap<UploadId, Unpublished>,
    pins: BTreeMap<UploadId, u64>,
}

impl Charges {
    /// Adds `objects` to `upload`, if it and the grant's `other` uploads then fit in `room`.
    pub fn charge(
        &mut self,
        upload: UploadId,
        objects: &[(ObjectName, u64)],
        others: &[UploadId],
        room: u64,
    ) -> Charged {
        let held_by = |upload| self.updates.get(upload).map_or(0, |it: &Unpublished| it.bytes);
        let of_others = others.iter().map(held_by).fold(0, u64::saturating_add);
        let own = self.updates.entry(upload).or_default();

        let counted = |name| own.objects.get(&name).copied().unwrap_or(0);
        let increase = |&(name, len): &_| LEAST_OBJECT_BYTES.max(len).saturating_sub(counted(name));
        let increases: Vec<u64> = objects.iter().map(increase).collect();
        let bytes = increases.iter().copied().fold(own.bytes, u64::saturating_add);
        if bytes > room {
            return Charged::TooLarge;
        }
        if bytes.saturating_add(of_others) > room {
            return Charged::Crowded;
        }
        for ((name, _), increase) in objects.iter().zip(increases) {
            *own.objects.entry(*name).or_default() += increase;
        }
        own.bytes = bytes;
        Charged::Fits
    }

    /// Adds `bytes` that were retired to each of `pins`, and returns those that are past `room`.
    pub fn pin(&mut self, mut pins: Vec<UploadId>, bytes: u64, room: u64) -> Vec<UploadId> {
        pins.retain(|pin| {
            let held = self.pins.entry(*pin).or_default();
            *held = held.saturating_add(bytes);
            *held > room
        });
        pins
    }

    /// Forgets the uploads that are closed.
    pub fn retain(&mut self, is_open: impl Fn(&UploadId) -> bool) {
        self.updates.retain(|upload, _| is_open(upload));
        self.pins.retain(|upload, _| is_open(upload));
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::testing::object;

    const ROOM: u64 = 100_000;
    const FIRST: UploadId = UploadId(1);
    const SECOND: UploadId = UploadId(2);

    #[test]
    fn a_put_that_is_sent_again_counts_once_and_a_refused_one_not_at_all() {
        let mut charges = Charges::default();
        let mut charge = |number, len| charges.charge(FIRST, &[(object(number), len)], &[], ROOM);
        assert_eq!([charge(0, 60_000), charge(0, 60_000)], [Charged::Fits, Charged::Fits]);
        assert_eq!([charge(1, 40_001), charge(1, 40_000)], [Charged::TooLarge, Charged::Fits]);
        assert_eq!(charge(2, 0), Charged::TooLarge, "an empty object still takes a block");
    }

    #[test]
    fn the_uploads_of_one_grant_share_its_room_until_they_close() {
        let mut charges = Charges::default();
        let objects = [(object(0), 60_000)];
        assert_eq!(charges.charge(FIRST, &objects, &[SECOND], ROOM), Charged::Fits);
        assert_eq!(charges.charge(SECOND, &objects, &[FIRST], ROOM), Charged::Crowded);
        charges.retain(|upload| *upload != FIRST);
        assert_eq!(charges.charge(SECOND, &objects, &[FIRST], ROOM), Charged::Fits);
    }

    #[test]
    fn only_a_pin_that_holds_too_much_has_to_go() {
        let mut charges = Charges::default();
        assert_eq!(charges.pin(vec![FIRST], 60_000, ROOM), []);
        assert_eq!(charges.pin(vec![FIRST, SECOND], 60_000, ROOM), [FIRST]);
    }
}
