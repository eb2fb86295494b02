//! The binary formats of Word, Excel and PowerPoint.
//!
//! The streams in a storage of a compound file tell what it holds. An object that is embedded in a
//! document is a storage of the same form, so it is read the same way, and its text follows that of
//! the document. Macros are left out.

mod bytes;
mod doc;
mod drawing;
mod part;
mod ppt;
mod summary;
#[cfg(test)]
mod tests;
mod wrapper;
mod xls;

use std::io::Read;

use sealdex_extract::Unreadable;

pub(crate) use self::bytes::take_counted;
pub(crate) use self::wrapper::Packaged;
use crate::compound::Compound;
use crate::sink::{Result, Sink};

/// How deep objects may lie inside other objects.
const MAX_DEPTH: usize = 8;
/// How large the objects of a file's presentations may be together, once they are decompressed.
const MAX_UNPACKED_BYTES: u64 = 512 << 20;

/// The streams of an Office Open XML file with a password, and of a file that needs a licence.
const ENCRYPTED_STREAMS: [&str; 2] = ["EncryptedPackage", "\tDRMContent"];
/// A workbook that was saved for both Excel 97 and Excel 95 has both, and the first is the better.
const WORKBOOK_STREAMS: [&str; 2] = ["Workbook", "Book"];
/// Where a presentation that was saved for both PowerPoint 97 and 95 keeps the newer form.
const DUAL_STORAGE: &str = "PP97_DUALSTORAGE";
/// The storage that holds the objects of a Word document.
const OBJECT_POOL: &str = "ObjectPool";
/// How the name of each object of a workbook starts.
const WORKBOOK_OBJECT_PREFIX: &str = "MBD";

/// Reads `file` if it is one of these formats. Gives `None`, and nothing to `sink`, for any other.
pub(crate) fn read(file: &Compound<'_>, sink: &mut dyn Sink) -> Option<Result> {
    let mut reader = Reader { sink, depth: 0, unpacked_bytes_left: MAX_UNPACKED_BYTES };
    let outcome = reader.storage(file, "")?;
    if outcome == Err(Unreadable::Locked) {
        return Some(outcome);
    }
    let summary = summary::texts(&file.remains_of_stream("/\x05SummaryInformation"));
    Some(outcome.and(part::write_distinct_parts(&summary, sink)))
}

struct Reader<'s> {
    sink: &'s mut dyn Sink,
    depth: usize,
    unpacked_bytes_left: u64,
}

impl Reader<'_> {
    fn storage(&mut self, file: &Compound<'_>, storage: &str) -> Option<Result> {
        let find = |name: &str| Some(format!("{storage}/{name}")).filter(|path| file.has(path));
        if ENCRYPTED_STREAMS.into_iter().any(|name| find(name).is_some()) {
            return Some(Err(Unreadable::Locked));
        }
        if find(doc::STREAM).is_some() {
            let outcome = doc::read(file, storage, self.sink);
            let pool = format!("{storage}/{OBJECT_POOL}");
            return Some(and_unless_stopped(outcome, || self.objects_in(file, &pool, "")));
        }
        if let Some(path) = WORKBOOK_STREAMS.into_iter().find_map(find) {
            let outcome = xls::read(&file.remains_of_stream(&path), self.sink);
            let objects = || self.objects_in(file, storage, WORKBOOK_OBJECT_PREFIX);
            return Some(and_unless_stopped(outcome, objects));
        }
        if find(ppt::STREAM).is_some() {
            let dual = find(DUAL_STORAGE);
            return Some(self.presentation(file, dual.as_deref().unwrap_or(storage)));
        }
        wrapper::read(file, storage, self.sink)
    }

    fn presentation(&mut self, file: &Compound<'_>, storage: &str) -> Result {
        let mut objects = Vec::new();
        let outcome = ppt::read(file, storage, self.sink, &mut objects);
        and_unless_stopped(outcome, || objects.iter().try_for_each(|it| self.packed_object(it)))
    }

    fn packed_object(&mut self, object: &ppt::PackedObject) -> Result {
        let mut bytes = Vec::new();
        // PowerPoint often leaves the end of the compressed data out, so an error proves no damage.
        let _ = object.unpack().take(self.unpacked_bytes_left + 1).read_to_end(&mut bytes);
        let left = self.unpacked_bytes_left.checked_sub(bytes.len() as u64);
        self.unpacked_bytes_left = left.ok_or(Unreadable::TooLarge)?;
        match Compound::open(&bytes) {
            Ok(file) => self.object(&file, ""),
            Err(why) => self.sink.unreadable_member(wrapper::NAMELESS, why),
        }
    }

    /// Reads the storages in `parent` whose names start with `prefix`.
    fn objects_in(&mut self, file: &Compound<'_>, parent: &str, prefix: &str) -> Result {
        let children = file.children(parent);
        let mut objects = children.iter().filter(|it| it.is_storage && it.name.starts_with(prefix));
        objects.try_for_each(|object| self.object(file, &format!("{parent}/{}", object.name)))
    }

    /// An object that cannot be read does not spoil the document around it. One of another format,
    /// such as an equation, is passed over like a picture.
    fn object(&mut self, file: &Compound<'_>, storage: &str) -> Result {
        if self.depth == MAX_DEPTH {
            return self.sink.unreadable_member(wrapper::NAMELESS, Unreadable::TooLarge);
        }
        self.depth += 1;
        let outcome = self.storage(file, storage).unwrap_or(Ok(()));
        self.depth -= 1;
        match outcome {
            Err(why @ (Unreadable::Locked | Unreadable::Damaged | Unreadable::Unsupported)) => {
                self.sink.unreadable_member(wrapper::NAMELESS, why)
            }
            _ => outcome,
        }
    }
}

/// Goes on to `next` after damage too, but not after a lock or a limit.
fn and_unless_stopped(outcome: Result, next: impl FnOnce() -> Result) -> Result {
    match outcome {
        Ok(()) | Err(Unreadable::Damaged) => next().and(outcome),
        Err(_) => outcome,
    }
}
