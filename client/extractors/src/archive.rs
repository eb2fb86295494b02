//! Archives and compressed files, as their members.
//!
//! Only regular files count. Their paths are text to be searched, and are never used to open or make
//! anything.

use std::io::{self, Read, Seek};

use sealdex_extract::Unreadable;
use sealdex_extract::formats::signature::{Compression, SIGNATURE_BYTES, Signature};
use sealdex_sources::Unpacker;
use sealdex_text::charset::{self, Charset};
use zip::ZipArchive;
use zip::result::ZipError;

use crate::sink::{Result, Sink, reason_for};

/// The code page of Windows' console in western Europe, in which its zip writes names.
const WESTERN_CONSOLE: &[u8] = b"cp850";

/// Gives `sink` the members of `zip`. One that is locked or damaged costs only itself.
pub(crate) fn read_zip<R: Read + Seek>(zip: &mut ZipArchive<R>, sink: &mut dyn Sink) -> Result {
    let paths: Vec<String> = zip.file_names_raw().map(zip_path).collect();
    for (index, path) in paths.iter().enumerate().filter(|(_, path)| !path.ends_with('/')) {
        match zip.by_index(index) {
            Ok(member) if member.is_symlink() => {}
            Ok(mut member) => sink.member(path, &mut member)?,
            Err(error) => sink.unreadable_member(path, reason_in_zip(&error))?,
        }
    }
    Ok(())
}

/// Gives `sink` the first members of a zip that is cut short. Its directory lay at the end, but each
/// member has a header of its own.
pub(crate) fn read_zip_without_directory(
    mut file: impl Read + Seek,
    sink: &mut dyn Sink,
) -> Result {
    file.rewind().map_err(|error| reason_for(&error))?;
    while let Ok(Some(mut member)) = zip::read::read_zipfile_from_stream(&mut file) {
        let path = zip_path(member.name_raw());
        // These are the parts of an office file, whose markup is not its text.
        if !path.ends_with('/') && !path.ends_with(".xml") && !path.ends_with(".rels") {
            sink.member(&path, &mut member)?;
        }
    }
    Err(Unreadable::Damaged)
}

fn reason_in_zip(error: &ZipError) -> Unreadable {
    match error {
        ZipError::UnsupportedArchive(ZipError::PASSWORD_REQUIRED) => Unreadable::Locked,
        ZipError::UnsupportedArchive(_) | ZipError::CompressionMethodNotSupported(_) => {
            Unreadable::Unsupported
        }
        _ => Unreadable::Damaged,
    }
}

/// Many writers use UTF-8 without saying so, and the others use the code page of their system.
fn zip_path(raw: &[u8]) -> String {
    let is_western_letter = |byte: &u8| matches!(byte, 0x80..=0xa5 | 0xe1);
    let high = || raw.iter().filter(|byte| !byte.is_ascii());
    let is_western = str::from_utf8(raw).is_err()
        && high().all(is_western_letter)
        && !raw.array_windows().any(|three: &[u8; 3]| three.iter().all(|byte| !byte.is_ascii()));
    let label = Charset::labelled(WESTERN_CONSOLE).filter(|_| is_western);
    charset::decode(raw, label).replace('\\', "/")
}

/// Gives `sink` the members of a tar archive, up to any damage.
pub(crate) fn read_tar(file: impl Read, sink: &mut dyn Sink) -> Result {
    let mut archive = tar::Archive::new(file);
    for member in archive.entries().map_err(|error| reason_for(&error))? {
        let mut member = member.map_err(|error| reason_for(&error))?;
        let kind = member.header().entry_type();
        if kind.is_file() || kind.is_contiguous() || kind.is_gnu_sparse() {
            let path = charset::decode(&member.path_bytes(), None).into_owned();
            let left = member.size();
            sink.member(&path, &mut Exactly { content: &mut member, left })?;
        }
    }
    // The reader stops at the first of two blocks of zeros, and just as well where the file ends
    // between two members. Reading on also has a compressed file's checksum compared.
    let rest = io::copy(&mut archive.into_inner(), &mut io::sink());
    if rest.map_err(|error| reason_for(&error))? == 0 { Err(Unreadable::Damaged) } else { Ok(()) }
}

/// Gives `sink` the one file that is compressed in `file` or, if that is a tar archive, its members.
pub(crate) fn read_compressed(
    compression: Compression,
    file: impl Read,
    sink: &mut dyn Sink,
) -> Result {
    let mut unpacked = Unpacker::new(compression, file).map_err(|error| reason_for(&error))?;
    let mut head = Vec::new();
    let read = (&mut unpacked).take(SIGNATURE_BYTES as u64).read_to_end(&mut head);
    read.map_err(|error| reason_for(&error))?;
    let mut content = head.chain(unpacked);
    match Signature::of(&head) {
        Some(Signature::Tar) => read_tar(content, sink),
        _ => sink.member("", &mut content),
    }
}

/// Fails if `content` ends early. The reader of tar takes the end of the file for that of a member.
struct Exactly<'a> {
    content: &'a mut dyn Read,
    left: u64,
}

impl Read for Exactly<'_> {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        let len = self.content.read(buffer)?;
        if len == 0 && self.left > 0 && !buffer.is_empty() {
            return Err(io::ErrorKind::UnexpectedEof.into());
        }
        self.left = self.left.saturating_sub(len as u64);
        Ok(len)
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::testing::Found;

    #[test]
    fn a_path_in_a_zip_is_read_in_the_code_page_of_its_writer() {
        assert_eq!(zip_path("Grüße/été.txt".as_bytes()), "Grüße/été.txt");
        assert_eq!(zip_path(b"Gr\x81\xe1e\\\x82t\x82.txt"), "Grüße/été.txt");
        assert_eq!(
            zip_path(b"\x90\xbf\x8b\x81\x8f\x91\x82\xcc\x8dT\x82\xa6.txt"),
            "請求書の控え.txt"
        );
    }

    #[test]
    fn a_member_of_a_tar_that_is_cut_short_is_damaged() {
        let mut builder = tar::Builder::new(Vec::new());
        for path in ["first", "second"] {
            let mut header = tar::Header::new_ustar();
            header.set_size(400);
            builder.append_data(&mut header, path, &[b'x'; 400][..]).unwrap();
        }
        let mut found = Found::default();
        let verdict = read_tar(&builder.into_inner().unwrap()[..1700], &mut found);
        let expected = [
            ("first".to_owned(), Ok(vec![b'x'; 400])),
            ("second".to_owned(), Err(Unreadable::Damaged)),
        ];
        assert_eq!(found.members, expected);
        assert_eq!(verdict, Err(Unreadable::Damaged));
    }
}
