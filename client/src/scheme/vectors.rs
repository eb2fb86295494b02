//! Known answers for formats 1 and 2. They were worked out from `docs/formats.md`
//! with another cryptographic library, and must never change.
//!
//! The master key is the bytes 0 to 31, and the salt the bytes 32 to 63. The known answers
//! for sealed files are beside their code, in `format/sealed_file.rs`.

use sealdex_extract::Document;
use sealdex_storage::{Digest, Level, PartLayout, PartWriter, Position, StoredLevel};

use super::doc_set::DocNumber;
use super::index_format::IndexFormat;
use super::positions::PositionWriter;
use super::postings;
use super::seal::{EncodedList, cells_for, seal_postings};
use crate::format::dictionary::locator_of;
use crate::key::{IdKey, IndexKeys, Key, Salt};

const CELLS: &str = "655c12ca5e61cb194f967285499727bbe398a69f5bbaaea8\
                     c6de19a606e6bc5e50fa0a70eb1dab180892b2438eced617";

fn key() -> Key {
    Key::from_bytes(std::array::from_fn(|at| at as u8))
}

fn salt() -> Salt {
    Salt(std::array::from_fn(|at| 32 + at as u8))
}

pub(super) fn keys() -> IndexKeys {
    key().newest().index_keys(&salt())
}

#[test]
fn fingerprint_and_token() {
    assert_eq!(hex::encode(key().newest().fingerprint().0), "d2f914b2e67647a1");
    let token = keys().token(b"heron");
    let thirds = [
        "610940165c249f9555aefbb430b1394cfaf1e15b423f8068a37b05abf3b0ff16",
        "4f0935a92161094943926aee569a2e626405bdf9a78290c62b9d05ec19c3d602",
        "e9d64a9f295c1ddf012907073c72db57a83b1ae167f4ae28f95731572d2615fd",
    ];
    assert_eq!(hex::encode(token.as_bytes()), thirds.concat());
    assert_eq!(token.part(1, 7), 5);
}

#[test]
fn posting_list_and_cells() {
    let set = [3, 4, 7, 13, 14, 15, 21, 43, 500, 999].into_iter().map(DocNumber).collect();
    let mut encoded = Vec::new();
    let mut cells = Vec::new();
    postings::encode(&set, 1000, &mut encoded);
    assert_eq!(hex::encode(&encoded), "037134ce53adf409ff800001");
    let list = EncodedList { count: 10, bytes: &encoded, locator: None };
    seal_postings(&keys(), b"heron", &list, cells_for(IndexFormat::One, 10, 1000), &mut cells);
    assert_eq!(hex::encode(cells), CELLS);
}

#[test]
fn position_lists() {
    let encode = |groups: &[&[u32]]| {
        let mut list = PositionWriter::default();
        for positions in groups {
            let mut group = list.start_group(positions.len() as u32);
            positions.iter().for_each(|at| group.push(sealdex_text::Position(*at)));
        }
        list.end_list(|bytes| hex::encode(bytes))
    };
    assert_eq!(encode(&[&[0], &[3, 4, 10, 200], &[70_000, 70_001]]), "03e4100c18140061230200");
    assert_eq!(encode(&[&[0, 2, 10, 11]]), "24302e");

    let mut two_blocks: Vec<&[u32]> = vec![&[100]; 64];
    two_blocks.push(&[1, 2]);
    assert_eq!(encode(&two_blocks), format!("50{}1a04", "2595545249".repeat(16)));
}

#[test]
fn locator_and_padded_cells() {
    let locator = locator_of(123_456, 9000);
    assert_eq!(hex::encode(locator.encode()), "02483c000000");
    let seal = |numbers: Vec<u32>| {
        let count = numbers.len() as u32;
        let mut encoded = Vec::new();
        postings::encode(&numbers.into_iter().map(DocNumber).collect(), 1000, &mut encoded);
        let list = EncodedList { count, bytes: &encoded, locator: Some(locator) };
        let mut cells = Vec::new();
        let padded = cells_for(IndexFormat::Two, count, 1000);
        seal_postings(&keys(), b"heron", &list, padded, &mut cells);
        cells
    };
    let two_cells = "655d2bc2903266ee375d3cd6e5632e446398a79f5bbaaea8\
                     c6de19a606e6bc5ec187d5ebae60dba6ea7eccb4f7125898";
    assert_eq!(hex::encode(seal(vec![3, 4, 7, 13, 14, 15, 21, 43, 500, 999])), two_cells);
    // This one fills three cells, and is padded to four.
    let digest = "e313044d4943cef5543017c999d72792b0892612eb5bfaf3ae3889cd9553993b";
    assert_eq!(Digest::of(&seal((0..1000).step_by(25).collect())).to_string(), digest);
}

/// Part 5, with zeros for padding, and those cells as chunk 1 in slots 0 and 3 of bucket 1.
#[test]
fn entry_tags_and_page() {
    let keys = keys();
    let layout = PartLayout { pages: 1, levels: vec![StoredLevel { level: Level(1), buckets: 2 }] };
    let mut writer = PartWriter::new(&layout, |_| {});
    let at = Position { level: Level(1), bucket: 1 };
    writer.place(&keys.token(b"heron"), 1, at, &[0, 3], &hex::decode(CELLS).unwrap());
    let part = writer.finish(|claim| keys.page_mac(5, claim));
    assert_eq!(hex::encode(&part[258..274]), "5a774727d707eafe8d4cda00e4e26f73");
    assert_eq!(hex::encode(&part[274..290]), "ce6c3c4a7a97ab67f8f3ca431669f0ab");
    assert_eq!(hex::encode(&part[418..426]), "573c31156f56318a");
    assert_eq!(hex::encode(&part[442..450]), "1dc920c64d90edbe");
    let digest = "838d4127601349768d6fcdba02f7027aae3590c4f9e6239a02ae3bb56b283720";
    assert_eq!(Digest::of(&part).to_string(), digest);
}

/// With the salt's bytes as the key of ids.
#[test]
fn ids() {
    let key: IdKey = rmp_serde::from_slice(&rmp_serde::to_vec(&salt()).unwrap()).unwrap();
    assert_eq!(key.id(&Document::mail("heron")).to_string(), "fcd92e401eb6fa9bc367da2d1fce82b4");
    let own = Document::text("heron").dated(86_400).field("room", "garden");
    assert_eq!(key.id(&own).to_string(), "28d00851674b274b7d996624438b76f0");
}
