//! A message, contact or appointment as Outlook keeps it, whichever file it came from.

use std::collections::BTreeMap;

/// How deep messages may lie in one another.
pub(super) const MAX_DEPTH: usize = 32;

/// One item, with all that belongs to it.
#[derive(Debug, Default)]
pub(super) struct Item {
    pub properties: Properties,
    pub recipients: Vec<Properties>,
    pub attachments: Vec<Attachment>,
}

/// A file or a message that is attached to an item.
#[derive(Debug, Default)]
pub(super) struct Attachment {
    /// The bytes of a file are among these.
    pub properties: Properties,
    /// The message, if it is one.
    pub message: Option<Item>,
}

/// The values of MAPI properties.
pub(super) type Properties = BTreeMap<Key, Value>;

/// Which property a value is of.
#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(super) enum Key {
    /// One with a fixed identifier, which is below 0x8000.
    Tagged(u16),
    /// One that is known by a property set, whose GUID is in its stored byte order, and a number.
    Numbered { set: [u8; 16], number: u32 },
}

/// The value of a property. Types that give no text are left out.
#[derive(Clone, Debug, PartialEq)]
pub(super) enum Value {
    /// An integer of any width, or a truth value.
    Integer(i64),
    /// A FILETIME: tenths of a microsecond since 1601.
    Time(u64),
    Unicode(String),
    /// A string in a code page, which only the whole item can tell.
    Narrow(Vec<u8>),
    Binary(Vec<u8>),
    /// A property with several values.
    List(Vec<Value>),
}
