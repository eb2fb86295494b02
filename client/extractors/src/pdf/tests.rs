use memchr::memmem;
use sealdex_extract::Unreadable;

use super::testing::{OnePage, read, stream};
use crate::testing::{damaged_copies, sample};

const NOTICE: &str = "The ferry to Skarvholm leaves at dawn.";

fn words_of(name: &str) -> String {
    let read = read(sample(&format!("pdf/{name}")));
    assert_eq!(read.outcome, Ok(()), "{name}");
    read.found.words()
}

fn two_lines() -> Vec<u8> {
    OnePage { contents: "BT /H 9 Tf 12 TL (first)' (second)' ET", ..OnePage::default() }.bytes()
}

fn position(bytes: &[u8], text: &str) -> usize {
    memmem::find(bytes, text.as_bytes()).unwrap()
}

#[test]
fn columns_from_a_word_processor_are_read_in_order() {
    let words = words_of("columns.pdf");
    let expected = "The harbour office keeps an official record of every vessel that anchors \
        beyond the breakwater, and the difficult entries are copied into a second ledger.";
    assert!(words.contains(expected), "{words}");
}

#[test]
fn an_embedded_font_gives_its_ligatures_and_accents() {
    assert_eq!(words_of("distilled.pdf"), "The first flotilla reached the café. Logbook");
}

#[test]
fn other_scripts_are_read_in_logical_order() {
    let expected = "הספינה יצאה בשנת 1987 מהנמל وصلت السفينة إلى الميناء بسلام Паром уходит утром";
    assert_eq!(words_of("scripts.pdf"), expected);
    assert_eq!(words_of("vertical.pdf"), "灯台の光が夜の海を照らす。船は静かに港へ戻る。");
}

#[test]
fn a_composite_font_without_a_table_is_read_by_its_program() {
    assert_eq!(words_of("bare-font.pdf"), "Żuraw nad rzeką");
}

#[test]
fn a_file_opens_unless_it_has_a_user_password() {
    for name in ["rc4.pdf", "aes128.pdf", "aes256.pdf"] {
        assert_eq!(words_of(name), format!("{NOTICE} Timetable"));
    }
    let mut locked = sample("pdf/password.pdf");
    assert_eq!(read(locked.clone()).outcome, Err(Unreadable::Locked));
    locked.splice(9..9, *b"%moves all objects\n");
    assert_eq!(read(locked).outcome, Err(Unreadable::Locked));
}

#[test]
fn a_scan_still_gives_its_title() {
    let read = read(sample("pdf/picture.pdf"));
    assert_eq!(read.found.words(), "Lighthouse receipt");
    assert_eq!(read.outcome, Err(Unreadable::Scanned));
}

#[test]
fn each_embedded_file_is_a_member_once() {
    let page = OnePage {
        catalog: "/Names<</EmbeddedFiles<</Kids[<</Names[(a) 5 0 R]>>]>>>>/AF[5 0 R]",
        page: "/Annots[<</FS<</F(b.txt)/EF<</F 7 0 R>>>>>> <</FS<</F(elsewhere.txt)>>>>]",
        objects: &[
            r"<</F(A.TXT)/UF(logs\\a.txt)/EF<</F 6 0 R>>>>",
            &stream("", "one"),
            &stream("/Filter/ASCIIHexDecode", "74776f>"),
        ],
        ..OnePage::default()
    };
    let member = |name: &str, content: &[u8]| (name.to_owned(), Ok(content.to_vec()));
    assert_eq!(
        read(page.bytes()).found.members,
        [member("logs/a.txt", b"one"), member("b.txt", b"two")]
    );
}

#[test]
fn wrong_offsets_and_padding_lose_nothing() {
    let read = read([b"a stray header\n", &two_lines()[..], &[0; 3000]].concat());
    assert_eq!(read.found.words(), "first second");
    assert_eq!(read.outcome, Ok(()));
}

#[test]
fn a_file_that_is_cut_short_gives_what_is_left() {
    let whole = two_lines();
    let cut = position(&whole, "(second)");
    // All of it up to the cut, then without the catalog, then without the page too.
    for first_object in ["1 0 obj", "3 0 obj", "4 0 obj"] {
        let read = read([b"%PDF-1.7\n", &whole[position(&whole, first_object)..cut]].concat());
        assert_eq!(read.found.words(), "first", "{first_object}");
        assert_eq!(read.outcome, Err(Unreadable::Damaged));
    }
}

#[test]
fn a_page_whose_contents_are_missing_is_damaged() {
    let mut bytes = two_lines();
    let reference = position(&bytes, "4 0 R");
    bytes[reference] = b'9';
    assert_eq!(read(bytes).outcome, Err(Unreadable::Damaged));
}

#[test]
fn pages_past_the_limit_are_too_large() {
    let pages = format!("<</Type/Pages/Kids[3 0 R {}]>>", "<<>>".repeat(super::MAX_PAGES));
    let page =
        OnePage { contents: "BT /H 9 Tf (kept) Tj ET", objects: &[&pages], ..OnePage::default() };
    let mut bytes = page.bytes();
    let tree = position(&bytes, "2 0 R");
    bytes[tree] = b'5';
    let read = read(bytes);
    assert_eq!(read.found.words(), "kept");
    assert_eq!(read.outcome, Err(Unreadable::TooLarge));
}

#[test]
fn damaged_copies_end_and_most_still_give_text() {
    for name in ["form.pdf", "scripts.pdf", "distilled.pdf"] {
        let whole = sample(&format!("pdf/{name}"));
        let copies = damaged_copies(&whole, 100).map(read);
        let with_text = copies.filter(|read| !read.found.words().is_empty()).count();
        assert!(with_text > 50, "{name}: {with_text}");
    }
}
