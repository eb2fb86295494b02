//! Phrases in the mail, each with the messages that have it.
//!
//! The end of one header or part counts as next to the start of the following one, so
//! a phrase's matches may have a few messages too many.

use std::collections::{BTreeMap, HashMap};

use sealdex::{Document, internals};

/// How many messages give a phrase.
const SAMPLE: usize = 400;

/// Takes a phrase of two words from the middle of each of a sample of `messages`, and finds
/// its matches, as places in `messages`.
pub fn sample(messages: &[Document]) -> BTreeMap<String, Vec<u32>> {
    let mut index = HashMap::<Vec<u8>, Vec<u32>>::new();
    // First choose the phrases, and then find every message that has each.
    for message in messages.iter().step_by(messages.len().div_ceil(SAMPLE)) {
        let mut plain = Vec::new();
        each_phrase(message, |phrase| {
            if phrase.iter().all(|byte| byte.is_ascii_lowercase() || *byte == b' ') {
                plain.push(phrase.to_vec());
            }
        });
        if let Some(middle) = plain.get(plain.len() / 2) {
            index.insert(middle.clone(), Vec::new());
        }
    }
    for (message, number) in messages.iter().zip(0..) {
        each_phrase(message, |phrase| {
            if let Some(postings) = index.get_mut(phrase)
                && postings.last() != Some(&number)
            {
                postings.push(number);
            }
        });
    }
    let spelled = |(phrase, postings): (Vec<u8>, _)| (phrase.escape_ascii().to_string(), postings);
    index.into_iter().map(spelled).collect()
}

/// The matches of each of `phrases`, which are given by their words.
pub fn find(messages: &[Document], phrases: &[Vec<&str>]) -> Vec<Vec<u32>> {
    let spelled: Vec<String> =
        phrases.iter().map(|words| format!(" {} ", words.join(" "))).collect();
    let mut matches = vec![Vec::new(); phrases.len()];
    for (message, number) in messages.iter().zip(0..) {
        let mut text = vec![b' '];
        each_word(message, |word| {
            text.extend_from_slice(word);
            text.push(b' ');
        });
        let text = String::from_utf8_lossy(&text);
        for (phrase, matches) in spelled.iter().zip(&mut matches) {
            if text.contains(phrase) {
                matches.push(number);
            }
        }
    }
    matches
}

/// Shows `visit` each word of `message`, in order.
pub fn each_word(message: &Document, mut visit: impl FnMut(&[u8])) {
    internals::terms(message, |term| {
        // The terms of fields and addresses start with a control byte, and are no words.
        if term.first().is_some_and(|first| !first.is_ascii_control()) {
            visit(term);
        }
    });
}

/// Shows `visit` each two neighbouring words of `message`, with a space between them.
fn each_phrase(message: &Document, mut visit: impl FnMut(&[u8])) {
    let mut previous = Vec::new();
    each_word(message, |term| {
        if !previous.is_empty() {
            previous.push(b' ');
            previous.extend_from_slice(term);
            visit(&previous);
        }
        previous.clear();
        previous.extend_from_slice(term);
    });
}
