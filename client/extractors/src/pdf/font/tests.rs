use sealdex_extract::Unreadable;

use crate::pdf::testing::{OnePage, read, stream, text_of};

/// The text that `operators` draw in size 10 of the font with these `entries`.
fn text_in(entries: &str, operators: &str) -> String {
    let table = stream("", "beginbfchar <0001><006f> <0002><006b> endbfchar");
    let page = OnePage {
        contents: &format!("BT /F 10 Tf {operators} ET"),
        fonts: &format!("/F <<{entries}>>"),
        objects: &[&table],
        ..OnePage::default()
    };
    page.text()
}

#[test]
fn glyph_names_give_characters() {
    let font = "/Subtype/Type1/BaseFont/Times-Roman/Encoding<</Differences[1/ffl/lslash/uni0416]>>";
    assert_eq!(text_in(font, r"(ba\001e \002 \003) Tj"), "baffle ł Ж");
}

#[test]
fn standard_fonts_have_their_own_widths() {
    assert_eq!(
        text_in("/Subtype/Type1/BaseFont/Helvetica", "(ill) Tj 9.5 0 Td (wind) Tj"),
        "ill wind"
    );
    assert_eq!(text_in("/Subtype/Type1/BaseFont/Helvetica", "(mm) Tj 16.7 0 Td (m) Tj"), "mmm");
}

#[test]
fn predefined_cmaps_need_no_embedded_font() {
    let font = |cmap| format!("/Subtype/Type0/Encoding/{cmap}/DescendantFonts[<<>>]");
    assert_eq!(text_in(&font("90ms-RKSJ-V"), "<8d60 93a5> Tj"), "港踏");
    assert_eq!(text_in(&font("GBK-EUC-H"), "<b8db bfda 41> Tj"), "港口A");
    assert_eq!(text_in(&font("ETen-B5-H"), "<b4e4 a466> Tj"), "港口");
    assert_eq!(text_in(&font("KSCms-UHC-H"), "<c7d7 b1b8> Tj"), "항구");
}

#[test]
fn a_font_with_an_unknown_cmap_is_read_by_its_table() {
    assert_eq!(text_in("/Subtype/Type0/Encoding/Odd/ToUnicode 5 0 R", "<00010002> Tj"), "ok");
}

#[test]
fn a_bitmap_font_is_read_by_its_codes_at_its_own_scale() {
    let font = "/Subtype/Type3/FontMatrix[1 0 0 1 0 0]/FirstChar 110/LastChar 110/Widths[40]\
        /FontDescriptor<<>>/MissingWidth 40/Encoding<</Differences[12/a12 110/a110]>>";
    assert_eq!(text_in(font, r"[(\014) -2000 (n) -25000 (\014n)] TJ"), "fin fin");
}

#[test]
fn a_first_code_out_of_range_allocates_nothing() {
    let font = "/Subtype/Type1/FirstChar 4000000000/LastChar 4000000001/Widths[1 1]";
    assert_eq!(text_in(font, "(calm) Tj"), "calm");
}

#[test]
fn a_file_whose_glyphs_are_all_unknown_is_unsupported() {
    let page = OnePage {
        contents: "BT /F 10 Tf <00050006> Tj ET",
        fonts: "/F <</Subtype/Type0/Encoding/Identity-H/DescendantFonts[<<>>]>>",
        ..OnePage::default()
    };
    assert_eq!(read(page.bytes()).outcome, Err(Unreadable::Unsupported));
}

#[test]
fn only_plain_strings_are_read_in_a_missing_font() {
    assert_eq!(text_of("/Lost 10 Tf (plain) ' <0037004b0048> '"), "plain");
}
