//! A process's round trips: the longest chain of messages, on any of its connections, in which
//! each was sent after the one before had arrived.
//!
//! It is a logical clock, which goes by the order of events and never by their times. What the
//! client sends is one deeper than the deepest reply that has reached it. What the server sends
//! is as deep as the deepest request that has reached it on that connection. So requests that
//! are under way together count once, and time spent computing counts for nothing. The relay
//! cannot see why a request was sent, so one that merely follows a reply counts as caused by it.
//!
//! A client may open a connection ahead of need, and does not wait for those handshakes. So they
//! form a chain of their own, which joins the process's only when the connection gets a request.

use std::sync::atomic::{AtomicU64, Ordering::SeqCst};

use sealdex_wire::frame::Greeting;

/// The length of the longest chain of round trips that ends with some message.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub struct Depth(u64);

/// The depths on one connection.
pub struct Chain<'a> {
    /// The depth of the deepest reply that has reached the process, on any connection.
    process: &'a AtomicU64,
    /// The deepest message that has reached each end of this connection.
    at_client: Depth,
    at_server: Depth,
    records: ClientRecords,
}

impl<'a> Chain<'a> {
    /// A new connection. TCP's handshake is its first round trip.
    pub fn connect(process: &'a AtomicU64) -> Self {
        let depth = Depth(process.load(SeqCst) + 1);
        Self { process, at_client: depth, at_server: depth, records: ClientRecords::default() }
    }

    pub fn client_sends(&mut self, bytes: &[u8]) -> Depth {
        self.records.read(bytes);
        let Depth(mut deepest) = self.at_client;
        if self.records.has_request() {
            deepest = deepest.max(self.process.load(SeqCst));
        }
        Depth(deepest + 1)
    }

    pub fn reaches_server(&mut self, depth: Depth) {
        self.at_server = self.at_server.max(depth);
    }

    pub fn server_sends(&self) -> Depth {
        self.at_server
    }

    pub fn reaches_client(&mut self, depth: Depth) {
        self.at_client = self.at_client.max(depth);
        if self.records.has_request() {
            self.process.fetch_max(depth.0, SeqCst);
        }
    }
}

/// A TLS record's header: its type, a version (u16), and its body's length (u16, big-endian).
const HEADER_BYTES: usize = 5;
/// The type of a record that is encrypted.
const ENCRYPTED: u8 = 23;
/// What TLS 1.3 adds to the bytes that it encrypts: their real type, and a tag.
const OVERHEAD_BYTES: usize = 17;

/// Follows the headers of a client's TLS records, whose lengths show when it sends a request.
#[derive(Default)]
struct ClientRecords {
    /// The start of a record that is not yet whole.
    unread: Vec<u8>,
    /// Whether the first encrypted record has passed, which has the certificate and `Finished`.
    has_finished_handshake: bool,
    /// The bytes that were encrypted after it.
    sent: usize,
}

impl ClientRecords {
    /// Whether more than the greeting has been sent.
    fn has_request(&self) -> bool {
        self.sent > Greeting::LEN
    }

    fn read(&mut self, bytes: &[u8]) {
        if self.has_request() {
            return;
        }
        self.unread.extend_from_slice(bytes);
        while let Some(&[kind, _, _, high, low]) = self.unread.first_chunk::<HEADER_BYTES>() {
            let len = usize::from(u16::from_be_bytes([high, low]));
            if self.unread.len() < HEADER_BYTES + len {
                return;
            }
            self.unread.drain(..HEADER_BYTES + len);
            if kind == ENCRYPTED && self.has_finished_handshake {
                self.sent += len.saturating_sub(OVERHEAD_BYTES);
            }
            self.has_finished_handshake |= kind == ENCRYPTED;
        }
    }
}
