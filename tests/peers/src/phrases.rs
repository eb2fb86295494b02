//! Phrases of two words that occur in the mail, each with the messages that have it.

use std::collections::{BTreeMap, HashMap};

use sealdex::{Document, internals};

/// How many messages give a phrase.
const SAMPLE: usize = 400;

/// Takes a phrase from the middle of each of a sample of `messages`, and finds its matches,
/// as places in `messages`.
///
/// The end of one header or part counts as next to the start of the following one, so
/// a phrase's matches may have a few messages too many.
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

/// Shows `visit` each two neighbouring words of `message`, with a space between them.
fn each_phrase(message: &Document, mut visit: impl FnMut(&[u8])) {
    let mut previous = Vec::new();
    internals::terms(message, |term| {
        // The terms of fields and addresses start with a control byte, and are no words.
        if term.first().is_none_or(u8::is_ascii_control) {
            return;
        }
        if !previous.is_empty() {
            previous.push(b' ');
            previous.extend_from_slice(term);
            visit(&previous);
        }
        previous.clear();
        previous.extend_from_slice(term);
    });
}
