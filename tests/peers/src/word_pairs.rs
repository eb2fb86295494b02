//! Queries of two words, drawn from the mail with a fixed seed.
//!
//! Each draw takes a message at random, and then two of its distinct words at random. So a word is
//! drawn about as often as messages have it, and common words, which cost most to rank, are well
//! represented. Only what nobody would type is left out: stop words, numbers, and words of one or
//! two letters.

use std::collections::BTreeSet;

use sealdex::Document;

use crate::mail::{Mail, Number, Search};
use crate::phrases;

const SEED: u64 = 1;
/// So many messages must have both words of a pair.
pub const LEAST_MATCHES: usize = 20;
/// A small folder of mail may not have enough pairs, so there is an end to the draws.
const DRAWS_FOR_A_PAIR: usize = 100;
const LEAST_LETTERS: usize = 3;
/// Lucene's English stop words, without those that are too short anyway.
const STOP_WORDS: [&str; 18] = [
    "and", "are", "but", "for", "into", "not", "such", "that", "the", "their", "then", "there",
    "these", "they", "this", "was", "will", "with",
];

/// How a query joins its two words.
#[derive(Clone, Copy)]
pub enum Operator {
    And,
    Or,
}

impl Operator {
    pub const ALL: [Self; 2] = [Self::And, Self::Or];

    /// What the tables call such a query.
    pub fn label(self) -> &'static str {
        match self {
            Self::And => "both words",
            Self::Or => "either word",
        }
    }
}

pub struct WordPair<'a>(pub [Search<'a>; 2]);

impl WordPair<'_> {
    /// The query for it in Sealdex.
    pub fn query(&self, operator: Operator) -> String {
        let [first, second] = self.0.each_ref().map(Search::quoted);
        match operator {
            Operator::And => format!("{first} and {second}"),
            Operator::Or => format!("{first} or {second}"),
        }
    }

    /// Its matches in the plain index, in ascending order.
    pub fn matches(&self, operator: Operator) -> Vec<Number> {
        let [first, second] = self.0.each_ref().map(|word| word.matches);
        match operator {
            Operator::And => {
                first.iter().copied().filter(|it| second.binary_search(it).is_ok()).collect()
            }
            Operator::Or => {
                let mut either = [first, second].concat();
                either.sort();
                either.dedup();
                either
            }
        }
    }
}

/// Up to `count` different pairs.
pub fn draw(mail: &Mail, count: usize) -> Vec<WordPair<'_>> {
    let mut random = SplitMix64(SEED);
    let mut seen = BTreeSet::new();
    let draws = (0..count * DRAWS_FOR_A_PAIR).filter_map(|_| draw_one(mail, &mut random));
    draws
        .filter(|pair| seen.insert(pair.query(Operator::And)))
        .filter(|pair| pair.matches(Operator::And).len() >= LEAST_MATCHES)
        .take(count)
        .collect()
}

/// Its words are in the order of the alphabet. A message may not have two.
fn draw_one<'a>(mail: &'a Mail, random: &mut SplitMix64) -> Option<WordPair<'a>> {
    let mut words = typable_words(&mail.messages[random.below(mail.messages.len())]);
    if words.len() < 2 {
        return None;
    }
    let mut pair = [(); 2].map(|()| words.swap_remove(random.below(words.len())));
    pair.sort_unstable();
    let [first, second] = pair.map(|word| mail.word(&word));
    Some(WordPair([first?, second?]))
}

/// The distinct words of `message` that someone might search for.
fn typable_words(message: &Document) -> Vec<Vec<u8>> {
    let mut words = BTreeSet::new();
    phrases::each_word(message, |word| {
        let is_plain = word.len() >= LEAST_LETTERS && word.iter().all(u8::is_ascii_lowercase);
        if is_plain && !STOP_WORDS.iter().any(|stop_word| stop_word.as_bytes() == word) {
            words.insert(word.to_vec());
        }
    });
    words.into_iter().collect()
}

/// A generator that is spelled out here, so that no update of a dependency changes the queries.
struct SplitMix64(u64);

impl SplitMix64 {
    fn below(&mut self, bound: usize) -> usize {
        self.0 = self.0.wrapping_add(0x9e37_79b9_7f4a_7c15);
        let mut bits = self.0;
        bits = (bits ^ (bits >> 30)).wrapping_mul(0xbf58_476d_1ce4_e5b9);
        bits = (bits ^ (bits >> 27)).wrapping_mul(0x94d0_49bb_1331_11eb);
        ((bits ^ (bits >> 31)) % bound as u64) as usize
    }
}
