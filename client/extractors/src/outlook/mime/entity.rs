//! The syntax of parts (RFC 2045 and 2046). Every line ends in CRLF.
//!
//! Text is written as quoted-printable and files as base64. Neither can have `=_` in it, so a
//! boundary that starts with it cannot occur in a part. The rest of a boundary is the kind of its
//! multipart and the depth of its message, so it differs from all those inside it.

use base64::Engine;
use base64::engine::general_purpose::STANDARD;

use super::header::Header;

pub(super) const BOUNDARY_PREFIX: &str = "=_sealdex_";
/// The longest line of encoded text, without the `=` that joins it to the next.
const QUOTED_LINE_BYTES: usize = 75;
/// What makes a line of 76 characters in base64.
const BASE64_LINE_BYTES: usize = 57;

/// A part, or the content of a whole message.
pub(super) struct Entity {
    pub headers: Vec<Header>,
    pub body: Vec<u8>,
}

impl Entity {
    pub fn text(subtype: &str, text: &str) -> Entity {
        let media_type = format!("text/{subtype}; charset=utf-8");
        Entity::new(&media_type, "quoted-printable", quoted_printable(text))
    }

    pub fn binary(media_type: &str, bytes: &[u8]) -> Entity {
        let mut body = String::new();
        for line in bytes.chunks(BASE64_LINE_BYTES) {
            STANDARD.encode_string(line, &mut body);
            body.push_str("\r\n");
        }
        Entity::new(media_type, "base64", body.into_bytes())
    }

    /// A part that holds others, and so may not be encoded.
    pub fn container(media_type: &str, body: Vec<u8>) -> Entity {
        Entity::new(media_type, if body.is_ascii() { "7bit" } else { "8bit" }, body)
    }

    fn new(media_type: &str, encoding: &str, body: Vec<u8>) -> Entity {
        let headers = vec![
            Header::new("Content-Type", media_type),
            Header::new("Content-Transfer-Encoding", encoding),
        ];
        Entity { headers, body }
    }

    pub fn write(self, bytes: &mut Vec<u8>) {
        for header in self.headers {
            header.write(bytes);
        }
        bytes.extend_from_slice(b"\r\n");
        bytes.extend(self.body);
    }
}

#[derive(Clone, Copy)]
pub(super) enum Multipart {
    Mixed,
    Alternative,
    /// An HTML page, followed by what it shows.
    Related,
}

impl Multipart {
    /// `parts` as one, in a message that lies in `depth` others.
    pub fn of(self, parts: Vec<Entity>, depth: usize) -> Entity {
        let (subtype, parameter) = match self {
            Multipart::Mixed => ("mixed", ""),
            Multipart::Alternative => ("alternative", ""),
            Multipart::Related => ("related", "; type=\"text/html\""),
        };
        let boundary = format!("{BOUNDARY_PREFIX}{depth}_{subtype}");
        let mut body = Vec::new();
        for part in parts {
            body.extend(format!("--{boundary}\r\n").bytes());
            part.write(&mut body);
            body.extend_from_slice(b"\r\n");
        }
        body.extend(format!("--{boundary}--\r\n").bytes());
        Entity::container(&format!("multipart/{subtype}; boundary=\"{boundary}\"{parameter}"), body)
    }

    /// The same, but a single part stands for itself.
    pub fn join(self, mut parts: Vec<Entity>, depth: usize) -> Option<Entity> {
        if parts.len() > 1 { Some(self.of(parts, depth)) } else { parts.pop() }
    }
}

/// Encodes `text`, and ends its last line.
fn quoted_printable(text: &str) -> Vec<u8> {
    let mut encoded = Vec::with_capacity(text.len());
    for line in text.lines().flat_map(|line| line.trim_end_matches('\r').split('\r')) {
        let mut line_start = encoded.len();
        for (at, byte) in line.bytes().enumerate() {
            let is_plain = match byte {
                b'=' => false,
                // A space at the end of a line may be lost on the way.
                b' ' | b'\t' => at + 1 < line.len(),
                _ => byte.is_ascii_graphic(),
            };
            let width = if is_plain { 1 } else { 3 };
            if encoded.len() - line_start + width > QUOTED_LINE_BYTES {
                encoded.extend_from_slice(b"=\r\n");
                line_start = encoded.len();
            }
            // In an mbox, a line that starts with `From ` would start another message.
            let starts_from =
                encoded.len() == line_start && line.as_bytes()[at..].starts_with(b"From ");
            if is_plain && !starts_from {
                encoded.push(byte);
            } else {
                encoded.push(b'=');
                encoded.extend(hexadecimal(byte));
            }
        }
        encoded.extend_from_slice(b"\r\n");
    }
    encoded
}

fn hexadecimal(byte: u8) -> [u8; 2] {
    [byte >> 4, byte & 0xf].map(|digit| b"0123456789ABCDEF"[usize::from(digit)])
}
