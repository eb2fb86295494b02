//! What word rule 2 finds that rule 1 does not, and that it loses nothing that rule 1 finds.

use fastrand::Rng;
use sealdex_text::WordRule;

use super::model::Indexed;
use crate::document::Document;

/// Checks that under rule 2 each of `finding` finds `text`, and none of `missing` does.
#[track_caller]
fn check(text: &str, finding: &[&str], missing: &[&str]) {
    let document = Document::text(text);
    let indexed = Indexed::new(&document, WordRule::Two);
    for query in finding {
        assert!(indexed.is_found_by(query), "{query} does not find {text}");
    }
    for query in missing {
        assert!(!indexed.is_found_by(query), "{query} finds {text}");
    }
}

#[test]
fn vowel_marks_are_optional_in_arabic_hebrew_and_syriac() {
    check(
        "وصلت الرِّسَالَةُ إلى المَكْتَبَةِ صباحاً. شكـــرا",
        &["وَصَلَتْ", "الرسالة", "\"الى المكتبة\"", "صباحا", "شكرا", "الرِّس*"],
        &["المدرسة"],
    );
    check("سُؤَال", &["سؤال"], &["سوال"]);
    check("קניתי סֵפֶר חָדָשׁ בְּרֵאשִׁ֖ית", &["\"ספר חדש\"", "קָנִיתִי", "בראשית"], &["מחברת"]);
    check("ܫܠܳܡܳܐ", &["ܫܠܡܐ"], &[]);
}

#[test]
fn stress_and_the_dots_of_yo_are_optional_in_cyrillic() {
    check("Пётр принёс зелёный за́мок и мед", &["Петр", "зеленый", "мёд", "замок"], &["зеленыи"]);
    check("мой ќе її", &["мой", "ќе", "її"], &["мои", "ке", "іі"]);
}

#[test]
fn names_with_signs_are_found_as_such() {
    check("We teach C++ on Mondays", &["C++", "c", "c++*", "\"teach c++ on\"", "c-on"], &["C#"]);
    check("F#, g++-12 and C#.NET", &["f#", "g++", "g++-12", "c#", "C♯", "c.net"], &["c++"]);
    check("Ｃ＋＋とC#で", &["c++", "c#", "C#で", "c"], &[]);
    check("C++17", &["c++", "c++17", "\"c 17\""], &[]);
    check("Take vitamin C daily, main.c#L12", &["c"], &["C++", "C#", "\"vitamin C++\""]);
    check("1 1, a b x org, page 2", &["1+1", "a+b@x.org", "page#2", "page#", "a+"], &[]);
}

#[test]
fn emoji_are_found_and_stand_in_the_way_of_no_phrase() {
    check(
        "Well done🎉everyone 🍋",
        &["🎉", "done 🍋", "everyone", "\"done everyone\"", "done🎉every*", "\"everyone 🍋\""],
        &["👍", "\"done 🍋\"", "done🎉well", "done -🎉"],
    );
    check("👍🏽 ❤\u{fe0f}", &["👍", "👍🏿", "👍👍", "❤"], &[]);
    check("👩🏽‍💻", &["👩‍💻", "👩", "💻"], &["👩‍🔬"]);
    check("👩 💻", &["👩"], &["👩‍💻"]);
    check("🇩🇪🇸🇪", &["🇩🇪", "🇸🇪"], &["🇪🇸"]);
}

#[test]
fn an_emoji_stays_in_its_field() {
    let document = Document::mail("Subject: one 🍋\n\n🎉 two");
    let indexed = Indexed::new(&document, WordRule::Two);
    assert!(indexed.is_found_by("subject:🍋 subject:one🍋 🎉two"));
    assert!(!indexed.is_found_by("subject:🎉 or one🎉 or 🍋two or 🍋🎉"));
}

#[test]
fn a_word_is_found_with_its_superscripts_and_without() {
    check(
        "Try Glimmerwash™ on the awning¹ and Brightmop® on the floor.",
        &["awning", "awning¹", "awning1", "\"the awning and\"", "glimmerwash", "brightmop™"],
        &["glimmer", "awning²"],
    );
    check("¹²Note⁽³⁾ rope⑩ sailᵃ", &["note", "\"rope sail\""], &[]);
    check("9 m² of H₂O", &["m²", "m2", "\"9 m2 of\"", "h2o", "H₂O"], &["m³", "h", "ho"]);
    check("9 m2 of H2O", &["m²", "H₂O"], &[]);
}

#[test]
fn what_rule_1_finds_by_plain_words_rule_2_finds_too() {
    const WORDS: [&str; 14] =
        ["c", "g", "1", "²", "₂", "é", "е", "ё", "и\u{306}", "كَ", "بـ", "火", " ", " "];
    const SIGNS: [&str; 8] = ["+", "++", "#", "♯", "🍋", "👩‍💻", "🇩🇪", "\u{301}"];
    let mut rng = Rng::with_seed(1);
    let mut found = 0;
    for _ in 0..500 {
        let pieces = [&WORDS[..], &SIGNS[..]].concat();
        let text: String = (0..12).map(|_| pieces[rng.usize(..pieces.len())]).collect();
        let document = Document::text(text.as_str());
        let old = Indexed::new(&document, WordRule::One);
        let new = Indexed::new(&document, WordRule::Two);
        for _ in 0..60 {
            let words: String = (0..rng.usize(1..4)).map(|_| WORDS[rng.usize(..14)]).collect();
            let query = format!("\"{words}\"{}", if rng.bool() { "*" } else { "" });
            if !words.trim().is_empty() && old.is_found_by(&query) {
                assert!(new.is_found_by(&query), "{query} does not find {text}");
                found += 1;
            }
        }
    }
    assert!(found > 1000, "{found}");
}
