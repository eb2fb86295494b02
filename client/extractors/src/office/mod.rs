//! Office Open XML, OpenDocument and EPUB.
//!
//! Each is a zip file, the *package*, whose entries, the *parts*, are mostly XML. A few parts with
//! fixed names say which format it is, and lead to the others.
//!
//! | module | job |
//! |---|---|
//! | [`ooxml`] | docx, xlsx, xlsb and pptx, with their variants. |
//! | [`odf`] | odt, ods, odp and odg, with their templates. |
//! | [`epub`] | EPUB 2 and 3. |
//! | [`package`] | Finds and unpacks parts, and remembers whether one was damaged. |
//! | [`xml`] | Streams the elements of a part to a visitor. |
//! | [`output`] | Puts gaps between words, and keeps notes out of the middle of a sentence. |
//! | [`properties`] | The title, author and keywords, which all three store alike. |

mod embedded;
mod epub;
mod odf;
mod ooxml;
mod output;
mod package;
mod path;
mod properties;
#[cfg(test)]
mod testing;
#[cfg(test)]
mod tests;
mod timestamp;
mod xml;

use std::io::{Read, Seek};

use zip::ZipArchive;

use crate::sink::{Result, Sink};
use output::Output;
use package::Package;

/// Reads `zip` if it is one of these formats. Gives `None`, and nothing to `sink`, for any other.
pub(crate) fn read<R: Read + Seek>(zip: &mut ZipArchive<R>, sink: &mut dyn Sink) -> Option<Result> {
    let mut package = Package::new(zip);
    let mut output = Output::new(sink);
    let outcome = if odf::is_in(&mut package) {
        odf::read(&mut package, &mut output)
    } else if let Some(main) = ooxml::MainPart::find(&mut package) {
        ooxml::read(main, &mut package, &mut output)
    } else {
        let book = epub::find_book(&mut package)?;
        epub::read(book, &mut package, &mut output)
    };
    // What was found before an error is still passed on.
    let flushed = output.end_part();
    Some(outcome.and(flushed).and(package.condition()))
}
