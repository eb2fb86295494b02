use sealdex_extract::Unreadable;

use crate::pdf::testing::{OnePage, read, stream, text_of};

const IMAGE: &str = "BI /W 1 /H 1 /BPC 8 /CS /G ID x EI";

#[test]
fn a_form_is_drawn_in_its_place_and_not_inside_itself() {
    let form = stream("/Subtype/Form/Matrix[1 0 0 1 6 0]", "BT (house) Tj ET /X Do");
    let page = OnePage {
        contents: "BT /C 10 Tf (boat) Tj ET q 1 0 0 1 18 0 cm /X Do Q",
        resources: "/XObject<</X 5 0 R>>",
        objects: &[&form],
        ..OnePage::default()
    };
    assert_eq!(page.text(), "boathouse");
}

#[test]
fn forms_that_are_nested_too_deep_are_too_large() {
    let form =
        |next| stream(&format!("/Subtype/Form/Resources<</XObject<</X {next} 0 R>>>>"), "/X Do");
    let forms: Vec<String> = (6..80).map(form).collect();
    let page = OnePage {
        contents: "BT /C 10 Tf (kept) Tj ET /X Do",
        resources: "/XObject<</X 5 0 R>>",
        objects: &forms.iter().map(String::as_str).collect::<Vec<_>>(),
        ..OnePage::default()
    };
    let read = read(page.bytes());
    assert_eq!(read.found.words(), "kept");
    assert_eq!(read.outcome, Err(Unreadable::TooLarge));
}

#[test]
fn actual_text_replaces_its_glyphs() {
    let marked = "/Span <</ActualText (fj)>> BDC /P BMC (X) Tj EMC (Y) Tj EMC (ord) Tj";
    assert_eq!(text_of(marked), "fjord");
}

#[test]
fn text_goes_on_after_a_flaw() {
    assert_eq!(text_of(&format!("(ebb) Tj {} w ) Q Tm (flow) '", "1 ".repeat(40))), "ebb\nflow");
}

#[test]
fn a_scan_is_read_only_if_it_has_invisible_text() {
    let scan = OnePage { contents: IMAGE, ..OnePage::default() };
    assert_eq!(read(scan.bytes()).outcome, Err(Unreadable::Scanned));
    let contents = &format!("{IMAGE} BT /H 9 Tf 3 Tr (recognised) Tj ET");
    assert_eq!(OnePage { contents, ..OnePage::default() }.text(), "recognised");
}

#[test]
fn a_blank_page_is_no_scan() {
    assert_eq!(OnePage::default().text(), "");
}
