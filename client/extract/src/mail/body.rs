//! The text of one part, once its transfer encoding is undone.

use std::borrow::Cow;

use super::parameters::Parameters;
use super::uuencode::{self, PastedFile};
use crate::document::Item;
use crate::text::{Title, read_html, read_plain};
use sealdex_text::charset::{self, Charset};
use sealdex_text::{cards, transfer};

pub(super) fn html(
    bytes: Cow<'_, [u8]>,
    label: Option<Charset>,
    shown: bool,
    visit: &mut dyn FnMut(Item<'_>),
) {
    let source = into_text(bytes, |bytes| match label {
        Some(_) => charset::decode(bytes, label),
        None => charset::decode_hinted(bytes, || charset::declared(bytes)),
    });
    read_html(&source, Title::Ignored, shown, visit);
}

pub(super) fn plain(
    bytes: Cow<'_, [u8]>,
    label: &Parameters,
    shown: bool,
    visit: &mut dyn FnMut(Item<'_>),
) {
    let text = into_text(bytes, |bytes| {
        into_text(cards::with_whole_characters(bytes), |bytes| {
            charset::decode(bytes, label.charset())
        })
    });
    let prose = |text: &str, visit: &mut dyn FnMut(Item<'_>)| {
        if label.is("format", "flowed") {
            read_plain(&transfer::unflow(text, label.is("delsp", "yes")), shown, visit);
        } else {
            read_plain(text, shown, visit);
        }
    };
    // Files come out before lines are joined, since theirs may end in spaces too.
    let mut read = 0;
    for file in uuencode::files(&text) {
        prose(&text[read..file.span.start], visit);
        read = file.span.end;
        pasted_file(&file, shown, visit);
    }
    prose(&text[read..], visit);
}

/// Decodes `bytes`, and frees them if they are a copy, since the text may be copied once more.
fn into_text<'a>(bytes: Cow<'a, [u8]>, decode: impl Fn(&[u8]) -> Cow<'_, str>) -> Cow<'a, str> {
    match bytes {
        Cow::Borrowed(bytes) => decode(bytes),
        Cow::Owned(bytes) => decode(&bytes).into_owned().into(),
    }
}

fn pasted_file(file: &PastedFile<'_>, shown: bool, visit: &mut dyn FnMut(Item<'_>)) {
    let name = file.name.to_ascii_lowercase();
    let attachment = |media_type| Item::File { name: file.name, media_type, attached: true };
    if !charset::is_text(&file.bytes) {
        visit(attachment("application/octet-stream"));
    } else if name.ends_with(".html") || name.ends_with(".htm") {
        visit(attachment("text/html"));
        html(Cow::Borrowed(&file.bytes), None, shown, visit);
    } else {
        visit(attachment("text/plain"));
        read_plain(&charset::decode(&file.bytes, None), shown, visit);
    }
}
