//! The limits that every store enforces.

/// The longest collection name, in bytes of UTF-8.
pub const COLLECTION_NAME_BYTES: usize = 80;
/// The largest object, and the most bytes that one request moves.
pub const OBJECT_BYTES: usize = 64 << 20;
/// The largest manifest.
pub const MANIFEST_BYTES: usize = 64 << 10;
/// How many earlier versions a store can prove descent from.
pub const HISTORY_LINKS: usize = 4096;
/// The most tokens in one request.
pub const TOKENS_PER_REQUEST: usize = 4096;
/// The most spans in one read.
pub const SPANS_PER_READ: usize = 4096;
/// The most objects in one put.
pub const OBJECTS_PER_PUT: usize = 64;
/// The highest locality L: the most chunks that a posting list is cut into.
pub const LOCALITY: u8 = 32;
/// The deepest nesting of a MessagePack value that is decoded.
pub const NESTING: usize = 32;
/// The most items in any list that is decoded.
pub const LIST_ITEMS: usize = 1 << 20;
/// The longest string that is decoded.
pub const STRING_BYTES: usize = 64 << 10;
/// How many times its encoded length the items of a value's lists and maps may take
/// in memory, besides [`GROWTH_BYTES`]. The items that real messages have many of, such as
/// names and digests, take less room in memory than encoded.
pub const GROWTH: usize = 2;
/// The room for items that are far larger in memory, such as empty answers.
pub const GROWTH_BYTES: usize = 16 << 20;
