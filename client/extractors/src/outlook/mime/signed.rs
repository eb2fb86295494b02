//! Signed and encrypted messages (MS-OXOSMIME).
//!
//! Outlook keeps the content of such a message untouched, as its only attachment. That is a whole
//! `multipart/signed` with its headers, or else the bytes of an `application/pkcs7-mime`. Here it
//! becomes the content of the message again, so that its signature can still be checked.

use memchr::memmem;
use sealdex_text::lines::lines;

use super::attachment::Disposition;
use super::entity::{BOUNDARY_PREFIX, Entity};
use super::header::{self, Header};
use super::view::View;
use crate::outlook::item::Item;
use crate::outlook::tags;

/// The first byte of a PKCS #7 structure.
const SEQUENCE: u8 = 0x30;
/// The longest line that mail allows, without its end.
const MAX_LINE_BYTES: usize = 998;

/// The content of `item`, if it is S/MIME.
pub(super) fn content(item: &Item, view: View<'_>) -> Option<Entity> {
    let [attachment] = &item.attachments[..] else { return None };
    let row = view.row(&attachment.properties);
    let bytes = row.bytes(&tags::ATTACH_DATA)?;
    let is_multipart =
        row.text(&tags::ATTACH_MEDIA_TYPE).is_some_and(|it| it.starts_with("multipart/signed"));
    if !view.class_has(".smime") && !is_multipart {
        return None;
    }
    if bytes.first() == Some(&SEQUENCE) {
        // A body beside it may be all that can be read, so then it stays an attachment.
        let has_body = view.text(&tags::BODY).is_some() || view.html().is_some();
        return (!has_body).then(|| file("application/pkcs7-mime", "smime.p7m", bytes));
    }
    let headers = header::parse_block(&String::from_utf8_lossy(bytes));
    if !headers.iter().any(|header| header.is("Content-Type")) {
        return None;
    }
    let headers = headers.into_iter().filter(Header::is_about_content).collect();
    Some(match body_as_it_is(bytes) {
        Some(body) => Entity { headers, body },
        None => file("application/octet-stream", "smime.eml", bytes),
    })
}

fn file(media_type: &str, name: &str, bytes: &[u8]) -> Entity {
    let mut entity = Entity::binary(media_type, bytes);
    entity.headers.push(Disposition::Attachment.header(name));
    entity
}

/// What follows the headers, if it can stand in a message without being encoded.
fn body_as_it_is(bytes: &[u8]) -> Option<Vec<u8>> {
    if memmem::find(bytes, BOUNDARY_PREFIX.as_bytes()).is_some() {
        return None;
    }
    let bare_lines = lines(bytes.trim_ascii_start()).map(|line| {
        let line = line.strip_suffix(b"\n").unwrap_or(line);
        line.strip_suffix(b"\r").unwrap_or(line)
    });
    let mut body = Vec::with_capacity(bytes.len());
    for line in bare_lines.skip_while(|line| !line.is_empty()).skip(1) {
        if line.len() > MAX_LINE_BYTES || memchr::memchr2(0, b'\r', line).is_some() {
            return None;
        }
        body.extend_from_slice(line);
        body.extend_from_slice(b"\r\n");
    }
    Some(body)
}
