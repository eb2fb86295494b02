//! What ties a message to others: to those of its thread, and to its own copies.

use sealdex_text::message_id::MessageId;

/// The most references that are kept of one message.
pub const MAX_REFERENCES: usize = 250;

/// The ids that a message has and names, and a digest of what it says.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Links {
    /// Its Message-ID.
    pub id: Option<MessageId>,
    /// The distinct ids in its References and In-Reply-To. Past [`MAX_REFERENCES`], those in the
    /// middle are left out.
    pub references: Vec<MessageId>,
    /// The SHA-256 of its date, correspondents, subject and body. Copies share it, whatever their
    /// Message-IDs, their other headers and their line ends.
    pub content: [u8; 32],
}
