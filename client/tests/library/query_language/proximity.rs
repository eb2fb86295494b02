//! Questions about words that are near each other: `a NEAR/5 b` and `"a b c"~5`.

use std::ops::Range;

use rand::RngExt;
use rand::seq::SliceRandom;

use super::phrases::Typed;
use super::pick;
use super::questions::{Asker, Binding, Question};
use super::words::{Ending, Scope, Sought, Text, Words, is_unspaced, shout};

const DISTANCES: [usize; 5] = [0, 1, 2, 3, 5];

/// The positions of one occurrence.
type Span = Range<usize>;

/// One side of a `NEAR`: some words, phrases or prefixes, of which any will do.
type Side = Vec<Sought>;

impl Asker<'_> {
    pub fn proximity(&mut self, scope: Scope) -> Question {
        // The words come from one stretch of a document, so that they are often just near enough.
        let stretch = self.borrowed_words(scope, 7);
        let question = match self.rng.random_bool(0.3) {
            true => self.window(&stretch, scope),
            false => self.chain(&stretch, scope),
        };
        if scope == Scope::Anywhere || self.model.is_format_1 {
            return question;
        }
        self.tallied("proximity in a field", question)
    }

    /// One or, now and then, two neighbours from `stretch`.
    fn alternative(&mut self, stretch: &Words, scope: Scope) -> Typed {
        let start = self.rng.random_range(0..stretch.folded.len());
        let end = stretch.folded.len().min(start + pick(&mut self.rng, &[1, 1, 1, 2]));
        let folded = stretch.folded[start..end].to_vec();
        let written = stretch.written[start..end].to_vec();
        self.typed(Words { folded, written }, scope, false)
    }

    /// A side, as the question that it would be by itself.
    fn side(&mut self, stretch: &Words, scope: Scope) -> Question {
        let first = self.alternative(stretch, scope);
        let mut side = self.seeking(first);
        if self.rng.random_bool(0.2) {
            let words = Words::draw(&mut self.rng, 2);
            let second = self.typed(words, scope, false);
            side = side.joined(" or ", Binding::Or, self.seeking(second)).grouped("");
        }
        side.forms.clear();
        side
    }

    /// Two or three sides, with a `NEAR` between each and the next.
    fn chain(&mut self, stretch: &Words, scope: Scope) -> Question {
        let mut all_words = self.side(stretch, scope);
        let mut sides: Vec<Side> = vec![all_words.sought.clone()];
        let mut distances = Vec::new();
        for _ in 0..pick(&mut self.rng, &[1, 1, 1, 2]) {
            let distance = pick(&mut self.rng, &DISTANCES);
            let operator = format!("{}/{distance}", shout(&mut self.rng, "near"));
            let side = self.side(stretch, scope);
            distances.push(distance);
            sides.push(side.sought.clone());
            all_words =
                match self.model.is_format_1 {
                    true => all_words
                        .joined(" ", Binding::And, self.as_text(operator, scope))
                        .joined(" ", Binding::And, side),
                    false => all_words.joined(&format!(" {operator} "), Binding::And, side),
                };
        }
        if self.model.is_format_1 {
            return self.tallied("NEAR as text", all_words);
        }

        let forms = forms_of_chain(&sides);
        let question = self.narrowed(all_words, &forms, |text| has_chain(text, &sides, &distances));
        Question { binding: Binding::Near, ..question }
    }

    /// Two or three words in quotes, with a `~` after them.
    fn window(&mut self, stretch: &Words, scope: Scope) -> Question {
        let distance = pick(&mut self.rng, &DISTANCES);
        let mut chosen: Vec<usize> = (0..stretch.folded.len()).collect();
        // Format 1 reads the words as a phrase, which they seldom are once they are shuffled.
        if !self.model.is_format_1 {
            // A word may be chosen twice.
            chosen.push(self.rng.random_range(0..stretch.folded.len()));
            chosen.shuffle(&mut self.rng);
        }
        chosen.truncate(self.rng.random_range(2..=3));
        if chosen.len() == 1 {
            chosen.push(chosen[0]);
        }
        let words: Vec<String> = chosen.iter().map(|&at| stretch.folded[at].clone()).collect();
        let written: Vec<&str> = chosen.iter().map(|&at| &stretch.written[at][..]).collect();
        let quoted = format!("\"{}\"", written.join(" "));
        let exactly = |words| Sought { scope, words, ending: Ending::Exact };

        if self.model.is_format_1 {
            let phrase = self.seeking(Typed { text: quoted, sought: exactly(words) });
            let number = self.as_text(format!("~{distance}"), scope);
            return self.tallied("window as text", phrase.joined("", Binding::And, number));
        }

        let sought: Vec<Sought> = words.into_iter().map(|word| exactly(vec![word])).collect();
        let mut all_words = self.term(format!("{quoted}~{distance}"), |facts| {
            sought.iter().all(|word| word.is_in(&facts.contents.texts))
        });
        all_words.sought.clone_from(&sought);
        let form = if sought.len() == 2 { "window of two" } else { "window of three" };
        self.narrowed(all_words, &[form], |text| has_window(text, &sought, distance, &[]))
    }

    /// `all_words`, for only those documents that have a text that `is_near` accepts. It counts
    /// as an example of `forms` if the distance rules out some documents and leaves others.
    fn narrowed(
        &self,
        all_words: Question,
        forms: &[&'static str],
        is_near: impl Fn(&Text) -> bool,
    ) -> Question {
        let candidates = self.model.corpus.iter().zip(&all_words.matches);
        let matches: Vec<bool> = candidates
            .map(|(facts, &has_all)| has_all && facts.contents.texts.iter().any(&is_near))
            .collect();
        let distance_matters = matches != all_words.matches;
        let question = Question { matches, ..all_words };
        let forms = forms.iter().filter(|_| distance_matters);
        forms.fold(question, |question, form| self.tallied(form, question))
    }
}

fn forms_of_chain(sides: &[Side]) -> Vec<&'static str> {
    let any = |test: fn(&Sought) -> bool| sides.iter().flatten().any(test);
    let forms = [
        ("NEAR", true),
        ("NEAR in a chain", sides.len() > 2),
        ("NEAR with or", sides.iter().any(|side| side.len() > 1)),
        ("NEAR with a phrase", any(|sought| sought.words.len() > 1)),
        ("NEAR with a prefix", any(|sought| sought.ending == Ending::Prefix)),
        ("NEAR without spaces", any(|sought| is_unspaced(&sought.words[0]))),
        ("NEAR with the same word twice", sides[0].iter().any(|word| sides[1].contains(word))),
    ];
    forms.into_iter().filter(|(_, applies)| *applies).map(|(form, _)| form).collect()
}

/// How many words lie between two occurrences, unless they share one.
fn gap(one: &Span, other: &Span) -> Option<usize> {
    other.start.checked_sub(one.end).or(one.start.checked_sub(other.end))
}

/// Whether `text` has an occurrence of each side that is within its distance of the one before.
fn has_chain(text: &Text, sides: &[Side], distances: &[usize]) -> bool {
    let occurrences =
        |side: &Side| side.iter().flat_map(|sought| sought.occurrences(text)).collect::<Vec<_>>();
    let mut reached = occurrences(&sides[0]);
    for (side, &distance) in sides[1..].iter().zip(distances) {
        let is_near = |one: &Span, other: &Span| gap(one, other).is_some_and(|gap| gap <= distance);
        let mut next = occurrences(side);
        next.retain(|span| reached.iter().any(|before| is_near(before, span)));
        reached = next;
    }
    !reached.is_empty()
}

/// Whether `text` has all of `words` in a stretch that is at most `distance` longer than they are.
/// The first of them have `taken` their places.
fn has_window(text: &Text, words: &[Sought], distance: usize, taken: &[Span]) -> bool {
    let Some(word) = words.get(taken.len()) else {
        let start = taken.iter().map(|span| span.start).min().unwrap();
        let end = taken.iter().map(|span| span.end).max().unwrap();
        return end - start <= taken.iter().map(Span::len).sum::<usize>() + distance;
    };
    // Two words are a `NEAR`, and share nothing. Of three, only a repeated one needs another place.
    let clashes = |span: &Span, (earlier, place): (&Sought, &Span)| match words.len() {
        2 => gap(span, place).is_none(),
        _ => earlier == word && span == place,
    };
    let is_free = |span: &Span| !words.iter().zip(taken).any(|earlier| clashes(span, earlier));
    let mut free = word.occurrences(text).into_iter().filter(is_free);
    free.any(|span| has_window(text, words, distance, &[taken, &[span]].concat()))
}
