//! Files that are embedded as OLE objects, in RTF and in Outlook's items (MS-OLEDS).
//!
//! ```text
//! \objdata:   version │ format │ class │ topic │ item │ data
//! ```
//!
//! Each string and block has its length before it, in four bytes. The data is a
//! package, which wraps any file, or a compound file. That is the document itself, or else keeps it
//! in one stream. Objects of other programs, such as formulas and drawings, are left out.

use crate::compound::Compound;
use crate::legacy::{Packaged, take_counted};

/// The streams in which Office, Acrobat and LibreOffice keep a whole file.
const FILE_STREAMS: [&str; 3] = ["Package", "CONTENTS", "package_stream"];
const PACKAGE_STREAM: &str = "\u{1}Ole10Native";
/// The streams that make a compound file a doc, an xls or a ppt.
const DOCUMENT_STREAMS: [&str; 4] = ["/WordDocument", "/Workbook", "/Book", "/PowerPoint Document"];
const PACKAGE_SIGNATURE: &[u8] = &[2, 0];

/// An embedded file.
pub(crate) struct File {
    /// Empty, except for a package.
    pub name: String,
    pub bytes: Vec<u8>,
}

/// The file in the bytes of an `\objdata` group.
pub(super) fn from_object_data(data: &[u8]) -> Option<File> {
    let mut rest = data.get(8..)?;
    let class = take_counted(&mut rest, 1)?;
    let _topic = take_counted(&mut rest, 1)?;
    let _item = take_counted(&mut rest, 1)?;
    let native = take_counted(&mut rest, 1)?;
    if class.eq_ignore_ascii_case(b"Package\0") && native.starts_with(PACKAGE_SIGNATURE) {
        return from_package(native);
    }
    from_compound(native)
}

/// The file in an object that is a whole compound file.
pub(crate) fn from_compound(bytes: &[u8]) -> Option<File> {
    let compound = Compound::open(bytes).ok()?;
    if DOCUMENT_STREAMS.iter().any(|path| compound.has(path)) {
        return Some(File { name: String::new(), bytes: bytes.to_vec() });
    }
    from_storage(&compound, "")
}

/// The file in the object whose storage is at `path`.
pub(crate) fn from_storage(compound: &Compound<'_>, path: &str) -> Option<File> {
    let stream = |name: &str| compound.stream(&format!("{path}/{name}")).ok();
    if let Some(native) = stream(PACKAGE_STREAM) {
        return from_package(take_counted(&mut &native[..], 1)?);
    }
    let bytes = FILE_STREAMS.into_iter().find_map(stream)?;
    // Other programs use the same names for data of their own.
    let is_document = bytes.starts_with(b"PK") || bytes.starts_with(b"%PDF");
    is_document.then_some(File { name: String::new(), bytes })
}

fn from_package(package: &[u8]) -> Option<File> {
    let Packaged { name, content } = Packaged::parse(package).ok()??;
    Some(File { name, bytes: content.to_vec() })
}
