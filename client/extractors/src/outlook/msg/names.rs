//! The table that says which named property each identifier from 0x8000 stands for.
//!
//! ```text
//! an entry:  number (4) │ set × 2, plus 1 if the name is a string (2) │ identifier − 0x8000 (2)
//! ```
//!
//! Sets 1 and 2 are MAPI's own. The GUIDs of the others stand in a stream beside the entries.

use std::collections::BTreeMap;

use crate::compound::Compound;
use crate::outlook::item::Key;
use crate::outlook::stored_value::FIRST_NAMED_ID;

pub(super) const SETS: &str = "/__nameid_version1.0/__substg1.0_00020102";
pub(super) const ENTRIES: &str = "/__nameid_version1.0/__substg1.0_00030102";
const FIRST_LISTED_SET: usize = 3;

pub(super) struct Names(BTreeMap<u16, Key>);

impl Names {
    pub fn read(file: &Compound<'_>) -> Names {
        let sets = file.stream(SETS).unwrap_or_default();
        let (sets, _) = sets.as_chunks::<16>();
        let entries = file.stream(ENTRIES).unwrap_or_default();
        let name = |entry: &[u8; 8]| {
            let number = u32::from_le_bytes(*entry.first_chunk()?);
            let set_and_kind = usize::from(u16::from_le_bytes([entry[4], entry[5]]));
            let is_string = set_and_kind & 1 == 1;
            let set = *sets.get((set_and_kind >> 1).checked_sub(FIRST_LISTED_SET)?)?;
            let id = FIRST_NAMED_ID.checked_add(u16::from_le_bytes([entry[6], entry[7]]))?;
            (!is_string).then_some((id, Key::Numbered { set, number }))
        };
        Names(entries.as_chunks().0.iter().filter_map(name).collect())
    }

    /// The property that has the identifier `id` in this file.
    pub fn key(&self, id: u16) -> Option<Key> {
        if id < FIRST_NAMED_ID { Some(Key::Tagged(id)) } else { self.0.get(&id).cloned() }
    }
}
