//! Compressed files, as Dovecot and the usual tools write them.

use std::io::Write;

use rand::{Rng, SeedableRng};

use super::added::{Added, ENVELOPE};

const MESSAGE: &[u8] = b"From: odile@example.org\nSubject: Note\n\nThe easel.\n";
const MESSAGE_IN_XZ: &[u8] = include_bytes!("../../samples/message.xz");

fn gzip(bytes: &[u8]) -> Vec<u8> {
    let mut encoder = flate2::write::GzEncoder::new(Vec::new(), Default::default());
    encoder.write_all(bytes).unwrap();
    encoder.finish().unwrap()
}

fn bzip2(bytes: &[u8]) -> Vec<u8> {
    let mut encoder = bzip2::write::BzEncoder::new(Vec::new(), bzip2::Compression::best());
    encoder.write_all(bytes).unwrap();
    encoder.finish().unwrap()
}

fn zstd(bytes: &[u8]) -> Vec<u8> {
    zstd::encode_all(bytes, 1).unwrap()
}

fn lz4(bytes: &[u8]) -> Vec<u8> {
    let mut encoder = lz4_flex::frame::FrameEncoder::new(Vec::new());
    encoder.write_all(bytes).unwrap();
    encoder.finish().unwrap()
}

fn dovecot_lz4(bytes: &[u8]) -> Vec<u8> {
    let mut file = b"Dovecot-LZ4\x0d\x2a\x9b\xc5\0\x01\0\0".to_vec();
    for chunk in bytes.chunks(64 << 10).map(lz4_flex::block::compress) {
        file.extend((chunk.len() as u32).to_be_bytes());
        file.extend(chunk);
    }
    file
}

type Packer = fn(&[u8]) -> Vec<u8>;

const PACKERS: [Packer; 5] = [gzip, bzip2, zstd, lz4, dovecot_lz4];

fn message_in_every_format() -> impl Iterator<Item = Vec<u8>> {
    PACKERS.iter().map(|pack| pack(MESSAGE)).chain([MESSAGE_IN_XZ.to_vec()])
}

#[test]
fn a_compressed_message_is_stored_as_the_message_with_or_without_padding() {
    for packed in message_in_every_format() {
        // Dovecot's container has no end, after which there could be padding.
        let paddings: &[usize] =
            if packed.starts_with(b"Dovecot") { &[0] } else { &[0, 1, 10_000] };
        for &padding in paddings {
            let added = Added::file("cur/1,S=50:2,S", [packed.clone(), vec![0; padding]].concat());
            assert_eq!(added.skipped, [""; 0]);
            assert_eq!(added.expect(1, &["easel"]).documents[0].bytes(), MESSAGE);
        }
    }
}

#[test]
fn compressed_files_that_were_joined_are_read_to_the_end() {
    for packed in message_in_every_format().filter(|packed| !packed.starts_with(b"Dovecot")) {
        let added = Added::file("joined", [&packed[..], &[0; 8], &packed].concat());
        assert_eq!(added.documents[0].bytes(), MESSAGE.repeat(2));
    }
}

#[test]
fn an_mbox_is_recognised_however_large_its_first_block() {
    let mut noise = vec![0; 400_000];
    rand_chacha::ChaCha8Rng::seed_from_u64(1).fill_bytes(&mut noise);
    let entry =
        |body: &[u8]| format!("{ENVELOPE}Subject: Note\nTo: a@b\n\n{}\n\n", hex::encode(body));
    let mbox: String = noise.chunks(100_000).map(entry).collect();
    for pack in PACKERS {
        Added::file("box", pack(mbox.as_bytes())).expect(4, &["subject:note"]);
    }
}

#[test]
fn a_compressed_binary_file_stays_as_it_is() {
    for packed in PACKERS.map(|pack| pack(&[0; 2000])) {
        assert_eq!(Added::file("disk.img", &packed).documents[0].bytes(), packed);
    }
}

#[test]
fn a_file_that_is_cut_short_or_has_more_after_its_end_is_named() {
    for packed in message_in_every_format() {
        let cuts = (20..packed.len()).map(|length| packed[..length].to_vec());
        let damaged: Vec<_> = cuts.chain([[&packed[..], b"other data"].concat()]).collect();
        let files = damaged.iter().enumerate().map(|(at, bytes)| (format!("cur/{at}"), bytes));
        let added = Added::files(files);
        assert_eq!((added.names(), added.skipped.len()), (vec![], damaged.len()));
        for reason in &added.skipped {
            assert!(reason.contains("cut short") || reason.contains("damaged"), "{reason}");
        }
    }
}

#[test]
fn what_is_past_a_limit_is_skipped_with_that_limit() {
    let megabyte = [b'a'; 1 << 20];
    let added = Added::files([
        ("a", zstd(&megabyte).repeat(1000)),
        ("b", include_bytes!("../../samples/large-window.xz").to_vec()),
        ("c", include_bytes!("../../samples/large-window.zst").to_vec()),
    ]);
    assert_eq!(added.skipped.len(), 3);
    for (reason, limit) in added.skipped.iter().zip(["500 times", "128 MiB", "128 MiB"]) {
        assert!(reason.contains(limit), "{reason}");
    }
}
