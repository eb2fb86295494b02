//! Positions, and the phrases that they decide.

use fastrand::Rng;
use sealdex_text::{Field, Phrase, Position, WordRule};

use super::model::Indexed;
use crate::analysis::{analyze, find_phrases, name_terms};
use crate::document::{Document, with_found_date};

#[test]
fn positions_count_words_and_leave_a_gap_after_each_item() {
    let document = Document::text("x 火车站 y").field("subject", "a b").field("to", "c@d");
    let mut found = Vec::new();
    let mut note = |term: &[u8], position: Position| {
        found.push(format!("{}{}", String::from_utf8_lossy(term), position.0));
    };
    let summary = analyze(&document, WordRule::Two, &mut note);
    assert_eq!((summary.words, summary.subject_at), (9, 0..2));
    let mut next = summary.end;
    assert_eq!(next, Position(12));
    name_terms(&"/folder/e.f".into(), WordRule::Two, &mut next, &mut note);
    assert_eq!(next, Position(15));
    assert_eq!(
        found.join(" "),
        "a0 \x01a0 b1 \x01b1 \x05c@d3 \x103 c3 \x03c3 d4 \x03d4 \
         \x106 x6 火7 火车7 车8 车站8 站9 y10 \x1012 e12 \x0de12 f13 \x0df13"
    );
}

#[test]
fn rule_2_finds_a_text_by_its_name_only_if_it_came_from_a_file() {
    for kind in [Document::text, Document::html] {
        let from_program = kind("bake it").named("/pies/rhubarb.md");
        let from_file = with_found_date(from_program.clone(), Some(1));
        assert!(Indexed::new(&from_file, WordRule::Two).is_found_by("rhubarb.md"));
        assert!(!Indexed::new(&from_file, WordRule::Two).is_found_by("pies or \"it rhubarb\""));
        assert!(!Indexed::new(&from_file, WordRule::One).is_found_by("rhubarb"));
        assert!(!Indexed::new(&from_program, WordRule::Two).is_found_by("rhubarb"));
    }
}

#[test]
fn only_a_binary_file_has_its_name_for_a_subject() {
    let subject = |document: Document| {
        let file = with_found_date(document.named("/a/b"), Some(1));
        analyze(&file, WordRule::Two, &mut |_, _| {}).subject
    };
    assert_eq!(subject(Document::binary("")), "b");
    assert_eq!(subject(Document::text(" ")), "");
}

/// Up to `most` pieces, on which both rules agree. There are few, so that phrases often match.
fn random_text(rng: &mut Rng, pieces: &[&str], most: usize) -> String {
    (0..rng.usize(1..=most)).map(|_| pieces[rng.usize(..pieces.len())]).collect()
}

#[test]
fn positions_find_exactly_the_phrases_that_the_text_holds() {
    let alphabets: [&[&str]; 4] = [
        &["a", "B", "é", " ", " ", "-", "a ", "b "],
        &["火", "车", "火", "车", " ", "、"],
        &["火", "车", "a", "b", "1", " ", ". "],
        // A Thai vowel is a mark, but takes a position like any other character of its run.
        &["ก", "กิ", "한", "a", " "],
    ];
    let fields =
        [("", Field::Any), ("subject:", Field::Subject), ("room:", Field::Own("room".into()))];
    let mut rng = Rng::with_seed(1);
    let mut matches = 0;
    let mut misses = 0;
    for round in 0..1200 {
        let pieces = alphabets[round % alphabets.len()];
        let document = Document::binary("")
            .field("room", random_text(&mut rng, pieces, 12))
            .field("subject", random_text(&mut rng, pieces, 12))
            .field("subject", random_text(&mut rng, pieces, 12))
            .named(random_text(&mut rng, pieces, 12));
        let names = Vec::from_iter(document.name().cloned());
        let indexed = Indexed::new(&document, WordRule::Two);
        for _ in 0..20 {
            let text = random_text(&mut rng, pieces, 6);
            if !text.contains(char::is_alphanumeric) {
                continue;
            }
            let (label, field) = &fields[rng.usize(..fields.len())];
            let is_prefix = rng.bool();
            let query = format!("{label}\"{text}\"{}", if is_prefix { "*" } else { "" });

            let phrase = Phrase::new(field.clone(), &text, is_prefix);
            let expected = find_phrases(&document, &names, &[phrase])[0];
            assert_eq!(indexed.is_found_by(&query), expected, "{query} in round {round}");
            *(if expected { &mut matches } else { &mut misses }) += 1;
        }
    }
    assert!(matches > 5000 && misses > 5000, "{matches} matches, {misses} misses");
}
