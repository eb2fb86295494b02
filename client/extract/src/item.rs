//! The items that every format is read as.

use sealdex_text::{Field, idn};

use crate::address::addresses;
use crate::links::Links;
use crate::unreadable::Unreadable;

/// One thing that a document says.
pub(crate) enum Item<'a> {
    /// A searched header or field, under the label that a reader sees.
    Header { label: &'a str, field: Field, text: &'a str },
    /// A whole address of the sender or of a recipient.
    Address { field: Field, address: &'a str },
    /// Another spelling of something in a header, which is searched and not shown.
    Alias { field: Field, text: &'a str },
    /// A date as its header has it `written`, and in `seconds` if it is the document's own.
    Date { written: &'a [u8], seconds: Option<i64> },
    /// The id of the mailing list that a message came through.
    List(&'a str),
    /// One of a message's labels in Gmail.
    Label(&'a str),
    /// Works out what ties a message to others, which takes a pass over its body.
    Links(&'a dyn Fn() -> Links),
    /// A body or text part. One that only repeats another in a second format is not `shown`.
    Text { text: &'a str, shown: bool },
    /// A part that has a file name, or is `attached`, or both. `decode` gives its bytes.
    File { name: &'a str, media_type: &'a str, attached: bool, decode: &'a dyn Fn() -> Vec<u8> },
    /// The headers that follow are those of a forwarded message.
    Forwarded,
    /// A file that only an extractor can read. [`extraction`](crate::extraction) replaces this item.
    Opaque { bytes: &'a [u8], nesting: Nesting },
    /// There is such a file here, and no extractor has read it.
    Waiting,
    /// Text that an extractor found.
    FileText { text: &'a str, shown: bool },
    /// The name of a file in an archive.
    Member { name: &'a str },
    /// Some text is missing here.
    Unreadable(Unreadable),
}

/// What a format does with a file that needs an extractor.
#[derive(Clone, Copy, PartialEq)]
pub(crate) enum Files {
    /// It shows [`Item::Waiting`], and then what the first release found: for RTF, its markup.
    Unread,
    /// It shows [`Item::Opaque`] and no more.
    ForExtractors,
}

/// How deep something lies in its document. The default is the document itself.
#[derive(Clone, Copy, Default, PartialEq)]
pub(crate) struct Nesting {
    /// How many parts, messages and files it lies in.
    pub depth: usize,
    /// How many of those needed an extractor.
    pub files: usize,
}

impl Nesting {
    pub fn is_whole_document(self) -> bool {
        self == Nesting::default()
    }

    /// That of a member of the file which lies here.
    pub fn in_file(self) -> Nesting {
        Nesting { depth: self.depth + 1, files: self.files + 1 }
    }

    /// That of the message into which the file here is converted, and which takes its place.
    pub fn in_converted_file(self) -> Nesting {
        Nesting { files: self.files + 1, ..self }
    }
}

/// Receives a document's items in order. It borrows each, so no text has to be kept or copied.
pub(crate) type Visitor<'v> = dyn FnMut(Item<'_>) + 'v;

/// Visits a field that is text already, and the addresses in it.
pub(crate) fn visit_field(label: &str, text: &str, visit: &mut Visitor<'_>) {
    let field = Field::named(label).unwrap_or(Field::Any);
    if field.holds_addresses() {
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
