//! Files that are damaged, locked or past a limit.

use sealdex::{Document, Unreadable};

use super::made::{gzip, rtf, tar, zip};
use super::{assert_counts, only_match, watching};
use crate::relay::Setup;

/// `bytes` in so many zips, one around the other.
fn wrapped(bytes: Vec<u8>, levels: usize) -> Vec<u8> {
    (0..levels).fold(bytes, |inner, _| zip(&[("inner", &inner)]))
}

#[tokio::test]
async fn a_locked_or_damaged_member_costs_no_other_its_text() {
    let torn = gzip(&tar(&[("first", b"petrel"), ("second", &rtf(&"fulmar ".repeat(9000)))]));
    let mut archive = zip(&[
        ("secret.txt", b"skua"),
        ("torn.tgz", &torn[..torn.len() - 40]),
        ("last.txt", b"gannet"),
    ]);
    // Bit 0 of the flags says that the first member is encrypted, in its header and in the directory.
    let directory = memchr::memmem::find(&archive, b"PK\x01\x02").unwrap();
    archive[6] |= 1;
    archive[directory + 8] |= 1;

    let (options, noted) = watching();
    let setup = Setup::with(options).await;
    setup.ours.add([Document::binary(archive).named("/a/birds.zip")]).await.unwrap();
    let expected =
        [("secret.txt".into(), Unreadable::Locked), ("second".into(), Unreadable::Damaged)];
    assert_eq!(*noted.lock().unwrap(), expected);
    let found = ["birds", "secret", "petrel", "gannet", "is:unreadable"].map(|query| (query, 1));
    assert_counts(&setup.ours, &found).await;
    let shown = only_match(&setup.ours, "birds").await.readable();
    assert!(shown.starts_with("[file: secret.txt]\n\n[unreadable: locked]\n"), "{shown}");
}

#[tokio::test]
async fn a_zip_that_is_cut_short_gives_its_first_members() {
    let archive = zip(&[("first.txt", b"petrel"), ("second.txt", b"fulmar")]);
    let second = memchr::memmem::find(&archive, b"second.txt").unwrap();
    let setup = Setup::with(watching().0).await;
    setup.ours.add([Document::binary(&archive[..second])]).await.unwrap();
    assert_counts(&setup.ours, &[("petrel is:unreadable", 1)]).await;
}

#[tokio::test]
async fn files_nest_sixteen_deep_and_no_deeper() {
    let (options, noted) = watching();
    let setup = Setup::with(options).await;
    let nested = [wrapped(rtf("petrel"), 15), wrapped(rtf("fulmar"), 16)];
    setup.ours.add(nested.map(Document::binary)).await.unwrap();
    assert_counts(&setup.ours, &[("petrel -is:unreadable", 1), ("fulmar", 0)]).await;
    assert_eq!(*noted.lock().unwrap(), [("inner".into(), Unreadable::TooLarge)]);
}

#[tokio::test]
async fn an_archive_that_would_unpack_to_terabytes_is_stopped() {
    let sixteen = |inner: Vec<u8>| {
        let names: Vec<String> = (0..16).map(|number| number.to_string()).collect();
        zip(&names.iter().map(|name| (name.as_str(), &inner[..])).collect::<Vec<_>>())
    };
    let bomb = (0..5).fold(gzip(&vec![0; 8 << 20]), |inner, _| sixteen(inner));
    let archive = zip(&[("first.txt", b"petrel"), ("bomb", &bomb)]);
    assert!(archive.len() < 500_000);

    let (options, noted) = watching();
    let setup = Setup::with(options).await;
    setup.ours.add([Document::binary(archive)]).await.unwrap();
    assert_counts(&setup.ours, &[("petrel is:unreadable", 1)]).await;
    let noted = noted.lock().unwrap();
    assert!(noted.iter().all(|(_, why)| *why == Unreadable::TooLarge), "{noted:?}");
}

#[tokio::test]
async fn a_small_file_gives_no_more_than_32_mib_of_text() {
    let line = format!("{}\n", "-".repeat(1023));
    let log = format!("petrel\n{}fulmar", line.repeat(33 << 10));
    let setup = Setup::with(watching().0).await;
    setup.ours.add([Document::binary(zip(&[("log", log.as_bytes())]))]).await.unwrap();
    assert_counts(&setup.ours, &[("petrel is:unreadable", 1), ("fulmar", 0)]).await;
}
