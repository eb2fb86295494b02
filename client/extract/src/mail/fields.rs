//! The searched headers of a message, and its date.

use super::headers::Headers;
use super::masked::masked_addresses;
use super::{addresses, encoded_words};
use crate::document::{Item, visit_address};
use sealdex_text::charset::{self, Charset};
use sealdex_text::{Field, terminal, time};

const SEARCHED: [(&str, Field); 5] = [
    ("from", Field::From),
    ("to", Field::To),
    ("cc", Field::To),
    ("bcc", Field::To),
    ("subject", Field::Subject),
];

/// Visits the headers of a message. Unless it is the document's `own`, they are only text.
pub(super) fn read(headers: &Headers<'_>, body: &[u8], own: bool, visit: &mut dyn FnMut(Item<'_>)) {
    // Bytes outside ASCII in a header are most likely in the charset of the body.
    let hint = std::cell::LazyCell::new(|| -> Option<Charset> {
        charset::declared(headers.get("content-type")).or_else(|| charset::declared(body))
    });
    for (label, field) in SEARCHED {
        for value in headers.all(label) {
            let text = encoded_words::decode(value, || *hint);
            if own && field != Field::Subject {
                visit_addresses(&field, &charset::decode_hinted(value, || *hint), &text, visit);
            }
            let field = if own { field.clone() } else { Field::Any };
            visit(Item::Header { label, field, text: &terminal::without_sequences(&text) });
        }
    }
    visit(Item::Date(headers.get("date"), own.then(|| date(headers)).flatten()));
}

/// Visits the addresses of one header, which is given before and after its words are decoded.
fn visit_addresses(field: &Field, raw: &str, decoded: &str, visit: &mut dyn FnMut(Item<'_>)) {
    // A name may decode to commas and brackets, so addresses are read before that.
    let mut any = false;
    addresses(raw, &mut |address| {
        if !address.contains("?=") && is_plain(address) {
            any = true;
            visit_address(field, address, visit);
        }
    });
    if !any {
        addresses(decoded, &mut |address| {
            any |= is_plain(address);
            visit_address(field, address, visit);
        });
    }
    // An archive masks every address, so beside a plain one `at` is part of a name.
    if !any {
        masked_addresses(decoded, &mut |address| {
            visit(Item::Alias(field.clone(), address));
            visit_address(field, address, visit);
        });
    }
}

/// Whether the `@` is not set apart, as it is in `ann @ example.org` and `ann[@]example.org`.
fn is_plain(address: &str) -> bool {
    address != "@" && ![" @ ", "[@]", "{@}"].iter().any(|mask| address.contains(mask))
}

/// When the headers say that a message was sent, or else last passed on.
pub fn date(headers: &Headers<'_>) -> Option<i64> {
    let hint = || charset::declared(headers.get("content-type"));
    let written = encoded_words::decode(headers.get("date"), hint);
    let received = || {
        let mut stamps =
            headers.all("received").filter_map(|value| value.rsplit(|&b| b == b';').next());
        stamps.find_map(time::mail_date)
    };
    time::mail_date(written.as_bytes()).or_else(received)
}
