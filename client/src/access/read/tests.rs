//! Reads of one sealed file from a store whose replicas may have damaged it.

use std::fs;
use std::sync::Arc;

use sealdex_storage::Batch;
use tempfile::TempDir;

use super::*;
use crate::access::scripted::ScriptedStore;
use crate::error::ErrorKind;
use crate::format::sealed_file::{self, BLOCK_LEN, Kind};
use crate::key::{Key, Salt};
use crate::options::Options;

const BLOCK: u64 = BLOCK_TEXT as u64;
const FILE_BLOCKS: u64 = 8;

/// What a bad replica does to the spans of its answer.
type Damage = fn(&mut Vec<Vec<u8>>);

/// A sealed file of one segment, and a cluster that holds it.
struct Stored {
    file: SealedFile,
    text: Vec<u8>,
    info: ObjectInfo,
    store: Arc<ScriptedStore>,
}

impl Stored {
    fn sound(kind: &'static Kind) -> Self {
        Self::new(kind, 0, |_| {})
    }

    /// The first `bad_replicas` tries of each read meet `damage`.
    fn new(kind: &'static Kind, bad_replicas: u8, damage: Damage) -> Self {
        let len = FILE_BLOCKS * BLOCK;
        let text: Vec<u8> = (0..len).map(|offset| (offset % 251) as u8).collect();
        let key = Key::from_bytes([1; 32]);
        let file = SealedFile::new(kind, Batch([2; 16]), len, key.newest(), &Salt([3; 32]));
        let object = file.seal(0, &text);
        let store = ScriptedStore::new(move |request| {
            let Request::Read { spans, failed_checks, .. } = request else { panic!("{request:?}") };
            let read = |span: &Span| slice(&object.bytes, *span).to_vec();
            let mut found: Vec<_> = spans.iter().map(read).collect();
            if *failed_checks < bad_replicas {
                damage(&mut found);
            }
            Ok(Response::Spans(found.into_iter().map(Bytes::from).collect()))
        });
        Self { file, text, info: object.info, store }
    }

    fn texts(&self, spans: &[Span]) -> Vec<&[u8]> {
        spans.iter().map(|span| slice(&self.text, *span)).collect()
    }

    /// The `failed_checks` of each request since the last look.
    fn tries(&self) -> Vec<u8> {
        let failed_checks = |request| match request {
            Request::Read { failed_checks, .. } => failed_checks,
            other => panic!("{other:?}"),
        };
        self.store.take_requests().into_iter().map(failed_checks).collect()
    }

    /// The request that reads exactly `extents`.
    fn request_for(&self, extents: &[Extent]) -> Request {
        let spans = extents.iter().map(|extent| self.file.locate(extent).1).collect();
        Request::Read { object: self.info.name, spans, failed_checks: 0 }
    }
}

fn slice(bytes: &[u8], span: Span) -> &[u8] {
    &bytes[span.offset as usize..][..span.len as usize]
}

fn span(offset: u64, len: u64) -> Span {
    Span { offset, len }
}

/// Spans in blocks 0 and 1, and in blocks 4 and 5: two extents of the same length.
fn two_runs() -> [Span; 2] {
    [span(BLOCK - 5, 10), span(5 * BLOCK - 5, 10)]
}

const DAMAGES: [(&str, Damage); 6] = [
    ("a flipped bit", |found| found[1][100] ^= 1),
    ("an extent without its last block", |found| found[1].truncate(BLOCK_LEN)),
    ("an extent with a byte too many", |found| found[0].push(0)),
    ("two blocks swapped", |found| found[0].rotate_left(BLOCK_LEN)),
    ("two extents swapped", |found| found.swap(0, 1)),
    ("an extent left out", |found| found.truncate(1)),
];

#[tokio::test]
async fn scattered_spans_come_back_in_their_order_from_one_request() {
    let stored = Stored::sound(&sealed_file::PACK);
    let access = stored.store.access(Options::default());
    let spans = [span(6 * BLOCK + 1, 9), span(BLOCK - 1, BLOCK + 2), span(7, 0), span(BLOCK, 5)];
    assert_eq!(access.spans(&stored.file, &spans).await.unwrap(), stored.texts(&spans));
    assert_eq!(stored.store.take_requests(), [stored.request_for(&[0..3, 6..7])]);
}

#[tokio::test]
async fn a_span_past_the_end_is_damage_and_is_not_asked_for() {
    let stored = Stored::sound(&sealed_file::PACK);
    let access = stored.store.access(Options::default());
    for span in [span(stored.file.whole().len, 1), span(u64::MAX, 2)] {
        let error = access.spans(&stored.file, &[span]).await.unwrap_err();
        assert_eq!(error.kind(), ErrorKind::Damaged);
    }
    assert_eq!(stored.store.take_requests(), []);
}

#[tokio::test]
async fn a_bad_answer_is_asked_of_the_next_replica() {
    for (what, damage) in DAMAGES {
        let stored = Stored::new(&sealed_file::TABLE, 2, damage);
        let access = stored.store.access(Options::default());
        let texts = access.spans(&stored.file, &two_runs()).await.unwrap();
        assert_eq!(texts, stored.texts(&two_runs()), "{what}");
        assert_eq!(stored.tries(), [0, 1, 2], "{what}");
    }
}

#[tokio::test]
async fn damage_on_every_replica_is_an_error_after_five_tries() {
    for (what, damage) in DAMAGES {
        let stored = Stored::new(&sealed_file::TABLE, u8::MAX, damage);
        let access = stored.store.access(Options::default());
        let error = access.spans(&stored.file, &two_runs()).await.unwrap_err();
        assert_eq!(error.kind(), ErrorKind::Damaged, "{what}");
        assert_eq!(stored.tries(), [0, 1, 2, 3, 4], "{what}");
    }
}

#[tokio::test]
async fn a_whole_object_is_checked_against_its_digest() {
    // No block covers the header's bytes as they are stored.
    let stored = Stored::new(&sealed_file::PACK, 1, |found| found[0][0] ^= 1);
    let bytes = stored.store.access(Options::default()).object(stored.info).await.unwrap();
    assert!(bytes.starts_with(b"SDX"));
    assert_eq!(stored.tries(), [0, 1]);
}

#[tokio::test]
async fn the_blocks_of_a_table_are_fetched_once_until_they_are_forgotten() {
    let stored = Stored::sound(&sealed_file::TABLE);
    let access = stored.store.access(Options::default());
    access.spans(&stored.file, &[span(BLOCK, 1)]).await.unwrap();
    stored.store.take_requests();

    let wide = [span(1, 3 * BLOCK - 2)];
    assert_eq!(access.spans(&stored.file, &wide).await.unwrap(), stored.texts(&wide));
    assert_eq!(stored.store.take_requests(), [stored.request_for(&[0..1, 2..3])]);
    access.spans(&stored.file, &wide).await.unwrap();
    assert_eq!(stored.tries(), [0; 0]);

    access.forget_blocks();
    access.spans(&stored.file, &wide).await.unwrap();
    assert_eq!(stored.tries(), [0]);
}

#[tokio::test]
async fn the_blocks_of_a_pack_are_not_kept() {
    let stored = Stored::sound(&sealed_file::PACK);
    let access = stored.store.access(Options::default());
    for _ in 0..2 {
        access.spans(&stored.file, &two_runs()).await.unwrap();
        assert_eq!(stored.tries(), [0]);
    }
}

#[tokio::test]
async fn the_disk_cache_serves_later_commands_and_a_damaged_entry_is_fetched_again() {
    let stored = Stored::new(&sealed_file::DICTIONARY, 1, |found| found[0][0] ^= 1);
    let state = TempDir::new().unwrap();
    let new_access = || stored.store.access(Options::default().state_dir(state.path()));
    let wanted = span(10, 2 * BLOCK);
    let read_anew = async || {
        let text = new_access().cached_text(&stored.file, wanted).await.unwrap();
        assert_eq!(text, slice(&stored.text, wanted));
        stored.tries()
    };
    assert_eq!(read_anew().await, [0, 1]);
    assert_eq!(read_anew().await, [0; 0]);

    let mut entries = fs::read_dir(new_access().state_path("cache").unwrap()).unwrap();
    let entry = entries.next().unwrap().unwrap().path();
    let mut bytes = fs::read(&entry).unwrap();
    bytes[BLOCK_LEN] ^= 1;
    fs::write(&entry, bytes).unwrap();
    assert_eq!(read_anew().await, [0, 1]);
    assert_eq!(read_anew().await, [0; 0]);
}
