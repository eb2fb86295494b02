//! Queries as phones and word processors type them, and signs that mean nothing in one.

use sealdex::blocking::Collection;
use sealdex::{Key, Options, Query, Store};

use super::added::Added;

fn trains() -> Added {
    let first =
        "From: mary-ann.o'neil@example.org\nDate: 5 Mar 2024 12:00\n\nThe night train isn't late";
    Added::files([("1.eml", first), ("2.eml", "Subject: Tuesday\n\nA train at night")])
}

#[test]
fn every_pair_of_quotation_marks_makes_a_phrase() {
    let trains = trains();
    for marks in
        ["«»", "»«", "»»", "‹›", "›‹", "‘’", "‚‘", "‚’", "‟”", "「」", "『』", "〝〞", "″″"]
    {
        let [open, close] = marks.chars().collect::<Vec<_>>()[..] else { panic!("{marks}") };
        let phrase = format!("{open}night train{close}");
        trains.expect(1, &[&phrase, &format!("-{phrase}"), &format!("{open}night tr{close}*")]);
    }
    trains.expect(1, &["«\u{202f}night train\u{202f}»", "‘train isn’t late’", "subject:‘tuesday’"]);
    trains.expect(1, &["\"night «train» isn’t\""]);
}

#[test]
fn a_mark_that_encloses_nothing_is_punctuation() {
    trains().expect(2, &["«train night", "a » train night » or train", "«» train", "‘train night"]);
}

#[test]
fn every_dash_and_space_works_as_the_plain_one() {
    let trains = trains();
    for dash in ['‐', '‑', '‒', '–', '—', '−', '－'] {
        assert_eq!(trains.hits(&format!("train {dash}late"))[0].subject, "Tuesday", "{dash}");
        trains.expect(2, &[&format!("train {dash} night"), &format!("\"train\"{dash}night")]);
        trains.expect(1, &[&format!("date:2024{dash}03"), &format!("night{dash}train")]);
        trains.expect(1, &[&format!("from:mary{dash}ann.o’neil@example.org")]);
    }
    for space in ['\u{a0}', '\u{2009}', '\u{202f}', '\u{3000}', '\u{200b}'] {
        trains.expect(2, &[&format!("train{space}night"), &format!("late{space}or{space}tuesday")]);
    }
    trains.expect(1, &["\u{feff}subject:tuesday", "subject：tuesday", "tues＊", "date:2023…2025"]);
    trains.expect(1, &["from:\u{202a}mary-ann.o'neil@example.org\u{202c}"]);
}

#[test]
fn a_sign_that_is_passed_over_gets_a_hint() {
    let hints = |text: &str| Query::parse(text).unwrap().hints(&["room".into()]);
    for (text, advice) in [
        ("\"price cap*\"", "after the closing quote"),
        ("subject:\"pri* cap\"", "after the closing quote"),
        ("room:\"harb*\"", "after the closing quote"),
        ("room:ha*our", "end of a word"),
        ("room:*bour", "end of a word"),
        ("price *", "end of a word"),
        ("wom?n", "no wildcard"),
        ("gas | power", "write or"),
        ("gas||power", "write or"),
        ("gas !power", "write not"),
        ("\"price cap\" ~5", "near each other"),
        ("price NEAR cap", "near each other"),
        ("gas~", "similar spellings"),
    ] {
        assert!(matches!(&hints(text)[..], [hint] if hint.contains(advice)), "{text}");
    }
    for text in ["\"price cap\"*", "*", "* -gas", "Q & A", "why? now!", "http://a.b/~c?d=e", "near"]
    {
        assert_eq!(hints(text), [""; 0], "{text}");
    }
}

#[test]
fn a_sign_or_emoji_gets_a_hint_only_where_the_format_passes_over_it() {
    for (format, expected) in [(1, 1), (2, 0)] {
        let folder = tempfile::tempdir().unwrap();
        let store = Store::local(folder.path());
        let options = Options::default().format(format);
        let collection = Collection::create(&store, "hints", &Key::generate(), options).unwrap();
        for text in ["C++", "done 🍋"] {
            let hints = collection.hints(&Query::parse(text).unwrap());
            assert_eq!(hints.len(), expected, "{text} in format {format}");
            assert!(hints.iter().all(|hint| hint.contains("letters and digits")), "{text}");
        }
    }
}
