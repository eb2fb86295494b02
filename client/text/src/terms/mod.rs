//! Terms: the byte strings that an index holds for words, fields and addresses.
//!
//! This is a stored format, whose version is the [`WordRule`].
//!
//! | term | bytes |
//! |---|---|
//! | a word anywhere | the folded word |
//! | a word in Subject, From or To | `01`, `02` or `03`, then the word |
//! | a whole address in From or To | `04` or `05`, then the folded address |
//! | has an attachment | `06` |
//! | a word in an own field | `07`, the field's name, `00`, then the word |
//! | has a file whose text could not be read | `08` |
//! | a word in Cc or Bcc | `09` or `0a`, then the word |
//! | a whole address in Cc or Bcc | `0b` or `0c`, then the folded address |
//! | a word in a file's name | `0d`, then the word |
//! | a label | `0e`, then its words between spaces |
//! | a mailing list | `0f`, then its folded id |
//! | a header or part starts here | `10` |
//!
//! Rule 1 has the terms up to `07`.
//!
//! A word or address longer than 64 bytes under rule 1, or 900 under rule 2, keeps that many,
//! followed by `ff` and the SHA-256 of the whole. A run in a script without spaces gives each
//! character and each pair of neighbours as a word. Under rule 2, `C++` and `awning¹` each give two
//! words at one position, and an emoji is a word that has the position of the word after it.

mod of_text;
#[cfg(test)]
mod tests;

use sha2::{Digest, Sha256};

use crate::fold::fold_address;
use crate::rule::WordRule;
use crate::words::words;
pub(crate) use of_text::pairs;
pub use of_text::text_terms;

// The first byte of each kind of term. No word starts with a control character.
const SUBJECT_WORD: u8 = 1;
const FROM_WORD: u8 = 2;
const TO_WORD: u8 = 3;
const FROM_ADDRESS: u8 = 4;
const TO_ADDRESS: u8 = 5;
const ATTACHMENT: u8 = 6;
const OWN_FIELD_WORD: u8 = 7;
const UNREADABLE: u8 = 8;
const CC_WORD: u8 = 0x09;
const BCC_WORD: u8 = 0x0a;
const CC_ADDRESS: u8 = 0x0b;
const BCC_ADDRESS: u8 = 0x0c;
const FILE_NAME_WORD: u8 = 0x0d;
const LABEL: u8 = 0x0e;
const LIST: u8 = 0x0f;
const START_OF_TEXT: u8 = 0x10;

/// Stands between the start of a long word and its hash. UTF-8 never has this byte.
const HASH_FOLLOWS: u8 = 0xff;

/// Room for nearly every word and address, so that a term seldom has to grow.
const USUAL_BYTES: usize = 64;

/// The term of every message that has an attachment.
pub const HAS_ATTACHMENT: &[u8] = &[ATTACHMENT];

/// The term of every document with a file whose text could not be read. Rule 1 lacks it.
pub const IS_UNREADABLE: &[u8] = &[UNREADABLE];

/// The term at the first position of each header, part or name of a document, except the first of
/// them. Words on its two sides are not near each other. Rule 1 lacks it.
pub const TEXT_START: &[u8] = &[START_OF_TEXT];

/// The longest name of an own field.
pub const MAX_FIELD_NAME_BYTES: usize = 64;

/// Where in a document a word stands.
#[derive(Clone, Debug, PartialEq, Eq)]
pub enum Field {
    /// In a query, anywhere. In a document, outside every named field.
    Any,
    /// The subject.
    Subject,
    /// The sender.
    From,
    /// The recipients: To, Cc and Bcc.
    To,
    /// The Cc header alone. A document's words in it count for [`To`](Field::To) too.
    Cc,
    /// The Bcc header alone, likewise.
    Bcc,
    /// The name of an attachment, of a file in an archive, or of a document that is a file.
    FileName,
    /// A field that a program gave its documents, by its name in lower case.
    Own(String),
}

impl Field {
    /// The field that a lower-case name stands for, if it can be a field's name.
    pub fn named(name: &str) -> Option<Field> {
        match name {
            "subject" => Some(Field::Subject),
            "from" => Some(Field::From),
            "to" => Some(Field::To),
            // A query uses these names for forms of its own.
            "date" | "has" | "id" => None,
            _ => is_field_name(name).then(|| Field::Own(name.to_owned())),
        }
    }

    /// Whether it names people, and so has addresses.
    #[inline]
    pub fn holds_addresses(&self) -> bool {
        matches!(self, Field::From | Field::To | Field::Cc | Field::Bcc)
    }

    /// The field that this one is a part of, or else itself. Rule 1 knows only those.
    #[inline]
    pub(crate) fn widened(&self) -> &Field {
        match self {
            Field::Cc | Field::Bcc => &Field::To,
            Field::FileName => &Field::Any,
            other => other,
        }
    }

    /// The fields under which `rule` indexes what stands in this one.
    #[inline]
    fn indexed_as(&self, rule: WordRule) -> impl Iterator<Item = &Field> {
        let wide = self.widened();
        let narrow = (rule != WordRule::One && wide != self).then_some(self);
        [wide].into_iter().chain(narrow).filter(|field| **field != Field::Any)
    }

    /// What precedes a word of this field in its term.
    #[inline]
    pub(crate) fn tag(&self) -> Vec<u8> {
        match self {
            Field::Any => Vec::new(),
            Field::Subject => vec![SUBJECT_WORD],
            Field::From => vec![FROM_WORD],
            Field::To => vec![TO_WORD],
            Field::Cc => vec![CC_WORD],
            Field::Bcc => vec![BCC_WORD],
            Field::FileName => vec![FILE_NAME_WORD],
            Field::Own(name) => [&[OWN_FIELD_WORD], name.as_bytes(), &[0]].concat(),
        }
    }

    /// The term of a folded word in this field.
    pub(crate) fn term(&self, word: &[u8], rule: WordRule) -> Vec<u8> {
        let mut term = self.tag();
        push_word(word, rule, &mut term);
        term
    }

    /// The term of a whole address, if this field holds addresses.
    pub(crate) fn address_term(&self, address: &str, rule: WordRule) -> Option<Vec<u8>> {
        let tag = match self {
            Field::From => FROM_ADDRESS,
            Field::To => TO_ADDRESS,
            Field::Cc => CC_ADDRESS,
            Field::Bcc => BCC_ADDRESS,
            _ => return None,
        };
        Some(tagged(tag, fold_address(address).as_bytes(), rule))
    }

    /// The terms that a document gets for a whole address in this field.
    pub fn address_terms(&self, address: &str, rule: WordRule) -> impl Iterator<Item = Vec<u8>> {
        self.indexed_as(rule).filter_map(move |field| field.address_term(address, rule))
    }
}

fn tagged(tag: u8, value: &[u8], rule: WordRule) -> Vec<u8> {
    let mut term = Vec::with_capacity(1 + USUAL_BYTES);
    term.push(tag);
    push_word(value, rule, &mut term);
    term
}

/// The term of a whole label. Only its words count, since Gmail has `label:work-2024` find
/// "Work/2024". A label without words is taken as it is.
pub fn label_term(label: &str) -> Vec<u8> {
    let mut its_words = Vec::new();
    words(label, WordRule::Two, &mut |word| its_words.push(word.as_bytes().to_vec()));
    let spelling = if its_words.is_empty() { label.trim().into() } else { its_words.join(&b' ') };
    tagged(LABEL, &spelling, WordRule::Two)
}

/// The term of a mailing list, from its id or from the address that the id is made of.
pub fn list_term(id: &str) -> Vec<u8> {
    let id = id.trim().trim_start_matches('<').trim_end_matches('>').replace('@', ".");
    tagged(LIST, fold_address(&id).as_bytes(), WordRule::Two)
}

/// Splits a term, or the start of one, into its tag and what follows. A plain word has no tag.
pub fn split_tag(term: &[u8]) -> (&[u8], &[u8]) {
    let tag_length = match term.first() {
        Some(&OWN_FIELD_WORD) => memchr::memchr(0, term).map_or(term.len(), |end| end + 1),
        Some(first) if first.is_ascii_control() => 1,
        _ => 0,
    };
    term.split_at(tag_length)
}

/// A term as a query would spell it, such as `subject:gas`.
pub fn spelling_of(term: &[u8]) -> String {
    let (tag, word) = split_tag(term);
    let name: &[u8] = match tag {
        [SUBJECT_WORD] => b"subject",
        [FROM_WORD | FROM_ADDRESS] => b"from",
        [TO_WORD | TO_ADDRESS] => b"to",
        [CC_WORD | CC_ADDRESS] => b"cc",
        [BCC_WORD | BCC_ADDRESS] => b"bcc",
        [FILE_NAME_WORD] => b"filename",
        [LABEL] => b"label",
        [LIST] => b"list",
        [OWN_FIELD_WORD, name @ .., 0] => name,
        _ => return String::from_utf8_lossy(word).into_owned(),
    };
    // Only a label has spaces.
    String::from_utf8_lossy(&[name, b":", word].concat()).replace(' ', "-")
}

fn is_field_name(name: &str) -> bool {
    name.len() <= MAX_FIELD_NAME_BYTES
        && name.starts_with(char::is_alphabetic)
        && name.chars().all(|c| c.is_alphanumeric() || c == '_' || c == '-')
}

/// Appends `word`, or its start and its hash if it is long.
#[inline]
fn push_word(word: &[u8], rule: WordRule, term: &mut Vec<u8>) {
    let spelled = word.len().min(rule.spelled_bytes());
    term.extend_from_slice(&word[..spelled]);
    if spelled < word.len() {
        push_hash(word, term);
    }
}

fn push_hash(word: &[u8], term: &mut Vec<u8>) {
    term.push(HASH_FOLLOWS);
    term.extend_from_slice(&Sha256::digest(word));
}
