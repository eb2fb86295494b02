//! A Message-ID, in the one spelling by which two are compared. This is a stored format.

/// A Message-ID without its angle brackets and white space, and with its domain in lower case.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub struct MessageId(Vec<u8>);

impl MessageId {
    /// The id that is `written` so, with or without its brackets, unless that is empty.
    pub fn new(written: &[u8]) -> Option<MessageId> {
        // A long header is folded anywhere, even inside an id.
        let is_kept = |byte: &u8| !byte.is_ascii_whitespace() && !b"<>".contains(byte);
        let mut id: Vec<u8> = written.iter().copied().filter(is_kept).collect();
        if let Some(at) = memchr::memrchr(b'@', &id) {
            id[at..].make_ascii_lowercase();
        }
        (!id.is_empty()).then_some(MessageId(id))
    }

    /// Its bytes, which need not be UTF-8.
    pub fn as_bytes(&self) -> &[u8] {
        &self.0
    }
}
