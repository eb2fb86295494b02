//! Words near each other, in any order, within one header or part.
//!
//! ```text
//! text                       the  price  of  a  hard  cap  on  gas
//! price NEAR/3 cap                └───── 3 words ─────┘
//! price NEAR/3 cap NEAR/1 gas     └───── 3 words ─────┴ 1 word ┘     one `cap` serves both
//! "gas price cap"~4               └──────── 4 other words ─────┘
//! ```

use std::collections::HashMap;
use std::ops::Range;

use super::sequence::Sequence;
use crate::position::Position;

/// Two or more parts, and how far apart they may be.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub struct Near {
    /// Each part is found wherever one of its sequences is.
    pub parts: Vec<Vec<Sequence>>,
    /// What is asked of the places where they are found.
    pub reach: Reach,
}

/// How far apart the parts of a [`Near`] may be.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub enum Reach {
    /// The most words between each part and the next. Neighbours never overlap.
    Chain(Vec<u32>),
    /// All the parts lie in one stretch, which is at most `other_words` longer than they are together.
    /// Two different parts may overlap.
    Window {
        /// How often each part has to be there.
        repeats: Vec<usize>,
        /// The most words in the stretch that are none of those.
        other_words: u32,
    },
}

/// The positions that one sequence takes in a document.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Occurrence {
    /// The first of them.
    pub start: Position,
    /// How many there are.
    pub length: u32,
}

/// The positions of an occurrence, on a line where no distance reaches from one text to the next.
type Stretch = Range<u64>;

/// What lies between two texts on that line. It is more than any position and distance together.
const BETWEEN_TEXTS: u64 = 1 << 34;

impl Near {
    /// All of `words`, with at most `other_words` among them.
    pub(super) fn window(words: Vec<Sequence>, other_words: u32) -> Near {
        if words.len() == 2 {
            let parts = words.into_iter().map(|word| vec![word]).collect();
            return Near { parts, reach: Reach::Chain(vec![other_words]) };
        }
        let mut parts = Vec::new();
        let mut repeats = Vec::new();
        let mut numbers = HashMap::new();
        for word in words {
            let number = *numbers.entry(word).or_insert_with_key(|word| {
                parts.push(vec![word.clone()]);
                repeats.push(0);
                parts.len() - 1
            });
            repeats[number] += 1;
        }
        Near { parts, reach: Reach::Window { repeats, other_words } }
    }
}

impl Reach {
    /// Whether a document satisfies it that has these `occurrences` of each part. Its headers and
    /// parts, other than the first, begin at `text_starts`, which ascend.
    ///
    /// A chain holds only two parts at a time, and takes no more once it has failed.
    pub fn is_met(
        &self,
        occurrences: impl Iterator<Item = Vec<Occurrence>>,
        text_starts: &[Position],
    ) -> bool {
        let stretch = |occurrence: &Occurrence| {
            let text = text_starts.partition_point(|start| *start <= occurrence.start) as u64;
            // The last texts of a document with 2^29 of them count as one.
            let start = text.min(1 << 29) * BETWEEN_TEXTS + u64::from(occurrence.start.0);
            start..start + u64::from(occurrence.length)
        };
        let parts = occurrences.map(|of_one_part| of_one_part.iter().map(stretch).collect());
        match self {
            Reach::Chain(distances) => has_chain(parts, distances),
            Reach::Window { repeats, other_words } => has_window(parts, repeats, *other_words),
        }
    }
}

/// Goes from part to part, and keeps the stretches that are near one which was kept before.
fn has_chain(mut parts: impl Iterator<Item = Vec<Stretch>>, distances: &[u32]) -> bool {
    let mut kept = parts.next().unwrap_or_default();
    for (mut next, &most) in parts.zip(distances) {
        let starts = sorted(kept.iter().map(|stretch| stretch.start));
        let ends = sorted(kept.iter().map(|stretch| stretch.end));
        let most = u64::from(most);
        next.retain(|stretch| {
            has_one_within(&ends, stretch.start.saturating_sub(most), stretch.start)
                || has_one_within(&starts, stretch.end, stretch.end + most)
        });
        if next.is_empty() {
            return false;
        }
        kept = next;
    }
    !kept.is_empty()
}

fn sorted(places: impl Iterator<Item = u64>) -> Vec<u64> {
    let mut places: Vec<_> = places.collect();
    places.sort_unstable();
    places
}

fn has_one_within(sorted: &[u64], first: u64, last: u64) -> bool {
    sorted.get(sorted.partition_point(|place| *place < first)).is_some_and(|place| *place <= last)
}

/// Slides a window of the longest allowed length along the line, until it holds enough of each part.
fn has_window(
    parts: impl Iterator<Item = Vec<Stretch>>,
    repeats: &[usize],
    other_words: u32,
) -> bool {
    let parts: Vec<_> = parts.collect();
    let mut length = u64::from(other_words);
    for (stretches, &repeats) in parts.iter().zip(repeats) {
        let Some(any) = stretches.first() else { return false };
        length += (any.end - any.start) * repeats as u64;
    }

    // By where the window ends: a stretch comes in at its own end, and goes out `length` after its
    // start. Of two events in one place, the coming in sorts first.
    let mut events = Vec::new();
    for (part, stretches) in parts.iter().enumerate() {
        events.extend(stretches.iter().map(|stretch| (stretch.end, Event::In, part)));
        events.extend(stretches.iter().map(|stretch| (stretch.start + length, Event::Out, part)));
    }
    events.sort_unstable();

    let mut inside = vec![0; repeats.len()];
    let mut missing: usize = repeats.iter().sum();
    for (_, event, part) in events {
        if event == Event::In {
            missing -= usize::from(inside[part] < repeats[part]);
            inside[part] += 1;
        } else {
            inside[part] -= 1;
            missing += usize::from(inside[part] < repeats[part]);
        }
        if missing == 0 {
            return true;
        }
    }
    false
}

#[derive(PartialEq, Eq, PartialOrd, Ord)]
enum Event {
    In,
    Out,
}

#[cfg(test)]
mod tests {
    use super::*;

    /// In `text`, each letter is a word, and a `|` stands where the next header or part begins.
    fn holds(text: &str, parts: &[&str], reach: &Reach) -> bool {
        let places = |part: &str| -> Vec<_> {
            let starts = (0..text.len()).filter(|&at| text[at..].starts_with(part));
            starts.map(|at| Position(at as u32)).collect()
        };
        let occurrences = |part: &&str| {
            let length = part.len() as u32;
            places(part).into_iter().map(|start| Occurrence { start, length }).collect()
        };
        reach.is_met(parts.iter().map(occurrences), &places("|"))
    }

    #[test]
    fn a_chain_counts_the_words_between_in_either_order() {
        let two = Reach::Chain(vec![2]);
        for (text, expected) in [("a..b", true), ("b..a", true), ("a...b", false), ("a|b", false)] {
            assert_eq!(holds(text, &["a", "b"], &two), expected, "{text}");
        }
        assert!(holds("ab..cd", &["cd", "ab"], &two) && !holds("abc", &["ab", "bc"], &two));
        assert!(holds("a.a", &["a", "a"], &two) && !holds(".a.", &["a", "a"], &two));
        assert!(!holds("a|b", &["a", "b"], &Reach::Chain(vec![u32::MAX])));

        let chain = Reach::Chain(vec![0, 1]);
        assert!(holds("c.ba", &["a", "b", "c"], &chain));
        assert!(!holds("ab....b.c", &["a", "b", "c"], &chain));
    }

    #[test]
    fn a_window_counts_all_the_other_words() {
        let window = Reach::Window { repeats: vec![2, 1], other_words: 2 };
        for (text, expected) in [
            ("a.b.a", true),
            ("a....ba..a", true),
            ("a.b..a", false),
            ("bab", false),
            ("aa|b", false),
        ] {
            assert_eq!(holds(text, &["a", "b"], &window), expected, "{text}");
        }
    }
}
