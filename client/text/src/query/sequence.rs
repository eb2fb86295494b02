//! Phrases as positions decide them, under word rule 2.
//!
//! ```text
//! phrase             offset 0    1           2
//! "natural gas"      natural     gas
//! "natural ga"*      natural     ga…
//! 火车站              火车        车站
//! "火车 站"           火车        not 车站    站
//! "done 🍋 now"      done        🍋, now
//! ```

use super::pattern::Pattern;
use crate::position::Position;
use crate::rule::WordRule;
use crate::terms::{Field, pairs};
use crate::words::{Word, words};

const RULE: WordRule = WordRule::Two;

/// Terms at fixed distances from each other.
///
/// It occurs at a position `p` if the document has each of `terms` at `p` plus that term's offset,
/// and none of `absent` likewise.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub struct Sequence {
    /// In the order of their offsets. There is at least one, and the first has offset 0.
    pub terms: Vec<Placed>,
    /// The pairs of characters that would join two runs without spaces which the query keeps apart.
    pub absent: Vec<Placed>,
    /// How many positions it takes. An emoji takes none.
    pub length: u32,
}

/// A term, and how many positions after the start of its [`Sequence`] it stands.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub struct Placed {
    /// The distance from the first term.
    pub offset: u32,
    /// The terms that may stand there.
    pub pattern: Pattern,
}

impl Sequence {
    /// The sequence of one whole word.
    pub(super) fn of_one(pattern: Pattern) -> Sequence {
        Sequence { terms: vec![Placed { offset: 0, pattern }], absent: Vec::new(), length: 1 }
    }
}

/// A prefix is longer than what a term spells out, so no index can answer it.
pub(super) struct PrefixTooLong;

/// The words of `text`, side by side in `field`, or `None` if it has no words. With `prefix`, the
/// last may go on.
pub(super) fn of_words(
    field: &Field,
    text: &str,
    prefix: bool,
) -> Result<Option<Sequence>, PrefixTooLong> {
    let mut builder = Builder::new(field);
    words(text, RULE, &mut |word| builder.push(word));
    builder.finish(prefix)
}

/// The same, with a sequence for each word by itself.
pub(super) fn of_each_word(
    field: &Field,
    text: &str,
    prefix: bool,
) -> Result<Vec<Sequence>, PrefixTooLong> {
    let mut builders = Vec::new();
    words(text, RULE, &mut |word| {
        let mut builder = Builder::new(field);
        builder.push(word);
        builders.push(builder);
    });
    let last = builders.len().saturating_sub(1);
    let numbered = builders.into_iter().enumerate();
    numbered.filter_map(|(at, builder)| builder.finish(prefix && at == last).transpose()).collect()
}

/// Places the words of a phrase as [`text_terms`](crate::terms::text_terms) places a document's.
struct Builder<'f> {
    field: &'f Field,
    sequence: Sequence,
    next: Position,
    /// The length of the last word, if it is a whole word. Only that can be a prefix, since a run
    /// without spaces matches by substring anyway.
    last_word_bytes: Option<usize>,
    /// The character at the last position, if it ends a run without spaces.
    end_of_run: Option<char>,
}

impl<'f> Builder<'f> {
    fn new(field: &'f Field) -> Builder<'f> {
        Builder {
            field,
            sequence: Sequence { terms: Vec::new(), absent: Vec::new(), length: 0 },
            next: Position::default(),
            last_word_bytes: None,
            end_of_run: None,
        }
    }

    fn push(&mut self, word: Word<'_>) {
        match word {
            Word::Whole(word) | Word::Decorated { full: word, .. } => self.push_whole(word),
            Word::Unspaced(run) => self.push_run(run),
            Word::Emoji(spelling) => self.push_emoji(spelling),
        }
    }

    fn push_whole(&mut self, word: &[u8]) {
        self.require(word);
        self.next.advance();
        self.last_word_bytes = Some(word.len());
        self.end_of_run = None;
    }

    /// An emoji shares the position of the word after it.
    fn push_emoji(&mut self, spelling: &str) {
        self.require(spelling.as_bytes());
        self.last_word_bytes = None;
    }

    fn push_run(&mut self, run: &str) {
        // Two runs have the same positions as one long run. Only the pair between them differs.
        if let Some(before) = self.end_of_run
            && let Some(first) = run.chars().next()
        {
            let joining_pair = String::from_iter([before, first]);
            let pattern = Pattern::Term(self.field.term(joining_pair.as_bytes(), RULE));
            self.sequence.absent.push(Placed { offset: self.next.0.saturating_sub(1), pattern });
        }
        // Pairs imply their characters, so a character is asked for only if it stands alone.
        if pairs(run).next().is_none() {
            self.require(run.as_bytes());
        }
        for pair in pairs(run) {
            self.require(pair);
            self.next.advance();
        }
        // The last character starts no pair, but has a position.
        self.next.advance();
        self.last_word_bytes = None;
        self.end_of_run = run.chars().next_back();
    }

    /// Asks for `word` at the next position.
    fn require(&mut self, word: &[u8]) {
        let pattern = Pattern::Term(self.field.term(word, RULE));
        let placed = Placed { offset: self.next.0, pattern };
        // An emoji that is typed twice asks for the same thing twice.
        if self.sequence.terms.last() != Some(&placed) {
            self.sequence.terms.push(placed);
        }
    }

    fn make_last_word_a_prefix(&mut self) -> Result<(), PrefixTooLong> {
        let Some(length) = self.last_word_bytes else { return Ok(()) };
        if length > RULE.spelled_bytes() {
            return Err(PrefixTooLong);
        }
        if let Some(last) = self.sequence.terms.last_mut() {
            last.pattern = Pattern::Prefix(last.pattern.start().to_vec());
        }
        Ok(())
    }

    fn finish(mut self, prefix: bool) -> Result<Option<Sequence>, PrefixTooLong> {
        if prefix {
            self.make_last_word_a_prefix()?;
        }
        let sequence = Sequence { length: self.next.0, ..self.sequence };
        Ok(Some(sequence).filter(|sequence| !sequence.terms.is_empty()))
    }
}
