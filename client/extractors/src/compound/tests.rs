use std::io::{Cursor, Write};

use cfb::{CompoundFile, Version};

use super::*;
use crate::testing::damaged_copies;

/// A compound file that holds these streams at these paths, made by another implementation.
pub(crate) fn file_of(streams: &[(&str, &[u8])]) -> Vec<u8> {
    file_of_version(Version::V3, streams)
}

fn file_of_version(version: Version, streams: &[(&str, &[u8])]) -> Vec<u8> {
    let mut file = CompoundFile::create_with_version(version, Cursor::new(Vec::new())).unwrap();
    for (path, bytes) in streams {
        file.create_storage_all(std::path::Path::new(path).parent().unwrap()).unwrap();
        file.create_stream(path).unwrap().write_all(bytes).unwrap();
    }
    file.flush().unwrap();
    file.into_inner().into_inner()
}

fn counting(bytes: usize) -> Vec<u8> {
    (0..bytes).map(|at| (at % 251) as u8).collect()
}

/// Where the directory entry with this name starts.
fn entry_at(file: &[u8], name: &str) -> usize {
    let name: Vec<_> = name.encode_utf16().flat_map(u16::to_le_bytes).collect();
    memchr::memmem::find(file, &name).unwrap()
}

#[test]
fn streams_of_every_size_are_read_in_both_versions() {
    // The largest needs more sectors of FAT than the header of version 3 can list.
    for size in [0, 1, 64, 4095, 4096, 70_000, 7_500_000] {
        for version in [Version::V3, Version::V4] {
            let content = counting(size);
            let bytes = file_of_version(version, &[("/b", b"first"), ("/Inner/Data", &content)]);
            let file = Compound::open(&bytes).unwrap();
            assert!(file.stream("/inner/DATA").unwrap() == content, "{size} {version:?}");
        }
    }
}

#[test]
fn children_come_in_the_order_of_their_names() {
    let bytes = file_of(&[("/zz", b""), ("/long/inner", b""), ("/a", b"")]);
    let file = Compound::open(&bytes).unwrap();
    let children = file.children("/");
    let children: Vec<_> = children.iter().map(|it| (it.name.as_str(), it.is_storage)).collect();
    assert_eq!(children, [("a", false), ("long", true), ("zz", false)]);
    assert!(file.has("/long/inner") && !file.has("/inner") && !file.has("/a/a"));
    assert_eq!(file.stream("/long"), Err(Unreadable::Damaged));
}

#[test]
fn the_last_sector_need_not_be_full() {
    let content = counting(5000);
    let bytes = file_of(&[("/data", &content)]);
    let unpadded = &bytes[..bytes.len() - (5120 - 5000)];
    assert_eq!(Compound::open(unpadded).unwrap().stream("/data").unwrap(), content);

    let cut = Compound::open(&unpadded[..unpadded.len() - 1000]).unwrap();
    assert_eq!(cut.stream("/data"), Err(Unreadable::Damaged));
    assert_eq!(cut.remains_of_stream("/data"), content[..4000]);
}

#[test]
fn a_sloppy_directory_is_read() {
    let mut bytes = file_of(&[("/one", b"1"), ("/two", b"2")]);
    let entry = entry_at(&bytes, "two");
    // The name is out of order and has no length, the entry is its own sibling, and the upper half
    // of the size is rubbish.
    bytes[entry] = b'a';
    bytes[entry + NAME_BYTES] = 0;
    bytes[entry + SIBLINGS_AT[1]..][..4].copy_from_slice(&2u32.to_le_bytes());
    bytes[entry + SIZE_AT + 4..][..4].fill(0xcc);
    let file = Compound::open(&bytes).unwrap();
    assert_eq!(file.stream("/one").unwrap(), b"1");
    assert_eq!(file.stream("/awo").unwrap(), b"2");
}

#[test]
fn a_damaged_file_never_holds_more_than_its_size() {
    let bytes = file_of(&[("/short", &counting(300)), ("/long", &counting(4200))]);
    for copy in damaged_copies(&bytes, 3000) {
        let Ok(file) = Compound::open(&copy) else { continue };
        let sizes = ["/short", "/long"].map(|path| file.remains_of_stream(path).len());
        assert!(sizes[0] + sizes[1] <= copy.len());
    }
}
