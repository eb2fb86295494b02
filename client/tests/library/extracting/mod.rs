//! Text that needs an extractor: where it is found, how it is kept, and what is done without it.

mod keeping;
mod limits;
mod made;
mod mailboxes;

use std::fs;
use std::path::Path;
use std::sync::{Arc, Mutex};

use sealdex::{Collection, Document, Event, Extractors, Options, Unreadable};

use self::made::{bzip2, gzip, message, rtf, tar, with_attachment, xz, zip};
use crate::relay::{Setup, count, ids};

fn extracting() -> Options {
    Options::default().extractors(Extractors::in_process())
}

/// The name of each unreadable file so far, with the reason.
type Noted = Arc<Mutex<Vec<(String, Unreadable)>>>;

fn watching() -> (Options, Noted) {
    let noted = Arc::new(Mutex::new(Vec::new()));
    let shared = noted.clone();
    let options = extracting().observer(move |event| {
        if let Event::Unreadable { file, why, .. } = event {
            shared.lock().unwrap().push((file.to_owned(), why));
        }
    });
    (options, noted)
}

async fn only_match(collection: &Collection, query: &str) -> Document {
    let [id] = ids(collection, query).await[..] else { panic!("{query} has not one match") };
    collection.fetch(id).await.unwrap().1
}

async fn assert_counts(collection: &Collection, expected: &[(&str, u64)]) {
    for &(query, matches) in expected {
        assert_eq!(count(collection, query).await, matches, "{query}");
    }
}

fn sample(path: &str) -> Vec<u8> {
    fs::read(Path::new(env!("CARGO_MANIFEST_DIR")).join("extractors/samples").join(path)).unwrap()
}

#[tokio::test]
async fn an_attachment_is_told_by_its_content_whatever_its_label() {
    let setup = Setup::with(extracting()).await;
    let labels = [
        ("application/rtf", "a.rtf"),
        ("application/octet-stream", "a.txt"),
        ("application/octet-stream", "a.eml"),
        ("application/msword", "a.doc"),
        ("text/plain", "a"),
        ("text/html", "a.html"),
        ("image/jpeg", "a.jpg"),
    ];
    let file = rtf("the cormorant dives");
    let mail = labels.map(|(label, name)| Document::mail(with_attachment(label, name, &file)));
    setup.ours.add(mail).await.unwrap();
    let expected = [(r#""cormorant dives""#, 7), ("palatino", 0), (r#""file the""#, 0)];
    assert_counts(&setup.theirs, &expected).await;
}

#[tokio::test]
async fn a_pasted_file_and_a_mislabelled_calendar_are_read() {
    let setup = Setup::with(extracting()).await;
    let pasted =
        format!("{}begin-base64 644 a.doc\ne1xydGYxIFxiIHB1ZmZpbn0=\n====\n", message("x"));
    let calendar = b"BEGIN:VCALENDAR\r\nSUMMARY:Regat\r\n ta\r\nEND:VCALENDAR\r\n";
    let invitation = with_attachment("application/x-unknown", "invite", calendar);
    setup.ours.add([Document::mail(pasted), Document::mail(invitation)]).await.unwrap();
    assert_counts(&setup.ours, &[("puffin", 1), ("rtf1", 0), ("regatta", 1)]).await;
}

#[tokio::test]
async fn every_kind_of_archive_gives_the_text_and_the_names_of_its_members() {
    let letter = with_attachment("application/zip", "inner.zip", &zip(&[("x", &rtf("guillemot"))]));
    let members: &made::Members = &[
        ("papers/harbour dues.rtf", &rtf("the cormorant")),
        ("notes.txt", b"dives at d\xe4mmerung"),
        ("page", b"<html><p class=hidden>a <b>gan</b>net"),
        ("letter.eml", &letter),
        ("photo.jpg", b"\xff\xd8\xff\xe0\0\0JFIF\0\0\0\0shearwater"),
        ("__MACOSX/._notes.txt", b"finder"),
    ];
    let packed = tar(members);
    let zstd = zstd::encode_all(&packed[..], 1).unwrap();
    let archives = [zip(members), gzip(&packed), xz(&packed), bzip2(&packed), zstd, packed];
    let setup = Setup::with(extracting()).await;
    setup.ours.add(archives.map(Document::binary)).await.unwrap();
    let found = ["cormorant", r#""harbour dues""#, "dämmerung", "gannet", "guillemot", "photo"];
    assert_counts(&setup.ours, &found.map(|query| (query, 6))).await;
    // The last two show that a message in an archive lends it no fields.
    let absent = [
        r#""cormorant dives""#,
        "hidden",
        "shearwater",
        "finder",
        "is:unreadable",
        "from:odile",
        "has:attachment",
    ];
    assert_counts(&setup.ours, &absent.map(|query| (query, 0))).await;
}

#[tokio::test]
async fn show_has_the_text_and_the_attachment_keeps_its_bytes() {
    let setup = Setup::with(extracting()).await;
    let file = zip(&[("dues.rtf", &rtf("Nine crowns")), ("more.gz", &gzip(b"a week"))]);
    let added = Document::mail(with_attachment("application/zip", "dues.zip", &file));
    setup.ours.add([added.clone()]).await.unwrap();

    // This reader has no extractors.
    let reader = setup.reopen(Options::default()).await.unwrap();
    let document = only_match(&reader, "crowns").await;
    assert_eq!(document, added);
    assert_eq!(document.attachment(0), Some(file));
    let expected = "From: odile@example.org\nSubject: Enclosed\n\nSee the file.\n\n\
        [attachment: dues.zip (application/zip)]\n\n[file: dues.rtf]\n\nNine crowns\n\n\
        [file: more.gz]\n\na week\n";
    assert_eq!(document.readable(), expected);
}

#[tokio::test]
async fn a_field_named_is_keeps_its_meaning() {
    let setup = Setup::with(extracting()).await;
    let damaged = Document::binary(&b"PK\x03\x04 and no more"[..]).named("/a/torn.zip");
    setup.ours.add([damaged, Document::text("this is unreadable")]).await.unwrap();
    assert!(only_match(&setup.ours, "is:unreadable").await.bytes().starts_with(b"PK"));

    setup.ours.add([Document::text("a scrawl").field("is", "unreadable")]).await.unwrap();
    assert_eq!(only_match(&setup.ours, "is:unreadable").await.bytes(), b"a scrawl");
}
