//! The text of one part, once its transfer encoding is undone.

use std::borrow::Cow;

use sealdex_text::charset::{self, Charset};

use super::parameters::Parameters;
use super::uuencode::{self, PastedFile};
use crate::formats::html::{self, Title};
use crate::formats::signature::Signature;
use crate::formats::{cards, plain, transfer};
use crate::item::{Files, Item, Nesting, Visitor};

/// What to do with the files that are pasted into a text, and where they lie.
#[derive(Clone, Copy)]
pub(super) struct Pasted {
    pub files: Files,
    pub nesting: Nesting,
}

/// Visits a part that is HTML. Without a `label`, a `meta` tag may name its encoding.
pub(super) fn read_html(
    bytes: Cow<'_, [u8]>,
    label: Option<Charset>,
    shown: bool,
    visit: &mut Visitor<'_>,
) {
    let source = into_text(bytes, |bytes| match label {
        Some(_) => charset::decode(bytes, label),
        None => charset::decode_hinted(bytes, || charset::declared(bytes)),
    });
    html::read(&source, Title::Ignored, shown, visit);
}

/// Visits a part that is plain text, and the files that are pasted into it.
pub(super) fn read_plain(
    bytes: Cow<'_, [u8]>,
    label: &Parameters,
    shown: bool,
    pasted: Pasted,
    visit: &mut Visitor<'_>,
) {
    let text = into_text(bytes, |bytes| {
        let mended = cards::with_whole_characters(bytes);
        into_text(mended, |mended| charset::decode(mended, label.charset()))
    });
    // Files come out before flowed lines are joined, since their lines may end in spaces too.
    let mut prose_start = 0;
    for file in uuencode::files(&text) {
        read_prose(&text[prose_start..file.span.start], label, shown, visit);
        read_pasted_file(&file, shown, pasted, visit);
        prose_start = file.span.end;
    }
    read_prose(&text[prose_start..], label, shown, visit);
}

fn read_prose(text: &str, label: &Parameters, shown: bool, visit: &mut Visitor<'_>) {
    if label.is("format", "flowed") {
        plain::read(&transfer::unflow(text, label.is("delsp", "yes")), shown, visit);
    } else {
        plain::read(text, shown, visit);
    }
}

/// Decodes `bytes`, and frees them if they are a copy, since the text may be copied once more.
fn into_text<'a>(bytes: Cow<'a, [u8]>, decode: impl Fn(&[u8]) -> Cow<'_, str>) -> Cow<'a, str> {
    match bytes {
        Cow::Borrowed(bytes) => decode(bytes),
        Cow::Owned(bytes) => decode(&bytes).into_owned().into(),
    }
}

fn read_pasted_file(file: &PastedFile<'_>, shown: bool, pasted: Pasted, visit: &mut Visitor<'_>) {
    let name = file.name.to_ascii_lowercase();
    let decode = &|| file.bytes.clone();
    let attachment =
        |media_type| Item::File { name: file.name, media_type, attached: true, decode };
    let is_text = charset::is_text(&file.bytes);
    let signature = if is_text { Signature::of } else { Signature::of_binary };
    if signature(&file.bytes).is_some() {
        if pasted.files == Files::ForExtractors {
            visit(attachment("application/octet-stream"));
            return visit(Item::Opaque { bytes: &file.bytes, nesting: pasted.nesting });
        }
        visit(Item::Waiting);
    }
    if !is_text {
        visit(attachment("application/octet-stream"));
    } else if name.ends_with(".html") || name.ends_with(".htm") {
        visit(attachment("text/html"));
        read_html(Cow::Borrowed(&file.bytes), None, shown, visit);
    } else {
        visit(attachment("text/plain"));
        plain::read(&charset::decode(&file.bytes, None), shown, visit);
    }
}
