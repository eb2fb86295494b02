use super::*;
use crate::position::Position;

fn terms_under(rule: WordRule, field: Field, text: &str) -> Vec<Vec<u8>> {
    let mut found = Vec::new();
    text_terms(&field, text, rule, &mut Position(0), &mut |term, _| found.push(term.to_vec()));
    found
}

fn terms(field: Field, text: &str) -> Vec<Vec<u8>> {
    terms_under(WordRule::One, field, text)
}

#[test]
fn terms_have_their_stored_spelling() {
    assert_eq!(terms(Field::Subject, "Gas"), [&b"gas"[..], b"\x01gas"]);
    assert_eq!(terms(Field::From, "Ann")[1], b"\x02ann");
    assert_eq!(terms(Field::To, "Ann")[1], b"\x03ann");
    assert_eq!(Field::From.address_term("A@B.c", WordRule::One).unwrap(), b"\x04a@b.c");
    assert_eq!(Field::To.address_term("É@B.c", WordRule::One).unwrap(), "\x05é@b.c".as_bytes());
    assert_eq!(terms(Field::Own("room".into()), "x")[1], b"\x07room\0x");
    assert_eq!(terms(Field::Any, "火车站"), ["火", "火车", "车", "车站", "站"].map(str::as_bytes));
}

#[test]
fn only_rule_2_tells_copies_and_file_names_apart() {
    let under_2 = |field| terms_under(WordRule::Two, field, "Ann");
    assert_eq!(under_2(Field::Cc), [&b"ann"[..], b"\x03ann", b"\x09ann"]);
    assert_eq!(under_2(Field::Bcc), [&b"ann"[..], b"\x03ann", b"\x0aann"]);
    assert_eq!(under_2(Field::FileName), [&b"ann"[..], b"\x0dann"]);
    assert_eq!(terms(Field::Cc, "Ann"), terms(Field::To, "Ann"));
    assert_eq!(terms(Field::FileName, "Ann"), [b"ann"]);

    let addresses = |field: Field, rule| Vec::from_iter(field.address_terms("A@b", rule));
    assert_eq!(addresses(Field::Cc, WordRule::Two), [b"\x05a@b", b"\x0ba@b"]);
    assert_eq!(addresses(Field::Bcc, WordRule::Two), [b"\x05a@b", b"\x0ca@b"]);
    assert_eq!(addresses(Field::Bcc, WordRule::One), [b"\x05a@b"]);
}

#[test]
fn labels_and_lists_have_their_stored_spelling() {
    assert_eq!(label_term("Work/Été 2024"), b"\x0ework ete 2024");
    assert_eq!(label_term(" !! "), b"\x0e!!");
    assert_eq!(list_term("<Dev@Example.org>"), b"\x0fdev.example.org");
}

#[test]
fn a_long_word_keeps_its_start_and_a_hash_of_the_whole() {
    let word = "a".repeat(65);
    let expected = [&word.as_bytes()[..64], &[0xff], &Sha256::digest(&word)[..]].concat();
    assert_eq!(terms(Field::Any, &word), [expected]);
    assert_eq!(terms(Field::Any, &word[1..]), [&word.as_bytes()[1..]]);
}

#[test]
fn rule_2_spells_out_900_bytes_and_no_term_passes_1024() {
    let word = "a".repeat(901);
    let expected = [&word.as_bytes()[..900], &[0xff], &Sha256::digest(&word)[..]].concat();
    assert_eq!(terms_under(WordRule::Two, Field::Any, &word), [expected]);
    assert_eq!(terms_under(WordRule::Two, Field::Any, &word[1..]), [&word.as_bytes()[1..]]);

    let longest_field = Field::Own("f".repeat(MAX_FIELD_NAME_BYTES));
    assert!(terms_under(WordRule::Two, longest_field, &word)[1].len() <= 1024);
}

#[test]
fn positions_stop_at_the_last() {
    let mut next = Position(u32::MAX - 1);
    let mut found = Vec::new();
    text_terms(&Field::Any, "a b c", WordRule::Two, &mut next, &mut |_, at| found.push(at.0));
    assert_eq!(found, [u32::MAX - 1, u32::MAX, u32::MAX]);
    assert_eq!(next, Position(u32::MAX));
}
