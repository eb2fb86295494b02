//! Handing one file to the parser for what its first bytes show it to be.

use std::io::{Read, Seek, SeekFrom};

use sealdex_extract::Unreadable;
use sealdex_extract::formats::signature::{SIGNATURE_BYTES, Signature};
use zip::ZipArchive;

use crate::compound::Compound;
use crate::outlook::{msg, pst, tnef};
use crate::sink::{MessageSink, Result, reason_for};
use crate::{archive, legacy, office, pdf, rtf};

/// What the caller wants of a file.
#[derive(Clone, Copy, PartialEq)]
pub(crate) enum Wanted {
    Everything,
    /// The members of an archive or a PST. An office file is then a zip like any other.
    Members,
}

/// Gives `sink` what `file` holds. A file of no known format holds nothing.
pub(crate) fn read(
    mut file: impl Read + Seek,
    wanted: Wanted,
    sink: &mut impl MessageSink,
) -> Result {
    let mut head = Vec::new();
    let read = (&mut file).take(SIGNATURE_BYTES as u64).read_to_end(&mut head);
    read.and_then(|_| file.rewind()).map_err(|error| reason_for(&error))?;
    match Signature::of_binary(&head) {
        Some(Signature::Pdf) => pdf::read(whole(file)?, sink),
        Some(Signature::Rtf) => rtf::read(&whole(file)?, sink),
        Some(Signature::Zip) => read_zip(file, wanted, sink),
        Some(Signature::Tar) => archive::read_tar(file, sink),
        Some(Signature::Compressed(compression)) => {
            archive::read_compressed(compression, file, sink)
        }
        Some(Signature::Compound) => read_compound(&whole(file)?, sink),
        Some(Signature::Tnef) => read_tnef(&whole(file)?, sink),
        Some(Signature::Pst) => pst::read(file, sink),
        None => Ok(()),
    }
}

fn whole(mut file: impl Read + Seek) -> Result<Vec<u8>> {
    let len = file.seek(SeekFrom::End(0)).map_err(|error| reason_for(&error))?;
    let mut bytes = vec![0; usize::try_from(len).map_err(|_| Unreadable::TooLarge)?];
    file.rewind().and_then(|()| file.read_exact(&mut bytes)).map_err(|error| reason_for(&error))?;
    Ok(bytes)
}

fn read_zip(mut file: impl Read + Seek, wanted: Wanted, sink: &mut impl MessageSink) -> Result {
    let Ok(mut zip) = ZipArchive::new(&mut file) else {
        return archive::read_zip_without_directory(file, sink);
    };
    let as_document =
        if wanted == Wanted::Everything { office::read(&mut zip, sink) } else { None };
    as_document.unwrap_or_else(|| archive::read_zip(&mut zip, sink))
}

fn read_tnef(bytes: &[u8], sink: &mut impl MessageSink) -> Result {
    sink.converted(&tnef::convert(bytes)?)?;
    if tnef::is_cut_short(bytes) { Err(Unreadable::Damaged) } else { Ok(()) }
}

fn read_compound(bytes: &[u8], sink: &mut impl MessageSink) -> Result {
    let file = Compound::open(bytes)?;
    match msg::convert(&file) {
        Some(message) => {
            sink.converted(&message?)?;
            if file.is_whole() { Ok(()) } else { Err(Unreadable::Damaged) }
        }
        // Installers and drawings are compound files too, and are found by their names.
        None => legacy::read(&file, sink).unwrap_or(Ok(())),
    }
}
