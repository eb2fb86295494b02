//! One entry of the record: a file, its state, and what it gave.
//!
//! ```text
//! entry     │ path: string │ state: 41 │ outcome: string │
//! state     │ rules: 8 │ size: u64 │ mtime: i64 │ ctime: i64 │ inode: u64 │ in a Maildir: u8 │
//! outcome   │ receives mail: u8 │ warnings: varint │ each warning: string │ documents │
//! document  │ id: 16 │ what its name adds to the path, such as `#12`: string │
//! ```

use sealdex_extract::Name;
use sealdex_sources::{FileState, SideEffects, Spares};
use sealdex_storage::Digest;

use crate::codec::{Cursor, put_string, put_varint};
use crate::id::DocumentId;

const STATE_LEN: usize = 41;

/// A hash of the rules by which a file was read: their version, and the user's settings. Each
/// entry has its own, since each folder may be added with other flags.
#[derive(Clone, Copy)]
pub(crate) struct Rules([u8; 8]);

impl Rules {
    pub fn of(description: &str) -> Self {
        Self(Digest::of_all(&[description.as_bytes()]).prefix())
    }
}

/// A hash of an entry's path and state. It stands for them in memory, where paths would take most
/// of the room.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub(super) struct EntryKey([u8; 16]);

impl EntryKey {
    pub fn new(file: &Name, state: &FileState, rules: Rules) -> Self {
        Self::of_bytes(file.as_bytes(), &encode_state(state, rules))
    }

    fn of_bytes(path: &[u8], state: &[u8]) -> Self {
        Self(Digest::of_all(&[state, path]).prefix())
    }
}

fn encode_state(state: &FileState, rules: Rules) -> Vec<u8> {
    let FileState { size, modified, changed, inode, is_in_maildir } = *state;
    let mut bytes = Vec::with_capacity(STATE_LEN);
    bytes.extend(rules.0);
    bytes.extend(size.to_le_bytes());
    bytes.extend(modified.to_le_bytes());
    bytes.extend(changed.to_le_bytes());
    bytes.extend(inode.to_le_bytes());
    bytes.push(is_in_maildir.into());
    bytes
}

/// Appends an entry to `out`.
pub(super) fn write(
    out: &mut Vec<u8>,
    file: &Name,
    state: &FileState,
    rules: Rules,
    outcome: &Outcome,
) {
    put_string(out, file.as_bytes());
    out.extend(encode_state(state, rules));
    put_string(out, &outcome.encode());
}

/// An entry in a block that has been opened.
pub(super) struct Entry<'a> {
    /// The whole of it.
    pub bytes: &'a [u8],
    pub path: &'a [u8],
    state: &'a [u8],
    /// An encoded [`Outcome`].
    pub outcome: &'a [u8],
}

impl<'a> Entry<'a> {
    pub fn all_in(block: &'a [u8]) -> impl Iterator<Item = Self> {
        let mut cursor = Cursor(block);
        std::iter::from_fn(move || Self::read(&mut cursor))
    }

    fn read(cursor: &mut Cursor<'a>) -> Option<Self> {
        let start = cursor.0;
        let path = cursor.string()?;
        let state = cursor.take(STATE_LEN)?;
        let outcome = cursor.string()?;
        let bytes = &start[..start.len() - cursor.0.len()];
        Some(Self { bytes, path, state, outcome })
    }

    pub fn key(&self) -> EntryKey {
        EntryKey::of_bytes(self.path, self.state)
    }
}

/// All that came of reading a file.
pub(crate) struct Outcome {
    pub effects: SideEffects,
    pub documents: DocumentList,
}

impl Outcome {
    fn encode(&self) -> Vec<u8> {
        let SideEffects { warnings, receives_mail, spares } = &self.effects;
        let kind = match spares {
            Spares::Nothing => u8::from(*receives_mail),
            Spares::WholeFile => 2,
            Spares::Messages => 3,
        };
        let mut bytes = vec![kind];
        put_varint(&mut bytes, warnings.len() as u64);
        for warning in warnings {
            put_string(&mut bytes, warning.as_bytes());
        }
        bytes.extend_from_slice(self.documents.remaining());
        bytes
    }

    pub(super) fn decode(bytes: &[u8]) -> Option<Self> {
        let mut cursor = Cursor(bytes);
        let effects = read_effects(&mut cursor)?;
        let documents = DocumentList { bytes: cursor.0.to_vec(), taken: 0 };
        Some(Self { effects, documents })
    }

    /// The ids in an encoded outcome.
    pub(super) fn ids_in(bytes: &[u8]) -> impl Iterator<Item = DocumentId> {
        let mut cursor = Cursor(bytes);
        if read_effects(&mut cursor).is_none() {
            cursor = Cursor(&[]);
        }
        std::iter::from_fn(move || read_document(&mut cursor).map(|(id, _)| id))
    }
}

fn read_effects(cursor: &mut Cursor<'_>) -> Option<SideEffects> {
    let [kind] = cursor.array()?;
    let spares = match kind {
        2 => Spares::WholeFile,
        3 => Spares::Messages,
        _ => Spares::Nothing,
    };
    let count: usize = cursor.number()?;
    let mut warnings = Vec::new();
    for _ in 0..count {
        warnings.push(str::from_utf8(cursor.string()?).ok()?.to_owned());
    }
    Some(SideEffects { warnings, receives_mail: kind == 1, spares })
}

/// A document's id, and what its name adds to its file's.
fn read_document<'a>(cursor: &mut Cursor<'a>) -> Option<(DocumentId, &'a [u8])> {
    Some((DocumentId(cursor.array()?), cursor.string()?))
}

/// The ids and names of one file's documents, in the order in which it gives them. They stay
/// encoded, since an mbox may have millions.
#[derive(Default)]
pub(crate) struct DocumentList {
    bytes: Vec<u8>,
    /// How many of the bytes [`take_first`](Self::take_first) has used.
    taken: usize,
}

impl DocumentList {
    /// Adds a document whose name is that of its file, followed by `suffix`.
    pub fn push(&mut self, id: DocumentId, suffix: &[u8]) {
        self.bytes.extend(id.0);
        put_string(&mut self.bytes, suffix);
    }

    /// Takes the first document that is left, and gives its name under `file`.
    pub fn take_first(&mut self, file: &Name) -> Option<(DocumentId, Name)> {
        let mut cursor = Cursor(self.remaining());
        let (id, suffix) = read_document(&mut cursor)?;
        let name = Name::from_bytes([file.as_bytes(), suffix].concat());
        self.taken = self.bytes.len() - cursor.0.len();
        Some((id, name))
    }

    fn remaining(&self) -> &[u8] {
        &self.bytes[self.taken..]
    }
}
