//! Embedded objects that only wrap a file.
//!
//! Newer office files and PDFs lie unchanged in a stream. Any other file that is dropped into a
//! document goes through Windows' Packager, which writes the stream `Ole10Native`:
//!
//! ```text
//! | size | 2 | label\0 | path\0 | 0 | 3 | temporary path | content |
//! | temporary path in UTF-16 | label in UTF-16 |
//! ```
//!
//! From the temporary path on, each field has its length before it. Old programs, such as
//! Paintbrush, put their own data straight after the size.

use sealdex_extract::Unreadable;
use sealdex_text::charset;

use super::bytes::{Bytes, take_counted, utf16};
use crate::compound::Compound;
use crate::sink::{Result, Sink};

/// The name of a member whose own name was not kept.
pub(super) const NAMELESS: &str = "object";

const NATIVE_STREAM: &str = "\x01Ole10Native";
/// The streams that hold an Office Open XML file, an OpenDocument file (two), and mostly a PDF. The
/// case matters, because Publisher and form controls keep data of their own in `Contents`.
const FILE_STREAMS: [&str; 4] = ["Package", "package_stream", "EmbeddedOdf", "CONTENTS"];
/// Microsoft Works has a stream `CONTENTS` too, which is no file.
const WORKS_SIGNATURE: &[u8] = b"CHNK";

const PACKAGER_SIGNATURE: &[u8] = &[2, 0];
/// The type of a package that holds its file, and is not just a link to it.
const HOLDS_FILE: u16 = 3;

/// Gives the file in `storage` to `sink`, or gives `None` if there is none.
pub(super) fn read(file: &Compound<'_>, storage: &str, sink: &mut dyn Sink) -> Option<Result> {
    let children = file.children(storage);
    let mut streams = children.iter().filter(|child| !child.is_storage).map(|child| &*child.name);
    let is_native = |name: &str| name.eq_ignore_ascii_case(NATIVE_STREAM);
    let name = streams.find(|name| FILE_STREAMS.contains(name) || is_native(name))?;
    let Ok(stream) = file.stream(&format!("{storage}/{name}")) else {
        return Some(Err(Unreadable::Damaged));
    };
    if is_native(name) {
        return Some(read_native(stream.get(4..).unwrap_or_default(), sink));
    }
    (!stream.starts_with(WORKS_SIGNATURE)).then(|| sink.member(NAMELESS, &mut &*stream))
}

fn read_native(mut data: &[u8], sink: &mut dyn Sink) -> Result {
    if !data.starts_with(PACKAGER_SIGNATURE) {
        return sink.member(NAMELESS, &mut data);
    }
    match Packaged::parse(data)? {
        Some(Packaged { name, mut content }) => sink.member(&name, &mut content),
        None => Ok(()),
    }
}

/// A file that the Packager has wrapped.
pub(crate) struct Packaged<'a> {
    pub name: String,
    pub content: &'a [u8],
}

impl Packaged<'_> {
    /// The file in `data`, which follows the size. A package that is only a link has none.
    pub fn parse(data: &[u8]) -> Result<Option<Packaged<'_>>> {
        let mut rest = data.strip_prefix(PACKAGER_SIGNATURE).ok_or(Unreadable::Damaged)?;
        let label = take_to_zero(&mut rest).ok_or(Unreadable::Damaged)?;
        let _path = take_to_zero(&mut rest);
        if rest.split_off(..4).and_then(|kind| kind.u16_at(2)) != Some(HOLDS_FILE) {
            return Ok(None);
        }
        let _temporary_path = take_counted(&mut rest, 1);
        let content = take_counted(&mut rest, 1).ok_or(Unreadable::Damaged)?;
        let wide_label = take_counted(&mut rest, 2).and_then(|_| take_counted(&mut rest, 2));
        let label = match wide_label {
            Some(wide) if !wide.is_empty() => utf16(wide),
            _ => charset::decode(label, None).into_owned(),
        };
        let name = label.rsplit(['\\', '/']).next().filter(|name| !name.is_empty());
        Ok(Some(Packaged { name: name.unwrap_or(NAMELESS).to_owned(), content }))
    }
}

fn take_to_zero<'a>(rest: &mut &'a [u8]) -> Option<&'a [u8]> {
    let end = memchr::memchr(0, rest)?;
    rest.split_off(..=end).map(|text| &text[..end])
}
