//! A connection's greetings and frames, for the tests and fuzzers that handle its bytes.

use bytes::Bytes;

use crate::cluster::{NodeReply, NodeRequest};
use crate::coordinator::{CoordinatorReply, CoordinatorRequest};
use crate::protocol::Fault;
use crate::rpc::Message;
use crate::rpc::frame::malformed;
pub use crate::rpc::frame::{BODY_BYTES, Greeting, Header, Kind, SMALL_BYTES, VERSION};

/// Decodes what a caller sends on one connection as a server would, and every
/// body as each message of this crate that it could be. Returns the number of frames.
/// This is the entry point for fuzzing. Requests between nodes are not this crate's.
pub fn decode_stream(bytes: &[u8]) -> Result<usize, Fault> {
    let cut_short = || malformed("it is cut short");
    let (greeting, mut rest) = bytes.split_first_chunk().ok_or_else(cut_short)?;
    Greeting::decode(greeting)?.check()?;
    let mut frames = 0;
    while !rest.is_empty() {
        let (header, after_header) = rest.split_first_chunk().ok_or_else(cut_short)?;
        let len = Header::decode(header)?.len;
        let (body, after_body) = after_header.split_at_checked(len).ok_or_else(cut_short)?;
        decode_as_every_message(&Message(Bytes::copy_from_slice(body)));
        rest = after_body;
        frames += 1;
    }
    Ok(frames)
}

/// Most of these fail. What matters is that none panics.
fn decode_as_every_message(body: &Message) {
    let _ = body.decode::<Fault>();
    let _ = body.decode::<CoordinatorRequest>();
    let _ = body.decode::<CoordinatorReply>();
    let _ = body.decode::<NodeRequest>();
    let _ = body.decode::<NodeReply>();
}

#[cfg(test)]
mod tests {
    use std::time::Duration;

    use super::*;
    use crate::protocol::FaultKind;

    #[test]
    fn a_stream_decodes_whole_and_every_stump_of_a_frame_is_refused() {
        let mut stream = Greeting::new(Duration::from_secs(1)).encode();
        Header { len: 3, kind: Kind::Request, id: 1 }.encode(&mut stream);
        stream.extend([0xdd, 0xff, 0xff]);
        assert_eq!(decode_stream(&stream), Ok(1));
        for len in Greeting::LEN + 1..stream.len() {
            assert_eq!(decode_stream(&stream[..len]).unwrap_err().kind, FaultKind::Invalid);
        }
    }
}
