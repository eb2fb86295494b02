//! The entry point of the fuzzer for stored formats.

use sealdex_storage::{Inventory, Manifest, Part, Probe, Token};

use crate::codec::Cursor;
use crate::format::guide::Guide;
use crate::format::manifest::SealedHalf;
use crate::format::pack::{PackInfo, RecordReader};
use crate::format::trash::BinHead;
use crate::format::{dictionary, table};
use crate::id::DocumentId;
use crate::scheme::{PositionReader, postings};

/// Reads `bytes` as every stored format, and as the text of every sealed one. No result
/// matters, only that nothing panics.
pub fn fuzz_formats(bytes: &[u8]) {
    let mut rest = Cursor(bytes);
    let mut next_count = || rest.number::<u32>().unwrap_or(1) % (1 << 24);
    let count = next_count();
    let documents = next_count();
    let _ = postings::decode(rest.0, count, documents);
    let _ = dictionary::Entries::all(rest.0, documents).starting_with(b"m", |_, _| true);
    let _ = table::decode_dates(rest.0, documents);
    let _ = table::page_entries(bytes, DocumentId::from_bytes([0x80; 16])).map(Iterator::count);
    let _ = table::Row::decode(bytes);
    let _ = table::Details::decode(bytes);
    let _ = table::Traits::read(&mut Cursor(bytes));
    let _ = table::summaries::decode_names(bytes);
    let _ = table::summaries::Heading::decode(bytes);
    if let Some(guide) = Guide::decode(bytes.to_vec().into()) {
        let _ = guide.stretch(b"m", |term| term.starts_with(b"m"));
    }
    let mut positions = PositionReader::new(rest.0, count as usize);
    while positions.skip_group().is_some() && positions.skip(documents as usize % 200).is_some() {}
    let _ = PackInfo::decode_all(bytes);
    if let Some((head, entries)) = rest.0.split_at_checked(count as usize % 8 * 16 + PackInfo::LEN)
    {
        let _ = BinHead::decode(head, count % 8).and_then(|head| head.decode_entries(entries));
    }
    let _ = RecordReader::new().read(bytes);
    let _ = Inventory::decode(bytes);
    let _ = crate::store::local::decode_head(bytes.to_vec().into());
    if let Ok(manifest) = Manifest::decode(bytes.to_vec().into()) {
        let (_, sealed_half) = manifest.halves();
        let _ = SealedHalf::decode(sealed_half, manifest.public());
    }
    if let Ok(part) = Part::open(bytes) {
        let _ = part.answer(&Probe {
            token: Token::from_bytes([count as u8; Token::LEN]),
            first: 0,
            count: 4,
        });
    }
}
