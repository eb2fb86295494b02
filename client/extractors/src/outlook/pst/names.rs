//! The names of properties. Identifiers from 0x8000 up mean something else in every file.
//!
//! One node maps them to a property set and a number or a string. Two of its properties matter:
//!
//! ```text
//! sets      a GUID: 16 for each set
//! entries   number, or offset of a string: 4 | set << 1, plus 1 for a string: 2 | id - 0x8000: 2
//! ```
//!
//! Properties that are named by a string are left out, since a [`Key`] cannot hold one.

use std::collections::BTreeMap;

use super::database::Database;
use super::fields::Fields;
use super::ids::NodeId;
use super::loader::Loader;
use super::properties::PropertyList;
use crate::outlook::item::Key;
use crate::sink::Result;

pub(super) const FIRST_NAMED: u16 = 0x8000;
pub(super) const SETS: u16 = 0x0002;
pub(super) const ENTRIES: u16 = 0x0003;
/// The number of the first set in [`SETS`]. Those below it are built in.
pub(super) const FIRST_LISTED_SET: usize = 3;

const PS_MAPI: [u8; 16] = *b"\x28\x03\x02\0\0\0\0\0\xc0\0\0\0\0\0\0\x46";
const PS_PUBLIC_STRINGS: [u8; 16] = *b"\x29\x03\x02\0\0\0\0\0\xc0\0\0\0\0\0\0\x46";

/// A map with all 32,768 names needs about 2 MiB.
const MAX_MAP_BYTES: usize = 16 << 20;

/// What the identifiers of one file's properties stand for.
#[derive(Default)]
pub(super) struct Names(BTreeMap<u16, Key>);

impl Names {
    pub fn read(database: &mut Database<'_>) -> Result<Names> {
        let Some(map) = database.node(NodeId::NAME_MAP)? else { return Ok(Names::default()) };
        let loader = &mut Loader::new(database, MAX_MAP_BYTES);
        let list = PropertyList::load(loader, map.node)?;
        let sets = list.binary(loader, SETS)?;
        let sets = sets.as_chunks::<16>().0;

        let mut keys = BTreeMap::new();
        for entry in list.binary(loader, ENTRIES)?.chunks_exact(8) {
            let set_and_kind = usize::from(entry.u16_at(4)?);
            let is_string = set_and_kind & 1 == 1;
            let set = match set_and_kind >> 1 {
                0 => None,
                1 => Some(&PS_MAPI),
                2 => Some(&PS_PUBLIC_STRINGS),
                listed => sets.get(listed - FIRST_LISTED_SET),
            };
            if let Some(&set) = set
                && !is_string
            {
                let key = Key::Numbered { set, number: entry.u32_at(0)? };
                keys.insert(FIRST_NAMED | entry.u16_at(6)?, key);
            }
        }
        Ok(Names(keys))
    }

    /// The property that `id` stands for, if that is known.
    pub fn key(&self, id: u16) -> Option<Key> {
        if id < FIRST_NAMED { Some(Key::Tagged(id)) } else { self.0.get(&id).cloned() }
    }
}
