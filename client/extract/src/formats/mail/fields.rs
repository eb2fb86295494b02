//! The searched headers of a message, and its date.

use std::cell::LazyCell;

use sealdex_text::{Field, charset, time};

use super::encoded_words;
use super::headers::Headers;
use super::masked::masked_addresses;
use crate::address::addresses;
use crate::formats::terminal;
use crate::item::{Item, Visitor, visit_address};

/// The headers that are searched, and the field that each counts for.
const SEARCHED: [(&str, Field); 5] = [
    ("from", Field::From),
    ("to", Field::To),
    ("cc", Field::Cc),
    ("bcc", Field::Bcc),
    ("subject", Field::Subject),
];

/// Visits the headers of a message. Only those of the outermost one give the document its fields
/// and its date; those of a forwarded message are mere text.
pub(super) fn read(
    headers: &Headers<'_>,
    body: &[u8],
    is_outermost: bool,
    visit: &mut Visitor<'_>,
) {
    // Bytes outside ASCII in a header are most likely in the charset of the body.
    let hint = LazyCell::new(|| {
        charset::declared(headers.get("content-type")).or_else(|| charset::declared(body))
    });
    for (label, field) in SEARCHED {
        let field = if is_outermost { field } else { Field::Any };
        for value in headers.all(label) {
            let text = encoded_words::decode(value, || *hint);
            if field.holds_addresses() {
                visit_addresses(&field, &charset::decode_hinted(value, || *hint), &text, visit);
            }
            let text = terminal::without_sequences(&text);
            visit(Item::Header { label, field: field.clone(), text: &text });
        }
    }
    let seconds = if is_outermost { date(headers) } else { None };
    visit(Item::Date { written: headers.get("date"), seconds });
}

/// Visits the addresses of one header, which is given before and after its words are decoded. Three
/// ways to find them are tried, until one finds a plain address.
fn visit_addresses(field: &Field, raw: &str, decoded: &str, visit: &mut Visitor<'_>) {
    // A name may decode to commas and brackets, so addresses are best read before that.
    let mut has_plain_address = false;
    addresses(raw, &mut |address| {
        let is_in_an_encoded_word = address.contains("?=");
        if !is_in_an_encoded_word && is_plain(address) {
            has_plain_address = true;
            visit_address(field, address, visit);
        }
    });
    if has_plain_address {
        return;
    }
    // Some programs encode the whole header, addresses and all.
    addresses(decoded, &mut |address| {
        has_plain_address |= is_plain(address);
        visit_address(field, address, visit);
    });
    // An archive masks every address, so beside a plain one `at` is part of a name.
    if has_plain_address {
        return;
    }
    masked_addresses(decoded, &mut |address| {
        visit(Item::Alias { field: field.clone(), text: address });
        visit_address(field, address, visit);
    });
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
        // Each server puts its header above the others, and its date after a semicolon.
        let values = headers.all("received");
        values
            .filter_map(|value| value.rsplit(|&byte| byte == b';').next())
            .find_map(time::mail_date)
    };
    time::mail_date(written.as_bytes()).or_else(received)
}
