//! The formula against a model that judges one document at a time.

use rand::{RngExt as _, SeedableRng as _};
use rand_chacha::ChaCha8Rng;
use sealdex_text::query::{Expr, Pattern};
use sealdex_text::{Field, Phrase, Spelling};

use super::*;
use crate::scheme::DocNumber;
use crate::search::formula::Leaf;

const WORDS: [&str; 4] = ["gas", "gate", "oil", "power"];

fn term(word: &str) -> Expr {
    Expr::Mark(Pattern::Term(word.into()))
}

fn phrase(first: &str, second: &str) -> Expr {
    Expr::Phrase {
        candidates: Box::new(Expr::And(vec![term(first), term(second)])),
        phrase: Phrase::new(Field::Any, &format!("{first} {second}"), false),
    }
}

fn not(expr: Expr) -> Expr {
    Expr::Not(Box::new(expr))
}

fn set(numbers: &[u32]) -> DocSet {
    numbers.iter().copied().map(DocNumber).collect()
}

/// An index of these texts.
struct Model {
    texts: Vec<String>,
    deleted: DocSet,
}

/// What a search of a [`Model`] found, and the documents that it had to read.
struct Outcome {
    matches: DocSet,
    read: DocSet,
}

impl Model {
    fn of(texts: &[&str]) -> Self {
        Self { texts: texts.iter().map(|text| text.to_string()).collect(), deleted: set(&[]) }
    }

    fn documents_where(&self, test: impl Fn(&str) -> bool) -> DocSet {
        let numbers = (0..self.texts.len() as u32).map(DocNumber);
        numbers.filter(|number| test(&self.texts[number.index()])).collect()
    }

    fn leaf_set(&self, leaf: &Leaf<'_>) -> DocSet {
        let Leaf::Terms(pattern) = *leaf else { unreachable!("not in the model") };
        self.documents_where(|text| satisfies(text, &Expr::Mark(pattern.clone())))
    }

    /// Uses the formula as a search does.
    fn search(&self, expr: &Expr) -> Outcome {
        let formula = Formula::new(expr);
        let documents = self.texts.len() as u32;
        let sets: Vec<_> = formula.leaves().iter().map(|leaf| self.leaf_set(leaf)).collect();
        if formula.phrases().is_empty() {
            let matches = formula.matches_without_phrases(sets, documents).without(&self.deleted);
            return Outcome { matches, read: set(&[]) };
        }
        let candidates = formula.candidates(&sets, documents, &self.deleted);
        let holders_of = |phrase: &&Phrase| {
            self.documents_where(|text| phrase.occurs_in(&Spelling::of(text)))
                .and(&candidates.unsure)
        };
        let holders: Vec<_> = formula.phrases().iter().map(holders_of).collect();
        let matches = formula.settle(&sets, documents, &candidates, &holders);
        Outcome { matches, read: candidates.unsure }
    }
}

/// The meaning of a query, for one document.
fn satisfies(text: &str, expr: &Expr) -> bool {
    let mut words = text.split(' ').map(str::as_bytes);
    match expr {
        Expr::All => true,
        Expr::Mark(pattern) => words.any(|word| pattern.includes(word)),
        Expr::Phrase { phrase, .. } => phrase.occurs_in(&Spelling::of(text)),
        Expr::And(parts) => parts.iter().all(|part| satisfies(text, part)),
        Expr::Or(parts) => parts.iter().any(|part| satisfies(text, part)),
        Expr::Not(inner) => !satisfies(text, inner),
        _ => unreachable!("not in the model"),
    }
}

fn random_word(rng: &mut ChaCha8Rng) -> &'static str {
    WORDS[rng.random_range(0..WORDS.len())]
}

fn random_model(rng: &mut ChaCha8Rng) -> Model {
    let mut model = Model::of(&[]);
    let mut deleted = Vec::new();
    for number in 0..rng.random_range(1..16) {
        let words: Vec<_> = (0..rng.random_range(0..5)).map(|_| random_word(rng)).collect();
        model.texts.push(words.join(" "));
        if rng.random_bool(0.2) {
            deleted.push(number);
        }
    }
    Model { deleted: set(&deleted), ..model }
}

fn random_expr(rng: &mut ChaCha8Rng, depth: u32) -> Expr {
    let parts = |rng: &mut ChaCha8Rng| -> Vec<Expr> {
        (0..rng.random_range(2..4)).map(|_| random_expr(rng, depth - 1)).collect()
    };
    let kinds = if depth == 0 { 6 } else { 15 };
    match rng.random_range(0..kinds) {
        0 => Expr::All,
        1 => Expr::Mark(Pattern::Prefix(b"ga".into())),
        2..4 => term(random_word(rng)),
        4..6 => phrase(random_word(rng), random_word(rng)),
        6..9 => Expr::And(parts(rng)),
        9..12 => Expr::Or(parts(rng)),
        _ => not(random_expr(rng, depth - 1)),
    }
}

#[test]
fn random_queries_match_exactly_the_live_documents_that_satisfy_them() {
    for seed in 0..1000 {
        let mut rng = ChaCha8Rng::seed_from_u64(seed);
        let model = random_model(&mut rng);
        let expr = random_expr(&mut rng, 4);
        let expected = model.documents_where(|text| satisfies(text, &expr)).without(&model.deleted);

        let outcome = model.search(&expr);
        assert_eq!(outcome.matches, expected, "seed {seed}");
        assert_eq!(outcome.read.and(&model.deleted), set(&[]), "seed {seed} read what is deleted");
    }
}

#[test]
fn only_documents_whose_fate_hangs_on_a_phrase_are_read() {
    let model = Model::of(&["oil power", "power oil", "gas power oil", "gas oil power", "oil"]);
    let oil_power = || phrase("oil", "power");

    let either = model.search(&Expr::Or(vec![term("gas"), oil_power()]));
    assert_eq!(either.read, set(&[0, 1]));
    assert_eq!(either.matches, set(&[0, 2, 3]));

    let only_gas = model.search(&Expr::And(vec![term("gas"), not(oil_power())]));
    assert_eq!(only_gas.read, set(&[2, 3]));
    assert_eq!(only_gas.matches, set(&[2]));
}

#[test]
fn a_repeated_term_is_one_leaf() {
    let expr = Expr::Or(vec![term("gas"), not(term("gas")), phrase("gas", "oil")]);
    let patterns = ["gas", "oil"].map(|word| Pattern::Term(word.into()));
    assert!(Formula::new(&expr).leaves() == patterns.each_ref().map(Leaf::Terms));
}
