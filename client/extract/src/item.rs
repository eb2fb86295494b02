//! The items that every format is read as.

use sealdex_text::{Field, idn};

use crate::address::addresses;

/// One thing that a document says.
pub(crate) enum Item<'a> {
    /// A searched header or field, under the label that a reader sees.
    Header { label: &'a str, field: Field, text: &'a str },
    /// A whole address in From or To.
    Address { field: Field, address: &'a str },
    /// Another spelling of something in a header, which is searched and not shown.
    Alias { field: Field, text: &'a str },
    /// A date as its header has it `written`, and in `seconds` if it is the document's own.
    Date { written: &'a [u8], seconds: Option<i64> },
    /// A body or text part. One that only repeats another in a second format is not `shown`.
    Text { text: &'a str, shown: bool },
    /// A part that has a file name, or is `attached`, or both.
    File { name: &'a str, media_type: &'a str, attached: bool },
    /// The headers that follow are those of a forwarded message.
    Forwarded,
}

/// Receives a document's items in order. It borrows each, so no text has to be kept or copied.
pub(crate) type Visitor<'v> = dyn FnMut(Item<'_>) + 'v;

/// Visits a field that is text already, and the addresses in it.
pub(crate) fn visit_field(label: &str, text: &str, visit: &mut Visitor<'_>) {
    let field = Field::named(label).unwrap_or(Field::Any);
    if matches!(field, Field::From | Field::To) {
        addresses(text, &mut |address| visit_address(&field, address, visit));
    }
    visit(Item::Header { label, field, text });
}

/// Visits an address, and the same in its domain's own letters if it is written in `xn--` form.
pub(crate) fn visit_address(field: &Field, address: &str, visit: &mut Visitor<'_>) {
    visit(Item::Address { field: field.clone(), address });
    if let Some(readable) = idn::in_unicode(address) {
        visit(Item::Address { field: field.clone(), address: &readable });
        visit(Item::Alias { field: field.clone(), text: &readable });
    }
}
