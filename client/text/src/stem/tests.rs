use super::*;

fn fold(word: &str) -> String {
    let mut folded = String::new();
    fold_into(word, WordRule::Two, &mut folded);
    folded
}

fn forms(language: &str, word: &str) -> WordForms {
    WordForms::of(Language::named(language).unwrap(), &fold(word))
}

#[test]
fn a_language_is_found_by_its_name_or_code_in_any_case() {
    assert!(Language::named("english").is_some());
    assert_eq!(Language::named("English"), Language::named("EN"));
    assert_ne!(Language::named("de"), Language::named("nl"));
    for unknown in ["", "porter", "eng", "klingon"] {
        assert_eq!(Language::named(unknown), None, "{unknown}");
    }
    assert!(Language::names().is_sorted());
    assert!(Language::names().all(|name| Language::named(name).is_some()));
}

#[test]
fn the_forms_of_a_word_find_each_other_after_folding() {
    let families = [
        ("en", "pay pays paying"),
        ("en", "die dying died"),
        ("en", "sky skies"),
        ("fr", "envoyer envoyé envoyée envoyées"),
        ("fr", "dernier dernière dernières"),
        ("es", "cantamos cantaría cantarán"),
        ("es", "confirmar confirmación confirmaciones"),
        ("pt", "informar informação informações"),
        ("it", "mandare manderò manderà"),
        ("de", "Haus Häuser Haeuser"),
        ("nl", "werken gewerkt"),
        ("sv", "räkning räkningen räkningarna"),
        ("fi", "kylässä kylästä kylällä"),
        ("tr", "kitap kitapları kitabı"),
        ("tr", "göz gözümüz"),
        ("pl", "czytać czytała czytaliśmy"),
        ("el", "λογαριασμός λογαριασμού"),
        ("ru", "счёт счета счетов"),
        ("sr", "књига knjige"),
        ("ar", "كتاب الكتاب"),
        ("id", "kirim dikirim"),
        ("ga", "bád mbád"),
    ];
    for (language, family) in families {
        for word in family.split(' ') {
            let forms = forms(language, word);
            for other in family.split(' ') {
                assert!(forms.includes(&fold(other)), "{word} should find {other}");
            }
        }
    }
}

#[test]
fn words_that_only_look_alike_stay_apart() {
    for (language, word, other) in
        [("en", "car", "carpet"), ("en", "new", "news"), ("fr", "porte", "portrait")]
    {
        assert!(!forms(language, word).includes(other), "{word} should not find {other}");
    }
}

#[test]
fn the_shared_start_is_as_long_as_the_stemmer_allows() {
    assert_eq!(forms("en", "connections").shared_start(), "conne");
    assert_eq!(forms("en", "dying").shared_start(), "d");
    assert_eq!(forms("de", "Rechnungen").shared_start(), "r");
    assert_eq!(forms("id", "dikirim").shared_start(), "");
}

#[test]
fn a_word_without_a_stem_is_its_own_only_form() {
    // The Turkish stemmer takes all of this for a suffix.
    assert_eq!(Stemmer::new(frostem::Algorithm::Turkish).stem("leri"), "");
    assert!(forms("tr", "leri").includes("leri"));
    assert!(!forms("tr", "leri").includes("lari"));

    let long = "ab".repeat(LONGEST_WORD);
    assert!(forms("en", &long).includes(&long));
    assert!(!forms("en", &long).includes(&format!("{long}s")));
}

#[test]
fn any_two_strings_agree_on_whether_they_are_forms_of_each_other() {
    let alphabets = [
        "aeinsdgy",
        "aeiklmru'",
        "aeoIY~é1ß😀\u{301}",
        "аеиймовя",
        "αεηιοσμν",
        "الونكهيت",
        "אגעטןיװ",
        "கள்வுைதி",
        "कोहरूमाे",
    ];
    let mut random = fastrand::Rng::with_seed(1);
    for language in Language::names().filter_map(Language::named) {
        for alphabet in alphabets {
            let letters: Vec<char> = alphabet.chars().collect();
            let mut text = || -> String {
                (0..random.usize(..5)).map(|_| letters[random.usize(..letters.len())]).collect()
            };
            for _ in 0..100 {
                let root = text();
                let one = root.clone() + &text();
                let other = root + &text();
                let forms = WordForms::of(language, &one);
                assert!(forms.includes(&one), "{language:?} {one}");
                let backwards = WordForms::of(language, &other).includes(&one);
                assert_eq!(forms.includes(&other), backwards, "{language:?} {one} {other}");
            }
        }
    }
}
