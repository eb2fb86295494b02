use crate::pdf::testing::{OnePage, stream, text_of};

#[test]
fn gaps_are_spaces_and_kerning_is_not() {
    assert_eq!(
        text_of("[(W) 90 (a) -80 (ter) -180 (is) -250 (a) -250 (need)] TJ"),
        "Water is a need"
    );
}

#[test]
fn a_space_that_leaves_no_gap_is_none() {
    assert_eq!(text_of("-6 Tw (har bour) Tj"), "harbour");
}

#[test]
fn letter_spaced_words_stay_whole() {
    assert_eq!(text_of("4 Tc (TIDE TABLES OF MAY) Tj"), "TIDE TABLES OF MAY");
    assert_eq!(text_of("3 Tc [(TIDE) -400 (TABLES)] TJ"), "TIDE TABLES");
    let stressed = "[(the harbour is) -300] TJ 2.5 Tc (closed) Tj 0 Tc [-300 (until noon)] TJ";
    assert_eq!(text_of(stressed), "the harbour is closed until noon");
}

#[test]
fn single_digits_and_leading_dots_are_no_letter_spacing() {
    assert_eq!(text_of("[(1) -300 (2) -300 (3) -300 (4) -300 (5)] TJ"), "1 2 3 4 5");
    assert_eq!(text_of("[(to) -250 (do)] TJ 1.7 Tc (........) Tj"), "to do. . . . . . . .");
}

#[test]
fn the_mark_of_a_footnote_does_not_change_a_word() {
    let mark = "/C 6 Tf 4 Ts (12) Tj /C 10 Tf 0 Ts";
    assert_eq!(text_of(&format!("(quay) Tj {mark} T* {mark} (Built) Tj")), "quay¹²\n12 Built");
}

#[test]
fn accents_go_onto_their_letters() {
    assert_eq!(text_of(r"[(caf\264) 600 (e gar) (c) 600 (\270on a^b)] TJ"), "café garçon a^b");
}

#[test]
fn overprinted_text_is_given_once() {
    assert_eq!(text_of("(full moon) Tj 0.3 0.2 Td (full moon) Tj"), "full moon");
    assert_eq!(text_of("[(a) 580 (a) (l) 580 (l) (l) 580 (l)] TJ"), "all");
}

#[test]
fn pieces_of_a_line_join_in_any_order() {
    assert_eq!(
        text_of("30 0 Td (house) Tj -30 0 Td [(li) -600 (ht)] TJ 12 0 Td (g) Tj"),
        "lighthouse"
    );
}

#[test]
fn texts_that_cover_each_other_are_not_mixed() {
    assert_eq!(text_of("(invoice total) Tj 8 0 Td (PAID) Tj"), "invoice total\tPAID");
}

#[test]
fn columns_that_were_drawn_across_are_read_down() {
    let drawn = "(the left side runs) Tj 150 0 Td (the right side goes) Tj
        -150 -12 Td (on to its end) Tj 150 0 Td (on as well here) Tj";
    assert_eq!(
        text_of(drawn),
        "the left side runs\non to its end\nthe right side goes\non as well here"
    );
}

#[test]
fn a_table_is_read_by_rows() {
    let drawn =
        "(rope of blue hemp) Tj 150 0 Td (12) Tj -150 -12 Td (can of black tar) Tj 150 0 Td (7) Tj";
    assert_eq!(text_of(drawn), "rope of blue hemp\t12\ncan of black tar\t7");
}

#[test]
fn turned_text_is_read_along_its_direction() {
    assert_eq!(text_of("0 1 -1 0 0 0 Tm [(up) -300 (the)] TJ (mast) '"), "up the\nmast");
    assert_eq!(text_of("-0.8 0.6 -0.6 -0.8 0 0 Tm [(at) -300 (sea)] TJ"), "at sea");
}

#[test]
fn stacked_ideographs_are_read_downwards() {
    let page = OnePage {
        contents: "BT /J 10 Tf 10 TL <6771>' <4eac>' <6e7e>' -15 30 Td <6a2a>' <6d5c>' <6e2f>' ET",
        fonts: "/J <</Subtype/Type0/Encoding/UniJIS-UCS2-H/DescendantFonts[<<>>]>>",
        ..OnePage::default()
    };
    assert_eq!(page.text(), "東京湾\n横浜港");
}

#[test]
fn hebrew_is_read_alike_whichever_way_it_was_drawn() {
    let table = stream("", "beginbfrange <61><7a><05d0> endbfrange");
    let read = |operators| {
        let page = OnePage {
            contents: &format!("BT /R 10 Tf {operators} ET"),
            fonts: "/R <</Subtype/Type1/BaseFont/Courier/ToUnicode 5 0 R>>",
            objects: &[&table],
            ..OnePage::default()
        };
        page.text()
    };
    assert_eq!(read("(dc ba) Tj"), "אב גד");
    assert_eq!(read("[(dc ) -2000 (ba)] TJ"), "אב גד");
    assert_eq!(read("-1 0 0 1 90 0 Tm (ab ) Tj (cd) Tj"), "אב גד");
    assert_eq!(read("-12 Tc (ab cd) Tj"), "אב גד");
}
