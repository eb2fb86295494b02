//! Small files, made for the tests.

use std::io::{Cursor, Write as _};

use base64::prelude::{BASE64_STANDARD, Engine as _};
use zip::write::SimpleFileOptions;

pub type Members<'a> = [(&'a str, &'a [u8])];

pub fn rtf(text: &str) -> Vec<u8> {
    format!("{{\\rtf1\\ansi{{\\fonttbl{{\\f0 Palatino;}}}}\\f0 {text}\\par}}").into_bytes()
}

pub fn zip(members: &Members) -> Vec<u8> {
    let mut zip = zip::ZipWriter::new(Cursor::new(Vec::new()));
    for (path, bytes) in members {
        zip.start_file(*path, SimpleFileOptions::default()).unwrap();
        zip.write_all(bytes).unwrap();
    }
    zip.finish().unwrap().into_inner()
}

pub fn tar(members: &Members) -> Vec<u8> {
    let mut tar = tar::Builder::new(Vec::new());
    for (path, bytes) in members {
        let mut header = tar::Header::new_gnu();
        header.set_size(bytes.len() as u64);
        tar.append_data(&mut header, path, *bytes).unwrap();
    }
    tar.into_inner().unwrap()
}

pub fn gzip(bytes: &[u8]) -> Vec<u8> {
    let mut encoder = flate2::write::GzEncoder::new(Vec::new(), flate2::Compression::fast());
    encoder.write_all(bytes).unwrap();
    encoder.finish().unwrap()
}

pub fn bzip2(bytes: &[u8]) -> Vec<u8> {
    let mut encoder = bzip2::write::BzEncoder::new(Vec::new(), bzip2::Compression::fast());
    encoder.write_all(bytes).unwrap();
    encoder.finish().unwrap()
}

pub fn xz(bytes: &[u8]) -> Vec<u8> {
    let options = lzma_rust2::XzOptions::with_preset(0);
    let mut encoder = lzma_rust2::XzWriter::new(Vec::new(), options).unwrap();
    encoder.write_all(bytes).unwrap();
    encoder.finish().unwrap()
}

pub fn message(subject: &str) -> String {
    format!(
        "Message-ID: <{subject}@example.org>\nReceived: by example.org\nFrom: odile@example.org\n\
         Date: Tue, 5 Mar 2024 09:15:00 +0000\nSubject: {subject}\n\nHello.\n"
    )
}

pub fn mbox(subjects: &[&str]) -> Vec<u8> {
    let entry = |subject| format!("From odile Tue Mar  5 09:15:00 2024\n{}\n", message(subject));
    subjects.iter().copied().map(entry).collect::<String>().into_bytes()
}

/// A message with one attachment, whose headers call it a `media_type` with this `name`.
pub fn with_attachment(media_type: &str, name: &str, bytes: &[u8]) -> Vec<u8> {
    let encoded = BASE64_STANDARD.encode(bytes);
    let lines: Vec<_> = encoded.as_bytes().chunks(76).map(String::from_utf8_lossy).collect();
    let message = format!(
        "From: odile@example.org\nSubject: Enclosed\nContent-Type: multipart/mixed; boundary=b\n\n\
         --b\n\nSee the file.\n\
         --b\nContent-Type: {media_type}; name=\"{name}\"\nContent-Transfer-Encoding: base64\n\n\
         {}\n--b--\n",
        lines.join("\n")
    );
    message.into_bytes()
}
