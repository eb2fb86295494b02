//! Any bytes on a connection are frames or a fault, and any body is a message or a fault.

#![no_main]

use std::time::Duration;

use sealdex_wire::frame::{Greeting, Header, Kind, decode_stream};

libfuzzer_sys::fuzz_target!(|bytes: &[u8]| {
    let _ = decode_stream(bytes);

    // A mutation seldom keeps a length right, so the input is also tried as one whole body.
    let mut stream = Greeting::new(Duration::from_secs(1)).encode();
    Header { len: bytes.len(), kind: Kind::Request, id: 1 }.encode(&mut stream);
    stream.extend(bytes);
    assert_eq!(decode_stream(&stream), Ok(1));
});
