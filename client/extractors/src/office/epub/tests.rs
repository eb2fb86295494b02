use sealdex_extract::Unreadable;

use crate::office::testing::{read_zip, text_of, zip_of};

const CONTAINER: &str =
    "<rootfile full-path='book/book.opf' media-type='application/oebps-package+xml'/>";
const PACKAGE_DOCUMENT: &str =
    "<package><metadata><dc:title>Tides</dc:title><dc:language>en</dc:language>
    <dc:description>&lt;p>A &lt;b>short&lt;/b> book&lt;/p></dc:description></metadata>
    <item id='notes' href='notes.xhtml' media-type='application/xhtml+xml'/>
    <item id='a' href='a%20b.xhtml' media-type='application/xhtml+xml'/>
    <item id='z' href='../z.xhtml' media-type='application/xhtml+xml'/>
    <item id='font' href='font.otf' media-type='font/otf'/>
    <spine><itemref idref='z'/><itemref idref='a'/></spine></package>";
const TEXT: &str = "first 港湾\n\nsecond да\n\nnote\n\nTides\nA short book";

fn book() -> Vec<(&'static str, &'static [u8])> {
    let first = "<head><title/><script src='a'/></head><p>first <ruby>港<rp>(</rp>\
        <rt>こう</rt></ruby>湾</p>";
    vec![
        ("META-INF/container.xml", CONTAINER.as_bytes()),
        ("book/book.opf", PACKAGE_DOCUMENT.as_bytes()),
        ("book/notes.xhtml", b"<p>note</p>"),
        ("book/a b.xhtml", b"<?xml version='1.0' encoding='windows-1251'?><p>second&nbsp;\xe4\xe0"),
        ("book/font.otf", b"glyphs"),
        ("z.xhtml", first.as_bytes()),
    ]
}

#[test]
fn chapters_come_in_the_order_of_the_spine() {
    assert_eq!(text_of(&book()).replace('\u{a0}', " "), TEXT);
}

#[test]
fn a_book_without_a_container_is_known_by_its_media_type() {
    let mut parts = book();
    parts[0] = ("mimetype", b"application/epub+zip\r\n");
    assert_eq!(text_of(&parts), text_of(&book()));
}

#[test]
fn an_encrypted_chapter_locks_the_book_and_an_obfuscated_font_does_not() {
    let read_with = |encryption: &'static str| {
        let mut parts = book();
        parts.push(("META-INF/encryption.xml", encryption.as_bytes()));
        let (found, outcome) = read_zip(&zip_of(&parts));
        (found.text.contains("first"), outcome)
    };
    assert_eq!(read_with("<CipherReference URI='book/font.otf'/>"), (true, Some(Ok(()))));
    assert_eq!(
        read_with("<CipherReference URI='z.xhtml'/>"),
        (false, Some(Err(Unreadable::Locked)))
    );
}

#[test]
fn a_missing_chapter_is_damage() {
    let (found, outcome) = read_zip(&zip_of(&book()[..5]));
    assert_eq!(found.words(), "second да note Tides A short book");
    assert_eq!(outcome, Some(Err(Unreadable::Damaged)));
}
