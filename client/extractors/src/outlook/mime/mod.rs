//! An item as ordinary mail.
//!
//! ```text
//! headers
//! multipart/mixed
//! ├─ multipart/alternative
//! │  ├─ text/plain
//! │  └─ multipart/related
//! │     ├─ text/html
//! │     └─ the pictures that it shows
//! └─ attached files and messages
//! ```
//!
//! A multipart that would have only one part is left out. The result is stored, and a document's id
//! is a hash of it. So any change to what is written makes an item that is added again a new one.
//!
//! | file | job |
//! |---|---|
//! | `view`, `narrow` | Read properties as text and times, and find the code page of 8-bit strings. |
//! | `headers`, `mailbox` | Choose the headers, and the names and addresses in them. |
//! | `bodies`, `compressed_rtf` | Find the plain and the HTML body. |
//! | `details` | Writes out the fields of a contact, an appointment or a task. |
//! | `attachment`, `signed` | Make parts of attachments, and unwrap S/MIME. |
//! | `header`, `entity` | Write the syntax of headers and of parts. |

mod attachment;
mod bodies;
mod compressed_rtf;
mod details;
mod entity;
mod header;
mod headers;
mod mailbox;
mod narrow;
mod signed;
#[cfg(test)]
mod tests;
mod view;

use self::attachment::{Disposition, File};
use self::bodies::Bodies;
use self::entity::{Entity, Multipart};
use self::view::View;
use super::item::{Item, MAX_DEPTH};

/// `item` as a MIME message. The same item always gives the same bytes.
pub(super) fn write(item: &Item) -> Vec<u8> {
    message(item, View::of(item, None), 0)
}

/// Writes an item that lies in `depth` others.
fn message(item: &Item, view: View<'_>, depth: usize) -> Vec<u8> {
    let mut bytes = Vec::new();
    for header in headers::of(item, view) {
        header.write(&mut bytes);
    }
    bytes.extend_from_slice(b"MIME-Version: 1.0\r\n");
    signed::content(item, view).unwrap_or_else(|| content(item, view, depth)).write(&mut bytes);
    bytes
}

fn content(item: &Item, view: View<'_>, depth: usize) -> Entity {
    let bodies = Bodies::of(view);
    let shown_ids = bodies.content_ids();
    let mut page = Vec::from_iter(bodies.html.as_ref().map(|html| Entity::text("html", html)));
    let mut attached = Vec::new();
    for attachment in &item.attachments {
        let row = view.row(&attachment.properties);
        if let Some(inner) = &attachment.message {
            if depth < MAX_DEPTH {
                let inner_view = View::of(inner, Some(view));
                let bytes = message(inner, inner_view, depth + 1);
                attached.push(attachment::of_message(row, bytes));
            }
        } else if let Some(file) = File::of(row) {
            if file.content_id.as_deref().is_some_and(|id| shown_ids.contains(id)) {
                page.push(file.entity(Disposition::Inline));
            } else {
                attached.push(file.entity(Disposition::Attachment));
            }
        }
    }
    let plain = bodies.plain.as_ref().map(|plain| Entity::text("plain", plain));
    let page = Multipart::Related.join(page, depth);
    let body = Multipart::Alternative.join(plain.into_iter().chain(page).collect(), depth);
    let body = body.unwrap_or_else(|| Entity::text("plain", ""));
    if attached.is_empty() {
        return body;
    }
    attached.insert(0, body);
    Multipart::Mixed.of(attached, depth)
}
